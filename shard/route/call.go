package route

import (
	"context"
	"errors"
	"io"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// classify gives an error of the transport its code: NotLeader if the request was not sent, else Unknown.
func (r *Router) classify(ctx context.Context, peer rpc.PeerID, err error) error {
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if _, ok := errors.AsType[*rpc.Error](err); ok {
		return err
	}
	r.Doubt(peer)
	code := Unknown
	if errors.Is(err, rpc.ErrNotSent) {
		code = NotLeader
	}
	return Errorf(code, "node %s does not answer: %v", r.catalog.Name(peer), err)
}

// Call calls a peer. A call has no time limit, since a query may run for long.
// The pulse tells a slow query from a frozen or cut-off process, and fails the calls to one of those.
func (r *Router) Call(ctx context.Context, peer rpc.PeerID, method rpc.Method, request []byte) ([]byte, error) {
	reply, err := r.client.Call(ctx, peer, method, request)
	return reply, r.classify(ctx, peer, err)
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
	router *Router
	peer   rpc.PeerID
	ctx    context.Context
}

// Open starts a call. The caller closes the stream.
func (r *Router) Open(ctx context.Context, peer rpc.PeerID, method rpc.Method, request []byte) (Stream, error) {
	stream, err := r.client.Open(ctx, peer, method, request)
	if err != nil {
		return Stream{}, r.classify(ctx, peer, err)
	}
	return Stream{stream, r, peer, ctx}, nil
}

// Next returns the next frame, or io.EOF after the last.
func (s Stream) Next() ([]byte, error) {
	frame, err := s.stream.Next()
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection, not the end
		return nil, io.EOF
	}
	return frame, s.router.classify(s.ctx, s.peer, err)
}

// Close ends the call.
func (s Stream) Close() { s.stream.Close() }
