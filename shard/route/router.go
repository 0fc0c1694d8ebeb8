// Package route finds the process to ask about a shard, its leader or any
// replica, and keeps asking for a bounded time while the cluster recovers.
package route

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/patience"
)

const (
	firstPause = 2 * time.Millisecond
	lastPause  = 100 * time.Millisecond
)

// Router is one process's knowledge of who leads each shard and which peers answer.
type Router struct {
	self     rpc.PeerID
	client   *rpc.Client
	catalog  *catalog.Client
	patience time.Duration

	leaders  sync.Map // schema.ShardID to rpc.PeerID
	failures sync.Map // rpc.PeerID to the time.Time of its last failure
	// turn spreads reads over equally good replicas.
	turn atomic.Uint32
}

// New returns the router of the process self, whose requests wait on an outage for as long as limit says.
func New(self rpc.PeerID, client *rpc.Client, cat *catalog.Client, limit time.Duration) *Router {
	return &Router{self: self, client: client, catalog: cat, patience: limit}
}

// Patience returns how long after its arrival a request stops waiting on an outage.
func (r *Router) Patience() time.Duration { return r.patience }

// Self returns this process's id.
func (r *Router) Self() rpc.PeerID { return r.self }

// Replicas returns the processes that hold a shard, or are getting it.
func (r *Router) Replicas(shard schema.ShardID) []rpc.PeerID {
	if m := r.catalog.Map(); m != nil && int(shard) <= len(m.Shards) {
		return m.Shards[shard-1].Replicas
	}
	return nil
}

// Leader calls attempt with one replica of a shard after another, until it has been called with the leader.
// When the request's patience runs out, it gives up with a Refused error that names the shard.
func (r *Router) Leader(ctx context.Context, shard schema.ShardID, attempt func(rpc.PeerID) error) error {
	known, _ := r.leaders.Load(shard)
	first, _ := known.(rpc.PeerID)
	peer := first
	if peer != "" && r.rank(peer) != healthy {
		peer = ""
	}
	wait := backoff{limit: r.patience, clock: patience.Of(ctx)}
	var tried []rpc.PeerID
	for {
		if peer == "" {
			peer = r.untried(shard, tried)
		}
		err := Redirect("")
		if peer != "" {
			err = r.probe(ctx, peer, wait.clock)
			if err == nil {
				err = attempt(peer)
			}
		}
		code := CodeOf(err)
		if err == nil || code != NotLeader && code != Unavailable && code != Unknown {
			if peer != first && ctx.Err() == nil {
				r.leaders.Store(shard, peer)
			}
			if code == Refused || code == Committed || code == Undecided {
				wait.clock.Note() // the leader may have done the waiting
			}
			return err
		}
		wait.fail(ctx)
		roundOver := peer == "" || code == Unavailable
		if code != Unavailable {
			tried, peer = append(tried, peer), hint(err)
			if slices.Contains(tried, peer) || peer != "" && r.rank(peer) == shunned {
				peer = ""
			}
		}
		if !roundOver {
			continue
		}
		tried = tried[:0]
		if again, ctxErr := wait.pause(ctx); ctxErr != nil {
			return ctxErr
		} else if !again && code == Unavailable {
			return Errorf(Refused, "%v", err)
		} else if !again {
			return r.noLeader(shard)
		}
	}
}

// probe makes sure that a peer answers, if the request is waiting on an outage. The request itself may
// run for long, so its call has no time limit, and a silent peer could keep it beyond its patience.
func (r *Router) probe(ctx context.Context, peer rpc.PeerID, clock *patience.Clock) error {
	if peer == r.self || !clock.Waiting() {
		return nil
	}
	if clock.Left() == 0 && r.rank(peer) != healthy {
		return Redirect("")
	}
	bounded, cancel := context.WithTimeout(ctx, clock.Allow(r.patience))
	defer cancel()
	_, err := r.Call(bounded, peer, MethodPing, nil)
	if err == nil || ctx.Err() != nil {
		return ctx.Err()
	}
	if bounded.Err() != nil {
		r.Doubt(peer)
	}
	return Redirect("")
}

func hint(err error) rpc.PeerID {
	if coded, ok := errors.AsType[*rpc.Error](err); ok && Code(coded.Code) == NotLeader {
		return rpc.PeerID(coded.Data)
	}
	return ""
}

// untried returns the most promising replica that has not been asked in this round.
// One that has lately been silent is left out while the others could elect a leader without it:
// they will name it if it leads, and asking it may take seconds.
func (r *Router) untried(shard schema.ShardID, tried []rpc.PeerID) rpc.PeerID {
	replicas := r.Replicas(shard)
	well := 0
	var best rpc.PeerID
	for _, peer := range replicas {
		if r.rank(peer) == healthy {
			well++
		}
		if !slices.Contains(tried, peer) && (best == "" || peer == r.self || r.rank(peer) < r.rank(best)) {
			best = peer
		}
	}
	if best != "" && (r.rank(best) == shunned || r.rank(best) != healthy && well > len(replicas)/2) {
		return ""
	}
	return best
}

// LostMajority returns the error of a shard that has no leader, if most of its replicas cannot be reached.
func (r *Router) LostMajority(shard schema.ShardID) error {
	if replicas := r.Replicas(shard); 2*r.reachable(replicas) > len(replicas) {
		return nil
	}
	return r.noLeader(shard)
}

// reachable counts the peers that answer, directly or through a relay.
func (r *Router) reachable(peers []rpc.PeerID) (count int) {
	for _, peer := range peers {
		if r.rank(peer) == healthy || r.client.Path(peer).Via != "" {
			count++
		}
	}
	return count
}

func (r *Router) noLeader(shard schema.ShardID) error {
	replicas := r.Replicas(shard)
	reachable := r.reachable(replicas)
	verb := "are"
	if reachable == 1 {
		verb = "is"
	}
	return Errorf(Refused, "shard %d has no leader: %d of its %d replicas %s reachable", shard, reachable, len(replicas), verb)
}

// Retry calls attempt again while it fails as Unavailable, and at last makes that error Refused.
func Retry(ctx context.Context, attempt func() error) error {
	wait := backoff{limit: patience.Default}
	for {
		err := attempt()
		if !Is(err, Unavailable) {
			return err
		}
		wait.fail(ctx)
		if again, ctxErr := wait.pause(ctx); ctxErr != nil {
			return ctxErr
		} else if !again {
			return Errorf(Refused, "%v", err)
		}
	}
}

// backoff spaces the retries of one call.
type backoff struct {
	// limit is the patience of a call that belongs to no request. Its clock is nil until its first failure.
	limit time.Duration
	clock *patience.Clock
	// left is the patience that remained at the last failure.
	left time.Duration
	next time.Duration
	// renewals counts the attempts that ran for so long before they failed that the request got new patience.
	renewals int
}

// maxRenewals keeps a request that brings down one leader after another from being sent for ever.
const maxRenewals = 3

// fail records that an attempt has met an outage.
func (b *backoff) fail(ctx context.Context) {
	isFirst := b.next == 0
	if isFirst {
		b.clock = patience.For(ctx, b.limit)
		b.next = firstPause
	}
	wasWaiting := b.clock.Waiting()
	left := b.clock.Wait()
	switch {
	case isFirst && !wasWaiting:
		// A request that has spent its patience on work gets one more try, which another replica may serve at once.
		left = max(left, firstPause)
	case !isFirst && left > b.left:
		b.renewals++
	}
	b.left = left
}

// pause waits before a retry, or reports that the patience has run out.
func (b *backoff) pause(ctx context.Context) (again bool, err error) {
	if b.left == 0 || b.renewals > maxRenewals {
		return false, nil
	}
	timer := time.NewTimer(min(b.next, b.left))
	defer timer.Stop()
	b.next = min(2*b.next, lastPause)
	select {
	case <-timer.C:
		return true, nil
	case <-ctx.Done():
		return false, ctx.Err()
	}
}
