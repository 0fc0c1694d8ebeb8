package balance

import (
	"fmt"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/catalog"
)

const testReplaceAfter = time.Minute

type fataler interface {
	Fatalf(format string, args ...any)
}

// model is a cluster as the balancer can see and change it. It fails the test at any unsafe move.
type model struct {
	t      fataler
	m      *catalog.Map
	groups map[schema.ShardID]*raftGroup
	silent map[rpc.PeerID]time.Duration // the nodes that are down
	added  int
	copies int // replicas sent so far
}

type raftGroup struct {
	leader           rpc.PeerID
	voters, learners []rpc.PeerID
}

func newModel(t fataler, zones []string, shards, replicas int) *model {
	c := &model{
		t: t, m: &catalog.Map{Cluster: "c", Epoch: 1, IDBlock: 1, Replicas: replicas},
		groups: map[schema.ShardID]*raftGroup{}, silent: map[rpc.PeerID]time.Duration{},
	}
	for _, zone := range zones {
		c.join(zone)
	}
	Found(c.m, shards)
	return c
}

func (c *model) join(zone string) rpc.PeerID {
	c.added++
	id := rpc.PeerID(fmt.Sprint("n", c.added))
	c.m.Members = append(c.m.Members, catalog.Member{ID: id, Name: string(id), Zone: zone, State: catalog.Active})
	return id
}

func (c *model) up(id rpc.PeerID) bool {
	_, down := c.silent[id]
	return !down
}

// observe holds the elections that are due, and has each node report.
func (c *model) observe() Observations {
	o := Observations{Reports: map[rpc.PeerID]Report{}, Silent: c.silent}
	for _, member := range c.m.Members {
		if c.up(member.ID) {
			o.Reports[member.ID] = Report{Uptime: time.Hour, Replicas: map[schema.ShardID]Replica{}}
		}
	}
	for _, shard := range c.m.Groups() {
		if c.groups[shard.ID] == nil || shard.Forced {
			c.groups[shard.ID] = &raftGroup{voters: slices.Clone(shard.Replicas)}
		}
		g := c.groups[shard.ID]
		if live := filter(g.voters, c.up); 2*len(live) <= len(g.voters) {
			g.leader = ""
		} else if !slices.Contains(live, g.leader) {
			g.leader = live[0]
		}
		for _, id := range filter(shard.Replicas, c.up) {
			r := Replica{Leads: id == g.leader}
			if slices.Contains(g.voters, id) {
				r.Last, r.LastTerm, r.Voters, r.Learners = 1, 1, slices.Clone(g.voters), slices.Clone(g.learners)
			}
			o.Reports[id].Replicas[shard.ID] = r
		}
	}
	return o
}

// round runs the balancer once. works says which orders are carried out, and whether the catalog's leader lives to record them.
func (c *model) round(works func() bool) []Move {
	moves := Next(c.m, c.observe(), testReplaceAfter)
	next, seen := c.m.Clone(), map[schema.ShardID]bool{}
	for _, move := range moves {
		if move.Kind != Expel {
			if seen[move.Group] {
				c.t.Fatalf("two moves for one group: %+v", moves)
			}
			seen[move.Group] = true
		}
		if move.Leader != "" {
			if !works() {
				continue
			}
			c.carryOut(move)
		}
		move.Apply(next)
	}
	if works() {
		c.m = next
	}
	if err := c.m.Validate(); err != nil {
		c.t.Fatalf("after %+v: %v", moves, err)
	}
	for id, g := range c.groups {
		for _, node := range slices.Concat(g.voters, g.learners) {
			if !c.m.Groups()[id].Holds(node) && !c.m.WasRemoved(node) {
				c.t.Fatalf("after %+v, %s would erase its replica of group %d while in it", moves, node, id)
			}
		}
	}
	return moves
}

func (c *model) carryOut(move Move) {
	g := c.groups[move.Group]
	if move.Leader != g.leader {
		c.t.Fatalf("%+v is not for the leader, %s", move, g.leader)
	}
	switch move.Kind {
	case AddLearner:
		g.learners = append(g.learners, move.Node)
		c.copies++
	case Promote:
		if !slices.Contains(g.learners, move.Node) {
			c.t.Fatalf("%+v promotes a node that is no learner", move)
		}
		g.voters, g.learners = append(g.voters, move.Node), without(g.learners, move.Node)
	case Transfer:
		if !slices.Contains(g.voters, move.Node) || !c.up(move.Node) {
			c.t.Fatalf("%+v hands over to a node that cannot lead", move)
		}
		g.leader = move.Node
	case Drop:
		if slices.Contains(g.voters, move.Node) && c.up(move.Node) && len(g.voters) <= min(2, wanted(c.m, move.Group)) {
			c.t.Fatalf("%+v leaves too few of %v", move, g.voters)
		}
		g.voters, g.learners = without(g.voters, move.Node), without(g.learners, move.Node)
	default:
		c.t.Fatalf("%+v is not for a leader", move)
	}
	if !slices.Contains(g.voters, g.leader) || 2*count(g.voters, c.up) <= len(g.voters) {
		c.t.Fatalf("%+v costs the group its leader: %+v", move, g)
	}
}

func (c *model) settle() {
	for range 2000 {
		if len(c.round(func() bool { return true })) == 0 {
			return
		}
	}
	c.t.Fatalf("the balancer never rests: %+v", Next(c.m, c.observe(), testReplaceAfter))
}

// spread returns the difference between the active nodes that have most and fewest of something.
func (c *model) spread(counts map[rpc.PeerID]int) int {
	var values []int
	for _, id := range active(c.m) {
		values = append(values, counts[id])
	}
	return slices.Max(values) - slices.Min(values)
}

func (c *model) leads() map[rpc.PeerID]int {
	leads := map[rpc.PeerID]int{}
	for _, shard := range c.m.Shards {
		leads[c.groups[shard.ID].leader]++
	}
	return leads
}

func (c *model) zones(ids []rpc.PeerID) int {
	zones := map[string]bool{}
	for _, id := range ids {
		zones[c.m.Member(id).Zone] = true
	}
	return len(zones)
}

// checkAtRest verifies all that the balancer promises of a cluster whose members are all up.
func (c *model) checkAtRest() {
	nodes := active(c.m)
	if len(nodes) != len(c.m.Members) || len(c.m.Forming) > 0 || !Settled(c.m, c.observe()) {
		c.t.Fatalf("work is left undone: %+v", c.m)
	}
	for _, shard := range c.m.Groups() {
		g := c.groups[shard.ID]
		if len(shard.Replicas) != wanted(c.m, shard.ID) || len(g.voters) != len(shard.Replicas) || len(g.learners) > 0 {
			c.t.Fatalf("%+v is %+v in Raft, on %d nodes", shard, g, len(nodes))
		}
		if got, want := c.zones(shard.Replicas), min(len(shard.Replicas), c.zones(nodes)); got != want {
			c.t.Fatalf("%+v is in %d zones, and could be in %d", shard, got, want)
		}
	}
	loads := loads(c.m)
	for _, a := range nodes {
		for _, b := range nodes {
			if c.m.Member(a).Zone == c.m.Member(b).Zone && loads[a] > loads[b]+1 {
				c.t.Fatalf("%s and %s share a zone, and are uneven: %v", a, b, loads)
			}
		}
	}
	if c.zones(nodes) == 1 && c.spread(c.leads()) > 1 {
		c.t.Fatalf("leaders are uneven: %v", c.leads())
	}
}
