package rpc

import (
	"cmp"
	"context"
	"sync"
	"time"
)

const (
	// watchDelay is how long a call runs, at least, before its connection is watched.
	watchDelay = 20 * time.Millisecond
	// timeoutSlack lets the caller's timeout strike first. The handler's copy is
	// for a caller that is cut off or paused, and so cannot close the connection.
	timeoutSlack = time.Second
)

// responder serves the calls of one connection, in turn.
//
// Learning that the caller has gone takes a second goroutine blocked in a read.
// Short calls must not pay for that, so a timer that runs only while calls
// arrive starts the watch when it finds the same call running twice in a row.
type responder struct {
	server *Server
	link   *link
	hello  hello
	// ctx serves every call, since a caller that gives one up closes the connection.
	ctx    context.Context
	cancel context.CancelFunc
	sendMu sync.Mutex

	mu       sync.Mutex
	call     header // the running call; zero between calls
	calls    uint64 // how many have begun
	seen     uint64 // calls when the timer was set
	timer    *time.Timer
	timing   bool
	watching chan struct{} // closed when the watch has let go of the reader
}

func newResponder(s *Server, l *link, h hello) *responder {
	r := &responder{server: s, link: l, hello: h}
	r.ctx, r.cancel = context.WithCancel(context.WithValue(s.ctx, callerKey{}, h.caller))
	return r
}

func (r *responder) run() {
	defer r.cancel()
	for r.ctx.Err() == nil {
		h, request, err := r.link.read(MaxFrame)
		if err == nil && h.kind == kindDetour && r.calls == 0 && r.takeDetour(request) {
			continue
		}
		if err != nil || h.kind != kindCall && h.kind != kindOpen {
			return
		}
		r.begin(h)
		kind, body := r.answer(h, request)
		// What a cancelled handler returns is no answer: the caller sees the cut instead.
		if r.ctx.Err() != nil || r.reply(header{kind: kind, method: h.method}, body) != nil {
			r.cut()
		}
		r.end()
	}
}

func (r *responder) reply(h header, body []byte) error {
	if len(body) > bufferSize {
		r.server.sending.Add(1)
		defer r.server.sending.Add(-1)
	}
	return r.link.write(h, body)
}

func (r *responder) answer(h header, request []byte) (frameKind, []byte) {
	// Since the handshake, this node may have joined a cluster, the caller may have left it, its format may have risen, or its secret changed.
	if err := cmp.Or(r.server.checkHello(r.hello), r.server.checkVersions(versions{r.link.protocol, r.link.protocol}), r.server.checkSecret(r.link)); err != nil {
		return kindRefusal, []byte(err.Error())
	}
	handler, err := r.server.handler(h.method)
	if err != nil {
		return kindUnserved, []byte(err.Error())
	}
	send := refuseFrame
	if h.kind == kindOpen {
		send = func(frame []byte) error { return r.send(h.method, frame) }
	}
	reply, err := r.server.invoke(r.ctx, handler, request, send)
	if err != nil {
		return kindError, encodeError(asError(err))
	}
	return kindReply, reply
}

func (r *responder) send(m Method, frame []byte) error {
	if err := checkSize(frame); err != nil {
		return err
	}
	r.sendMu.Lock()
	defer r.sendMu.Unlock()
	err := r.link.write(header{kind: kindFrame, method: m}, frame)
	if err != nil {
		r.cut()
	}
	return err
}

func (r *responder) cut() {
	r.cancel()
	r.link.close()
}

func (r *responder) begin(h header) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.call = h
	r.calls++
	if !r.timing {
		r.setTimer()
	}
}

func (r *responder) setTimer() {
	r.timing, r.seen = true, r.calls
	if r.timer == nil {
		r.timer = time.AfterFunc(watchDelay, r.watch)
	} else {
		r.timer.Reset(watchDelay)
	}
}

// end takes the reader back from the watch, which ends with the next request.
func (r *responder) end() {
	r.mu.Lock()
	watching := r.watching
	r.call, r.watching = header{}, nil
	r.mu.Unlock()
	if watching != nil {
		_ = r.link.socket.SetReadDeadline(time.Time{})
		<-watching
	}
}

func (r *responder) watch() {
	done := r.startWatch()
	if done == nil {
		return
	}
	defer close(done)
	if _, err := r.link.reader.Peek(1); err != nil {
		r.cut()
	}
}

func (r *responder) startWatch() chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.timing = false
	if r.call == (header{}) {
		return nil
	}
	if r.calls != r.seen {
		r.setTimer()
		return nil
	}
	if r.call.timeout > 0 {
		_ = r.link.socket.SetReadDeadline(time.Now().Add(r.call.timeout + timeoutSlack))
	}
	r.watching = make(chan struct{})
	return r.watching
}
