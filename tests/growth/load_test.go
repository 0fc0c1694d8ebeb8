package growth

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	graph = "g"
	// seeded is how many nodes the graph has before the load begins.
	seeded = 600
	// loadPause leaves most of a small machine to the cluster.
	loadPause = 10 * time.Millisecond
)

// small spreads a small graph over all shards, and cuts logs so soon that new replicas need snapshots.
func small(flags ...string) []string {
	return append([]string{"--id-block", "16", "--raft-log-size", "16KiB", "--memory", "128MiB"}, flags...)
}

// load writes a chain of numbered nodes, and reads it back after each write. Any failed query fails the test.
type load struct {
	t       *testing.T
	written atomic.Int64
	stop    func()
}

func startLoad(t *testing.T, through *cluster.Process) *load {
	t.Helper()
	l, client := &load{t: t}, through.Client()
	cluster.MustQuery(t, client, graph, "CREATE INDEX FOR (n:Link) ON (n.i)")
	cluster.MustQuery(t, client, graph, fmt.Sprintf("UNWIND range(1, %d) AS i CREATE (:Seed {text: 'seed number ' + toString(i)})", seeded-1))
	cluster.MustQuery(t, client, graph, "CREATE (:Link {i: 0})")
	var stopped atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for ; !stopped.Load(); time.Sleep(loadPause) {
			if err := l.step(client); err != nil {
				if t.Context().Err() == nil {
					t.Error(err)
				}
				return
			}
		}
	})
	l.stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	t.Cleanup(l.stop)
	return l
}

func (l *load) step(client *redis.Client) error {
	last := l.written.Load()
	if _, err := cluster.Query(l.t.Context(), client, graph, fmt.Sprintf("CYPHER i=%d MATCH (a:Link {i: $i}) CREATE (a)-[:NEXT]->(:Link {i: $i + 1})", last)); err != nil {
		return err
	}
	l.written.Add(1)
	return l.verify(client)
}

func (l *load) verify(client *redis.Client) error {
	rows, err := cluster.Query(l.t.Context(), client, graph, "MATCH (a:Link)-[:NEXT]->(b) RETURN count(b), toInteger(sum(b.i - a.i)), max(b.i)")
	if n := l.written.Load(); err == nil && !slices.Equal(rows[0], []any{n, n, n}) {
		err = fmt.Errorf("after %d acknowledged writes the chain reads %v", n, rows)
	}
	return err
}

// advance waits for n more writes.
func (l *load) advance(n int64) {
	l.t.Helper()
	goal := l.written.Load() + n
	cluster.Eventually(l.t, "more writes", func() error {
		if l.t.Failed() {
			l.t.FailNow()
		}
		return expect(l.written.Load() >= goal, "%d of %d", l.written.Load(), goal)
	})
}

// finish stops the load, and verifies through p that every acknowledged write is there once, on every replica.
func (l *load) finish(p *cluster.Process) {
	l.t.Helper()
	l.advance(3)
	l.stop()
	if err := l.verify(p.Client()); err != nil {
		l.t.Error(err)
	}
	if got, want := count(l.t, p, graph), seeded+l.written.Load(); got != want {
		l.t.Errorf("the graph has %d nodes, not %d", got, want)
	}
	run(l.t, p, "found no problems", "check")
}

func count(t *testing.T, p *cluster.Process, graph string) int64 {
	t.Helper()
	return cluster.MustQuery(t, p.Client(), graph, "MATCH (n) RETURN count(id(n))")[0][0].(int64)
}

func expect(holds bool, format string, args ...any) error {
	if holds {
		return nil
	}
	return fmt.Errorf(format, args...)
}

// run runs a command that must succeed and print want.
func run(t *testing.T, p *cluster.Process, want string, args ...string) string {
	t.Helper()
	output, err := p.CLI(args...)
	if err != nil || !strings.Contains(output, want) {
		t.Fatalf("shoal %v should print %q: %v\n%s", args, want, err, output)
	}
	return output
}

// refused runs a command that must fail and say want.
func refused(t *testing.T, p *cluster.Process, want string, args ...string) string {
	t.Helper()
	output, err := p.CLI(args...)
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("shoal %v should fail with %q: %v\n%s", args, want, err, output)
	}
	return output
}

// exits starts a process that must stop with an error that says want.
func exits(t *testing.T, p *cluster.Process, want string) {
	t.Helper()
	p.Start()
	if err := p.Wait(); err == nil || !strings.Contains(p.Log(), want) {
		t.Fatalf("%s should fail with %q: %v\n%s", p.Name, want, err, p.Log())
	}
}

// awaitStatus returns the first status that satisfies holds.
func awaitStatus(t *testing.T, p *cluster.Process, what string, holds func(*admin.Status) bool) (s *admin.Status) {
	t.Helper()
	p.Await(what, func() error {
		text, err := p.Client().Do(t.Context(), "SHOAL", "STATUS").Text()
		if s = new(admin.Status); err == nil {
			err = json.Unmarshal([]byte(text), s)
		}
		if err != nil {
			return err
		}
		return expect(holds(s), "%s", text)
	})
	return s
}

func status(t *testing.T, p *cluster.Process) *admin.Status {
	t.Helper()
	return awaitStatus(t, p, "a status", func(*admin.Status) bool { return true })
}

// settled waits until the cluster has this many storage nodes, all up, and nothing left to move.
func settled(t *testing.T, p *cluster.Process, nodes int) *admin.Status {
	t.Helper()
	return awaitStatus(t, p, fmt.Sprint("settled on ", nodes, " nodes"), func(s *admin.Status) bool {
		return s.Settled && len(s.Problems) == 0 && len(storage(s)) == nodes
	})
}

func storage(s *admin.Status) []admin.Member {
	return slices.DeleteFunc(slices.Clone(s.Members), func(m admin.Member) bool { return !m.Role.Stores() })
}

func member(s *admin.Status, p *cluster.Process) admin.Member {
	for _, m := range s.Members {
		if m.Name == p.Name {
			return m
		}
	}
	return admin.Member{}
}

func named(c *cluster.Cluster, name string) *cluster.Process {
	processes := c.Processes()
	return processes[slices.IndexFunc(processes, func(p *cluster.Process) bool { return p.Name == name })]
}

func wantReplicas(t *testing.T, s *admin.Status, catalog, shards int) {
	t.Helper()
	if len(s.Catalog.Replicas) != catalog || slices.ContainsFunc(s.Shards, func(g admin.Group) bool { return len(g.Replicas) != shards }) {
		t.Errorf("want %d replicas of the catalog and %d of each shard: %+v", catalog, shards, s)
	}
}
