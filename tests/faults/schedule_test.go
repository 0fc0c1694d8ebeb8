package faults

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestScheduleOnTrio(t *testing.T) { runSchedule(t, cluster.Trio) }

func TestScheduleOnSpread(t *testing.T) { runSchedule(t, cluster.Spread) }

// schedule is a run of all workloads under one fault after another.
type schedule struct {
	*world
	load   *load
	random *rand.Rand
	// successes counts the answers that each workload has had.
	successes map[string]*atomic.Int64
}

func runSchedule(t *testing.T, layout cluster.Layout) {
	t.Parallel()
	seed, duration := scheduleSettings(t)
	t.Logf("SHOAL_FAULTS_SEED=%d", seed)
	random := rand.New(rand.NewPCG(seed, uint64(len(layout))))
	// Small logs bring snapshots, and a short retention and little memory keep the collector and the cache's clock at work.
	flags := []string{"--raft-log-size=64KiB", "--retain=3s", "--memory=128MiB", fmt.Sprint("--id-block=", 1+random.IntN(3))}
	s := &schedule{world: startWorld(t, layout, flags...), random: random, successes: map[string]*atomic.Int64{}}
	s.load = &load{t: t, gates: make([]atomic.Pointer[redis.Client], len(s.coordinators())), tally: tally{}}
	s.openGates()

	workloads := newWorkloads()
	names := slices.Sorted(maps.Keys(workloads))
	for _, name := range names {
		workloads[name].prepare(t, s.coordinators()[0])
	}
	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer s.network.mend()
	defer stop()
	for _, name := range names {
		s.successes[name] = s.load.drive(ctx, &clients, workloads[name], random)
	}
	injected := s.injectFaults(duration)
	stop()
	clients.Wait()

	s.settle()
	for _, name := range names {
		workloads[name].verify(t, s.coordinators())
	}
	s.check()
	t.Logf("faults: %v", injected)
	t.Logf("operations: %v", s.load.tally)
	t.Logf("snapshots installed: %d", s.logged(snapshotInstalled))
}

func scheduleSettings(t *testing.T) (seed uint64, duration time.Duration) {
	seed = 1
	var err error
	if text := os.Getenv("SHOAL_FAULTS_SEED"); text != "" {
		seed, err = strconv.ParseUint(text, 10, 64)
		must(t, err)
	}
	if text := os.Getenv("SHOAL_FAULTS_DURATION"); text != "" {
		duration, err = time.ParseDuration(text)
		must(t, err)
	}
	return seed, duration
}

func (s *schedule) openGates() {
	for i, p := range s.coordinators()[:len(s.load.gates)] {
		s.load.gates[i].Store(p.Client())
	}
}

// injectFaults goes through all faults in a random order, again and again until the duration has passed.
// With no duration it does so once, and keeps each one short.
func (s *schedule) injectFaults(duration time.Duration) tally {
	injected, all := tally{}, faults()
	for end := time.Now().Add(duration); ; {
		for _, i := range s.random.Perm(len(all)) {
			s.t.Logf("%s %s", time.Now().Format("15:04:05.000"), all[i].name)
			all[i].inject(s)
			injected[all[i].name]++
			// Some faults end before anyone notices, and some outlast the patience of a query.
			lasts := time.Duration(200+s.random.IntN(1800)) * time.Millisecond
			if duration > 0 && s.random.IntN(8) == 0 {
				lasts *= 8
			}
			time.Sleep(lasts)
			s.recover()
			s.awaitProgress()
			if s.t.Failed() || duration > 0 && time.Now().After(end) {
				return injected
			}
		}
		if duration == 0 {
			return injected
		}
	}
}

// awaitProgress waits until every workload has been served again.
func (s *schedule) awaitProgress() {
	before := map[string]int64{}
	for name, count := range s.successes {
		before[name] = count.Load()
	}
	cluster.Eventually(s.t, "every workload is served again", func() error {
		for name, count := range s.successes {
			if count.Load() < before[name]+3 {
				return fmt.Errorf("%s is not", name)
			}
		}
		return nil
	})
}
