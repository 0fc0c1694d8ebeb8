package remote

import (
	"context"
	"errors"
	"io"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/route"
)

// Call is a request to read some shards of a graph at a ticket, and its answer.
// Whatever another replica might do better comes out as Unavailable.
type Call struct {
	access *Access
	ctx    context.Context
	to     route.Assignment
	method rpc.Method
	ticket *schema.Descriptor
	body   []byte
	stream route.Stream
	// withSchema is set once the peer has asked for it.
	withSchema bool
}

// Start sends a request. The caller keeps body unchanged until it has closed the call.
func (a *Access) Start(ctx context.Context, to route.Assignment, method rpc.Method, d *schema.Descriptor, body []byte) (*Call, error) {
	c := &Call{access: a, ctx: ctx, to: to, method: method, ticket: d, body: body}
	if err := c.send(); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Call) send() error {
	request := AppendTicket(make([]byte, 0, 96+len(c.body)), c.ticket, c.withSchema)
	request = append(wire.AppendList(request, c.to.Shards, wire.AppendUint), c.body...)
	stream, err := c.access.router.Open(c.ctx, c.to.Peer, c.method, request)
	if err == nil {
		c.stream = stream
	}
	return c.classify(err)
}

// Next returns the next frame of the answer, or io.EOF after the last.
func (c *Call) Next() ([]byte, error) {
	frame, err := c.stream.Next()
	if route.Is(err, route.NeedSchema) && !c.withSchema {
		c.stream.Close()
		c.withSchema = true
		if err := c.send(); err != nil {
			return nil, err
		}
		frame, err = c.stream.Next()
	}
	return frame, c.classify(err)
}

// Each gives every frame of the answer to visit.
func (c *Call) Each(visit func(frame []byte) error) error {
	for {
		frame, err := c.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = visit(frame)
		}
		if err != nil {
			return err
		}
	}
}

// Close ends the call, and stops the peer's work on it.
func (c *Call) Close() { c.stream.Close() }

func (c *Call) classify(err error) error {
	switch code := route.CodeOf(err); {
	case code == route.Unavailable:
		c.access.router.Doubt(c.to.Peer)
	case code == route.NotLeader || code == route.Unknown:
		return route.Errorf(route.Unavailable, "shard %d cannot be read: %v", c.to.Shards[0], err)
	}
	return err
}

// Request is what the receiver of a Call gets.
type Request struct {
	Ticket *schema.Descriptor
	Shards []schema.ShardID
	Body   *wire.Reader
	Send   func(frame []byte) error
}

// Handler returns the receiving end of Calls.
func (a *Access) Handler(serve func(context.Context, Request) ([]byte, error)) rpc.Handler {
	return func(ctx context.Context, request []byte, send func([]byte) error) ([]byte, error) {
		r := wire.NewReader(request)
		d, err := a.ReadTicket(r)
		if err != nil {
			return nil, err
		}
		reply, err := serve(ctx, Request{d, wire.ReadList(r, wire.ReadUint[schema.ShardID]), r, send})
		if err != nil && ctx.Err() != nil {
			// The caller has gone, or else this process is stopping.
			return nil, route.Errorf(route.Unavailable, "the node is stopping")
		}
		return reply, Classify(err)
	}
}
