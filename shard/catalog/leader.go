package catalog

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/patience"
)

const (
	// attemptTimeout is how long one peer may take, so that a hung one is passed over.
	attemptTimeout = 2 * time.Second
	// listTimeout takes its place for a list of graphs, which may be long.
	listTimeout = 8 * time.Second
	minPause    = 2 * time.Millisecond
	maxPause    = 200 * time.Millisecond
)

var (
	errNoCluster = errors.New("the catalog is not known yet: this node has not formed or joined a cluster")
	errRefused   = errors.New("the catalog cannot be changed")
)

// call sends a request to the leader. It may arrive more than once.
func (c *Client) call(ctx context.Context, method rpc.Method, request []byte) (reply []byte, err error) {
	err = c.askLeader(ctx, attemptTimeout, func(ctx context.Context, peer rpc.PeerID) (err error) {
		reply, err = c.config.RPC.Call(ctx, peer, method, request)
		return err
	})
	return reply, err
}

// askLeader repeats attempt until the leader has answered it, or the request's patience runs out.
func (c *Client) askLeader(ctx context.Context, timeout time.Duration, attempt func(context.Context, rpc.PeerID) error) error {
	clock := patience.For(ctx, patience.Default)
	// outOfTime keeps the last chances of many silent peers from adding up.
	outOfTime := false
	bounded := func(ctx context.Context, peer rpc.PeerID) error {
		if outOfTime {
			return errNoLeader
		}
		ctx, cancel := context.WithTimeout(ctx, clock.Allow(timeout))
		defer cancel()
		err := attempt(ctx, peer)
		if err != nil {
			outOfTime = clock.Wait() == 0 && ctx.Err() != nil
		}
		return err
	}
	for pause := minPause; ; pause = min(2*pause, maxPause) {
		err := c.askAround(ctx, timeout, bounded)
		if err == nil || errors.Is(err, ErrConflict) || errors.Is(err, errRefused) {
			return err
		}
		left := clock.Wait()
		select {
		case <-time.After(min(pause, left)):
		case <-ctx.Done():
			return fmt.Errorf("%w (%w)", c.unavailable(), ctx.Err())
		}
		if left <= pause {
			return c.unavailable()
		}
	}
}

// askAround tries each peer that might lead once, likeliest first, until one answers.
func (c *Client) askAround(ctx context.Context, timeout time.Duration, attempt func(context.Context, rpc.PeerID) error) error {
	m := c.Map()
	if m == nil {
		return errNoCluster
	}
	var tried []rpc.PeerID
	err := errNoCluster
	for peer := c.candidate(m, tried); peer != "" && ctx.Err() == nil; peer = c.candidate(m, tried) {
		tried = append(tried, peer)
		attemptCtx, cancel := context.WithTimeout(ctx, timeout)
		err = attempt(attemptCtx, peer)
		cancel()
		if err == nil {
			c.leader.Store(&peer)
			return nil
		}
		var hint rpc.PeerID
		if refusal, ok := errors.AsType[*rpc.Error](err); ok {
			switch refusal.Code {
			case codeConflict:
				return ErrConflict
			case codeRefused:
				return fmt.Errorf("%w: %s", errRefused, refusal.Message)
			case codeNotLeader:
				hint = rpc.PeerID(refusal.Data)
			}
		}
		c.leader.Store(&hint)
	}
	return err
}

// candidate returns the untried peer most likely to lead, or "". The catalog may
// have moved since m, so every live storage node is a candidate in the end.
func (c *Client) candidate(m *Map, tried []rpc.PeerID) rpc.PeerID {
	untried := func(id rpc.PeerID) bool { return id != "" && !slices.Contains(tried, id) && c.Alive(id) }
	if hint := c.leader.Load(); hint != nil && untried(*hint) {
		return *hint
	}
	peers := slices.Concat(m.Catalog.Replicas, c.config.Gossip.Storage())
	if i := slices.IndexFunc(peers, untried); i >= 0 {
		return peers[i]
	}
	return ""
}

func (c *Client) unavailable() error {
	m := c.Map()
	if m == nil {
		return errNoCluster
	}
	reachable := 0
	for _, id := range m.Catalog.Replicas {
		if c.Alive(id) {
			reachable++
		}
	}
	verb := "are"
	if reachable == 1 {
		verb = "is"
	}
	return fmt.Errorf("%w: %d of its %d replicas %s reachable", errNoLeader, reachable, len(m.Catalog.Replicas), verb)
}

var errNoLeader = errors.New("the catalog has no leader")

// IsUnavailable reports whether an error says that the catalog cannot answer for now.
func IsUnavailable(err error) bool {
	return errors.Is(err, errNoLeader) || errors.Is(err, errNoCluster)
}
