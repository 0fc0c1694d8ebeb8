package rpc

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxIdle     = 64 // connections to one peer
	maxIdleTime = time.Minute
	// probeAfter is the idle time after which a connection is checked before use.
	// No peer restarts faster, so a busy connection is spared the system call.
	probeAfter = time.Millisecond
)

// connection is the caller's end of a link.
type connection struct {
	*link
	cut       func() // link.close, bound once
	cluster   string // the caller's, at the handshake
	idleSince time.Time
}

// pool holds the connections to one peer, or to one address.
type pool struct {
	peer    PeerID
	address string
	via     PeerID // the peer that relays the connections, if any
	dialing atomic.Int32
	ctx     context.Context // ends at close
	cancel  context.CancelCauseFunc

	mu   sync.Mutex
	all  map[*connection]struct{}
	idle []*connection // the longest idle first
}

func newPool(peer PeerID, address string) *pool {
	p := &pool{peer: peer, address: address, all: map[*connection]struct{}{}}
	p.ctx, p.cancel = context.WithCancelCause(context.Background())
	return p
}

func (p *pool) String() string { return string(p.peer) + p.address }

func (p *pool) busy() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.all) > len(p.idle) || p.dialing.Load() > 0
}

// take returns an idle connection that the peer has not closed, or nil.
func (p *pool) take(cluster string, own *secret) *connection {
	for {
		p.mu.Lock()
		last := len(p.idle) - 1
		if last < 0 {
			p.mu.Unlock()
			return nil
		}
		conn := p.idle[last]
		p.idle = slices.Delete(p.idle, last, last+1)
		p.mu.Unlock()
		idle := time.Since(conn.idleSince)
		if conn.cluster == cluster && conn.secret == own && (idle < probeAfter || idle < maxIdleTime && quiet(conn.socket)) {
			return conn
		}
		p.discard(conn)
	}
}

func (p *pool) add(conn *connection) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := context.Cause(p.ctx); err != nil {
		return err
	}
	p.all[conn] = struct{}{}
	return nil
}

// put takes back a connection whose call is complete.
func (p *pool) put(conn *connection) {
	conn.idleSince = time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.all == nil {
		return
	}
	p.idle = append(p.idle, conn)
	if len(p.idle) > maxIdle || conn.idleSince.Sub(p.idle[0].idleSince) > maxIdleTime {
		p.dropIdle(1)
	}
}

func (p *pool) discard(conn *connection) {
	conn.close()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.all, conn)
}

// distrust drops the idle connections, after another has broken or gone silent.
func (p *pool) distrust() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.dropIdle(len(p.idle))
}

func (p *pool) dropIdle(n int) {
	for _, conn := range p.idle[:n] {
		conn.close()
		delete(p.all, conn)
	}
	p.idle = slices.Delete(p.idle, 0, n)
}

func (p *pool) close(cause error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cancel(cause)
	for conn := range p.all {
		conn.close()
	}
	p.all, p.idle = nil, nil
}
