package faults

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestMillionNodesCommitAtomically(t *testing.T) {
	needFull(t)
	const nodes, elected = 1_000_000, "is a group's new leader"
	for _, layout := range []cluster.Layout{cluster.Trio, cluster.Spread} {
		t.Run(string(layout), func(t *testing.T) {
			w := startWorld(t, layout, "--log-level=debug")
			writer, reader := w.coordinators()[0], w.coordinators()[1]
			query(t, writer, "g", "RETURN 1")
			elections, began := w.logged(elected), time.Now()
			if elections == 0 {
				t.Fatalf("the logs no longer show an election as %q", elected)
			}
			done := begin(t.Context(), writer, fmt.Sprintf("UNWIND range(1, %d) AS i CREATE (:Item {id: i})", nodes))
			for finished := false; !finished; time.Sleep(50 * time.Millisecond) {
				finished = len(done) > 0
				if n := number(t, reader, "g", "MATCH (i:Item) WHERE i.id > 0 RETURN count(i)"); n != nodes && (n != 0 || finished) {
					t.Fatalf("a read saw %d nodes; the write ended with %v", n, (<-done).err)
				}
			}
			must(t, (<-done).err)
			t.Logf("committed and read back in %.1f s", time.Since(began).Seconds())
			if n := w.logged(elected) - elections; n > 0 {
				t.Errorf("leaders changed %d times", n)
			}
			w.check()
		})
	}
}

func TestUndeliverableOutboxRefusesWritesAndServesReads(t *testing.T) {
	t.Parallel()
	w := startWorld(t, cluster.Spread, "--id-block=1")
	query(t, w.coordinators()[0], "g", "UNWIND range(1, 20) AS i CREATE (:Counter {n: 0})")
	// A stall of the machine can cost the home its leader, and the next one serves nothing until it has delivered.
	var err error
	for range 3 {
		if err = w.blockDelivery(); err == nil {
			w.check()
			return
		}
		t.Log(err)
		w.recover()
	}
	t.Error(err)
}

// blockDelivery takes the majority from a shard of graph g that is not its home, tries writes and a read, and brings it back.
func (w *world) blockDelivery() error {
	const write, read = "MATCH (c:Counter) SET c.n = c.n + 1", "MATCH (c:Counter) RETURN toInteger(sum(c.n))"
	t, p := w.t, w.coordinators()[0]
	eventually(t, p, "MATCH (c:Counter) SET c.n = 1")
	s := w.awaitStatus(p, "every replica is current", func(s *admin.Status) bool {
		return s.Settled && !slices.ContainsFunc(s.Shards, func(g admin.Group) bool {
			return slices.ContainsFunc(g.Replicas, func(r admin.Replica) bool { return r.Lag > 0 })
		})
	})
	for _, name := range majorityAwayFrom(t, s.Shards, s.Shards[w.home("g")-1]) {
		w.named(name).Kill()
	}
	for _, words := range []string{saidApplied, saidNotApplied} {
		if a := <-begin(t.Context(), p, write); !says(a.err, words) || !strings.Contains(a.err.Error(), "has no leader") {
			return fmt.Errorf("a write gave %v, not %q and the shard", a, words)
		}
	}
	if a := <-begin(t.Context(), p, read); a.err != nil || a.rows[0][0] != int64(20) {
		return fmt.Errorf("a read gave %v, not 20", a)
	}
	w.recover()
	eventually(t, p, "CREATE ()")
	if sum := eventually(t, p, read)[0][0]; sum != int64(40) {
		t.Errorf("violation: after one write that was applied and one that was not, the sum is %v, not 40", sum)
	}
	return nil
}

// majorityAwayFrom names two nodes that are a majority of some shard, and include neither the leader nor a majority of home.
func majorityAwayFrom(t *testing.T, shards []admin.Group, home admin.Group) []string {
	atHome := func(name string) bool {
		return slices.ContainsFunc(home.Replicas, func(r admin.Replica) bool { return r.Node == name })
	}
	for _, shard := range shards {
		for _, a := range shard.Replicas {
			for _, b := range shard.Replicas {
				if a != b && !atHome(a.Node) && b.Node != home.Leader {
					return []string{a.Node, b.Node}
				}
			}
		}
	}
	t.Fatalf("no shard can lose its majority alone: %v", shards)
	return nil
}

func TestStoppedQueryEndsEverywhereAndRollsBack(t *testing.T) {
	t.Parallel()
	const (
		endless = "MATCH (n:Item) UNWIND range(1, 10000) AS a UNWIND range(1, 10000) AS b UNWIND range(1, 10000) AS c RETURN max((n.id + a * b + c) % 7)"
		greedy  = "MATCH (n:Item) UNWIND range(1, 10000) AS a UNWIND range(1, 10000) AS b RETURN count(DISTINCT [n.id, a, b])"
		// change comes before either, and makes it a write.
		change = "MATCH (i:Item) SET i.changed = true CREATE (:Extra) WITH count(i) AS changed "
	)
	w := startWorld(t, cluster.Spread, "--id-block=1", "--memory=64MiB")
	p := w.coordinators()[0]
	query(t, p, "g", "UNWIND range(1, 20) AS i CREATE (:Item {id: i})")
	fails := func(want string, command ...any) {
		t.Helper()
		if err := p.Client().Do(t.Context(), append([]any{"GRAPH.QUERY", "g"}, command...)...).Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gave %v, not %q", command, err, want)
		}
	}
	for _, prefix := range []string{"", change} {
		for _, stop := range []func(){
			func() { fails("Query timed out", prefix+endless, "TIMEOUT", 300) },
			func() { fails("mem consumption exceeded capacity", prefix+greedy) },
			func() {
				client := cluster.NewClient(t, p.Addr)
				done := make(chan error, 1)
				go func() { done <- client.Do(context.Background(), "GRAPH.QUERY", "g", prefix+endless).Err() }()
				cluster.Eventually(t, "a storage node runs the query", func() error {
					if !slices.ContainsFunc(w.storage(), w.runsQuery) {
						return errors.New("none does")
					}
					return nil
				})
				must(t, client.Close())
				if err := <-done; err == nil {
					t.Error("an endless query ended")
				}
			},
		} {
			stop()
			cluster.Eventually(t, "no process runs the query", func() error {
				if i := slices.IndexFunc(w.members, w.runsQuery); i >= 0 {
					return errors.New(w.members[i].Name + " does")
				}
				return nil
			})
			if n := number(t, p, "g", "MERGE (i:Item {id: 1}) WITH i MATCH (n) WHERE n.changed OR n:Extra RETURN count(n)"); n != 0 {
				t.Fatalf("%d nodes show a write that was stopped", n)
			}
		}
	}
	w.check()
}

// runsQuery reports whether any goroutine of a process is inside an operator.
func (w *world) runsQuery(p *cluster.Process) bool {
	response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Get("http://" + p.HTTP + "/debug/pprof/goroutine?debug=1")
	must(w.t, err)
	defer response.Body.Close()
	stacks, err := io.ReadAll(response.Body)
	must(w.t, err)
	return strings.Contains(string(stacks), "shoal/shard/exec")
}
