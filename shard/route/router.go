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
)

// Patience is how long a request is retried after its first failure. It outlasts a few elections.
const Patience = 8 * time.Second

const (
	firstPause = 2 * time.Millisecond
	lastPause  = 100 * time.Millisecond
)

// Router is one process's knowledge of who leads each shard and which peers answer.
type Router struct {
	self    rpc.PeerID
	client  *rpc.Client
	catalog *catalog.Client

	leaders  sync.Map // schema.ShardID to rpc.PeerID
	failures sync.Map // rpc.PeerID to the time.Time of its last failure
	// turn spreads reads over equally good replicas.
	turn atomic.Uint32
}

// New returns the router of the process self.
func New(self rpc.PeerID, client *rpc.Client, cat *catalog.Client) *Router {
	return &Router{self: self, client: client, catalog: cat}
}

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
// It gives up with a Refused error that names the shard.
func (r *Router) Leader(ctx context.Context, shard schema.ShardID, attempt func(rpc.PeerID) error) error {
	known, _ := r.leaders.Load(shard)
	first, _ := known.(rpc.PeerID)
	peer := first
	if peer != "" && r.rank(peer) != healthy {
		peer = ""
	}
	var wait backoff
	var tried []rpc.PeerID
	for {
		if peer == "" {
			peer = r.untried(shard, tried)
		}
		err := Redirect("")
		if peer != "" {
			err = wait.try(peer, attempt)
		}
		code := CodeOf(err)
		if err == nil || code != NotLeader && code != Unavailable && code != Unknown {
			if peer != first && ctx.Err() == nil {
				r.leaders.Store(shard, peer)
			}
			return err
		}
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

func (r *Router) noLeader(shard schema.ShardID) error {
	replicas := r.Replicas(shard)
	reachable := 0
	for _, peer := range replicas {
		if r.rank(peer) == healthy {
			reachable++
		}
	}
	verb := "are"
	if reachable == 1 {
		verb = "is"
	}
	return Errorf(Refused, "shard %d has no leader: %d of its %d replicas %s reachable", shard, reachable, len(replicas), verb)
}

// Retry calls attempt again while it fails as Unavailable, and at last makes that error Refused.
func Retry(ctx context.Context, attempt func() error) error {
	var wait backoff
	for {
		err := attempt()
		if !Is(err, Unavailable) {
			return err
		}
		if again, ctxErr := wait.pause(ctx); ctxErr != nil {
			return ctxErr
		} else if !again {
			return Errorf(Refused, "%v", err)
		}
	}
}

// backoff spaces the retries of one request.
type backoff struct {
	deadline time.Time
	next     time.Duration
	renewals int
}

// maxRenewals bounds how often one request gets its Patience back.
const maxRenewals = 3

// try calls attempt. One that ran for long before it was cut short had found its leader,
// so the wait for the next leader starts afresh.
func (b *backoff) try(peer rpc.PeerID, attempt func(rpc.PeerID) error) error {
	if b.next == 0 {
		return attempt(peer)
	}
	began := time.Now()
	err := attempt(peer)
	if Is(err, Unknown) && time.Since(began) > Patience/2 && b.renewals < maxRenewals {
		*b = backoff{renewals: b.renewals + 1}
	}
	return err
}

// pause waits before a retry, or reports that Patience has run out.
func (b *backoff) pause(ctx context.Context) (again bool, err error) {
	if b.next == 0 {
		b.deadline, b.next = time.Now().Add(Patience), firstPause
	} else if time.Now().After(b.deadline) {
		return false, nil
	}
	timer := time.NewTimer(b.next)
	defer timer.Stop()
	b.next = min(2*b.next, lastPause)
	select {
	case <-timer.C:
		return true, nil
	case <-ctx.Done():
		return false, ctx.Err()
	}
}
