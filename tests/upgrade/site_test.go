package upgrade

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	operatorPassword = "the-operators-password"
	// current is the Binary of a process that runs this source.
	current = ""
)

func TestMain(m *testing.M) {
	logging.Disable() // of every dial to a process that is down
	m.Run()
}

// site is a cluster that release 0.1.0 has made, with a graph and a user.
type site struct {
	*cluster.Cluster
	t        *testing.T
	released string

	mu sync.Mutex
	// sent is how many writes have been sent. Each stores its number.
	sent int64
	// acknowledged has the numbers of the writes that succeeded through each process.
	acknowledged map[*cluster.Process][]int64
}

func startReleased(t *testing.T, layout cluster.Layout, coordinators int) *site {
	released := os.Getenv("SHOAL_RELEASED")
	if released == "" {
		t.Skip("SHOAL_RELEASED is not set")
	}
	t.Parallel()
	s := &site{t: t, released: released, acknowledged: map[*cluster.Process][]int64{}}
	s.Cluster = cluster.Plan(t, layout, "--password", operatorPassword, "--id-block", "1")
	for range coordinators {
		s.Define(cluster.Coordinator)
	}
	for _, p := range s.Processes() {
		p.Binary = released
	}
	s.Start()
	first := s.Coordinators()[0]
	s.must(first, "ACL", "SETUSER", "app", "on", ">app-password", "~*", "+@all")
	s.must(first, "GRAPH.QUERY", "g", "CREATE INDEX FOR (w:Write) ON (w.n)")
	s.must(first, "GRAPH.QUERY", "g", "CREATE (:Root {name: 'made by the release'})")
	return s
}

// do runs a command on a new connection, and never sends it twice.
func do(ctx context.Context, p *cluster.Process, user, password string, command ...any) (any, error) {
	client := redis.NewClient(&redis.Options{
		Addr: p.Addr, Username: user, Password: password, Protocol: 2, MaxRetries: -1, DialerRetries: 1, ReadTimeout: cluster.Patience, DisableIdentity: true,
	})
	defer client.Close()
	return client.Do(ctx, command...).Result()
}

func (s *site) must(p *cluster.Process, command ...any) any {
	s.t.Helper()
	reply, err := do(s.t.Context(), p, "default", operatorPassword, command...)
	if err != nil {
		s.t.Fatalf("%s: %q: %v", p.Name, command, err)
	}
	return reply
}

// write adds a node and an edge, as the user that the release made.
func (s *site) write(p *cluster.Process) error {
	s.mu.Lock()
	s.sent++
	n := s.sent
	s.mu.Unlock()
	query := fmt.Sprintf("MATCH (r:Root) CREATE (r)-[:HAS]->(:Write {n: %d})", n)
	if _, err := do(s.t.Context(), p, "app", "app-password", "GRAPH.QUERY", "g", query); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.acknowledged[p] = append(s.acknowledged[p], n)
	return nil
}

// startTraffic writes through every process until stop is called. A write may fail, since processes are stopped and killed.
func (s *site) startTraffic() (stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	var clients sync.WaitGroup
	for _, p := range s.Coordinators() {
		clients.Go(func() {
			for ctx.Err() == nil {
				_ = s.write(p)
				time.Sleep(20 * time.Millisecond) // This paces the load.
			}
		})
	}
	stop = func() {
		cancel()
		clients.Wait()
	}
	s.t.Cleanup(stop)
	return stop
}

func (s *site) acknowledgedBy(p *cluster.Process) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.acknowledged[p])
}

// awaitWrites waits until a few more writes have succeeded through every process that runs.
func (s *site) awaitWrites() {
	s.t.Helper()
	for _, p := range s.Coordinators() {
		if !p.Running() {
			continue
		}
		goal := s.acknowledgedBy(p) + 3
		p.Await("taking writes", func() error {
			if s.acknowledgedBy(p) < goal {
				return errors.New("too few have succeeded")
			}
			return nil
		})
	}
}

// expectEveryWrite checks that p finds each acknowledged write, and no write twice, both by the index and by the edges.
func (s *site) expectEveryWrite(p *cluster.Process) {
	s.t.Helper()
	for _, query := range []string{"MATCH (w:Write) WHERE w.n > 0 RETURN w.n", "MATCH (:Root {name: 'made by the release'})-[:HAS]->(w) RETURN w.n"} {
		s.mu.Lock()
		var want []int64
		for _, numbers := range s.acknowledged {
			want = append(want, numbers...)
		}
		s.mu.Unlock()
		found := map[int64]bool{}
		for _, row := range s.must(p, "GRAPH.RO_QUERY", "g", query).([]any)[1].([]any) {
			n := row.([]any)[0].(int64)
			if found[n] {
				s.t.Errorf("%s has write %d twice", p.Name, n)
			}
			found[n] = true
		}
		total := len(want)
		if lost := slices.DeleteFunc(want, func(n int64) bool { return found[n] }); len(lost) > 0 || total == 0 {
			s.t.Fatalf("%s: %s: of %d acknowledged writes, these are lost: %v", p.Name, query, total, lost)
		}
	}
}

// restartOn stops a process cleanly if it runs, and starts it on a binary.
func restartOn(p *cluster.Process, binary string) {
	if p.Running() {
		p.Stop()
	}
	p.Binary = binary
	p.Restart()
}

// upgrade runs shoal cluster upgrade.
func upgrade(p *cluster.Process) error {
	_, err := p.CLI("cluster", "upgrade", "--password", operatorPassword)
	return err
}

// expectRefusal starts a process on the release, and checks that it ends with this complaint.
func (s *site) expectRefusal(p *cluster.Process, complaint string) {
	s.t.Helper()
	p.Binary = s.released
	p.Start()
	if p.Wait() == nil || !strings.Contains(p.Log(), complaint) {
		s.t.Errorf("%s, on the release, does not end with %q:\n%s", p.Name, complaint, p.Log())
	}
}

func (s *site) expectSound(p *cluster.Process) {
	s.t.Helper()
	if output, err := p.CLI("check", "--password", operatorPassword); err != nil {
		s.t.Errorf("shoal check: %s%v", output, err)
	}
}
