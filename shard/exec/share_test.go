package exec

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// These tests run on synctest's clock, on which a step of work is a sleep, so they give the same result on any machine.

const step = time.Millisecond

// crowd is some runs that never end.
type crowd struct {
	cores *Cores
	// working is how many are in a step, and steps counts those of each.
	working atomic.Int64
	steps   []atomic.Int64
}

func startCrowd(t *testing.T, cores, runs int) *crowd {
	c := &crowd{cores: &Cores{fixed: cores}, steps: make([]atomic.Int64, runs)}
	var group sync.WaitGroup
	t.Cleanup(group.Wait)
	for i := range runs {
		group.Go(func() {
			r := runner{cores: c.cores}
			defer r.Pause()
			for r.Pace(t.Context()); t.Context().Err() == nil; r.Pace(t.Context()) {
				c.working.Add(1)
				time.Sleep(step)
				c.working.Add(-1)
				c.steps[i].Add(1)
			}
		})
	}
	return c
}

// expectWorking fails unless so many runs work at each moment of a few slices. It calls between before each look.
func (c *crowd) expectWorking(t *testing.T, want int64, between func()) {
	t.Helper()
	for range 5 * sliceLength / step {
		between()
		time.Sleep(step)
		synctest.Wait()
		if got := c.working.Load(); got != want {
			t.Fatalf("%d runs are working, want %d", got, want)
		}
	}
}

func TestRunawaysLeaveACoreFreeAndAllProgress(t *testing.T) {
	for cores, want := range map[int]int64{1: 1, 2: 1, 8: 7} {
		synctest.Test(t, func(t *testing.T) {
			const runs = 64
			c := startCrowd(t, cores, runs)
			time.Sleep(2 * runawayAfter)
			c.expectWorking(t, want, func() {})
			for i := range c.steps {
				c.steps[i].Store(0)
			}
			time.Sleep(3 * runs * sliceLength)
			for i := range c.steps {
				if c.steps[i].Load() == 0 {
					t.Errorf("on %d cores, run %d has made no progress", cores, i)
				}
			}
		})
	}
}

func TestLongRunsTakeEveryCoreUntilSmallQueriesCome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := startCrowd(t, 4, 4)
		time.Sleep(2 * runawayAfter)
		c.expectWorking(t, 4, func() {})
		small := func() { c.cores.noteSmall(time.Now()) }
		small()
		time.Sleep(2 * sliceLength)
		c.expectWorking(t, 3, small)
		time.Sleep(courtesy + 2*sliceLength)
		c.expectWorking(t, 4, func() {})
	})
}

func TestAShortRunNeverWaitsAndALongerOneOvertakesRunaways(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := startCrowd(t, 2, 64)
		time.Sleep(time.Minute)
		for work, most := range map[time.Duration]time.Duration{longAfter: longAfter, 3 * longAfter: 10 * longAfter} {
			r, began := runner{cores: c.cores}, time.Now()
			for range work / step {
				r.Pace(t.Context())
				time.Sleep(step)
			}
			r.Pause()
			if took := time.Since(began); took > most {
				t.Errorf("%v of work took %v, want at most %v", work, took, most)
			}
		}
	})
}

// lengthen makes a run long, and returns once it has a slice.
func lengthen(ctx context.Context, r *runner) {
	for range freeChecks + 1 {
		r.Pace(ctx)
	}
	time.Sleep(longAfter)
	r.Pace(ctx)
}

func TestRunsThatBlockOnEachOtherWithTheirSlicesDoNotDeadlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// Each run takes the only slice of one process, and then waits for a run on the other process.
		processes := []*Cores{{fixed: 1}, {fixed: 1}}
		var group sync.WaitGroup
		for i := range processes {
			group.Go(func() {
				gather, subplan := runner{cores: processes[i]}, runner{cores: processes[1-i]}
				lengthen(t.Context(), &subplan)
				subplan.Pause()
				lengthen(t.Context(), &gather)
				time.Sleep(step)
				subplan.Pace(t.Context())
				subplan.Pause()
				gather.Pause()
			})
		}
		group.Wait() // synctest fails the test if this can never return
	})
}

func TestACancelledRunStopsWaitingAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cores := &Cores{fixed: 1}
		holder, waiter := runner{cores: cores}, runner{cores: cores}
		lengthen(t.Context(), &waiter)
		waiter.Pause()
		lengthen(t.Context(), &holder)
		ctx, cancel := context.WithTimeout(t.Context(), step)
		defer cancel()
		began := time.Now()
		waiter.Pace(ctx)
		if took := time.Since(began); took != step || len(cores.queue.waiting) != 0 {
			t.Errorf("the run waited %v, and %d are left waiting", took, len(cores.queue.waiting))
		}
	})
}

// slowSink takes a step for each batch, and notes the most sinks that were ever in a step at once after a time.
type slowSink struct {
	from time.Time

	mu            sync.Mutex
	working, most int
}

func (s *slowSink) Rows([][]value.Value, int) error {
	s.note(1)
	time.Sleep(step)
	s.note(-1)
	return nil
}

func (s *slowSink) note(change int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.working += change
	if time.Now().After(s.from) {
		s.most = max(s.most, s.working)
	}
}

func TestPlansShareTheCores(t *testing.T) {
	list := &plan.Const{Value: value.List(slices.Repeat([]value.Value{value.Int(1)}, 1000))}
	var root plan.Op
	for slot := range plan.Slot(4) {
		root = &plan.Unwind{Stage: plan.Stage{Input: root}, List: list, Item: slot}
	}
	program, err := Compile(&plan.Plan{Root: root, Slots: 4, Output: []plan.Slot{3}})
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		cores, sink := &Cores{fixed: 3}, &slowSink{from: time.Now().Add(runawayAfter + longAfter)}
		ctx, cancel := context.WithTimeout(t.Context(), runawayAfter+2*longAfter)
		defer cancel()
		var group sync.WaitGroup
		for range 8 {
			group.Go(func() {
				env := Env{View: view.Empty(), Budget: new(view.Budget), Cores: cores}
				env.Budget.Reset(1<<30, nil)
				if _, err := program.Run(ctx, &env, sink); ctx.Err() == nil {
					t.Errorf("the run ended with %v", err)
				}
			})
		}
		group.Wait()
		if sink.most != 2 || len(cores.queue.running) != 0 {
			t.Errorf("%d runs worked at once on 3 cores, and %d slices are still out", sink.most, len(cores.queue.running))
		}
	})
}
