package growth

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestASingleNodeGrowsToThreeAndIsThenDispensable(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Single, small()...)
	first, coordinator := c.Processes()[0], c.Add(cluster.Coordinator)
	l := startLoad(t, coordinator)
	c.Add(cluster.Storage)
	c.Add(cluster.Storage)
	wantReplicas(t, settled(t, coordinator, 3), 3, 3)
	first.Kill()
	l.advance(3)
	first.Restart()
	l.finish(first)
}

func TestJoiningNodesTakeTheirShareAcrossZones(t *testing.T) {
	t.Parallel()
	c := cluster.Plan(t, cluster.Trio, small("--shards", "5", "--zone", "a")...)
	c.Start()
	coordinator := c.Add(cluster.Coordinator)
	l := startLoad(t, coordinator)
	b, d := c.Define(cluster.Storage, "--zone", "b"), c.Define(cluster.Storage, "--zone", "c")
	b.Start()
	d.Start()

	// The catalog's leader dies with moves under way, and the next one finishes them.
	s := awaitStatus(t, coordinator, "moving", func(s *admin.Status) bool { return member(s, b).Replicas > 0 && s.Catalog.Leader != "" })
	named(c, s.Catalog.Leader).Kill()
	l.advance(3)
	c.Start()

	s = settled(t, coordinator, 5)
	wantReplicas(t, s, 5, 3)
	for _, m := range storage(s) {
		if alone := m.Zone != "a"; m.Leads != 1 || alone && m.Replicas != 5 || !alone && (m.Replicas < 1 || m.Replicas > 2) {
			t.Errorf("not its share: %+v", m)
		}
	}
	l.finish(coordinator)
}

func TestRemoveDrainsALiveNodeAndADeadOne(t *testing.T) {
	t.Parallel()
	c := founders(t, 5, "--expect", "5", "--shards", "5")
	c.Start()
	leaving := named(c, settled(t, c.Processes()[0], 5).Catalog.Leader)
	others := slices.DeleteFunc(c.Processes(), func(p *cluster.Process) bool { return p == leaving })
	l := startLoad(t, others[0])

	output := run(t, leaving, "Removed "+leaving.Name, "cluster", "remove", leaving.Name)
	if !strings.Contains(output, "4 replicas left") {
		t.Errorf("no progress in:\n%s", output)
	}
	if err := leaving.Wait(); err != nil {
		t.Errorf("the removed node ended with %v", err)
	}
	wantReplicas(t, settled(t, others[0], 4), 3, 3)
	exits(t, leaving, "was removed from its cluster")

	dead := others[3]
	dead.Kill()
	run(t, others[1], "Removed "+dead.Name, "cluster", "remove", dead.Name)
	wantReplicas(t, settled(t, others[0], 3), 3, 3)
	exits(t, dead, "was removed from its cluster")
	l.finish(others[1])
}

func TestATrioShrinksToOneNodeAndNoFurther(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Trio, small("--shards", "2")...)
	last := c.Processes()[2]
	l := startLoad(t, last)
	for _, p := range c.Processes()[:2] {
		run(t, last, "Removed", "cluster", "remove", p.Name)
		if err := p.Wait(); err != nil {
			t.Errorf("%s ended with %v", p.Name, err)
		}
	}
	wantReplicas(t, settled(t, last, 1), 1, 1)
	refused(t, last, "is the last storage node", "cluster", "remove", last.Name)
	refused(t, last, "no storage node is named", "cluster", "remove", "nobody")
	l.finish(last)
}

func TestADeadNodeIsReplacedAndMayStillComeBack(t *testing.T) {
	t.Parallel()
	c := founders(t, 4, "--expect", "4", "--shards", "4", "--replace-after", "1s")
	c.Start()
	dead, witness := c.Processes()[0], c.Processes()[3]
	l := startLoad(t, witness)
	dead.Kill()
	s := awaitStatus(t, witness, "replaced", func(s *admin.Status) bool {
		return s.Settled && member(s, dead).Replicas == 0 && !slices.ContainsFunc(s.Catalog.Replicas, func(r admin.Replica) bool { return r.Node == dead.Name })
	})
	wantReplicas(t, s, 3, 3)
	dead.Restart()
	if m := member(settled(t, witness, 4), dead); m.Replicas != 3 {
		t.Errorf("it did not get its share back: %+v", m)
	}
	l.finish(dead)
}

func TestANodeComesBackAtAnotherAddressAndAnotherWithAnEmptyDisk(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Trio, small("--shards", "3")...)
	wiped, moved, witness := c.Processes()[0], c.Processes()[1], c.Processes()[2]
	l := startLoad(t, witness)
	before := status(t, witness)

	moved.Kill()
	moved.Move()
	moved.Advertise = strings.Replace(moved.Peer, "127.0.0.1", "localhost", 1)
	moved.Restart()
	if m := member(settled(t, witness, 3), moved); m.Address != moved.Advertise || m.ID != member(before, moved).ID {
		t.Errorf("it moved to %s, and is %+v", moved.Advertise, m)
	}

	wiped.Kill()
	wiped.Wipe()
	wiped.Restart()
	after := settled(t, witness, 3)
	wantReplicas(t, after, 3, 3)
	if member(after, wiped).ID == member(before, wiped).ID || after.Cluster != before.Cluster {
		t.Errorf("before: %+v\nafter: %+v", before, after)
	}
	l.finish(wiped)
}

func TestAddedShardsTakeTheNewNodesOfAnExistingGraph(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Trio, small("--shards", "1", "--id-block", "2")...)
	p := c.Processes()[0]
	l := startLoad(t, c.Processes()[1])
	refused(t, p, "must be from 1 to", "cluster", "add-shards", "0")
	refused(t, p, "may have 1024 shards", "cluster", "add-shards", "1024")
	run(t, p, "now has 3 shards", "cluster", "add-shards", "2")
	wantReplicas(t, settled(t, p, 3), 3, 3)
	l.advance(12)
	var s admin.Status
	if err := json.Unmarshal([]byte(run(t, p, "", "status", "--json", "--graph", graph)), &s); err != nil {
		t.Fatal(err)
	}
	if len(s.Graph.Shards) != 3 || slices.ContainsFunc(s.Graph.Shards, func(s admin.GraphShard) bool { return s.Nodes == 0 }) {
		t.Errorf("the graph lies on %+v", s.Graph.Shards)
	}
	l.finish(p)
}
