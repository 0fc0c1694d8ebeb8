package placement

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/node/balance"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/catalog"
)

const (
	// catchUpTime is how far behind its leaders a node may be and count as caught up.
	catchUpTime  = 2 * time.Second
	catchUpPause = 20 * time.Millisecond
)

// CatchUp returns nil once this node does its part in every group that counts on it, so that
// another node may stop. If that takes more than a moment, it says what is missing.
func (k *Keeper) CatchUp(ctx context.Context) error {
	var observed balance.Observations
	for began := time.Now(); ; {
		m := k.config.Catalog.Map()
		// The leaders' positions are kept, since under load a follower is never at the latest.
		if k.leaderless(m, observed) != nil {
			observed = Survey(ctx, k.config.RPC, k.config.Catalog, m)
		}
		err := k.behind(m, observed)
		if err == nil || time.Since(began) > catchUpTime {
			return err
		}
		select {
		case <-time.After(catchUpPause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// leaderless returns a group of this node's whose leader has not reported, or nil.
func (k *Keeper) leaderless(m *catalog.Map, observed balance.Observations) *catalog.Shard {
	for _, group := range m.Groups() {
		if leader, _ := observed.Leader(group.ID); leader == "" && group.Holds(k.config.Self) {
			return group
		}
	}
	return nil
}

func (k *Keeper) behind(m *catalog.Map, observed balance.Observations) error {
	self := m.Member(k.config.Self)
	// The groups of a node that has lost its disk lack a voter until its former self has been replaced.
	for _, former := range m.Members {
		if held := m.Held(former.ID); self != nil && former.Name == self.Name && former.ID != self.ID && held > 0 {
			return fmt.Errorf("%d of the replicas that this node had on its former disk are still to be replaced", held)
		}
	}
	if group := k.leaderless(m, observed); group != nil {
		return fmt.Errorf("%s has no leader that can be reached", catalog.GroupName(group.ID))
	}
	for _, group := range m.Groups() {
		_, leader := observed.Leader(group.ID)
		if !slices.Contains(leader.Voters, k.config.Self) || !group.Holds(k.config.Self) {
			continue // no majority needs a learner
		}
		var applied uint64
		if g := k.config.Raft.Group(raftlog.GroupID(group.ID)); g != nil {
			applied = g.Status().Applied
		}
		if applied < leader.Applied {
			return fmt.Errorf("this node's replica of %s is catching up: it is %d entries behind", catalog.GroupName(group.ID), leader.Applied-applied)
		}
	}
	return nil
}
