package admin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/shoal-graph/shoal/node/balance"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// progressPeriod is how long DRAINED waits for the map to change.
const progressPeriod = time.Second

// Drain is the reply to REMOVE and DRAINED.
type Drain struct {
	ID rpc.PeerID `json:"id"`
	// Left counts the node's replicas, that of the catalog included.
	Left    int  `json:"left"`
	Removed bool `json:"removed"`
}

func drainOf(m *catalog.Map, id rpc.PeerID) Drain {
	return Drain{ID: id, Left: m.Held(id), Removed: m.WasRemoved(id)}
}

// remove marks a node as draining. The balancer does the rest.
func (a *Admin) remove(ctx context.Context, name string) (Drain, error) {
	var id rpc.PeerID
	err := a.Catalog.Update(ctx, func(m *catalog.Map) (bool, error) {
		if m.WasRemoved(id) { // an earlier try took effect
			return false, nil
		}
		members, err := named(m, name)
		if err != nil {
			return false, err
		}
		member := members[len(members)-1]
		if id = member.ID; member.State == catalog.Draining {
			return false, nil
		}
		member.State = catalog.Draining
		if !slices.ContainsFunc(m.Members, func(other catalog.Member) bool { return other.State == catalog.Active }) {
			return false, fmt.Errorf("%s is the last storage node, and its data has nowhere to go", name)
		}
		return true, nil
	})
	return drainOf(a.Catalog.Map(), id), err
}

// drained reports a drain's progress as soon as there may be more.
func (a *Admin) drained(ctx context.Context, id rpc.PeerID) (Drain, error) {
	changed := a.Catalog.Changed()
	if !a.Catalog.Map().WasRemoved(id) {
		select {
		case <-changed:
		case <-time.After(progressPeriod):
		case <-ctx.Done():
		}
	}
	return drainOf(a.Catalog.Map(), id), ctx.Err()
}

// Growth is the reply to ADD-SHARDS.
type Growth struct {
	// Shards is how many there will be once the new ones have formed.
	Shards int `json:"shards"`
}

func (a *Admin) addShards(ctx context.Context, countText string) (Growth, error) {
	count, err := strconv.Atoi(countText)
	if err != nil || count < 1 || count > catalog.MaxShards {
		return Growth{}, fmt.Errorf("the number of shards to add must be from 1 to %d, not %q", catalog.MaxShards, countText)
	}
	total := 0
	err = a.Catalog.Update(ctx, func(m *catalog.Map) (bool, error) {
		have := len(m.Shards) + len(m.Forming)
		if total == 0 {
			total = have + count
		}
		if have >= total { // an earlier try took effect
			return false, nil
		}
		observed := a.survey(ctx, m)
		return true, balance.Grow(m, total, func(id rpc.PeerID) bool {
			report, up := observed.Reports[id]
			return up && !report.Unwilling
		})
	})
	return Growth{Shards: total}, err
}

// recoveryEpochGap puts a recovery's map beyond any that the lost catalog may have made and no survivor has seen.
const recoveryEpochGap = 1 << 20

// Recovery is the reply to RECOVER.
type Recovery struct {
	// Epoch is that of the map that carries the recovery out, or 0 for a plan.
	Epoch  uint64   `json:"epoch"`
	Groups []Rescue `json:"groups"`
}

// Rescue is what becomes of a group that has no majority without the lost nodes.
type Rescue struct {
	Group string `json:"group"`
	// Survivor is empty if there is none, and the shard starts again with no data.
	Survivor string `json:"survivor"`
}

func (a *Admin) recover(ctx context.Context, names []string, apply bool) (Recovery, error) {
	peers := a.Gossip.Peers()
	for _, p := range peers {
		fetchCtx, cancel := context.WithTimeout(ctx, refreshTimeout)
		_ = a.Catalog.Fetch(fetchCtx, p.ID) // a member that does not answer stops the recovery below
		cancel()
	}
	m := a.Catalog.Map().Clone()
	observed := a.survey(ctx, m)
	lost, err := lostMembers(m, observed, names)
	if err != nil {
		return Recovery{}, err
	}
	rescues, err := balance.Recover(m, observed, lost)
	if err != nil {
		return Recovery{}, err
	}
	if len(rescues) == 0 {
		return Recovery{}, errors.New("every group still has a majority, so there is nothing to recover; use shoal cluster remove")
	}
	var reply Recovery
	for _, r := range rescues {
		rescue := Rescue{Group: catalog.GroupName(r.Group)}
		if r.Survivor != "" {
			rescue.Survivor = m.Member(r.Survivor).Name
		}
		reply.Groups = append(reply.Groups, rescue)
	}
	if !apply {
		return reply, nil
	}
	if rescues[0].Group != 0 {
		err = a.Catalog.Replace(ctx, m)
	} else {
		// The survivor is the one that must know. It leads the catalog next, and all others follow the catalog.
		m.Epoch += recoveryEpochGap
		err = a.Catalog.Offer(ctx, rescues[0].Survivor, m)
	}
	reply.Epoch = m.Epoch
	return reply, err
}

// lostMembers resolves names, choosing among namesakes the ones that are down.
func lostMembers(m *catalog.Map, o balance.Observations, names []string) ([]rpc.PeerID, error) {
	var lost []rpc.PeerID
	for _, name := range names {
		members, err := named(m, name)
		if err != nil {
			return nil, err
		}
		for _, member := range members {
			if _, up := o.Reports[member.ID]; !up || len(members) == 1 {
				lost = append(lost, member.ID)
			}
		}
	}
	slices.Sort(lost)
	return slices.Compact(lost), nil
}
