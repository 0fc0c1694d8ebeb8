package rpc

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const (
	methodEcho Method = iota + 1
	methodTest
)

type testNode struct {
	*Server
	client   *Client
	address  string
	accepted atomic.Int64
}

type countingListener struct {
	net.Listener
	accepted *atomic.Int64
}

func (l countingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		l.accepted.Add(1)
	}
	return conn, err
}

// network is an address book.
type network struct{ addresses sync.Map }

func (n *network) start(t testing.TB, id PeerID, secret string, adjust ...func(*Server)) *testNode {
	t.Helper()
	server, err := NewServer(Config{Self: id, Secret: secret})
	must(t, err)
	for _, change := range adjust {
		change(server)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	node := &testNode{Server: server, address: listener.Addr().String()}
	node.client = NewClient(server, func(id PeerID) (string, bool) {
		address, ok := n.addresses.Load(id)
		text, _ := address.(string)
		return text, ok
	})
	n.addresses.Store(id, node.address)
	server.Handle(methodEcho, func(_ context.Context, request []byte, _ func([]byte) error) ([]byte, error) { return request, nil })
	served := make(chan error, 1)
	go func() { served <- server.Serve(countingListener{listener, &node.accepted}) }()
	t.Cleanup(func() {
		node.client.Close()
		server.Close()
		must(t, <-served)
	})
	return node
}

func pair(t testing.TB) (a, b *testNode) {
	var n network
	return n.start(t, "a", ""), n.start(t, "b", "")
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// everyWay runs a test against a peer, an encrypted peer, and the caller itself.
func everyWay(t *testing.T, test func(t *testing.T, c *Client, callee *testNode)) {
	for _, way := range []string{"remote", "encrypted", "local"} {
		t.Run(way, func(t *testing.T) {
			var n network
			secret := map[string]string{"encrypted": "s3cret"}[way]
			caller := n.start(t, "a", secret)
			callee := caller
			if way != "local" {
				callee = n.start(t, "b", secret)
			}
			test(t, caller.client, callee)
		})
	}
}

func TestCallsCarryEverySize(t *testing.T) {
	everyWay(t, func(t *testing.T, c *Client, callee *testNode) {
		for _, size := range []int{0, 1, bufferSize - headerSize, bufferSize - headerSize + 1, trustedSize + 1, 5 * trustedSize} {
			request := bytes.Repeat([]byte("0123456"), size/7+1)[:size]
			reply, err := c.Call(t.Context(), callee.self, methodEcho, request)
			if err != nil || !bytes.Equal(reply, request) {
				t.Fatalf("%d bytes came back as %d: %v", size, len(reply), err)
			}
		}
		if n := callee.accepted.Load(); n > 1 {
			t.Errorf("calls in turn used %d connections", n)
		}
	})
}

func TestHandlerErrorsAndPanicsArriveAsError(t *testing.T) {
	everyWay(t, func(t *testing.T, c *Client, callee *testNode) {
		callee.Handle(methodTest, func(ctx context.Context, request []byte, send func([]byte) error) ([]byte, error) {
			switch string(request) {
			case "coded":
				return nil, fmt.Errorf("wrapped: %w", &Error{Code: 7, Message: "seven", Data: []byte{1}})
			case "plain":
				return nil, fmt.Errorf("plain, from %s", Caller(ctx))
			case "send":
				return nil, send(nil)
			}
			panic("boom")
		})
		for request, want := range map[string]Error{
			"coded": {7, "seven", []byte{1}}, "plain": {Message: "plain, from a"}, "send": {Message: "expects only a reply"}, "panic": {Message: "boom"},
		} {
			_, err := c.Call(t.Context(), callee.self, methodTest, []byte(request))
			got, ok := errors.AsType[*Error](err)
			if !ok || got.Code != want.Code || !strings.Contains(got.Message, want.Message) || !bytes.Equal(got.Data, want.Data) {
				t.Errorf("%s: got %#v, want %#v", request, err, want)
			}
		}
		if _, err := c.Call(t.Context(), callee.self, 99, nil); !errors.Is(err, ErrNotSent) || errors.Is(err, ErrRefused) {
			t.Errorf("a method with no handler: %v", err)
		}
	})
}

func TestStreamGivesFramesThenReplyThenEOF(t *testing.T) {
	everyWay(t, func(t *testing.T, c *Client, callee *testNode) {
		callee.Handle(methodTest, func(_ context.Context, request []byte, send func([]byte) error) ([]byte, error) {
			frame := []byte{0}
			for frame[0] = '1'; frame[0] <= '3'; frame[0]++ {
				if err := send(frame); err != nil {
					return nil, err
				}
			}
			if string(request) == "fail" {
				return nil, errors.New("failed")
			}
			return request, nil
		})
		for request, want := range map[string]string{"": "1 2 3 EOF", "end": "1 2 3 end EOF", "fail": "1 2 3 failed"} {
			stream, err := c.Open(t.Context(), callee.self, methodTest, []byte(request))
			must(t, err)
			var frames [][]byte
			for err == nil {
				var frame []byte
				frame, err = stream.Next()
				frames = append(frames, frame)
			}
			stream.Close()
			if got := string(bytes.Join(frames, []byte(" "))) + err.Error(); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
		if n := callee.accepted.Load(); n > 1 {
			t.Errorf("finished streams used %d connections", n)
		}
	})
}

func TestUnreadStreamHoldsBackOnlyItsHandler(t *testing.T) {
	everyWay(t, func(t *testing.T, c *Client, callee *testNode) {
		const frames = 1024
		sent := make(chan int, 1)
		callee.Handle(methodTest, func(_ context.Context, _ []byte, send func([]byte) error) ([]byte, error) {
			n, frame := 0, make([]byte, 1<<20)
			for n < frames && send(frame) == nil {
				n++
			}
			sent <- n
			return nil, nil
		})
		stream, err := c.Open(t.Context(), callee.self, methodTest, nil)
		must(t, err)
		_, err = stream.Next()
		must(t, err)
		for range 200 {
			_, err := c.Call(t.Context(), callee.self, methodEcho, nil)
			must(t, err)
		}
		stream.Close()
		if n := <-sent; n > frames/8 {
			t.Errorf("%d MiB were sent to a caller that read one", n)
		}
	})
}

// block makes methodTest wait for its context to end.
func block(n *testNode) (entered, left chan struct{}) {
	entered, left = make(chan struct{}, 1), make(chan struct{}, 1)
	n.Handle(methodTest, func(ctx context.Context, _ []byte, _ func([]byte) error) ([]byte, error) {
		entered <- struct{}{}
		<-ctx.Done()
		left <- struct{}{}
		return nil, ctx.Err()
	})
	return entered, left
}

func TestGivingUpEndsTheHandler(t *testing.T) {
	everyWay(t, func(t *testing.T, c *Client, callee *testNode) {
		entered, left := block(callee)
		ctx, cancel := context.WithCancel(t.Context())
		go func() { <-entered; cancel() }()
		if _, err := c.Call(ctx, callee.self, methodTest, nil); !errors.Is(err, context.Canceled) || errors.Is(err, ErrNotSent) {
			t.Errorf("got %v", err)
		}
		<-left
		if _, err := c.Call(ctx, callee.self, methodEcho, nil); !errors.Is(err, ErrNotSent) {
			t.Errorf("a call after cancellation: %v", err)
		}
		ctx, cancel = context.WithTimeout(t.Context(), 30*time.Millisecond)
		defer cancel()
		if _, err := c.Call(ctx, callee.self, methodTest, nil); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}

func TestHandlerEndsAtTheDeadlineOfASilentCaller(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	_, left := block(b)
	conn, err := a.client.connect(t.Context(), a.client.pool("b"))
	must(t, err)
	must(t, conn.write(header{kind: kindCall, method: methodTest, timeout: time.Millisecond}, nil))
	<-left
}

func TestWatchedConnectionIsReused(t *testing.T) {
	a, b := pair(t)
	b.Handle(methodTest, func(ctx context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
		time.Sleep(time.Duration(request[0]) * watchDelay / 2)
		return request, ctx.Err()
	})
	for _, halves := range []byte{0, 6, 0, 2, 4, 6, 6, 0} {
		reply, err := a.client.Call(t.Context(), "b", methodTest, []byte{halves})
		if err != nil || reply[0] != halves {
			t.Fatalf("got %v, %v", reply, err)
		}
	}
	if n := b.accepted.Load(); n != 1 {
		t.Errorf("used %d connections", n)
	}
}

func TestBrokenCallIsNeitherUnsentNorEOF(t *testing.T) {
	for name, cut := range map[string]func(a, b *testNode){
		"abort":        func(a, _ *testNode) { a.client.Abort("b") },
		"client close": func(a, _ *testNode) { a.client.Close() },
		"server close": func(_, b *testNode) { b.Close() },
	} {
		a, b := pair(t)
		entered, left := block(b)
		stream, err := a.client.Open(t.Context(), "b", methodTest, nil)
		must(t, err)
		<-entered
		cut(a, b)
		_, err = stream.Next()
		if _, handlers := errors.AsType[*Error](err); err == nil || handlers || errors.Is(err, io.EOF) || errors.Is(err, ErrNotSent) {
			t.Errorf("%s: got %v", name, err)
		}
		<-left
	}
}

func TestCallReachesARestartedPeer(t *testing.T) {
	var n network
	a, b := n.start(t, "a", ""), n.start(t, "b", "")
	_, err := a.client.Call(t.Context(), "b", methodEcho, nil)
	must(t, err)
	b.Close()
	n.start(t, "b", "")
	for idle := a.client.pool("b").idle[0]; quiet(idle.socket) || time.Since(idle.idleSince) < probeAfter; {
		time.Sleep(time.Millisecond)
	}
	_, err = a.client.Call(t.Context(), "b", methodEcho, nil)
	must(t, err)
	if _, err := a.client.Call(t.Context(), "nobody", methodEcho, nil); !errors.Is(err, ErrNotSent) {
		t.Errorf("a peer with no address: %v", err)
	}
}

func TestIdleConnectionsAreBounded(t *testing.T) {
	a, b := pair(t)
	var arrived, calls sync.WaitGroup
	arrived.Add(2 * maxIdle)
	b.Handle(methodTest, func(context.Context, []byte, func([]byte) error) ([]byte, error) {
		arrived.Done()
		arrived.Wait()
		return nil, nil
	})
	for range 2 * maxIdle {
		calls.Go(func() {
			if _, err := a.client.Call(t.Context(), "b", methodTest, nil); err != nil {
				t.Error(err)
			}
		})
	}
	calls.Wait()
	if open := len(a.client.pool("b").all); open != maxIdle {
		t.Errorf("%d connections stay open", open)
	}
}

func TestOversizedMessagesAreRefused(t *testing.T) {
	a, _ := pair(t)
	if _, err := a.client.Call(t.Context(), "b", methodEcho, make([]byte, MaxFrame+1)); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("got %v", err)
	}
	conn, err := a.client.connect(t.Context(), a.client.pool("b"))
	must(t, err)
	_, err = conn.stream.Write([]byte{0xff, 0xff, 0xff, 0xff, byte(kindCall), byte(methodEcho), 0, 0, 0, 0})
	must(t, err)
	if _, _, err := conn.read(MaxFrame); err == nil {
		t.Error("a header of 4 GiB was answered")
	}
	_, err = a.client.Call(t.Context(), "b", methodEcho, nil)
	must(t, err)
}

func TestTrafficIsCountedByMethod(t *testing.T) {
	a, b := pair(t)
	b.Handle(methodTest, func(context.Context, []byte, func([]byte) error) ([]byte, error) { return []byte("12345"), nil })
	_, err := a.client.Call(t.Context(), "b", methodTest, []byte("12"))
	must(t, err)
	if got := a.client.Traffic(); len(got) != 1 || got[methodTest] != (Counts{1, headerSize + 2, 1, headerSize + 5}) {
		t.Errorf("the caller counted %v", got)
	}
	if got := b.client.Traffic(); got[methodTest] != (Counts{1, headerSize + 5, 1, headerSize + 2}) {
		t.Errorf("the handler counted %v", got)
	}
}

func BenchmarkCall(b *testing.B) {
	for name, secret := range map[string]string{"clear": "", "encrypted": "s3cret"} {
		b.Run(name, func(b *testing.B) {
			var n network
			caller, _ := n.start(b, "a", secret), n.start(b, "b", secret)
			request := make([]byte, 64)
			b.ReportAllocs()
			for b.Loop() {
				_, err := caller.client.Call(b.Context(), "b", methodEcho, request)
				must(b, err)
			}
		})
	}
}

func TestFlushWaitsForALargeReply(t *testing.T) {
	a, b := pair(t)
	const size = 32 << 20 // more than the sockets hold
	b.Handle(methodTest, func(context.Context, []byte, func([]byte) error) ([]byte, error) { return make([]byte, size), nil })
	l, err := a.client.open(t.Context(), b.address, serviceCalls, hello{caller: "a"})
	must(t, err)
	defer l.close()
	must(t, l.write(header{kind: kindCall, method: methodTest}, nil))
	_, err = l.reader.Peek(1)
	must(t, err)
	go func() {
		b.Flush(t.Context())
		b.Close()
	}()
	if _, reply, err := l.read(MaxFrame); err != nil || len(reply) != size {
		t.Errorf("got %d bytes, %v", len(reply), err)
	}
}
