package growth

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/tests/cluster"
)

// The survivor was down for the last writes, so they are lost with the majority that held them.
func TestRecoveryFromTheLossOfTwoOfThree(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Trio, small("--shards", "3")...)
	a, b, survivor := c.Processes()[0], c.Processes()[1], c.Processes()[2]
	l := startLoad(t, a)
	l.finish(survivor) // the check has seen every replica hold every write
	refused(t, survivor, "is running, so it is not lost", "cluster", "recover", a.Name)
	survivor.Kill()
	cluster.MustQuery(t, a.Client(), graph, "UNWIND range(1, 100) AS i CREATE (:Doomed)")
	cluster.MustQuery(t, a.Client(), "doomed", "CREATE ()")
	c.Kill()

	survivor.Start()
	awaitStatus(t, survivor, "answering", func(s *admin.Status) bool { return s.Catalog.Leader == "" })
	run(t, survivor, "shard 2 has no leader: 1 of its 3 replicas can be reached", "status")
	refused(t, survivor, b.Name+" does not answer", "cluster", "recover", a.Name)
	plan := refused(t, survivor, "nothing was changed", "cluster", "recover", a.Name, b.Name)
	if !strings.Contains(plan, "the catalog: starts again from "+survivor.Name) {
		t.Errorf("the plan is:\n%s", plan)
	}
	run(t, survivor, "Recovered", "cluster", "recover", a.Name, b.Name, "--accept-data-loss")
	survivor.WaitReady()
	if names := survivor.Client().Do(t.Context(), "GRAPH.LIST").Val(); !slices.Equal(names.([]any), []any{graph}) {
		t.Errorf("the graphs are %v", names)
	}
	if err := l.step(survivor.Client()); err != nil {
		t.Error(err)
	}

	// The lost nodes are kept out, and come in as new ones once emptied.
	for _, p := range []*cluster.Process{a, b} {
		exits(t, p, "was removed from its cluster")
		p.Wipe()
	}
	c.Start()
	wantReplicas(t, settled(t, a, 3), 3, 3)
	if got, want := count(t, a, graph), seeded+l.written.Load(); got != want {
		t.Errorf("the graph has %d nodes, not %d", got, want)
	}
	run(t, b, "found no problems", "check")
}

// The catalog outlives two of five nodes, and shard 2 is left with a replica that missed
// the last write of two graphs: one that it holds a part of, and one whose home it is.
func TestRecoveryOfOneShardThatIsBehindTheOthers(t *testing.T) {
	t.Parallel()
	c := founders(t, 5, "--expect", "5", "--shards", "2")
	c.Start()
	nodes := c.Processes() // shard 1 is on nodes 0, 1 and 2, and shard 2 on nodes 3, 4 and 0
	witness, behind := nodes[1], nodes[3]
	l := startLoad(t, witness)
	l.finish(witness)
	cluster.MustQuery(t, witness.Client(), "second", "UNWIND range(1, 100) AS i CREATE (:Seed)")
	run(t, witness, "home shard 2", "status", "--graph", "second")
	run(t, witness, "found no problems", "check")
	behind.Kill()
	graphs := []string{graph, "second"}
	for _, name := range graphs {
		cluster.MustQuery(t, witness.Client(), name, "MATCH (a:Seed) WITH a LIMIT 100 CREATE (a)-[:LAST]->(:Last {i: 1})")
		// The next write clears that one from the home's outbox, from which it could be delivered again.
		cluster.MustQuery(t, witness.Client(), name, "MATCH (a:Seed) SET a.seen = true")
	}
	nodes[0].Kill()
	nodes[4].Kill()
	behind.Start()
	awaitStatus(t, witness, "all but shard 2 led", func(s *admin.Status) bool {
		return member(s, behind).Up && s.Catalog.Leader != "" && s.Shards[0].Leader != "" && s.Shards[1].Leader == ""
	})

	output := run(t, witness, "shard 2: starts again from "+behind.Name, "cluster", "recover", nodes[0].Name, nodes[4].Name, "--accept-data-loss")
	if strings.Contains(output, "the catalog") || strings.Contains(output, "shard 1:") {
		t.Errorf("a group with a majority was touched:\n%s", output)
	}
	wantReplicas(t, settled(t, witness, 3), 3, 3)
	run(t, witness, "found no problems", "check")
	for i, name := range graphs {
		before := []int64{seeded + l.written.Load(), 100}[i]
		if got := count(t, witness, name); got <= before || got >= before+100 {
			t.Errorf("graph %s had %d nodes and kept shard 1's part of 100 more, so it cannot have %d", name, before, got)
		}
		cluster.MustQuery(t, witness.Client(), name, "MATCH (a:Seed) WITH a LIMIT 100 CREATE (a)-[:AFTER]->(:After)")
	}
	if err := l.step(witness.Client()); err != nil {
		t.Error(err)
	}
	run(t, witness, "found no problems", "check")
}

func TestRecoveryOfAShardWithNoSurvivor(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Trio, small("--shards", "3", "--replicas", "1")...)
	witness, lost := c.Processes()[0], c.Processes()[2]
	graphs := []string{"a", "b", "c"} // one on each shard
	for _, name := range graphs {
		cluster.MustQuery(t, witness.Client(), name, "CREATE ()")
	}
	cluster.MustQuery(t, witness.Client(), "wide", "UNWIND range(1, 48) AS i CREATE (:A)-[:R]->(:B)")
	for _, query := range []string{
		"MATCH (n:A) SET n.t = 'found', n.v = vecf32([id(n)])", "CREATE FULLTEXT INDEX FOR (n:A) ON (n.t)",
		"CREATE VECTOR INDEX FOR (n:A) ON (n.v) OPTIONS {dimension: 1, similarityFunction: 'euclidean'}",
	} {
		cluster.MustQuery(t, witness.Client(), "wide", query)
	}
	loadEigon := func(document string) error {
		return witness.Client().Do(t.Context(), "EIGON.LOAD", "wide", document).Err()
	}
	if err := loadEigon(holders(96)); err != nil {
		t.Fatal(err)
	}
	lost.Kill()
	run(t, witness, "shard 3: no replica survives", "cluster", "recover", lost.Name, "--accept-data-loss")
	settled(t, witness, 2)
	for i, name := range graphs {
		cluster.MustQuery(t, witness.Client(), name, "CREATE ()")
		if got, want := count(t, witness, name), []int64{2, 2, 1}[i]; got != want {
			t.Errorf("graph %s has %d nodes, not %d", name, got, want)
		}
	}
	cluster.MustQuery(t, witness.Client(), "wide", "UNWIND range(1, 48) AS i CREATE (:A)-[:R]->(:B)")
	// The hidden indexes are built again, so the references that survive still get their edges.
	cluster.Eventually(t, "a load", func() error { return loadEigon(`{"@id": "ex:late"}`) })
	counts := cluster.MustQuery(t, witness.Client(), "wide", "MATCH (h:`ex:Holder`) OPTIONAL MATCH (h)-[e]->({`@id`: 'ex:late'}) RETURN count(h), count(e)")[0]
	if left := counts[0].(int64); left == 0 || left == 96 || counts[1] != left {
		t.Errorf("of 96 holders %d are left, and %d of them are linked", left, counts[1])
	}
	counts = cluster.MustQuery(t, witness.Client(), "wide", "MATCH (n:A {t: 'found'}) WITH count(n) AS left "+
		"CALL db.idx.fulltext.queryNodes('A', 'found') YIELD node WITH left, count(node) AS byText "+
		"CALL db.idx.vector.queryNodes('A', 'v', 99, vecf32([0])) YIELD node RETURN left, byText, count(node)")[0]
	if counts[0] == int64(48) || counts[1] != counts[0] || counts[2] != counts[0] {
		t.Errorf("of 48 nodes %d are left, and searches find %d and %d", counts...)
	}
	run(t, witness, "found no problems", "check")
}

// holders returns an Eigon document of resources that each refer to themselves, and to ex:late, which it lacks.
func holders(n int) string {
	text := `[{"@id": "ex:to", "core:is_a": ["core:Property"], "core:short_name": "to", "core:data_type": "core:resource_array"}`
	for i := range n {
		text += fmt.Sprintf(`, {"@id": "ex:%d", "core:is_a": ["ex:Holder"], "ex:to": ["ex:%[1]d", "ex:late"]}`, i)
	}
	return strings.ReplaceAll(text, "core:", "urn:eigenius:core:") + "]"
}
