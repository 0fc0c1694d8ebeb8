package faults

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/tests/cluster"
)

// Each test here aims at the one moment in which a safeguard matters. A random schedule seldom finds those.

const (
	readCounter = "MATCH (c:Counter) RETURN c.n"
	increment   = "MATCH (c:Counter) SET c.n = c.n + 1 RETURN c.n"
)

// startCounter starts a trio with one shard, and a counter at 0 that every process has read.
func startCounter(t *testing.T, flags ...string) (w *world, leader *cluster.Process, followers []*cluster.Process) {
	t.Helper()
	w = startWorld(t, cluster.Trio, append(flags, "--shards=1")...)
	query(t, w.members[0], "g", "CREATE (:Counter {n: 0})")
	for _, p := range w.members {
		query(t, p, "g", readCounter)
	}
	leader = w.leader(1)
	return w, leader, w.except(leader)
}

type answer struct {
	rows [][]any
	err  error
}

// begin sends a query to graph g, and does not wait for its answer.
func begin(ctx context.Context, p *cluster.Process, text string) <-chan answer {
	done, client := make(chan answer, 1), p.Client()
	go func() {
		rows, err := cluster.Query(ctx, client, "g", text)
		done <- answer{rows, errors.Unwrap(err)}
	}()
	return done
}

// eventually repeats a query on graph g, which must do no harm if it runs twice, until it succeeds.
func eventually(t *testing.T, p *cluster.Process, text string) (rows [][]any) {
	t.Helper()
	cluster.Eventually(t, p.Name+" answers", func() (err error) {
		rows, err = cluster.Query(t.Context(), p.Client(), "g", text)
		return err
	})
	return rows
}

// A leader whose clock runs slow, or that was frozen, does not know that it has been replaced.
// Here its timeout is long, and the others come back with a short one.
func TestReplacedLeaderGivesNoStaleAnswer(t *testing.T) {
	t.Parallel()
	w, old, others := startCounter(t, "--raft-heartbeat-timeout=8s")
	w.isolate(blackHole, old)
	for _, p := range others {
		p.Kill()
		p.Flags = append(p.Flags, quickElections)
		w.start(p)
	}
	eventually(t, others[0], "MATCH (c:Counter) SET c.n = 1")

	read := begin(t.Context(), old, readCounter)
	idleWrite := begin(t.Context(), old, "MERGE (c:Counter) RETURN c.n")
	time.Sleep(500 * time.Millisecond) // A wrong answer would come at once, and a right one cannot come before the mending.
	w.network.mend()
	for _, a := range []answer{<-read, <-idleWrite} {
		if a.err == nil && a.rows[0][0] != int64(1) {
			t.Errorf("violation: a stale answer, %v, after 1 was acknowledged", a.rows)
		}
	}
	w.check()
}

// A write that began under one term must not commit in a later term of the same process:
// it has not read what other leaders committed in between.
func TestWriteFromAnEarlierTermIsFenced(t *testing.T) {
	t.Parallel()
	// The long retention keeps the collector from ending the old writer first.
	w, _, _ := startCounter(t, quickElections, "--retain=1h")
	slow := func(steps int64) string {
		return fmt.Sprintf(`MATCH (c:Counter) UNWIND range(1, %d) AS i UNWIND range(1, 10000) AS j
			WITH c, max((i * j) %% 7) AS busy SET c.n = c.n + 1 RETURN c.n`, steps)
	}
	steps, took := int64(50), time.Duration(0)
	for ; took < 500*time.Millisecond; steps *= 2 {
		began := time.Now()
		eventually(t, w.leader(1), slow(steps))
		took = time.Since(began)
	}
	for steps = steps / 2 * int64(5*time.Second) / int64(took); ; steps *= 2 {
		w.settle()
		leader := w.leader(1)
		eventually(t, leader, "MATCH (c:Counter) SET c.n = 0")
		done := begin(t.Context(), leader, slow(steps))
		w.deposeAndElectAgain(leader, func(successor *cluster.Process) {
			eventually(t, successor, "MATCH (c:Counter) WHERE c.n < 100 SET c.n = c.n + 100")
		})
		outlasted := len(done) == 0
		a := <-done
		w.recover()
		if n := eventually(t, leader, readCounter)[0][0]; a.err == nil && n != int64(101) {
			t.Fatalf("violation: a lost write: 1 and 100 were added and acknowledged, and the counter is %v", n)
		}
		if outlasted && a.err == nil {
			break
		}
	}
	w.check()
}

// deposeAndElectAgain calls between with a process on the side of a trio that has elected another leader.
// It leaves the first leader in a majority in which only it can be elected.
func (w *world) deposeAndElectAgain(leader *cluster.Process, between func(*cluster.Process)) {
	w.t.Helper()
	w.isolate(refused, leader)
	var successor *cluster.Process
	leads := func(p *cluster.Process, what string, wanted func(string) bool) {
		w.awaitStatus(p, what, func(s *admin.Status) bool { return wanted(s.Shards[0].Leader) })
	}
	leads(w.except(leader)[0], "another process leads", func(name string) bool {
		successor = w.named(name)
		return successor != nil && successor != leader
	})
	between(successor)

	// The third misses a write, and so cannot win against the first leader. That gets no
	// request for the graph meanwhile, which would make it start a new writer.
	third := w.except(leader, successor)[0]
	w.network.mend()
	w.isolate(refused, third)
	cluster.Eventually(w.t, "a write has left "+third.Name+" behind", func() error {
		_, err := cluster.Query(w.t.Context(), successor.Client(), "other", "CREATE ()")
		return err
	})
	w.network.mend()
	w.isolate(refused, successor)
	leads(leader, "the first leader leads again", func(name string) bool { return name == leader.Name })
}

func TestResentWriteIsAppliedOnce(t *testing.T) {
	t.Parallel()
	w, _, _ := startCounter(t)
	coordinator := w.cluster.Define(cluster.Coordinator)
	w.enrol(coordinator)
	w.recover()
	for _, next := range []struct {
		name string
		lose func(leader *cluster.Process)
	}{
		{"the same leader", func(*cluster.Process) { w.isolate(refused, coordinator) }},
		{"the next leader", func(leader *cluster.Process) { leader.Kill(); w.isolate(refused, coordinator) }},
	} {
		var a answer
		var before int64
		// A busy machine can make the coordinator give up before the write has arrived, or after. Then it is tried again.
		cluster.Eventually(t, "a write is resent to "+next.name, func() error {
			w.recover()
			leader := w.leader(1)
			before = eventually(t, coordinator, "MATCH (c:Counter) SET c.n = c.n + 10 RETURN c.n")[0][0].(int64)
			w.network.harm(only(coordinator), only(leader), repliesHeld)
			done := begin(t.Context(), coordinator, increment)
			for len(done) == 0 && eventually(t, leader, readCounter)[0][0] == before {
				time.Sleep(time.Millisecond)
			}
			next.lose(leader)
			time.Sleep(100 * time.Millisecond)
			w.network.mend()
			a = <-done
			return a.err
		})
		if after := eventually(t, coordinator, readCounter)[0][0]; after != before+1 || a.rows[0][0] != before+1 {
			t.Errorf("violation: a doubled write: one increment of %d, resent to %s, answered %v and left %v", before, next.name, a.rows, after)
		}
	}
	w.recover()
	w.check()
}
