package route

import (
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// rank orders peers by how likely they are to answer.
type rank uint8

const (
	healthy rank = iota
	// doubtful peers are used only for shards that no healthy peer holds.
	doubtful
	// shunned peers are silent, or failed a moment ago. They are not used, so that queued requests fail fast, not each in its turn.
	shunned

	shunFor  = 200 * time.Millisecond
	doubtFor = 10 * time.Second
)

func (r *Router) rank(peer rpc.PeerID) rank {
	if peer == r.self {
		return healthy
	}
	condition := r.client.Path(peer).Condition
	if condition == rpc.Silent {
		return shunned
	}
	if failure, failed := r.failures.Load(peer); failed {
		at, _ := failure.(time.Time)
		switch since := time.Since(at); {
		case since < shunFor:
			return shunned
		case since < doubtFor:
			return doubtful
		}
		r.failures.CompareAndDelete(peer, failure)
	}
	if condition == rpc.Shaky || !r.catalog.Alive(peer) {
		return doubtful
	}
	return healthy
}

// Doubt steers reads away from a peer that failed one.
func (r *Router) Doubt(peer rpc.PeerID) { r.failures.Store(peer, time.Now()) }

// Assignment is the shards that one process is to read.
type Assignment struct {
	Peer   rpc.PeerID
	Shards []schema.ShardID
}

// Assign picks another process for each shard. With wide it spreads the
// shards over as many processes as it can, for scans; otherwise over as few.
func (r *Router) Assign(shards []schema.ShardID, wide bool) ([]Assignment, error) {
	offers, err := r.offers(shards)
	if err != nil {
		return nil, err
	}
	if wide {
		return spread(shards, offers), nil
	}
	return cover(offers), nil
}

// offers lists, for each peer, the shards of which it is among the best replicas.
func (r *Router) offers(shards []schema.ShardID) ([]Assignment, error) {
	var offers []Assignment
	var ranks []rank
	index := func(peer rpc.PeerID) int {
		i := slices.IndexFunc(offers, func(a Assignment) bool { return a.Peer == peer })
		if i < 0 {
			i, offers, ranks = len(offers), append(offers, Assignment{peer, make([]schema.ShardID, 0, len(shards))}), append(ranks, r.rank(peer))
			if peer == r.self {
				ranks[i] = shunned
			}
		}
		return i
	}
	for _, shard := range shards {
		replicas, best := r.Replicas(shard), shunned
		for _, peer := range replicas {
			i := index(peer)
			best = min(best, ranks[i])
		}
		if best == shunned {
			return nil, Errorf(Unavailable, "shard %d cannot be read: none of its %d replicas is reachable and current", shard, len(replicas))
		}
		for _, peer := range replicas {
			if i := index(peer); ranks[i] == best {
				offers[i].Shards = append(offers[i].Shards, shard)
			}
		}
	}
	if len(offers) == 0 {
		return nil, nil
	}
	start := int(r.turn.Add(1) % uint32(len(offers)))
	return slices.Concat(offers[start:], offers[:start]), nil
}

// cover takes the largest offer until no shard is left.
func cover(offers []Assignment) []Assignment {
	var taken []Assignment
	for len(offers) > 0 {
		largest := slices.MaxFunc(offers, func(a, b Assignment) int { return len(a.Shards) - len(b.Shards) })
		if len(largest.Shards) == 0 {
			break
		}
		taken = append(taken, largest)
		offers = slices.DeleteFunc(offers, func(a Assignment) bool { return a.Peer == largest.Peer })
		for i := range offers {
			offers[i].Shards = slices.DeleteFunc(offers[i].Shards, func(s schema.ShardID) bool { return slices.Contains(largest.Shards, s) })
		}
	}
	return taken
}

// spread gives each shard to the peer that has the fewest so far.
func spread(shards []schema.ShardID, offers []Assignment) []Assignment {
	taken := make([]Assignment, len(offers))
	for _, shard := range shards {
		best := -1
		for i, offer := range offers {
			if slices.Contains(offer.Shards, shard) && (best < 0 || len(taken[i].Shards) < len(taken[best].Shards)) {
				best = i
			}
		}
		taken[best] = Assignment{offers[best].Peer, append(taken[best].Shards, shard)}
	}
	return slices.DeleteFunc(taken, func(a Assignment) bool { return len(a.Shards) == 0 })
}
