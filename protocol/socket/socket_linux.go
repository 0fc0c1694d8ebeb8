package socket

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"
)

// maxTransfer bounds one system call, during which the goroutine cannot be preempted.
const maxTransfer = 256 << 10

// Direct returns conn, or a connection that behaves like it and costs less for each read and write.
//
// It does not tell Go's scheduler of its system calls. They never block, as the sockets are non-blocking. Yet for each
// the scheduler wakes its monitor thread, which often hands the processor to another thread. That costs more than a small query.
func Direct(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	d := &direct{TCPConn: tcp}
	d.in.init("read", syscall.SYS_READ, raw.Read)
	d.out.init("write", syscall.SYS_WRITE, raw.Write)
	return d
}

type direct struct {
	*net.TCPConn
	in, out half
}

func (d *direct) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	d.in.mu.Lock()
	defer d.in.mu.Unlock()
	n, err := d.in.transfer(p)
	if n == 0 && err == nil {
		err = io.EOF
	}
	return n, err
}

func (d *direct) Write(p []byte) (written int, err error) {
	d.out.mu.Lock()
	defer d.out.mu.Unlock()
	for written < len(p) {
		n, err := d.out.transfer(p[written:])
		if err != nil {
			return written, err
		}
		written += n
	}
	return written, nil
}

// half is one direction. The arguments and results of its call are fields, so that a call allocates nothing.
type half struct {
	name string
	// untilDone calls attempt whenever the socket is ready, until that returns true.
	untilDone func(attempt func(fd uintptr) bool) error
	attempt   func(fd uintptr) bool

	mu     sync.Mutex
	buffer []byte
	moved  uintptr
	errno  syscall.Errno
}

func (h *half) init(name string, call uintptr, untilDone func(func(uintptr) bool) error) {
	h.name, h.untilDone = name, untilDone
	h.attempt = func(fd uintptr) bool {
		for h.errno = syscall.EINTR; h.errno == syscall.EINTR; {
			h.moved, _, h.errno = syscall.RawSyscall(call, fd, uintptr(unsafe.Pointer(&h.buffer[0])), uintptr(len(h.buffer)))
		}
		return h.errno != syscall.EAGAIN
	}
}

// transfer moves some of p, which is not empty. The caller holds mu.
func (h *half) transfer(p []byte) (int, error) {
	h.buffer = p[:min(len(p), maxTransfer)]
	err := h.untilDone(h.attempt)
	h.buffer = nil
	switch {
	case err != nil:
		return 0, err
	case h.errno != 0:
		return 0, &net.OpError{Op: h.name, Net: "tcp", Err: os.NewSyscallError(h.name, h.errno)}
	}
	return int(h.moved), nil
}
