// Package formation brings a process into a cluster: the one that its peers
// are in, or else a new one, once as many storage nodes as expected have met.
//
// The first map of a new cluster is chosen by one instance of Paxos, in which
// every process that has no cluster yet votes. A quorum is a set of voters that
// has the expected number of storage nodes and, for each voter in it, those at
// more than half of that voter's --join addresses. Two such sets share a voter
// whenever all nodes have the same --join, or each names one started before
// it. So however many nodes start at once, and whichever of them crash, only
// one map is ever chosen. A voter that is already in a cluster answers with that.
package formation

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

const methodVote rpc.Method = 43

const (
	voteTimeout = 2 * time.Second
	retryPause  = 100 * time.Millisecond
	// quietPeriod is how long a process waits before it says what it is waiting for.
	quietPeriod = 3 * time.Second
)

// Config is what a Formation is made from.
type Config struct {
	Self membership.Peer
	// Expect is the number of storage nodes that form a cluster. With 0 this process only votes and joins.
	Expect int
	// Draft makes the first map of a cluster of these members.
	Draft func(founders []catalog.Member) *catalog.Map
	// Vote is what SaveVote was last given. SaveVote is nil for a process without a disk.
	Vote     []byte
	SaveVote func([]byte) error

	Gossip  *membership.Gossip
	Catalog *catalog.Client
	RPC     *rpc.Client
	Server  *rpc.Server
	Logger  *slog.Logger
}

// Formation is one process's part in forming a cluster.
type Formation struct {
	config Config
	round  uint64 // the highest that Enter has seen

	mu   sync.Mutex
	vote vote
}

// New returns a Formation that answers other processes' ballots.
func New(config Config) (*Formation, error) {
	f := &Formation{config: config}
	if len(config.Vote) > 0 {
		if err := json.Unmarshal(config.Vote, &f.vote); err != nil {
			return nil, fmt.Errorf("reading this node's vote: %w", err)
		}
	}
	f.round = f.vote.Promised.Round
	config.Server.Handle(methodVote, f.answer)
	return f, nil
}

// Enter returns once the catalog client has a map, or ctx has ended.
func (f *Formation) Enter(ctx context.Context) error {
	began, reported := time.Now(), ""
	for f.config.Catalog.Map() == nil {
		changed := f.config.Gossip.Changed()
		err := f.try(ctx)
		if err == nil {
			continue
		}
		if time.Since(began) > quietPeriod && err.Error() != reported {
			reported = err.Error()
			f.config.Logger.Info("not in a cluster yet", "reason", reported)
		}
		select {
		case <-changed:
		case <-time.After(retryPause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// try makes one attempt to join or to form. Its error says what stands in the way.
func (f *Formation) try(ctx context.Context) error {
	peers := f.config.Gossip.Peers()
	var err error
	for _, p := range peers {
		if p.Cluster == "" {
			continue
		}
		err = cmp.Or(f.join(ctx, p, peers), err)
		if f.config.Catalog.Map() != nil {
			return nil
		}
	}
	storage := slices.DeleteFunc(slices.Clone(peers), func(p membership.Peer) bool { return !p.Role.Stores() })
	switch {
	case err != nil:
		return err
	case f.config.Expect == 0:
		return fmt.Errorf("no storage node reached through --join is in a cluster (%d reached), and this one has no --expect", len(peers)-1)
	case len(storage) < f.config.Expect:
		return fmt.Errorf("%d of the %d expected storage nodes have met", len(storage), f.config.Expect)
	}
	return f.propose(ctx, peers)
}

// propose runs one ballot, if this process is the one that should.
func (f *Formation) propose(ctx context.Context, peers []membership.Peer) error {
	// A first request with no ballot changes no vote, and shows whether a ballot could succeed.
	voters, err := f.poll(ctx, peers, request{})
	if err != nil || f.config.Catalog.Map() != nil {
		return err
	}
	// Only the first founder proposes, so that ballots do not keep overtaking each other.
	if first := founders(voters, f.config.Expect)[0]; first.ID != f.config.Self.ID {
		return fmt.Errorf("%s is to form the cluster", first.Name)
	}
	f.round++
	b := ballot{Round: f.round, Proposer: f.config.Self.ID}
	if voters, err = f.poll(ctx, peers, request{Ballot: b}); err != nil || f.config.Catalog.Map() != nil {
		return err
	}
	draft := lastAccepted(voters)
	if draft == nil {
		draft = f.config.Draft(founders(voters, f.config.Expect))
	}
	if _, err = f.poll(ctx, peers, request{Ballot: b, Map: draft}); err != nil || f.config.Catalog.Map() != nil {
		return err
	}
	return f.config.Catalog.Adopt(draft)
}

// poll sends a request to peers and returns the quorum that granted it.
// If one of them is a member of a cluster, it joins that instead and returns neither a quorum nor an error.
func (f *Formation) poll(ctx context.Context, peers []membership.Peer, r request) ([]reply, error) {
	message, err := json.Marshal(r)
	if err != nil {
		return nil, err
	}
	replies := make([]*reply, len(peers))
	var calls sync.WaitGroup
	for i, p := range peers {
		calls.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, voteTimeout)
			defer cancel()
			answer := new(reply)
			if data, err := f.config.RPC.Call(ctx, p.ID, methodVote, message); err == nil && json.Unmarshal(data, answer) == nil {
				replies[i] = answer
			}
		})
	}
	calls.Wait()
	var granted []reply
	for _, answer := range replies {
		if answer == nil {
			continue
		}
		if answer.Formed {
			if err := f.join(ctx, answer.Peer, peers); err != nil || f.config.Catalog.Map() != nil {
				return nil, err
			}
			continue
		}
		f.round = max(f.round, answer.Vote.Promised.Round)
		if answer.Granted {
			granted = append(granted, *answer)
		}
	}
	return quorum(granted, f.config.Expect)
}

// founders returns the first members of a cluster: up to expect storage nodes with different names.
// Nodes that have no --expect count too, but come last, since the first one proposes.
func founders(voters []reply, expect int) []catalog.Member {
	voters = slices.SortedFunc(slices.Values(voters), func(a, b reply) int {
		return cmp.Or(cmp.Compare(b.Expect, a.Expect), cmp.Compare(a.Peer.Name, b.Peer.Name), cmp.Compare(a.Peer.ID, b.Peer.ID))
	})
	var members []catalog.Member
	for _, v := range voters {
		taken := slices.ContainsFunc(members, func(m catalog.Member) bool { return m.Name == v.Peer.Name })
		if v.Peer.Role.Stores() && (v.Expect == expect || v.Expect == 0) && !taken && len(members) < expect {
			members = append(members, Member(v.Peer))
		}
	}
	return members
}

// Member is the catalog's record of a storage node that has just come in.
func Member(p membership.Peer) catalog.Member {
	return catalog.Member{ID: p.ID, Name: p.Name, Zone: p.Zone, TakesQueries: p.Role == membership.All, Address: p.Address, State: catalog.Active}
}
