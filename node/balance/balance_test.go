package balance

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

func drawCluster(t *rapid.T) (*model, *rapid.Generator[string]) {
	zone := rapid.SampledFrom([]string{"", "a", "b", "c"}[:rapid.IntRange(1, 4).Draw(t, "zones")])
	zones := rapid.SliceOfN(zone, 1, 7).Draw(t, "founders")
	return newModel(t, zones, rapid.IntRange(1, 16).Draw(t, "shards"), rapid.SampledFrom([]int{3, 3, 1, 2, 5}).Draw(t, "replicas")), zone
}

func (c *model) drawNode(t *rapid.T) rpc.PeerID {
	return rapid.SampledFrom(c.m.Members).Draw(t, "node").ID
}

// disturb runs the balancer through joins, drains, deaths, failed orders and lost catalog leaders.
func disturb(t *rapid.T, c *model, zone *rapid.Generator[string]) {
	for range rapid.IntRange(0, 60).Draw(t, "steps") {
		switch rapid.IntRange(0, 14).Draw(t, "event") {
		case 1:
			c.join(zone.Draw(t, "zone"))
		case 2:
			if id := c.drawNode(t); len(without(active(c.m), id)) > 0 {
				c.m.Member(id).State = catalog.Draining
			}
		case 3:
			c.silent[c.drawNode(t)] = rapid.SampledFrom([]time.Duration{time.Second, abandonAfter, testReplaceAfter}).Draw(t, "for")
		case 4, 5:
			delete(c.silent, c.drawNode(t))
		case 6:
			_ = Grow(c.m, len(c.m.Groups())+1, c.up) // refused while too few nodes are up
		}
		c.round(func() bool { return rapid.IntRange(0, 4).Draw(t, "luck") < 4 })
	}
}

func TestEveryMoveIsSafeAndTheClusterEndsBalanced(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, zone := drawCluster(t)
		disturb(t, c, zone)
		clear(c.silent)
		c.settle()
		c.checkAtRest()
	})
}

func TestRecoveryFromAnyLossEndsBalanced(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, zone := drawCluster(t)
		disturb(t, c, zone)
		clear(c.silent)
		c.observe()
		survivor := rapid.SampledFrom(c.groups[0].voters).Draw(t, "survivor")
		var lost []rpc.PeerID
		for _, member := range c.m.Members {
			if member.ID != survivor && rapid.Bool().Draw(t, "lost") {
				lost, c.silent[member.ID] = append(lost, member.ID), time.Second
			}
		}
		rescues, err := Recover(c.m, c.observe(), lost)
		if err != nil {
			t.Fatal(err)
		}
		for _, shard := range c.m.Groups() {
			rescued := slices.ContainsFunc(rescues, func(r Rescue) bool { return r.Group == shard.ID })
			if leaderless := c.groups[shard.ID].leader == ""; rescued != leaderless {
				t.Fatalf("%+v: rescued is %t, leaderless is %t", shard, rescued, leaderless)
			}
			if rescued {
				delete(c.groups, shard.ID)
			}
		}
		c.settle()
		c.checkAtRest()
	})
}

func TestANewClusterNeedsNoMoves(t *testing.T) {
	for nodes := 1; nodes <= 12; nodes++ {
		c := newModel(t, make([]string, nodes), 2*nodes, 3)
		c.round(func() bool { return true })
		if moves := Next(c.m, c.observe(), 0); len(moves) > 0 && (nodes <= 5 || c.spread(loads(c.m)) > 0) {
			t.Errorf("%d nodes: %+v", nodes, moves)
		}
	}
}

func TestAJoiningNodeIsSentOnlyItsShare(t *testing.T) {
	c := newModel(t, make([]string, 5), 12, 3)
	c.settle()
	id := c.join("")
	c.settle()
	if c.copies != 6 || loads(c.m)[id] != 6 || c.leads()[id] != 2 {
		t.Errorf("%d copies gave replicas %v and leaders %v", c.copies, loads(c.m), c.leads())
	}
}

func TestADeadNodeIsReplacedOnlyAfterTheSetTime(t *testing.T) {
	c := newModel(t, make([]string, 6), 12, 3)
	c.settle()
	c.silent["n2"] = testReplaceAfter - time.Second
	c.settle()
	if c.copies != 0 {
		t.Fatalf("%d replicas were copied too early", c.copies)
	}
	c.silent["n2"] = time.Hour
	if moves := Next(c.m, c.observe(), 0); len(moves) > 0 {
		t.Fatalf("with replacement off: %+v", moves)
	}
	c.settle()
	if c.m.Held("n2") != 0 || c.m.Member("n2") == nil {
		t.Errorf("n2 should hold nothing and stay a member: %+v", c.m)
	}
}

func TestADeadNodeKeepsItsPlaceWhenNoOtherCanTakeIt(t *testing.T) {
	c := newModel(t, make([]string, 3), 6, 3)
	c.silent["n2"] = time.Hour
	c.settle()
	if held := c.m.Held("n2"); held != 7 {
		t.Errorf("n2 holds %d replicas", held)
	}
}

func TestAnUnwillingNodeIsGivenNothing(t *testing.T) {
	c := newModel(t, make([]string, 3), 6, 3)
	c.settle()
	id := c.join("")
	o := c.observe()
	o.Reports[id] = Report{Unwilling: true}
	if moves := Next(c.m, o, 0); len(moves) > 0 {
		t.Errorf("%+v", moves)
	}
}

func TestAFullLeaderGivesWayOnlyToAMajorityWithRoom(t *testing.T) {
	c := newModel(t, make([]string, 3), 6, 3)
	c.settle()
	o := c.observe()
	fill := func(id rpc.PeerID) []Move {
		report := o.Reports[id]
		report.Full, report.Unwilling = true, true
		o.Reports[id] = report
		return Next(c.m, o, 0)
	}
	full, _ := o.Leader(0)
	moves := fill(full)
	if len(moves) != 3 || slices.ContainsFunc(moves, func(m Move) bool { return m.Kind != Transfer || m.Leader != full || m.Node == full }) {
		t.Errorf("%s should hand over the catalog and its two shards: %+v", full, moves)
	}
	if moves := fill(without(active(c.m), full)[0]); len(moves) > 0 {
		t.Errorf("with two of three full: %+v", moves)
	}
}

func TestNothingIsEvenedOutWhileAShardHasNoLeader(t *testing.T) {
	c := newModel(t, make([]string, 3), 6, 1)
	c.settle()
	c.join("")
	c.silent["n3"] = time.Second
	o := c.observe()
	if moves := Next(c.m, o, 0); len(moves) > 0 {
		t.Errorf("%+v", moves)
	}
	for _, shard := range c.m.Shards {
		if shard.Holds("n3") {
			o.Reports["n1"].Replicas[shard.ID] = Replica{Leads: true, Voters: []rpc.PeerID{"n1", "n3"}}
		}
	}
	if moves := Next(c.m, o, 0); len(moves) > 0 {
		t.Errorf("with leaders about to step down: %+v", moves)
	}
}

func TestRecoveryChoosesTheLatestTermThenTheLongestLog(t *testing.T) {
	c := newModel(t, make([]string, 7), 1, 7)
	c.settle()
	lost := []rpc.PeerID{"n4", "n5", "n6", "n7"}
	for _, id := range lost {
		c.silent[id] = time.Second
	}
	o := c.observe()
	for id, position := range map[rpc.PeerID][2]uint64{"n1": {2, 90}, "n2": {3, 20}, "n3": {3, 10}} {
		o.Reports[id].Replicas[1] = Replica{LastTerm: position[0], Last: position[1], Voters: c.groups[1].voters}
	}
	rescues, err := Recover(c.m, o, lost)
	if want := []Rescue{{Group: 1, Survivor: "n2"}}; err != nil || !slices.Equal(rescues, want) || c.m.Recoveries != 1 {
		t.Errorf("got %+v, %v", rescues, err)
	}
}

func TestRecoveryIsRefused(t *testing.T) {
	for _, test := range []struct {
		down, lost []rpc.PeerID
		want       string
	}{
		{[]rpc.PeerID{"n1"}, []rpc.PeerID{"n1", "n2"}, "n2 is running"},
		{[]rpc.PeerID{"n1", "n2"}, []rpc.PeerID{"n1"}, "n2 does not answer"},
		{[]rpc.PeerID{"n1", "n2", "n3"}, []rpc.PeerID{"n1", "n2", "n3"}, "no replica of the catalog survives"},
	} {
		c := newModel(t, make([]string, 4), 4, 3)
		c.settle()
		for _, id := range test.down {
			c.silent[id] = time.Second
		}
		if _, err := Recover(c.m, c.observe(), test.lost); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("want %q, got %v", test.want, err)
		}
	}
}
