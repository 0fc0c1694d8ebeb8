package faults

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/tests/cluster"
)

// startCounters starts a layout whose graph g has a counter on every shard, so that each query needs them all.
func startCounters(t *testing.T, layout cluster.Layout, flags ...string) *world {
	t.Helper()
	w := startWorld(t, layout, append(flags, "--id-block=1")...)
	query(t, w.coordinators()[0], "g", "UNWIND range(1, 20) AS i CREATE (:Counter {n: 0})")
	return w
}

func isReady(p *cluster.Process) bool { return cluster.Probe("http://"+p.HTTP+"/readyz") == nil }

// awaitListening returns the client of a process that has been started, once that takes commands.
func awaitListening(t *testing.T, p *cluster.Process) *redis.Client {
	p.Await("listening", func() error { return p.Client().Ping(t.Context()).Err() })
	return p.Client()
}

// wantServed requires that each of the coordinators writes to all the counters and reads that back, unless it is unready.
// A query gives up by itself after 4.5 s of an outage, so this needs no clock.
func wantServed(t *testing.T, coordinators []*cluster.Process, during string) {
	t.Helper()
	served := 0
	for _, p := range coordinators {
		rows, err := cluster.Query(t.Context(), p.Client(), "g", "MATCH (c:Counter) SET c.n = c.n + 1 RETURN min(c.n)")
		var read [][]any
		if err == nil {
			read, err = cluster.Query(t.Context(), p.Client(), "g", "MATCH (c:Counter) RETURN min(c.n)")
		}
		switch {
		case err != nil && isReady(p):
			t.Fatalf("%s is ready and does not serve, during %s: %v", p.Name, during, err)
		case err != nil:
		case read[0][0] != rows[0][0]:
			t.Fatalf("violation: %s wrote %v and read %v, during %s", p.Name, rows, read, during)
		default:
			served++
		}
	}
	if served == 0 {
		t.Fatalf("no coordinator serves during %s", during)
	}
}

// awaitProblem waits until a process's status has a problem that contains a text.
func (w *world) awaitProblem(p *cluster.Process, text string) *admin.Status {
	w.t.Helper()
	return w.awaitStatus(p, "the status says: "+text, func(s *admin.Status) bool {
		return slices.ContainsFunc(s.Problems, func(problem string) bool { return strings.Contains(problem, text) })
	})
}

func TestOneBrokenLinkStopsNothingAndShowsInStatus(t *testing.T) {
	t.Parallel()
	for _, layout := range []cluster.Layout{cluster.Trio, cluster.Spread} {
		t.Run(string(layout), func(t *testing.T) {
			w := startCounters(t, layout, "--cluster-secret=a-secret-of-this-test-alone")
			home := w.leader(w.home("g"))
			others := w.except(home)
			if !full() {
				others = only(others[0], others[len(others)-1]) // on spread, a storage node and a coordinator
			}
			for i, other := range others {
				w.network.split(only(home), only(other), []damage{blackHole, refused}[i%2])
				during := fmt.Sprintf("a broken link between %s and %s", home.Name, other.Name)
				wantServed(t, w.coordinators(), during)
				for _, p := range w.coordinators() {
					w.awaitProblem(p, home.Name+" cannot reach "+other.Name+"; its calls go through ")
					w.awaitProblem(p, other.Name+" cannot reach "+home.Name+"; its calls go through ")
				}
				wantServed(t, w.coordinators(), during)
				w.recover()
				w.settle()
			}
			w.check()
		})
	}
}

// Such a node can be helped by no relay, so its groups must move.
func TestANodeThatOnlyCallsOrOnlyAnswersStopsNothing(t *testing.T) {
	t.Parallel()
	w := startCounters(t, cluster.Trio)
	for _, outgoing := range []bool{true, false} {
		home := w.leader(w.home("g"))
		if outgoing {
			w.network.harm(only(home), w.except(home), blackHole)
		} else {
			w.network.harm(w.except(home), only(home), blackHole)
		}
		wantServed(t, append(w.except(home), home), fmt.Sprintf("the loss of one direction at %s (outgoing: %t)", home.Name, outgoing))
		w.recover()
		w.settle()
	}
	w.check()
}

func TestANodeThatLosesPacketsGivesUpLeadingAndTakingClients(t *testing.T) {
	t.Parallel()
	w := startCounters(t, cluster.Trio)
	victim := w.leader(w.home("g"))
	healthy := w.except(victim)
	w.isolate(lossy, victim)
	cluster.Eventually(t, victim.Name+" is unready and leads nothing", func() error {
		s := w.status(healthy[0])
		leads := slices.ContainsFunc(append(s.Shards, s.Catalog), func(g admin.Group) bool { return g.Leader == victim.Name || g.Leader == "" })
		if leads || isReady(victim) || len(s.Problems) == 0 {
			return fmt.Errorf("the status is %+v", s)
		}
		return nil
	})
	w.awaitProblem(healthy[0], "packets between "+healthy[0].Name+" and "+victim.Name+" are being lost")
	wantServed(t, healthy, "packet loss at "+victim.Name)
	w.recover()
	w.check()
}
