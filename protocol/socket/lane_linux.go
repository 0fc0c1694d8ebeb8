package socket

import (
	"bytes"
	"errors"
	"net"
	"os"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// sweepPeriod is no multiple of the process's other periods. A timer that fires with the sweep's takes its place at the head of the queue.
	sweepPeriod = 73 * time.Millisecond
	// sweepers is how many goroutines take turns, so that one is free while others wait for a core.
	sweepers = 32
	// maxProbeBytes bounds a request that the lane answers.
	maxProbeBytes = 512
)

// Lane is a listener that answers one kind of HTTP request itself, even while the process is overloaded.
//
// A goroutine that the network wakes waits behind all those that are ready to run, which takes seconds when
// hundreds of queries compute. A load balancer would take that for a frozen process. But a goroutine that a timer
// wakes runs next. So a ticker has the lane sweep the kernel's queue of connections. It answers the probes there,
// and keeps the other connections for Accept. Its system calls are raw, because an ordinary one may give up the core.
type Lane struct {
	*net.TCPListener
	prefix []byte
	answer func() []byte

	// room has a token for each connection that a sweep may add to kept.
	room chan struct{}
	kept chan uintptr

	begin, stop func()
	sweeping    sync.WaitGroup
}

// NewLane returns a listener that gives the reply of answer, which must not block, to a connection whose request
// has arrived and starts with prefix. Such a request may also come through Accept, as all others do.
func NewLane(listener *net.TCPListener, prefix string, answer func() []byte) *Lane {
	places := max(1, min(maxStrangers, MaxOpenFiles()/filesPerStranger))
	l := &Lane{TCPListener: listener, prefix: []byte(prefix), answer: answer, room: make(chan struct{}, places), kept: make(chan uintptr, places)}
	for range places {
		l.room <- struct{}{}
	}
	ticker, stopped := time.NewTicker(sweepPeriod), make(chan struct{})
	ticker.Stop()
	l.begin = sync.OnceFunc(func() { ticker.Reset(sweepPeriod) })
	l.stop = sync.OnceFunc(func() {
		ticker.Stop()
		close(stopped)
	})
	for range sweepers {
		l.sweeping.Go(func() {
			for {
				select {
				case <-ticker.C:
					l.sweep()
				case <-stopped:
					return
				}
			}
		})
	}
	return l
}

// BeginSweeps may be called any number of times. Until it is, the lane costs an idle process nothing.
func (l *Lane) BeginSweeps() { l.begin() }

func (l *Lane) sweep() {
	raw, err := l.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Control(func(listener uintptr) { // It fails only once the listener is closed.
		for range cap(l.room) {
			if !l.sweepOne(listener) {
				return
			}
		}
	})
}

// sweepOne reports whether there was a connection to take, and room for it.
func (l *Lane) sweepOne(listener uintptr) bool {
	select {
	case <-l.room:
	default:
		return false
	}
	fd, _, errno := unix.RawSyscall6(unix.SYS_ACCEPT4, listener, 0, 0, unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0, 0)
	switch {
	case errno != 0:
		l.room <- struct{}{}
	case l.answered(fd):
		_, _, _ = unix.RawSyscall(unix.SYS_CLOSE, fd, 0, 0)
		l.room <- struct{}{}
	default:
		l.kept <- fd
		_ = l.SetDeadline(time.Unix(1, 0)) // This wakes Accept.
	}
	return errno == 0
}

// answered reports whether a whole probe was waiting on a connection. If not, it has read nothing.
func (l *Lane) answered(fd uintptr) bool {
	var buffer [maxProbeBytes]byte
	size, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&buffer[0])), maxProbeBytes, unix.MSG_PEEK, 0, 0)
	if errno != 0 || !bytes.HasPrefix(buffer[:size], l.prefix) || !bytes.HasSuffix(buffer[:size], []byte("\r\n\r\n")) {
		return false
	}
	// Closing a connection that has unread bytes would reset it.
	_, _, _ = unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&buffer[0])), size, 0, 0, 0)
	reply := l.answer()
	_, _, _ = unix.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(unsafe.SliceData(reply))), uintptr(len(reply)), unix.MSG_NOSIGNAL, 0, 0)
	return true
}

// Accept implements net.Listener, for one goroutine.
func (l *Lane) Accept() (net.Conn, error) {
	for {
		select {
		case fd := <-l.kept:
			l.room <- struct{}{}
			file := os.NewFile(fd, "connection")
			conn, err := net.FileConn(file)
			_ = file.Close() // The connection has a descriptor of its own.
			if err == nil {
				return conn, nil
			}
			continue
		default:
		}
		conn, err := l.AcceptTCP()
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			_ = l.SetDeadline(time.Time{})
		case err != nil:
			return nil, err
		case l.answeredOn(conn):
			_ = conn.Close()
		default:
			return conn, nil
		}
	}
}

// answeredOn spares a probe that Accept has taken the wait for a goroutine of the HTTP server.
func (l *Lane) answeredOn(conn *net.TCPConn) (answered bool) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { answered = l.answered(fd) })
	}
	return answered
}

// Close also closes the connections that Accept has not returned.
func (l *Lane) Close() error {
	l.stop()
	err := l.TCPListener.Close()
	l.sweeping.Wait()
	for {
		select {
		case fd := <-l.kept:
			_ = unix.Close(int(fd))
		default:
			return err
		}
	}
}
