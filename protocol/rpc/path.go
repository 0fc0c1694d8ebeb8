package rpc

import (
	"context"
	"fmt"
	"maps"
)

// Condition is how well calls to a peer can be expected to go.
type Condition uint8

const (
	// Sound is the condition of every peer until it is set.
	Sound Condition = iota
	// Shaky peers answer, but another should be asked if it can do the same.
	Shaky
	// Silent peers do not answer. Calls to them fail at once.
	Silent
)

// Path is how calls reach a peer. This package only follows it: a failure detector sets it.
type Path struct {
	// Via is the peer that relays the calls, or empty if they go directly.
	Via       PeerID
	Condition Condition
	// Reason says why a peer is Silent.
	Reason string
}

// Path returns the path to a peer. It takes no lock.
func (c *Client) Path(to PeerID) Path { return (*c.paths.Load())[to] }

// SetPath changes the path to a peer. If the peer falls silent, or is to be reached another way, the calls in flight fail.
func (c *Client) SetPath(to PeerID, path Path) {
	before := c.Path(to)
	if path == before {
		return
	}
	c.mu.Lock()
	paths := maps.Clone(*c.paths.Load())
	paths[to] = path
	if path == (Path{}) {
		delete(paths, to)
	}
	c.paths.Store(&paths)
	c.mu.Unlock()
	if path.Via != before.Via || path.Condition == Silent || before.Condition == Silent {
		c.Abort(to)
	}
}

func (p Path) silence() error { return fmt.Errorf("it has fallen silent: %s", p.Reason) }

// Busy reports whether a call to a peer is in flight. Those on a Line do not count.
func (c *Client) Busy(to PeerID) bool {
	c.mu.RLock()
	p := c.pools[to]
	c.mu.RUnlock()
	return p != nil && p.busy()
}

// Line is a connection to a peer that keeps to one way, whatever the peer's Path says. It is for trying that way out.
type Line struct {
	client *Client
	pool   *pool
}

// NewLine returns a line that goes through via, or directly if that is empty. It connects when it is first used.
func (c *Client) NewLine(to, via PeerID) *Line {
	p := newPool(to, "")
	p.via = via
	return &Line{c, p}
}

// Call is Client.Call on the line.
func (l *Line) Call(ctx context.Context, m Method, request []byte) ([]byte, error) {
	return l.client.callOn(ctx, l.pool, m, request)
}

// Close fails the line's calls, now and later.
func (l *Line) Close() { l.pool.close(errClosed) }
