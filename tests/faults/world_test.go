package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9/logging"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestMain(m *testing.M) {
	logging.Disable() // of every dial to a process that is down
	m.Run()
}

// quickElections shortens the library's own timers, which elect a leader where the pulse does not.
const quickElections = "--raft-heartbeat-timeout=400ms"

// world is a cluster whose processes reach each other only through a network that can be damaged.
type world struct {
	t       *testing.T
	cluster *cluster.Cluster
	network *network
	// members are the processes that have not been removed.
	members []*cluster.Process
	detach  map[*cluster.Process]func()
	// runs has every start of every process, for their logs.
	runs []*cluster.Child
	// tracers hold back the syncs of the processes whose disks are hung.
	tracers []*cluster.Child
}

func startWorld(t *testing.T, layout cluster.Layout, flags ...string) *world {
	t.Helper()
	w := &world{t: t, network: newNetwork(t), cluster: cluster.Plan(t, layout, flags...), detach: map[*cluster.Process]func(){}}
	for _, p := range w.cluster.Processes() {
		w.enrol(p)
	}
	w.recover()
	w.settle()
	return w
}

func (w *world) enrol(p *cluster.Process) {
	w.members = append(w.members, p)
	w.detach[p] = w.network.attach(p)
}

func (w *world) start(p *cluster.Process) {
	p.Start()
	w.runs = append(w.runs, p.Child)
}

// mend ends all faults, and does not wait for the processes to notice.
func (w *world) mend() {
	w.network.mend()
	w.releaseDisks()
	for _, p := range w.members {
		if p.Running() {
			p.Resume()
		} else {
			w.start(p)
		}
	}
}

// recover ends all faults, and waits until every process is ready.
func (w *world) recover() {
	w.t.Helper()
	w.mend()
	for _, p := range w.members {
		p.WaitReady()
	}
	for _, p := range w.members {
		// A coordinator has a new id after each start, and a node with an empty disk too.
		for _, member := range w.status(p).Members {
			w.network.name(member.ID, member.Name)
		}
	}
}

// settle waits until every group has a leader, and nothing is being moved.
func (w *world) settle() {
	w.t.Helper()
	w.awaitStatus(w.coordinators()[0], "the cluster has settled", func(s *admin.Status) bool { return s.Settled && len(s.Problems) == 0 })
}

func (w *world) status(p *cluster.Process, graph ...string) *admin.Status {
	w.t.Helper()
	return w.awaitStatus(p, p.Name+" gives its status", func(s *admin.Status) bool { return len(graph) == 0 || s.Graph != nil }, graph...)
}

func (w *world) awaitStatus(p *cluster.Process, what string, wanted func(*admin.Status) bool, graph ...string) (s *admin.Status) {
	w.t.Helper()
	command := []any{"SHOAL", "STATUS"}
	for _, name := range graph {
		command = append(command, name)
	}
	cluster.Eventually(w.t, what, func() error {
		text, err := p.Client().Do(context.Background(), command...).Text()
		if err != nil {
			return err
		}
		s = new(admin.Status)
		must(w.t, json.Unmarshal([]byte(text), s))
		if !wanted(s) {
			return fmt.Errorf("the status is %s", text)
		}
		return nil
	})
	return s
}

func (w *world) home(graph string) schema.ShardID {
	w.t.Helper()
	return w.status(w.coordinators()[0], graph).Graph.Home
}

// leader returns the leader of a shard, or with 0 of the catalog.
func (w *world) leader(shard schema.ShardID) *cluster.Process {
	w.t.Helper()
	var leader *cluster.Process
	w.awaitStatus(w.coordinators()[0], fmt.Sprintf("group %d has a leader", shard), func(s *admin.Status) bool {
		leader = w.named(append([]admin.Group{s.Catalog}, s.Shards...)[shard].Leader)
		return leader != nil
	})
	return leader
}

func (w *world) named(name string) *cluster.Process {
	for _, p := range w.members {
		if p.Name == name {
			return p
		}
	}
	return nil
}

func (w *world) coordinators() []*cluster.Process { return w.withoutRole(cluster.Storage) }

func (w *world) storage() []*cluster.Process { return w.withoutRole(cluster.Coordinator) }

func (w *world) withoutRole(role cluster.Role) []*cluster.Process {
	return slices.DeleteFunc(slices.Clone(w.members), func(p *cluster.Process) bool { return p.Role == role })
}

func (w *world) except(some ...*cluster.Process) []*cluster.Process {
	return slices.DeleteFunc(slices.Clone(w.members), func(p *cluster.Process) bool { return slices.Contains(some, p) })
}

// isolate cuts some processes off from all the others.
func (w *world) isolate(d damage, some ...*cluster.Process) {
	w.network.split(some, w.except(some...), d)
}

// logged counts a text in the logs of all runs.
func (w *world) logged(text string) (count int) {
	for _, run := range w.runs {
		count += strings.Count(run.Log(), text)
	}
	return count
}

// check runs shoal check on a cluster that has recovered.
func (w *world) check() {
	w.t.Helper()
	w.settle()
	if output, err := w.coordinators()[0].CLI("check"); err != nil {
		w.t.Errorf("%v\n%s", err, output)
	}
}

func only(some ...*cluster.Process) []*cluster.Process { return some }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// full reports whether the slow tests were asked for.
func full() bool { return os.Getenv("SHOAL_FAULTS_FULL") != "" }

func needFull(t *testing.T) {
	t.Helper()
	cluster.Need(t, "SHOAL_FAULTS_FULL", "1 to run the slow fault tests")
}

// query runs a query that must succeed.
func query(t *testing.T, p *cluster.Process, graph, text string) [][]any {
	t.Helper()
	return cluster.MustQuery(t, p.Client(), graph, text)
}

// number runs a query that must give one integer.
func number(t *testing.T, p *cluster.Process, graph, text string) int64 {
	t.Helper()
	rows := query(t, p, graph, text)
	if len(rows) != 1 {
		t.Fatalf("%s gave %v, not one row", text, rows)
	}
	return rows[0][0].(int64)
}
