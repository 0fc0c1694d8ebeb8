package shard_test

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/audit"
	"github.com/shoal-graph/shoal/shard/index/fulltext"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/view"
)

var searchIndexes = []string{
	"CREATE FULLTEXT INDEX FOR (n:D) ON (n.t, n.u)",
	"CREATE FULLTEXT INDEX FOR ()-[e:R]-() ON (e.t)",
	"CREATE VECTOR INDEX FOR (n:D) ON (n.v) OPTIONS {dimension: 3, similarityFunction: 'euclidean'}",
	"CREATE VECTOR INDEX FOR ()-[e:R]-() ON (e.v) OPTIONS {dimension: 3, similarityFunction: 'cosine'}",
}

var textQueries = []string{"run", "fox -dog", `"fox dog"`, "*o* ~jumping", "%fix%|@u:dogs", "*", "-ru*"}

type unmetered struct{ ctx context.Context }

func (m unmetered) Context() context.Context { return m.ctx }
func (unmetered) Scratch(int) error          { return nil }

// searchAll returns what some searches of every index find, by the indexes or from the records.
func (f fixture) searchAll(d *schema.Descriptor, byIndex bool) string {
	f.Helper()
	v := f.Access.Open(f.Context(), d)
	var found strings.Builder
	for _, index := range d.Schema.Indexes {
		if index.Ready = index.Ready && byIndex; index.Role == schema.Vector {
			nearest, err := v.Nearest(f.Context(), &index, []float32{3, 1, 2}, 7)
			f.must(err)
			fmt.Fprintln(&found, nearest)
			continue
		}
		for _, query := range textQueries {
			f.must(fulltext.Search(unmetered{f.Context()}, v, &index, query, func(hit view.Hit, score float64) error {
				fmt.Fprint(&found, hit, score, ";")
				return nil
			}))
			fmt.Fprintln(&found, query)
		}
	}
	return found.String()
}

func randomSearchWrite(r *rand.Rand) string {
	vocabulary := []string{"run", "running", "runs", "fox", "dog", "dogs", "jumping", "Fix"}
	text := func() string {
		list := make([]string, []int{0, 2, 5, 300}[r.IntN(4)])
		for i := range list {
			list[i] = vocabulary[r.IntN(len(vocabulary))]
		}
		return "'" + strings.Join(list, " ") + "'"
	}
	vector := func(seed string) string { return fmt.Sprintf("vecf32([%d, %s %% 7, %d])", r.IntN(5), seed, r.IntN(5)) }
	some := fmt.Sprintf("WHERE id(x) %% 9 = %d", r.IntN(9))
	return []string{
		fmt.Sprintf("UNWIND range(1, 9) AS i CREATE (:D {t: %s, v: %s})-[:R {t: %s, v: %s}]->(:D {u: %s})", text(), vector("i"), text(), vector("i"), text()),
		fmt.Sprintf("MATCH (x) %s SET x.t = %s, x.v = %s", some, text(), vector("id(x)")),
		fmt.Sprintf("MATCH ()-[x]->() %s SET x.t = %s, x.v = %s", some, text(), vector("id(x)")),
		fmt.Sprintf("MATCH (x) %s SET x.u = %s, x.t = 1, x.v = vecf32([1])", some, text()),
		"MATCH (x) " + some + " REMOVE x:D",
		"MATCH (x) " + some + " SET x:D",
		"MATCH (x) " + some + " DELETE x",
	}[max(0, r.IntN(9)-2)]
}

// searchRows asks every index, in a form that may follow a write.
const searchRows = `CALL {
	CALL db.idx.fulltext.queryNodes('D', 'run|*ox') YIELD node, score RETURN id(node) AS id, score
	UNION ALL CALL db.idx.fulltext.queryRelationships('R', 'dog -fix') YIELD relationship, score RETURN id(relationship) AS id, score
	UNION ALL CALL db.idx.vector.queryNodes('D', 'v', 5, vecf32([1, 2, 3])) YIELD node, score RETURN id(node) AS id, score
	UNION ALL CALL db.idx.vector.queryRelationships('R', 'v', 5, vecf32([1, 2, 3])) YIELD relationship, score RETURN id(relationship) AS id, score
} RETURN id, score`

// rows returns a reply without its statistics.
func (f fixture) rows(text string) string {
	f.Helper()
	reply, err := f.try(text)
	f.must(err)
	return reply[:strings.LastIndex(reply, "\r\n*")]
}

func TestSearchesAgreeWithTheRecordsAtEveryVersion(t *testing.T) {
	t.Parallel()
	disk, r := vfs.NewMem(), rand.New(rand.NewPCG(7, 7))
	f := start(t, shardtest.Options{FS: disk, Retain: time.Hour})
	f.run(searchIndexes...)
	var tickets []*schema.Descriptor
	var want []string
	for step := range 90 {
		if step == 45 {
			f.Stop()
			f = start(t, shardtest.Options{FS: disk, Retain: time.Hour})
		}
		write := randomSearchWrite(r)
		if inside, after := f.rows(write+" WITH count(*) AS n "+searchRows), f.rows(searchRows); inside != after {
			t.Fatalf("%s\nfinds %q\nand the next query %q", write, inside, after)
		}
		tickets = append(tickets, f.ticket())
		want = append(want, f.searchAll(tickets[step], false))
		for _, at := range []int{step, r.IntN(step + 1)} {
			if got := f.searchAll(tickets[at], true); got != want[at] {
				t.Fatalf("after step %d the indexes give for step %d\n%s\nand the records\n%s", step, at, got, want[at])
			}
		}
	}
	if use := f.Vectors(); use.Unlinked == 0 || strings.Count(want[89], ";") < 200 {
		t.Errorf("too little was searched: %+v in memory, and\n%s", use, want[89])
	}
	f.audit()
	d := f.ticket()
	if problems, err := audit.Graph(f.Context(), blinded{f.Access.Open(f.Context(), d)}, f.digest(d)); !strings.Contains(fmt.Sprint(problems), "lacks an entry") {
		t.Errorf("the audit of indexes with no entries found %v, %v", problems, err)
	}
	f.run("DROP VECTOR INDEX FOR (n:D) ON (n.v)", "DROP VECTOR INDEX FOR ()-[e:R]-() ON (e.v)")
	if use := f.Vectors(); use.Bytes != 0 {
		t.Errorf("dropped indexes still hold %+v", use)
	}
}

// manyVectors makes nodes whose vectors are spread through 8 dimensions, and are the same in every run.
func manyVectors(n int) string {
	return fmt.Sprintf("UNWIND range(1, %d) AS i CREATE (:D {i: i, v: vecf32([d IN range(1, 8) | sin(i * d * 12.9898 + d) * 43758.5453 %% 1])})", n)
}

const manyVectorsIndex = "CREATE VECTOR INDEX FOR (n:D) ON (n.v) OPTIONS {dimension: 8, similarityFunction: 'euclidean', efConstruction: 40}"

// recall returns the share of the true ten nearest that the index finds, and fails if it gives any that the records do not bear out.
func (f fixture) recall(d *schema.Descriptor) float64 {
	f.Helper()
	const queries, k = 10, 10
	v, index, r, found := f.Access.Open(f.Context(), d), &d.Schema.Indexes[0], rand.New(rand.NewPCG(1, 1)), 0
	for range queries {
		vector := make([]float32, 8)
		for i := range vector {
			vector[i] = 2*r.Float32() - 1
		}
		exact := view.Top{K: 20 * k}
		got, err := v.Nearest(f.Context(), index, vector, k)
		f.must(cmp.Or(err, view.ScanNearest(f.Context(), v, index, vector, &exact)))
		for _, near := range got {
			switch at := slices.Index(exact.Nearest(), near); {
			case at < 0:
				f.Fatalf("version %d has no %v among the nearest", d.Version, near)
			case at < k:
				found++
			}
		}
	}
	return float64(found) / (queries * k)
}

func TestLargeVectorIndexIsLinkedAndFollowsWrites(t *testing.T) {
	t.Parallel()
	const nodes = 7500
	f := start(t, shardtest.Options{Retain: time.Hour})
	f.run(manyVectorsIndex, manyVectors(nodes))
	first := f.ticket()
	if recall := f.recall(first); recall < 0.95 {
		t.Errorf("recall is %v while the index is loaded", recall)
	}
	f.eventually("every vector is linked", func() bool { return f.Vectors().Linked == nodes })
	var writes sync.WaitGroup
	writes.Go(func() {
		w := f.client()
		for i := range 10 {
			for _, change := range []string{"0 DELETE n", "1 SET n.v = vecf32([d IN range(1, 8) | cos(n.i * d * 78.233) * 43758.5453 % 1])"} {
				if _, err := w.try(fmt.Sprintf("MATCH (n:D) WHERE n.i %% 60 - %d = %s", 2*i, change)); err != nil {
					t.Error(err)
				}
			}
		}
	})
	defer writes.Wait()
	for round := range 6 {
		if round == 5 {
			writes.Wait()
		}
		for _, d := range []*schema.Descriptor{f.ticket(), first} {
			if recall := f.recall(d); recall < 0.95 {
				t.Errorf("recall is %v at version %d", recall, d.Version)
			}
		}
	}
	f.expect("CALL db.idx.vector.queryNodes('D', 'v', 100000, vecf32(range(1, 8))) YIELD node RETURN count(DISTINCT node)", nodes-nodes/6)
}

func TestVectorsThatDoNotFitAreSearchedFromTheRecords(t *testing.T) {
	t.Parallel()
	const memory = 4 << 20
	f := start(t, shardtest.Options{Memory: memory})
	f.run(manyVectorsIndex)
	for range 8 {
		f.run(manyVectors(1000))
		if recall := f.recall(f.ticket()); recall < 0.95 || f.Vectors().Bytes > memory/2 {
			t.Fatalf("recall is %v, with %+v in memory", recall, f.Vectors())
		}
	}
	if use := f.Vectors(); use.Linked+use.Unlinked >= 8000 {
		t.Errorf("all vectors fit: %+v", use)
	}
}

func TestTextIndexAnswersWhileItIsBuilt(t *testing.T) {
	t.Parallel()
	f := start(t, shardtest.Options{})
	f.run("UNWIND range(1, 1500) AS i CREATE (:D {t: reduce(t = '', w IN range(i, i + 49) | t + ' w' + toString(w))})")
	const count = "CALL db.idx.fulltext.queryNodes('D', 'w1400') YIELD node RETURN count(node)"
	const building = "CALL db.indexes() YIELD status WHERE status <> 'OPERATIONAL' "
	f.expect("CALL db.idx.fulltext.createNodeIndex('D', 't') "+building+count, 50)
	f.run("MATCH (n:D) WHERE id(n) IN [3, 1499] SET n.t = 'w1400'")
	f.expect(count, 52)
	f.eventually("the index is ready", func() bool { return f.ticket().Schema.Indexes[0].Ready })
	f.expect(count, 52)
	f.audit()
}
