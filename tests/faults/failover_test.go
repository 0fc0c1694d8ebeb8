package faults

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// loss is a way to lose the work of one storage node.
type loss struct {
	name string
	do   func(w *world, victim *cluster.Process)
}

func losses() []loss {
	all := []loss{
		{"killed", func(_ *world, p *cluster.Process) { p.Kill() }},
		{"frozen", func(_ *world, p *cluster.Process) { p.Pause() }},
	}
	if !full() {
		return all
	}
	all = append(all,
		loss{"cut off", func(w *world, p *cluster.Process) { w.isolate(blackHole, p) }},
		loss{"cut off from one peer", func(w *world, p *cluster.Process) { w.network.split(only(p), w.except(p)[:1], blackHole) }},
		loss{"losing packets", func(w *world, p *cluster.Process) { w.isolate(lossy, p); time.Sleep(8 * time.Second) }})
	if canHangDisks() {
		all = append(all, loss{"with a hung disk", (*world).hangDisk})
	}
	return all
}

// With default settings, the loss of one storage node fails no query at another coordinator.
// The longest wait is logged, not asserted: a query gives up by itself if it is much too long.
func TestClientsDoNotSeeFailover(t *testing.T) {
	for _, layout := range []cluster.Layout{cluster.Trio, cluster.Spread} {
		t.Run(string(layout), func(t *testing.T) {
			w := startCounters(t, layout)
			for _, loss := range losses() {
				victims := only(w.leader(w.home("g")))
				if full() && (loss.name == "killed" || loss.name == "frozen") {
					victims = w.storage()
				}
				for _, victim := range victims {
					live := slices.DeleteFunc(w.coordinators(), func(p *cluster.Process) bool { return p == victim })
					longest := longestWait(t, live, func() { loss.do(w, victim) })
					t.Logf("%s %s: the longest query took %.2f s", victim.Name, loss.name, longest.Seconds())
					w.recover()
					w.settle()
				}
			}
			w.check()
		})
	}
}

// longestWait reads and writes through each coordinator, from before a loss until after it.
func longestWait(t *testing.T, coordinators []*cluster.Process, lose func()) time.Duration {
	const (
		read  = "MATCH (c:Counter) RETURN min(c.n)"
		write = "MATCH (c:Counter) SET c.n = c.n + 1"
	)
	before := number(t, coordinators[0], "g", read)
	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	answers, longest := make([]atomic.Int64, 2*len(coordinators)), make([]time.Duration, 2*len(coordinators))
	for i := range answers {
		client, text := coordinators[i/2].Client(), []string{read, write}[i%2]
		clients.Go(func() {
			for ; ctx.Err() == nil; answers[i].Add(1) {
				began := time.Now()
				if _, err := cluster.Query(t.Context(), client, "g", text); err != nil {
					t.Errorf("a client saw the failover, after %v: %v", time.Since(began), err)
				}
				longest[i] = max(longest[i], time.Since(began))
			}
		})
	}
	awaitAnswers := func() {
		for i := range answers {
			wanted := answers[i].Load() + 20
			cluster.Eventually(t, "every client is answered", func() error {
				if answers[i].Load() < wanted && !t.Failed() {
					return fmt.Errorf("client %d is not", i)
				}
				return nil
			})
		}
	}
	awaitAnswers()
	lose()
	awaitAnswers()
	stop()
	clients.Wait()

	want := before
	for i := 1; i < len(answers); i += 2 {
		want += answers[i].Load()
	}
	if got := number(t, coordinators[0], "g", read); got != want {
		t.Fatalf("the counters are at %d after %d increments", got, want)
	}
	return slices.Max(longest)
}
