package catalog

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/patience"
)

// announceTimeout is how long Announce waits for a peer.
const announceTimeout = 3 * time.Second

// ErrConflict means that the map changed after the one an update was made from.
var ErrConflict = errors.New("the cluster map changed meanwhile")

// Gossip is what a Client needs to know of the processes around it.
type Gossip interface {
	// Alive reports whether the peer is thought to be running.
	Alive(rpc.PeerID) bool
	// Storage returns the live peers of this cluster that can hold replicas.
	Storage() []rpc.PeerID
}

// Config is what a Client is made from.
type Config struct {
	RPC    *rpc.Client
	Server *rpc.Server
	Gossip Gossip
	// Map is the last one that Save was given, if any.
	Map *Map
	// Save, if set, makes a map durable. No map is used before it has been
	// saved, so a process never acts on an older one after a restart.
	Save   func(*Map) error
	Logger *slog.Logger
}

// Client reaches the catalog from any process, and keeps a copy of its Map.
type Client struct {
	config  Config
	current atomic.Pointer[Map]
	leader  atomic.Pointer[rpc.PeerID] // the last peer to answer as leader, or to be named as it

	refreshed atomic.Bool

	adopting  sync.Mutex
	followers []func(*Map)
	changed   atomic.Pointer[chan struct{}]
}

// NewClient returns a client. Its map stays fresh while Watch runs.
func NewClient(config Config) *Client {
	c := &Client{config: config}
	c.current.Store(config.Map)
	c.changed.Store(new(make(chan struct{})))
	config.Server.Handle(methodPeek, func(context.Context, []byte, func([]byte) error) ([]byte, error) {
		if m := c.Map(); m != nil {
			return encodeMap(m), nil
		}
		return nil, errNoCluster
	})
	config.Server.Handle(methodOffer, func(_ context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
		_, err := c.adoptEncoded(request)
		return nil, err
	})
	return c
}

// Map returns the newest map known here, or nil until the cluster is known.
func (c *Client) Map() *Map { return c.current.Load() }

// Changed returns a channel that is closed when Map next changes.
func (c *Client) Changed() <-chan struct{} { return *c.changed.Load() }

// Refreshed reports whether a Refresh has succeeded. Until then Map may be as old as the data folder.
func (c *Client) Refreshed() bool { return c.refreshed.Load() }

// Follow gives follower the present map, if there is one, and each later one before Map returns it. It must not block.
func (c *Client) Follow(follower func(*Map)) {
	c.adopting.Lock()
	defer c.adopting.Unlock()
	c.followers = append(c.followers, follower)
	if m := c.Map(); m != nil {
		follower(m)
	}
}

// Alive reports whether gossip thinks that the peer is running.
func (c *Client) Alive(id rpc.PeerID) bool { return c.config.Gossip.Alive(id) }

// Name returns a member's name, or the id of a peer that is not a member.
func (c *Client) Name(id rpc.PeerID) string {
	if m := c.Map(); m != nil {
		if member := m.Member(id); member != nil {
			return member.Name
		}
	}
	return string(id)
}

// Adopt takes m as the map unless a newer one is known. The first map adopted
// decides for good which cluster this process belongs to.
func (c *Client) Adopt(m *Map) error {
	c.adopting.Lock()
	defer c.adopting.Unlock()
	if known := c.Map(); known != nil {
		if known.Cluster != m.Cluster {
			return fmt.Errorf("this node belongs to cluster %s, not to cluster %s", known.Cluster, m.Cluster)
		}
		if known.Epoch >= m.Epoch {
			return nil
		}
	}
	if c.config.Save != nil {
		if err := c.config.Save(m); err != nil {
			return fmt.Errorf("saving the cluster map: %w", err)
		}
	}
	for _, follower := range c.followers {
		follower(m)
	}
	c.current.Store(m)
	close(*c.changed.Swap(new(make(chan struct{}))))
	return nil
}

func (c *Client) adoptEncoded(data []byte) (*Map, error) {
	m, err := decodeMap(data)
	if err != nil {
		return nil, err
	}
	return m, c.Adopt(m)
}

// learn adopts a map that the local replica applied. If that fails, Watch brings the map again.
func (c *Client) learn(m *Map) {
	if err := c.Adopt(m); err != nil {
		c.config.Logger.Error("cannot follow the catalog", "error", err)
	}
}

// Peek returns the map that a peer has. It needs no leader.
func (c *Client) Peek(ctx context.Context, from rpc.PeerID) (*Map, error) {
	reply, err := c.config.RPC.Call(ctx, from, methodPeek, nil)
	if err != nil {
		return nil, err
	}
	return decodeMap(reply)
}

// Fetch adopts the map that a peer has.
func (c *Client) Fetch(ctx context.Context, from rpc.PeerID) error {
	m, err := c.Peek(ctx, from)
	if err != nil {
		return err
	}
	return c.Adopt(m)
}

// Offer has a peer adopt m. It needs no leader.
func (c *Client) Offer(ctx context.Context, to rpc.PeerID, m *Map) error {
	_, err := c.config.RPC.Call(ctx, to, methodOffer, encodeMap(m))
	return err
}

// Announce offers Map to peers, all at once, and returns those that did not take it in time.
func (c *Client) Announce(ctx context.Context, peers []rpc.PeerID) (missed []rpc.PeerID) {
	ctx, cancel := context.WithTimeout(ctx, patience.Of(ctx).Within(announceTimeout))
	defer cancel()
	encoded, failures := encodeMap(c.Map()), make([]error, len(peers))
	var offers sync.WaitGroup
	for i, peer := range peers {
		offers.Go(func() { _, failures[i] = c.config.RPC.Call(ctx, peer, methodOffer, encoded) })
	}
	offers.Wait()
	for i, err := range failures {
		if err != nil {
			missed = append(missed, peers[i])
		}
	}
	return missed
}

// Refresh makes Map at least as new as the catalog's was when it was called.
func (c *Client) Refresh(ctx context.Context) error {
	reply, err := c.call(ctx, methodMap, nil)
	if err == nil {
		_, err = c.adoptEncoded(reply)
	}
	if err == nil {
		c.refreshed.Store(true)
	}
	return err
}

// Replace makes next the map after the one that it was cloned from.
// It returns ErrConflict if that one is no longer the newest, which may be this call's own doing.
func (c *Client) Replace(ctx context.Context, next *Map) error {
	next.Epoch++
	if err := next.Validate(); err != nil {
		return err
	}
	if _, err := c.call(ctx, methodUpdate, encodeMap(next)); err != nil {
		return err
	}
	return c.Adopt(next)
}

// Update applies edit to a copy of the newest map, and commits it if edit reports a change.
// Edit runs again after a conflict, and may then find its own change already made.
func (c *Client) Update(ctx context.Context, edit func(*Map) (changed bool, err error)) error {
	for {
		if err := c.Refresh(ctx); err != nil {
			return err
		}
		next := c.Map().Clone()
		if changed, err := edit(next); !changed || err != nil {
			return err
		}
		if err := c.Replace(ctx, next); !errors.Is(err, ErrConflict) {
			return err
		}
	}
}

// Watch keeps Map fresh until ctx ends, by a long poll of the leader.
// While there is none it takes newer maps from whichever member has one.
func (c *Client) Watch(ctx context.Context) {
	for ctx.Err() == nil {
		changed := c.Changed()
		m := c.Map()
		if m != nil && c.askAround(ctx, watchPeriod+attemptTimeout, func(ctx context.Context, peer rpc.PeerID) error {
			reply, err := c.config.RPC.Call(ctx, peer, methodWatch, wire.AppendUint(nil, m.Epoch))
			if err == nil && len(reply) > 0 {
				_, err = c.adoptEncoded(reply)
			}
			return err
		}) == nil {
			continue
		}
		select {
		case <-changed:
		case <-time.After(maxPause):
		case <-ctx.Done():
		}
	}
}
