package rpc

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const dialTimeout = 3 * time.Second

// Client makes calls. It is safe for concurrent use.
type Client struct {
	server  *Server
	resolve func(PeerID) (address string, ok bool)
	// paths is replaced, not changed, under mu.
	paths atomic.Pointer[map[PeerID]Path]

	mu     sync.RWMutex
	pools  map[PeerID]*pool
	closed bool
}

// NewClient returns the client of the process that s serves. resolve gives a
// peer's advertised address, and is asked whenever a connection is needed.
func NewClient(s *Server, resolve func(PeerID) (address string, ok bool)) *Client {
	c := &Client{server: s, resolve: resolve, pools: map[PeerID]*pool{}}
	c.paths.Store(&map[PeerID]Path{})
	s.client.Store(c)
	return c
}

// Call sends a request and waits for the reply. It does not keep the request.
// A call to this process runs the handler directly.
func (c *Client) Call(ctx context.Context, to PeerID, m Method, request []byte) ([]byte, error) {
	if to == c.server.self {
		return c.server.callLocal(ctx, m, request)
	}
	return c.callOn(ctx, c.pool(to), m, request)
}

// CallAddress calls whichever node listens at address, on a connection of its
// own. It is for forming and joining a cluster, when ids are not yet known.
func (c *Client) CallAddress(ctx context.Context, address string, m Method, request []byte) ([]byte, error) {
	p := newPool("", address)
	defer p.close(errClosed)
	return c.callOn(ctx, p, m, request)
}

func (c *Client) callOn(ctx context.Context, p *pool, m Method, request []byte) ([]byte, error) {
	var x exchange
	if err := x.start(ctx, c, p, header{kind: kindCall, method: m}, request); err != nil {
		return nil, err
	}
	return x.reply()
}

// Open sends a request whose handler sends frames, and returns once it is sent.
// ctx covers the whole stream, which the caller must close.
func (c *Client) Open(ctx context.Context, to PeerID, m Method, request []byte) (*Stream, error) {
	if to == c.server.self {
		return c.server.openLocal(ctx, m, request)
	}
	x := new(exchange)
	if err := x.start(ctx, c, c.pool(to), header{kind: kindOpen, method: m}, request); err != nil {
		return nil, err
	}
	return &Stream{source: x}, nil
}

// DialGossip opens a stream to the HandleGossip receiver of the node at address.
func (c *Client) DialGossip(ctx context.Context, address string) (net.Conn, error) {
	l, err := c.open(ctx, address, serviceGossip, hello{caller: c.server.self, cluster: c.server.ownCluster()})
	if err != nil {
		return nil, err
	}
	return linkConn{l.stream, l.reader, l.socket}, nil
}

// Abort fails the calls in flight to a peer that was found dead or has moved, and drops the
// connections to it. Later calls dial again.
func (c *Client) Abort(to PeerID) {
	c.mu.Lock()
	p := c.pools[to]
	delete(c.pools, to)
	c.mu.Unlock()
	if p != nil {
		p.close(errAborted)
	}
}

// Close fails all calls to other processes, now and later.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	for _, p := range c.pools {
		p.close(errClosed)
	}
}

// Traffic returns what this process has sent and received so far.
func (c *Client) Traffic() Traffic { return c.server.meter.read() }

func (c *Client) pool(to PeerID) *pool {
	c.mu.RLock()
	p := c.pools[to]
	c.mu.RUnlock()
	if p != nil {
		return p
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if p = c.pools[to]; p == nil {
		p = newPool(to, "")
		path := c.Path(to)
		p.via = path.Via
		if c.closed {
			p.close(errClosed)
		} else if path.Condition == Silent {
			p.close(path.silence())
		}
		c.pools[to] = p
	}
	return p
}

// connect returns a connection of p that is free for one call.
func (c *Client) connect(ctx context.Context, p *pool) (*connection, error) {
	cluster := c.server.ownCluster()
	if conn := p.take(cluster, c.server.ownSecret()); conn != nil {
		return conn, nil
	}
	if err := context.Cause(p.ctx); err != nil {
		return nil, err
	}
	p.dialing.Add(1)
	defer p.dialing.Add(-1)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(p.ctx, cancel)()
	l, err := c.openFor(ctx, p, cluster)
	if err != nil {
		return nil, err
	}
	l.meter = &c.server.meter
	conn := &connection{link: l, cut: l.close, cluster: cluster}
	if err := p.add(conn); err != nil {
		l.close()
		return nil, fmt.Errorf("connecting to %s: %w", p, err)
	}
	return conn, nil
}

// openFor opens a connection by the way that a pool takes.
func (c *Client) openFor(ctx context.Context, p *pool, cluster string) (*link, error) {
	switch {
	case p.address != "":
		return c.open(ctx, p.address, serviceCalls, hello{caller: c.server.self, cluster: cluster})
	case p.via != "":
		return c.openDetour(ctx, p.via, cluster, detour{origin: c.server.self, target: p.peer})
	}
	return c.openTo(ctx, p.peer, cluster)
}

// open returns a new connection that has been through the handshake.
func (c *Client) open(ctx context.Context, address string, service byte, h hello) (*link, error) {
	socket, err := dial(ctx, address)
	if err != nil {
		return nil, err
	}
	l := newLink(socket)
	_ = socket.SetDeadline(time.Now().Add(handshakeTimeout))
	release := context.AfterFunc(ctx, l.close)
	err = c.server.greet(l, service, h)
	if !release() {
		err = ctx.Err()
	}
	if err != nil {
		l.close()
		return nil, fmt.Errorf("connecting to %s: %w", address, err)
	}
	_ = socket.SetDeadline(time.Time{})
	return l, nil
}

func dial(ctx context.Context, address string) (net.Conn, error) {
	dialer := net.Dialer{
		Timeout:         dialTimeout,
		KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 10 * time.Second, Interval: 3 * time.Second, Count: 4},
	}
	return dialer.DialContext(ctx, "tcp", address)
}
