package resp

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/tidwall/redcon"
)

const (
	// redconBuffer is the size of redcon's read buffer. For a longer command it
	// would double that buffer again and again, copy the command, and never let the buffer go.
	redconBuffer = 4096
	// standIn is what redcon reads in place of such a command.
	standIn = "*1\r\n$0\r\n\r\n"

	// flushSize is how many bytes of replies may wait for the rest of their pipeline.
	flushSize = 64 << 10
	// maxPooled is the largest reply buffer that is used again.
	maxPooled = 8 << 20
	// A step is the bytes of a reply that a client must take in half of Limits.Patience, and those of a command that it must send in the whole.
	writeStep       = 1 << 20
	readStep        = 1 << 20
	defaultPatience = 2 * time.Minute
	// lingerTimeout is how long a client gets to read its last reply. To close a
	// socket with unread input resets it, which can destroy replies under way.
	lingerTimeout = time.Second
)

// guard is the connection that redcon sees. Read gives it one whole, checked
// command at a time, and run executes that command. Both are called by
// redcon's goroutine for the connection, so a request crosses no goroutines.
// Replies go to the socket from here, never through redcon's writer.
type guard struct {
	net.Conn // the socket
	server   *Server
	client   Client
	handler  Handler
	cancel   context.CancelFunc

	in      input
	passing []byte // what redcon has yet to read of the current command
	held    []byte // the current command, if redcon got the stand-in

	out     *[]byte // replies not yet written; nil when there are none
	renewAt time.Time
	stepped int // bytes of the current step that have been written
	// withheld is set while a drain holds out back: see drain.go.
	withheld bool

	watch watch
	// early is the write, by the watch, of the first sent bytes of out.
	early sync.WaitGroup
	sent  int
	// earlyErr is why that write failed. Read it only after waiting for early.
	earlyErr error
}

// Read implements io.Reader for redcon.
func (g *guard) Read(p []byte) (int, error) {
	if len(g.passing) == 0 {
		g.passing = nil // though empty, it would keep a large buffer alive while the client idles
		command, err := g.nextCommand()
		if err != nil {
			g.finish(err)
			return 0, io.EOF
		}
		if g.passing = command; len(command) > redconBuffer {
			g.passing, g.held = []byte(standIn), command
		}
	}
	n := copy(p, g.passing)
	g.passing = g.passing[n:]
	return n, nil
}

// Write implements io.Writer for redcon, which flushes its empty buffer after every command.
func (g *guard) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	return g.Conn.Write(p)
}

// Close cuts the connection and cancels its command. Any goroutine may call it.
func (g *guard) Close() error {
	g.cancel()
	return g.Conn.Close()
}

func (g *guard) over() bool {
	return g.client.quit || g.server.closing.Load() || g.client.ctx.Err() != nil
}

// nextCommand waits for a whole command. Replies are written before it waits
// for the client, so that those of a pipeline share one write.
func (g *guard) nextCommand() ([]byte, error) {
	if g.client.turnedAway {
		return nil, errFull
	}
	g.in.limits = g.client.limits
	// A client may idle for ever between commands, but not within one. The read deadline is for step, if that is not 0.
	step := 0
	for !g.over() {
		if g.client.guest != nil && g.client.guest.InClear() {
			return nil, errInClear
		}
		command, err := g.in.next(redconBuffer)
		if command != nil || err != nil {
			if step != 0 {
				_ = g.SetReadDeadline(time.Time{})
			}
			return command, err
		}
		if g.server.draining.Load() {
			if err := g.awaitRest(); err != nil {
				return nil, err
			}
			continue
		}
		if g.out != nil {
			g.flush()
			continue
		}
		if reached := (len(g.in.unread()) + readStep - 1) / readStep; reached != step {
			step = reached
			g.expectStep(step)
			continue // Shutdown may have set a deadline of its own
		}
		if err := g.in.makeRoom(); err != nil {
			return nil, err
		}
		g.in.settle()
		if err := g.in.fill(g.Conn); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, err
		} else if err != nil && !g.server.draining.Load() {
			return nil, errStalled
		}
	}
	return nil, io.EOF
}

func (g *guard) expectStep(step int) {
	var deadline time.Time
	if step != 0 {
		deadline = time.Now().Add(g.server.limits.Patience)
	}
	_ = g.SetReadDeadline(deadline)
}

// finish writes what is left to say on a connection that ends for the given reason.
func (g *guard) finish(reason error) {
	refused := errors.As(reason, new(protocolError)) || errors.As(reason, new(refusal))
	if refused {
		g.server.logger.Debug("closing a client's connection", "client", g.RemoteAddr(), "reason", reason)
		out := g.output()
		*out = AppendError(*out, reason.Error())
	}
	if g.out != nil {
		g.flush()
	}
	socket, ok := g.Conn.(interface{ CloseWrite() error })
	if ok && socket.CloseWrite() == nil && (refused || len(g.in.unread()) > 0 || g.server.draining.Load()) {
		g.linger()
	}
}

// run executes the command that redcon has just read.
func (g *guard) run(command redcon.Command) {
	if g.withheld {
		g.flush()
	}
	out := g.output()
	g.watch.begin(*out)
	before := len(*out)
	if *out = g.call(command, *out); g.client.turnedAway {
		*out = (*out)[:before]
	}
	late := g.watch.end()
	g.client.pipelined = len(g.in.unread()) > 0
	if g.server.draining.Load() {
		g.withheld = true
	} else if late || len(*out) >= flushSize || g.client.spool.Len() > 0 {
		g.flush()
	}
}

func (g *guard) call(command redcon.Command, dst []byte) (reply []byte) {
	defer func() {
		if cause := recover(); cause != nil {
			g.server.logger.Error("a command panicked", "cause", cause, "stack", string(debug.Stack()))
			g.client.spool.Reset()
			reply = AppendError(dst, "ERR internal error: the server's log has the details")
		}
	}()
	if g.held != nil {
		var err error
		command, err = redcon.Parse(g.held)
		if g.held = nil; err != nil {
			return AppendError(dst, "ERR "+err.Error())
		}
	}
	return g.handler(command.Args, dst)
}

func (g *guard) output() *[]byte {
	if g.out == nil {
		g.out = g.server.buffers.Get().(*[]byte)
	}
	return g.out
}

// flush writes the replies that wait. It is watched like a command, because a
// client that sends its whole pipeline before it reads is stuck until the server reads too.
func (g *guard) flush() {
	g.watch.begin(nil)
	g.early.Wait()
	g.stepped = 0
	var err error
	if *g.out, err = g.client.spool.Park(*g.out, g.sent); err != nil {
		g.server.logger.Warn("closing a client whose reply has nowhere to wait", "client", g.RemoteAddr(), "error", err)
	}
	if err != nil || g.client.spool.Drain(*g.out, g.sent, g.write) != nil {
		_ = g.Close()
	}
	g.watch.end()
	if cap(*g.out) <= maxPooled {
		*g.out = (*g.out)[:0]
		g.server.buffers.Put(g.out)
	}
	g.out, g.sent, g.stepped, g.withheld = nil, 0, 0, false
}

// writeEarly starts writing the replies that wait behind a slow command. If that fails it cancels the command, and the
// connection is closed when the command has ended. To close it now would free its place at the gate while a failed login is still held.
func (g *guard) writeEarly(replies []byte) {
	g.sent = len(replies)
	g.early.Go(func() {
		if err := g.write(replies); err != nil {
			g.earlyErr = err
			g.cancel()
		}
	})
}

// write sends nothing after a failed early write, which may have left a gap in the replies.
func (g *guard) write(p []byte) error {
	if g.earlyErr != nil {
		return g.earlyErr
	}
	for len(p) > 0 {
		// Setting a deadline moves a timer, which is too dear for every reply.
		if g.stepped == 0 && time.Until(g.renewAt) <= 0 {
			now := time.Now()
			g.renewAt = now.Add(g.server.limits.Patience / 2)
			_ = g.SetWriteDeadline(now.Add(g.server.limits.Patience))
		}
		n, err := g.Conn.Write(p[:min(len(p), writeStep-g.stepped)])
		if err != nil {
			return err
		}
		p, g.stepped = p[n:], (g.stepped+n)%writeStep
	}
	return nil
}

// readAhead buffers what the client sends, up to the size of one command,
// until the read deadline stops it. It cancels the command if the client hangs up.
func (g *guard) readAhead() {
	for len(g.in.unread()) < g.in.limits.bytes {
		err := g.in.fill(g.Conn)
		if err == nil {
			continue
		}
		if !errors.Is(err, errBuffered) && !errors.Is(err, os.ErrDeadlineExceeded) {
			g.cancel()
		}
		return
	}
}
