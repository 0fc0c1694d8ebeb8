package growth

import (
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/tests/cluster"
)

func hasProblem(s *admin.Status, text string) bool {
	return slices.ContainsFunc(s.Problems, func(problem string) bool { return strings.Contains(problem, text) })
}

func TestStatusReportsRunningNodesThatShareANameOrAnAddress(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Single, small()...)
	witness, first := c.Processes()[0], c.Add(cluster.Coordinator)
	// A coordinator that is killed and started again is a new process, beside one that gossip still holds alive.
	first.Restart()
	if s := status(t, witness); hasProblem(s, "share") {
		t.Errorf("after a restart: %q", s.Problems)
	}

	c.Add(cluster.Coordinator, "--name", first.Name)
	awaitStatus(t, witness, "aware of a shared name", func(s *admin.Status) bool { return hasProblem(s, "share the name "+first.Name+":") })

	// Nobody can reach this one.
	hidden := c.Define(cluster.Coordinator)
	hidden.Advertise = first.Peer
	hidden.Start()
	for _, p := range []*cluster.Process{witness, first} {
		awaitStatus(t, p, "aware of a shared address", func(s *admin.Status) bool { return hasProblem(s, "share the address "+first.Peer+":") })
	}
}

func TestStatusKeepsTheRoleOfADeadNode(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Trio, small("--shards", "1")...)
	added := c.Add(cluster.Storage)
	founder := c.Processes()[0]
	founder.Stop()
	// This process has never met the founder.
	witness := c.Add(cluster.Coordinator)
	added.Stop()
	s := status(t, witness)
	for _, p := range []*cluster.Process{founder, added} {
		if m := member(s, p); m.Up || string(m.Role) != string(p.Role) {
			t.Errorf("%s is shown as %+v", p.Name, m)
		}
	}
}

func TestSIGHUPDoesNotEndANode(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single).Processes()[0]
	if err := syscall.Kill(p.PID(), syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	cluster.MustQuery(t, p.Client(), graph, "CREATE ()")
	p.Stop()
}

// relayTCP returns an address whose TCP connections lead to target, and whose UDP packets lead nowhere.
func relayTCP(t *testing.T, target string) string {
	listener, err := net.Listen("tcp", cluster.FreeAddr(t))
	if err != nil {
		t.Fatal(err)
	}
	var relays sync.WaitGroup
	t.Cleanup(func() { listener.Close(); relays.Wait() })
	relay := func(front net.Conn) {
		defer front.Close()
		back, err := net.Dial("tcp", target)
		if err != nil {
			return
		}
		relays.Go(func() { _, _ = io.Copy(back, front); back.Close() })
		_, _ = io.Copy(front, back)
	}
	relays.Go(func() {
		for front, err := listener.Accept(); err == nil; front, err = listener.Accept() {
			relays.Go(func() { relay(front) })
		}
	})
	return listener.Addr().String()
}

func TestTheLogSaysThatUDPIsBlocked(t *testing.T) {
	t.Parallel()
	c := cluster.New(t, small()...)
	first, second := c.Define(cluster.All), c.Define(cluster.Coordinator)
	second.Advertise = relayTCP(t, second.Peer)
	c.Start()
	first.Await("saying that UDP is blocked", func() error {
		_, rest, _ := strings.Cut(first.Log(), "answers over TCP but not over UDP")
		return expect(strings.Contains(rest, "node="+second.Name), "it has not")
	})
}
