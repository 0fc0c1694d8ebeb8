package route

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// A call has no time limit, since a query may run for long. Instead its peer is
// pinged while it lasts, which tells a slow query from a frozen or cut-off process.
const (
	pingEvery   = 500 * time.Millisecond
	pingTimeout = 1500 * time.Millisecond
)

// watch is one call in flight.
type watch struct {
	router *Router
	peer   rpc.PeerID
	caller context.Context
	cancel context.CancelFunc
	timer  *time.Timer
}

func (r *Router) watch(ctx context.Context, peer rpc.PeerID) (context.Context, watch) {
	watched, cancel := context.WithCancel(ctx)
	timer := time.AfterFunc(pingEvery, func() {
		for r.answers(watched, peer) {
			select {
			case <-time.After(pingEvery):
			case <-watched.Done():
			}
		}
		cancel()
	})
	return watched, watch{r, peer, ctx, cancel, timer}
}

func (r *Router) answers(ctx context.Context, peer rpc.PeerID) bool {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	_, err := r.client.Call(ctx, peer, MethodPing, nil)
	return err == nil && ctx.Err() == nil
}

func (w watch) stop() {
	w.timer.Stop()
	w.cancel()
}

// classify gives an error of the transport its code: NotLeader if the request was not sent, else Unknown.
func (w watch) classify(err error) error {
	if err == nil {
		return nil
	}
	if w.caller.Err() != nil {
		return w.caller.Err()
	}
	if _, ok := errors.AsType[*rpc.Error](err); ok {
		return err
	}
	w.router.Doubt(w.peer)
	code := Unknown
	if errors.Is(err, rpc.ErrNotSent) {
		code = NotLeader
	}
	return Errorf(code, "node %s does not answer: %v", w.router.catalog.Name(w.peer), err)
}

// Call calls a peer.
func (r *Router) Call(ctx context.Context, peer rpc.PeerID, method rpc.Method, request []byte) ([]byte, error) {
	ctx, w := r.watch(ctx, peer)
	defer w.stop()
	reply, err := r.client.Call(ctx, peer, method, request)
	return reply, w.classify(err)
}

// CallLeader is Call to the leader of a shard, for a request that may be repeated.
func (r *Router) CallLeader(ctx context.Context, shard schema.ShardID, method rpc.Method, request []byte) (reply []byte, err error) {
	err = r.Leader(ctx, shard, func(peer rpc.PeerID) (err error) {
		reply, err = r.Call(ctx, peer, method, request)
		return err
	})
	return reply, err
}

// Stream is a call whose answer comes in frames.
type Stream struct {
	stream *rpc.Stream
	watch  watch
}

// Open starts a call. The caller closes the stream.
func (r *Router) Open(ctx context.Context, peer rpc.PeerID, method rpc.Method, request []byte) (Stream, error) {
	ctx, w := r.watch(ctx, peer)
	stream, err := r.client.Open(ctx, peer, method, request)
	if err != nil {
		w.stop()
		return Stream{}, w.classify(err)
	}
	return Stream{stream, w}, nil
}

// Next returns the next frame, or io.EOF after the last.
func (s Stream) Next() ([]byte, error) {
	frame, err := s.stream.Next()
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection, not the end
		return nil, io.EOF
	}
	return frame, s.watch.classify(err)
}

// Close ends the call.
func (s Stream) Close() {
	s.stream.Close()
	s.watch.stop()
}
