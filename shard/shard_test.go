package shard_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/audit"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
	"github.com/shoal-graph/shoal/shard/writer"
)

// fixture is graph "g" on a lone node with three shards.
type fixture struct {
	*testing.T
	shardtest.Node
	g *shardtest.Graph
}

func start(t *testing.T, o shardtest.Options) fixture {
	o.Shards, o.IDBlock = 3, 16
	f := fixture{T: t, Node: shardtest.Start(t, o)}
	return f.client()
}

// client returns the fixture with a lane of its own.
func (f fixture) client() fixture {
	var err error
	f.g, err = f.Graph(f.Context(), "g")
	f.must(err)
	return f
}

func (f fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f fixture) try(text string) (string, error) {
	reply, err := f.g.Run(f.Context(), result.Verbose, text, nil)
	return string(reply), err
}

func (f fixture) run(texts ...string) {
	f.Helper()
	for _, text := range texts {
		_, err := f.try(text)
		f.must(err)
	}
}

// expect checks a query that returns one integer.
func (f fixture) expect(text string, want int) {
	f.Helper()
	reply, err := f.try(text)
	if err != nil || !strings.Contains(reply, fmt.Sprintf("*1\r\n*1\r\n:%d\r\n", want)) {
		f.Fatalf("%s gives %q, %v; want %d", text, reply, err, want)
	}
}

func (f fixture) ticket() *schema.Descriptor {
	f.Helper()
	d, err := f.Ticket(f.Context(), f.g.Graph)
	f.must(err)
	return d
}

func (f fixture) eventually(what string, done func() bool) {
	f.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.Fatalf("waited in vain until %s", what)
		}
	}
}

func (f fixture) digest(d *schema.Descriptor) store.Digest {
	local, err := f.Access.OpenShards(f.Context(), d, d.Shards())
	f.must(err)
	digest, err := local.Digest(f.Context(), false)
	f.must(err)
	return digest
}

func (f fixture) audit() {
	f.Helper()
	d := f.ticket()
	problems, err := audit.Graph(f.Context(), f.Access.Open(f.Context(), d), f.digest(d))
	if err != nil || len(problems) > 0 {
		f.Fatal(problems, err)
	}
}

func (f fixture) send(sequence uint64, resent bool, text string) (string, error) {
	q := &query.Query{Request: query.Request{Text: text}}
	f.must(f.Engine.Parse(q))
	id := store.RequestID{Lane: store.Lane{Coordinator: 1}, Sequence: sequence}
	reply, err := f.g.Send(f.Context(), &shard.Write{Graph: f.g.Graph, ID: id, Resent: resent, Query: q})
	return string(reply), err
}

func (f fixture) constrain(kind schema.ConstraintKind, label string, keys ...string) error {
	spec := schema.ConstraintSpec{Kind: kind, Owner: label, Keys: keys}
	_, err := f.g.Send(f.Context(), &shard.Write{Graph: f.g.Graph, Kind: shard.CreateConstraint, Constraint: spec})
	return err
}

func TestResendGetsTheFirstOutcomeAlsoAfterARestart(t *testing.T) {
	disk := vfs.NewMem()
	f := start(t, shardtest.Options{FS: disk})
	const create = "CREATE (n:A) RETURN id(n), rand()"
	first, err := f.send(1, false, create)
	f.must(err)
	for range 2 {
		if again, err := f.send(1, true, create); again != first || err != nil {
			t.Fatalf("the resend got %q, %v; the first reply was %q", again, err, first)
		}
		f.Stop()
		f = start(t, shardtest.Options{FS: disk})
	}
	f.expect("MATCH (n) RETURN count(n)", 1)

	const large = "UNWIND range(1, 2000) AS i CREATE (n:A) RETURN n"
	_, err = f.send(2, false, large)
	f.must(err)
	if _, err := f.send(2, true, large); !route.Is(err, route.Committed) || err.Error() != writer.RowsLost {
		t.Errorf("the resend of a write with a large reply got %v", err)
	}
	if _, err := f.send(1, false, create); !route.Is(err, route.Refused) {
		t.Errorf("a copy of a request that its lane has left behind got %v", err)
	}
	f.expect("MATCH (n) RETURN count(n)", 2001)
}

func TestLateCopyOfAResendThatDidNothingDoesNothing(t *testing.T) {
	f := start(t, shardtest.Options{})
	for i, text := range []string{"MATCH (n:A) SET n.x = 1", "OPTIONAL MATCH (n:A) WITH count(n) AS c CREATE (:B {x: 1 / c})"} {
		f.run("MATCH (n) DELETE n")
		_, first := f.send(uint64(i+1), true, text)
		f.run("CREATE (:A)")
		if _, late := f.send(uint64(i+1), false, text); fmt.Sprint(late) != fmt.Sprint(first) {
			t.Errorf("the late copy got %v, and the resend %v", late, first)
		}
		f.expect("MATCH (n) WHERE n.x = 1 RETURN count(n)", 0)
	}
}

func TestConcurrentWritesSeeEachOtherThroughTheOverlay(t *testing.T) {
	f := start(t, shardtest.Options{})
	f.run("CREATE INDEX FOR (n:K) ON (n.k)", "CREATE INDEX FOR (n:Hub) ON (n.n)", "CREATE INDEX FOR ()-[e:E]-() ON (e.n)", "CREATE (:Hub {n: 0})")
	var clients sync.WaitGroup
	for range 8 {
		c := f.client()
		clients.Go(func() {
			for i := range 40 {
				for _, text := range []string{
					"MATCH (h:Hub) WHERE h.n >= 0 MERGE (k:K {k: %d}) MERGE (h)-[e:E]->(k) SET h.n = h.n + 1, e.n = coalesce(e.n, 0) + 1",
					"MATCH (k:K {k: %d}) CREATE (k)<-[:E {n: 0}]-(:Temp) SET k:Odd",
					"MATCH (k:Odd) WHERE k.k <= %d REMOVE k:Odd WITH k MATCH (k)<--(t:Temp) DELETE t",
				} {
					if _, err := c.try(fmt.Sprintf(text, i)); err != nil {
						t.Error(err)
					}
				}
			}
		})
	}
	clients.Wait()
	f.expect("MATCH (h:Hub) RETURN h.n", 320)
	f.expect("MATCH ()-[e:E {n: 8}]->() RETURN count(e)", 40)
	f.expect("MATCH (n) RETURN count(n)", 41)
	f.audit()
}

func TestLargeWriteIsStagedAndAppearsAtOnce(t *testing.T) {
	f := start(t, shardtest.Options{})
	f.run("CREATE (:A)")
	before := f.ticket()
	f.run("UNWIND range(1, 4000) AS i CREATE (:A {text: '" + strings.Repeat("x", 1000) + "'})-[:R]->(:B)")
	if after := f.ticket(); after.Version != before.Version+1 || f.digest(before).Nodes != 1 || f.digest(after).Nodes != 8001 {
		t.Errorf("version %d has %+v, and version %d %+v", before.Version, f.digest(before), after.Version, f.digest(after))
	}
	f.audit()
}

func TestIndexAndConstraintAreBuiltInStepsAcrossWritesAndARestart(t *testing.T) {
	disk := vfs.NewMem()
	f := start(t, shardtest.Options{FS: disk})
	f.run("UNWIND range(0, 69999) AS i CREATE (:A {k: i})")
	reply, err := f.try("CREATE INDEX FOR (n:A) ON (n.k)")
	f.must(errors.Join(err, f.constrain(schema.Unique, "A", "k")))
	if d := f.ticket(); len(d.Builds) == 0 && d.Version < 5 {
		t.Fatalf("the index was built in one go: %s", reply)
	}
	f.run("MATCH (n) WHERE id(n) IN [3, 69990] SET n.k = -n.k", "MATCH (n) WHERE id(n) IN [4, 69991] DELETE n", "CREATE (:A {k: 4})")
	f.Stop()
	f = start(t, shardtest.Options{FS: disk})
	f.eventually("the builds end", func() bool { return len(f.ticket().Builds) == 0 })
	if s := f.ticket().Schema; !s.Indexes[0].Ready || s.Constraints[0].Status != schema.Operational {
		t.Fatalf("the builds ended with %+v and %+v", s.Indexes, s.Constraints)
	}
	f.expect("MATCH (n:A) WHERE n.k < 5 RETURN count(n)", 6)
	if _, err := f.try("CREATE (:A {k: 69999.0})"); err == nil || err.Error() != "unique constraint violation on node of type A: k = 69999.0" {
		t.Errorf("a duplicate gives %v", err)
	}
	f.audit()
}

func TestConstraintsJudgeTheEndOfAQuery(t *testing.T) {
	f := start(t, shardtest.Options{})
	f.run("CREATE INDEX FOR (n:A) ON (n.a, n.b)", "CREATE (:A {a: 1, b: 1}), (:A {a: 1, b: 2})")
	f.must(errors.Join(f.constrain(schema.Unique, "A", "a"), f.constrain(schema.Unique, "A", "a", "b"), f.constrain(schema.Mandatory, "A", "b")))
	if c := f.ticket().Schema.Constraints; c[0].Status != schema.Failed || c[1].Status != schema.Operational {
		t.Fatalf("the constraints are %+v", c)
	}
	f.run("MATCH (n:A) SET n.b = 3 - n.b", "CREATE (n:A {a: 1}) SET n.b = 3", "CREATE (:A {b: 1}), (:A {b: 1})")
	for _, text := range []string{"CREATE (:A {a: 1, b: 2})", "CREATE (:A {a: 5, b: 5}), (:A {a: 5, b: 5})", "CREATE (n {a: 1, b: 1}) SET n:A", "MATCH (n:A) REMOVE n.b"} {
		if _, err := f.try(text); err == nil || !strings.Contains(err.Error(), "constraint violation") {
			t.Errorf("%s gives %v", text, err)
		}
	}
	f.expect("MATCH (n) RETURN count(n)", 5)
}

func TestRunningReaderKeepsItsVersionUntilItEnds(t *testing.T) {
	f := start(t, shardtest.Options{Retain: time.Second, Memory: 1 << 20})
	f.run("CREATE (:A {x: 0})")
	old := f.ticket()
	reader := f.BeginRead(old)
	readOld := func(d *schema.Descriptor) error {
		local, err := f.Access.OpenShards(f.Context(), d, d.Shards())
		f.must(err)
		_, err = local.Digest(f.Context(), true)
		return err
	}
	// A second graph with no reader shows when the collector has been round.
	other := f
	other.g, _ = f.Graph(f.Context(), "other")
	for range 2 {
		other.run("CREATE (:A {x: 0})")
		unread := other.ticket()
		f.run("MATCH (n) SET n.x = n.x + 1")
		other.run("MATCH (n) SET n.x = n.x + 1")
		f.eventually("an unread version is collected", func() bool { return errors.Is(readOld(unread), store.ErrTooOld) })
	}
	records := make([]value.Record, 1)
	f.must(f.Access.Open(f.Context(), old).Nodes([]value.NodeID{0}, records))
	if f.must(readOld(old)); records[0].Get(0).Int() != 0 {
		t.Errorf("the old version reads %d", records[0].Get(0).Int())
	}
	reader.End()
	f.eventually("the version is collected", func() bool { return errors.Is(readOld(old), store.ErrTooOld) })
}

func TestDeletedGraphStaysDeletedOnceItIsCollected(t *testing.T) {
	f := start(t, shardtest.Options{Retain: 40 * time.Millisecond})
	f.run("UNWIND range(1, 100) AS i CREATE ()")
	last := f.ticket()
	_, err := f.g.Send(f.Context(), &shard.Write{Graph: f.g.Graph, Kind: shard.DeleteGraph})
	f.must(errors.Join(err, f.Catalog.Remove(f.Context(), f.g.ID)))
	f.eventually("the data is gone", func() bool { return len(f.Access.OpenLocal(f.Context(), last, new(store.View))) == 3 })
	for _, text := range []string{"CREATE ()", "RETURN 1"} {
		if _, err := f.try(text); !route.Is(err, route.Gone) {
			t.Errorf("%s gives %v", text, err)
		}
	}
	if _, err := f.send(1, true, "CREATE ()"); !route.Is(err, route.Refused) {
		t.Errorf("a resend, whose outcome went with the graph, gives %v", err)
	}
}

func TestWriteOverItsBudgetChangesNothing(t *testing.T) {
	f := start(t, shardtest.Options{Memory: 8 << 20})
	if _, err := f.try("UNWIND range(1, 300) AS i UNWIND range(1, 300) AS j CREATE (:New {i: i})"); !errors.Is(err, view.ErrBudget) {
		t.Fatalf("the write gives %v", err)
	}
	if d := f.ticket(); d.Version != 0 || d.Schema.Labels.Len() != 0 {
		t.Errorf("the graph is at version %d, with labels %v", d.Version, d.Schema.Labels.All())
	}
	f.run("UNWIND range(1, 5000) AS i CREATE (:New {i: i})")
}

// blinded is a view that has lost the incoming end of its edges, and its index entries.
type blinded struct{ view.View }

func (b blinded) Neighbours(ids []value.NodeID, direction view.Direction, out []view.Adjacency) error {
	if direction == view.Incoming {
		return nil
	}
	return b.View.Neighbours(ids, direction, out)
}

func (blinded) Seek(schema.IndexID, []view.Span, [][]view.Hit) error { return nil }

func TestAuditFindsMissingAndSurplusEntries(t *testing.T) {
	f := start(t, shardtest.Options{})
	f.run("CREATE INDEX FOR (n:A) ON (n.k)", "CREATE (:A {k: 1})-[:R]->()")
	d := f.ticket()
	stored := f.digest(d)
	stored.Labels++
	problems, err := audit.Graph(f.Context(), blinded{f.Access.Open(f.Context(), d)}, stored)
	want := `the index on "k" of "A" lacks an entry at node 0
edge 0 is at its source, node 0, but not at its target, node 1
entries of labels: 2, where the data has 1`
	if got := strings.Join(problems, "\n"); err != nil || got != want {
		t.Errorf("the audit found %q, %v", got, err)
	}
}
