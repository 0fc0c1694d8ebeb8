package upgrade

import (
	"fmt"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const newerFolder = "has format 2, which is newer than this release's 1"

func TestAClusterIsUpgradedNodeByNodeUnderTraffic(t *testing.T) {
	s := startReleased(t, cluster.Trio, 1)
	nodes, coordinator := s.Storage(), s.Processes()[3]
	stopTraffic := s.startTraffic()
	s.awaitWrites()
	move := func(p *cluster.Process, binary string) {
		t.Helper()
		restartOn(p, binary)
		s.awaitWrites()
		s.expectEveryWrite(p)
	}
	// The graph spans every shard, so writes go on only when every group that the victim led has a new leader.
	failOver := func(victim *cluster.Process) {
		t.Helper()
		victim.Kill()
		s.awaitWrites()
		s.expectEveryWrite(coordinator)
		move(victim, victim.Binary)
	}
	expectNoUpgrade := func(old *cluster.Process) {
		t.Helper()
		if err := upgrade(nodes[0]); err == nil || !strings.Contains(err.Error(), old.Name+" runs an older release") {
			t.Fatalf("while %s is old, the upgrade gives: %v", old.Name, err)
		}
	}

	// With one node upgraded, the majority that is left is first mixed and then old.
	move(nodes[0], current)
	expectNoUpgrade(nodes[2])
	failOver(nodes[1])
	failOver(nodes[0])

	// A user whom this source sets can log in to the release.
	s.must(nodes[0], "ACL", "SETUSER", "late", "on", ">late-password", "+ping")
	logInLate := func(p *cluster.Process) {
		t.Helper()
		p.Await("letting the new user in", func() error {
			_, err := do(t.Context(), p, "late", "late-password", "PING")
			return err
		})
	}
	logInLate(coordinator)

	// With two, it is first new and then mixed.
	move(nodes[1], current)
	failOver(nodes[2])
	failOver(nodes[1])

	// An upgrade that is refused changes nothing, so the release can still come back, also after a kill.
	move(nodes[2], current)
	expectNoUpgrade(coordinator)
	move(nodes[1], s.released)
	nodes[2].Kill()
	move(nodes[2], s.released)
	for _, p := range []*cluster.Process{nodes[1], nodes[2], coordinator} {
		move(p, current)
	}

	// The coordinator has a new id, and its former one has to leave gossip.
	cluster.Eventually(t, "the cluster is upgraded", func() error { return upgrade(coordinator) })
	s.awaitWrites()
	s.expectRefusal(s.Define(cluster.Coordinator), "incompatible releases")
	for _, p := range nodes {
		p.Kill()
		s.expectRefusal(p, newerFolder)
		move(p, current)
	}
	stopTraffic()
	for _, p := range append(nodes, coordinator) {
		s.expectEveryWrite(p)
		logInLate(p)
	}
	s.expectSound(coordinator)
}

func TestTheReleaseCanComeBackToALoneNodeUntilTheUpgrade(t *testing.T) {
	s := startReleased(t, cluster.Single, 0)
	p := s.Processes()[0]
	stopTraffic := s.startTraffic()
	s.awaitWrites()
	for _, kill := range []bool{false, true} {
		for _, binary := range []string{current, s.released} {
			if kill {
				p.Kill()
			}
			restartOn(p, binary)
			s.expectEveryWrite(p)
			// A write this large is staged, and moves the log on to another file.
			s.must(p, "GRAPH.QUERY", "large", fmt.Sprintf("UNWIND range(1, 12) AS i CREATE ({text: '%s'})", strings.Repeat("x", 1<<20)))
			s.awaitWrites()
		}
	}

	restartOn(p, current)
	if err := upgrade(p); err != nil {
		t.Fatal(err)
	}
	s.awaitWrites()
	p.Kill()
	s.expectRefusal(p, newerFolder)
	restartOn(p, current)
	s.awaitWrites()
	stopTraffic()
	s.expectEveryWrite(p)
	large := s.must(p, "GRAPH.RO_QUERY", "large", "MATCH (n) RETURN sum(size(n.text))").([]any)[1]
	if want := fmt.Sprintf("[[%d]]", 4*12<<20); fmt.Sprint(large) != want {
		t.Errorf("the large writes hold %v bytes, want %s", large, want)
	}
	s.expectSound(p)
}
