package growth

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/tests/cluster"
)

// founders defines n nodes that all list each other.
func founders(t *testing.T, n int, flags ...string) *cluster.Cluster {
	c := cluster.New(t, small(flags...)...)
	for range n {
		c.Define(cluster.All)
	}
	for _, p := range c.Processes() {
		p.Join = c.Processes()
	}
	return c
}

func wantOneCluster(t *testing.T, c *cluster.Cluster) {
	t.Helper()
	first := c.Processes()[0]
	cluster.MustQuery(t, first.Client(), graph, "CREATE ()")
	want := status(t, first).Cluster
	for _, p := range c.Processes() {
		if got := status(t, p).Cluster; got != want || count(t, p, graph) != 1 {
			t.Errorf("%s is in cluster %s, and %s in %s", p.Name, got, first.Name, want)
		}
	}
}

func wantNoCluster(t *testing.T, p *cluster.Process, reason string) {
	t.Helper()
	p.Await("saying why it waits", func() error { return expect(strings.Contains(p.Log(), reason), "no %q", reason) })
	if s := status(t, p); s.Cluster != "" || cluster.Probe("http://"+p.HTTP+"/readyz") == nil {
		t.Fatalf("%s is in a cluster: %+v", p.Name, s)
	}
	if err := cluster.Probe("http://" + p.HTTP + "/healthz"); err != nil {
		t.Error(err)
	}
}

func TestMoreNodesThanExpectedFormOneCluster(t *testing.T) {
	t.Parallel()
	c := founders(t, 6, "--expect", "2")
	c.Start()
	wantOneCluster(t, c)
}

func TestAMinorityOfTheJoinListFormsNoCluster(t *testing.T) {
	t.Parallel()
	c := founders(t, 4, "--expect", "2")
	half := c.Processes()[:2]
	for _, p := range half {
		p.Start()
	}
	wantNoCluster(t, half[0], "forming a cluster takes more than half")
	c.Start()
	wantOneCluster(t, c)
}

func TestCrashesDuringFormationLeaveOneCluster(t *testing.T) {
	t.Parallel()
	seed := rand.Uint64()
	t.Log("seed", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	c := founders(t, 4, "--expect", "3")
	for _, p := range c.Processes() {
		p.Start()
	}
	for range 12 {
		time.Sleep(time.Duration(random.IntN(80)) * time.Millisecond) // the moment of the crash
		victim := c.Processes()[random.IntN(4)]
		victim.Kill()
		victim.Start()
	}
	c.Start()
	wantOneCluster(t, c)
}

func TestWipedNodesWaitForTheirClusterRatherThanFormAnother(t *testing.T) {
	t.Parallel()
	c := founders(t, 3, "--expect", "1")
	c.Start()
	wantOneCluster(t, c)
	before := settled(t, c.Processes()[0], 3)
	c.Kill()
	wiped := c.Processes()[0]
	wiped.Wipe()
	wiped.Start()
	wantNoCluster(t, wiped, "forming a cluster takes more than half")
	c.Start()
	if after := settled(t, wiped, 3); after.Cluster != before.Cluster || count(t, wiped, graph) != 1 {
		t.Errorf("it was in cluster %s, and is in %s", before.Cluster, after.Cluster)
	}
}

// A coordinator holds the map of a cluster in memory, and so can outlive the cluster.
func TestEmptyNodesFormANewClusterOnlyOnceTheCoordinatorsOneIsGone(t *testing.T) {
	t.Parallel()
	c := founders(t, 3, "--expect", "2")
	nodes := c.Processes()
	c.Start()
	coordinator := c.Add(cluster.Coordinator)
	cluster.MustQuery(t, coordinator.Client(), graph, "CREATE ()")
	before := settled(t, coordinator, 3)
	for _, p := range nodes {
		p.Kill()
		p.Wipe()
	}

	// These two would be a quorum, were it not for the coordinator's word of a third that may still have data.
	nodes[0].Start()
	wantNoCluster(t, nodes[0], "is in cluster "+before.Cluster)
	nodes[1].Start()
	wantNoCluster(t, nodes[0], "whose storage nodes "+nodes[2].Name+" have not answered")

	nodes[2].Start()
	if err := coordinator.Wait(); err == nil || !strings.Contains(coordinator.Log(), "start this coordinator again") {
		t.Errorf("the coordinator ended with %v", err)
	}
	c.Start()
	wantOneCluster(t, c)
	if status(t, coordinator).Cluster == before.Cluster {
		t.Error("the empty nodes have taken the old cluster's id")
	}
}

func TestNodesWithoutExpectNeverFormACluster(t *testing.T) {
	t.Parallel()
	c := founders(t, 2)
	for _, p := range c.Processes() {
		p.Start()
	}
	p := c.Processes()[0]
	wantNoCluster(t, p, "has no --expect")
	run(t, p, "has not formed or joined a cluster", "status")
	if _, err := cluster.Query(t.Context(), p.Client(), graph, "RETURN 1"); err == nil {
		t.Error("a query was answered")
	}
	p.Stop()
}

func TestStrangersAreRefused(t *testing.T) {
	t.Parallel()
	ours, theirs := cluster.Start(t, cluster.Single, small()...), cluster.Start(t, cluster.Single, small()...)
	host, stranger := ours.Processes()[0], theirs.Processes()[0]
	stranger.Stop()
	stranger.Join = ours.Processes()
	exits(t, stranger, "it belongs to cluster \""+status(t, host).Cluster+"\"")
	exits(t, ours.Define(cluster.All, "--cluster-secret", "unshared", "--join", host.Peer), "--cluster-secret")

	namesake := cluster.New(t, small()...).Define(cluster.All)
	namesake.Join = []*cluster.Process{host}
	exits(t, namesake, "belongs to the running node")
	s := awaitStatus(t, host, "alone", func(s *admin.Status) bool { return len(s.Members) == 1 })
	if slices.ContainsFunc(s.Shards, func(g admin.Group) bool { return len(g.Replicas) != 1 }) {
		t.Errorf("a stranger was given a replica: %+v", s)
	}
}
