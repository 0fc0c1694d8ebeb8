package formation

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// ballot orders the attempts to form a cluster.
type ballot struct {
	Round    uint64     `json:"round"`
	Proposer rpc.PeerID `json:"proposer"`
}

func (b ballot) compare(other ballot) int {
	return cmp.Or(cmp.Compare(b.Round, other.Round), cmp.Compare(b.Proposer, other.Proposer))
}

// vote is what a voter must not forget.
type vote struct {
	Promised ballot       `json:"promised"`
	Accepted ballot       `json:"accepted"`
	Map      *catalog.Map `json:"map,omitempty"` // what it accepted
}

// request asks for a promise, or with a map for that map's acceptance. With no ballot it asks for nothing.
type request struct {
	Ballot ballot
	Map    *catalog.Map
}

type reply struct {
	Peer    membership.Peer
	Expect  int
	Seeds   []rpc.PeerID
	Formed  bool // the voter is in a cluster
	Granted bool
	Vote    vote
}

// cast returns the vote after r, and whether it grants r.
func (v vote) cast(r request) (vote, bool) {
	switch {
	case r.Ballot == ballot{}:
		return v, true
	case r.Ballot.compare(v.Promised) < 0:
		return v, false
	case r.Map == nil:
		return vote{Promised: r.Ballot, Accepted: v.Accepted, Map: v.Map}, true
	}
	return vote{Promised: r.Ballot, Accepted: r.Ballot, Map: r.Map}, true
}

func (f *Formation) answer(_ context.Context, message []byte, _ func([]byte) error) ([]byte, error) {
	var r request
	if err := json.Unmarshal(message, &r); err != nil {
		return nil, err
	}
	answer := reply{Peer: f.config.Self, Expect: f.config.Expect, Seeds: f.config.Gossip.Seeds()}
	if answer.Formed = f.config.Catalog.Map() != nil; answer.Formed {
		return json.Marshal(answer)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	answer.Vote, answer.Granted = f.vote.cast(r)
	if answer.Vote != f.vote && f.config.SaveVote != nil {
		stored, err := json.Marshal(answer.Vote)
		if err != nil {
			return nil, err
		}
		if err := f.config.SaveVote(stored); err != nil {
			return nil, err
		}
	}
	f.vote = answer.Vote
	return json.Marshal(answer)
}

// lastAccepted returns the map that a ballot must carry on with, since it may have been chosen, or nil if it is free.
func lastAccepted(voters []reply) *catalog.Map {
	return slices.MaxFunc(voters, func(a, b reply) int { return a.Vote.Accepted.compare(b.Vote.Accepted) }).Vote.Map
}

// quorum returns the largest set of the voters that holds most of the seeds of
// each voter in it, provided that it has the expected number of storage nodes.
func quorum(voters []reply, expect int) ([]reply, error) {
	voters = slices.Clone(voters)
	var reason error
	for i := 0; i < len(voters); i++ {
		present := 0
		for _, seed := range voters[i].Seeds {
			if slices.ContainsFunc(voters, func(v reply) bool { return v.Peer.ID == seed }) {
				present++
			}
		}
		if seeds := len(voters[i].Seeds); seeds > 0 && 2*present <= seeds {
			if reason == nil {
				reason = fmt.Errorf("%d of the %d --join addresses of %s answer, and forming a cluster takes more than half", present, seeds, voters[i].Peer.Name)
			}
			voters, i = slices.Delete(voters, i, i+1), -1
		}
	}
	count := len(founders(voters, expect))
	if count >= expect {
		return voters, nil
	}
	if reason == nil {
		reason = fmt.Errorf("%d of the %d expected storage nodes answer, with different names and no other --expect", count, expect)
	}
	return nil, reason
}
