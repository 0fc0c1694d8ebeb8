package resp

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"
)

// script is a connection that delivers its input a few bytes at a time, and keeps its output.
type script struct {
	net.Conn
	input  []byte
	step   int
	output bytes.Buffer
	closed context.CancelFunc
}

func (s *script) Read(p []byte) (int, error) {
	if len(s.input) == 0 {
		return 0, io.EOF
	}
	n := copy(p, s.input[:min(s.step, len(s.input))])
	s.input = s.input[n:]
	return n, nil
}

func (s *script) Write(p []byte) (int, error)      { return s.output.Write(p) }
func (s *script) Close() error                     { s.closed(); return nil }
func (s *script) RemoteAddr() net.Addr             { return &net.TCPAddr{} }
func (s *script) SetReadDeadline(time.Time) error  { return nil }
func (s *script) SetWriteDeadline(time.Time) error { return nil }

// once is a listener that gives one connection, and closes when that does.
type once struct {
	conn net.Conn
	done <-chan struct{}
}

func (l *once) Accept() (net.Conn, error) {
	if conn := l.conn; conn != nil {
		l.conn = nil
		return conn, nil
	}
	<-l.done
	return nil, net.ErrClosed
}

func (l *once) Close() error   { return nil }
func (l *once) Addr() net.Addr { return &net.TCPAddr{} }

// echo returns what the guard and redcon together answer to input.
func echo(input []byte, step int, trusted bool) []byte {
	s := NewServer(func(c *Client) Handler {
		if trusted {
			c.Trust()
		}
		return func(args [][]byte, dst []byte) []byte { return AppendBulks(dst, args) }
	}, slog.New(slog.DiscardHandler))
	s.watchPeriod = time.Hour // a script's end would look like a hang-up to a watch that read ahead
	ctx, cancel := context.WithCancel(context.Background())
	conn := &script{input: input, step: step, closed: cancel}
	_ = s.Serve(&once{conn, ctx.Done()})
	_ = s.Shutdown(context.Background())
	return conn.output.Bytes()
}

// FuzzGuard checks that no input crashes or hangs the server, that the answers
// do not depend on how the input is cut into reads, that an error is the last
// of them, and that what was echoed reads back as itself.
func FuzzGuard(f *testing.F) {
	for _, seed := range []string{
		array("PING") + array("GRAPH.QUERY", "g", "RETURN 1"),
		"*1\r\n$9223372036854775807\r\n",
		"*2000000000\r\n",
		"*0\r\n*-1\r\n\r\nPING\n*1\r\n$-1\r\n",
		`ECHO "a\x41\n" 'b\'' c"d"` + "\r\n",
		"POST / HTTP/1.1\r\nHost: a\r\n\r\n",
		array(strings.Repeat("a", redconBuffer-13)) + array(""),
	} {
		f.Add([]byte(seed), uint16(0), uint8(0), true)
		f.Add([]byte(seed), uint16(6), uint8(200), false)
	}
	f.Fuzz(func(t *testing.T, piece []byte, step uint16, repeats uint8, trusted bool) {
		input := bytes.Repeat(piece, 1+min(int(repeats), 4*inputSize/(1+len(piece))))
		whole := echo(input, len(input), trusted)
		if cut := echo(input, 1+int(step), trusted); !bytes.Equal(cut, whole) {
			t.Fatalf("in one read: %q\nin reads of %d: %q", whole, 1+int(step), cut)
		}
		commands := whole
		for len(commands) > 0 && commands[0] == '*' {
			size, err := new(framer).next(commands, limits{maxArgs, maxBytes})
			if size == 0 {
				t.Fatalf("a broken reply (%v): %q", err, commands)
			}
			commands = commands[size:]
		}
		fault := commands
		if len(fault) > 0 && (!bytes.HasPrefix(fault, []byte("-ERR Protocol error: ")) || bytes.IndexByte(fault, '\n') != len(fault)-1) {
			t.Fatalf("after the replies: %q", fault)
		}
		commands = whole[:len(whole)-len(fault)]
		if again := echo(commands, len(commands), true); !bytes.Equal(again, commands) {
			t.Fatalf("%q reads back as %q", commands, again)
		}
	})
}
