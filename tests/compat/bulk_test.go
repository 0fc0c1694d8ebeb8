package compat

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func word(n uint64) string { return string(binary.LittleEndian.AppendUint64(nil, n)) }

func blobHeader(name string, keys ...string) string {
	return name + "\x00" + word(uint64(len(keys)))[:4] + strings.Join(append(keys, ""), "\x00")
}

// The first two are the bytes that FalkorDB's bulk loader sends for two nodes and an edge.
var (
	peopleBlob = blobHeader("P", "id", "name") + "\x04" + word(1) + "\x03Ann\x00" + "\x04" + word(2) + "\x00"
	knowsBlob  = blobHeader("K", "w") + word(0) + word(1) + "\x02" + word(math.Float64bits(1.5))
	mixedBlob  = blobHeader("Q:P", "flag", "unset", "list") + "\x01\x01" + "\x00" + "\x05" + word(2) + "\x04" + word(math.MaxUint64) + "\x05" + word(0)
	bareBlob   = blobHeader("L") + word(2) + word(0) + word(2) + word(2)
)

// bulkSession has commands, and the replies that FalkorDB 4.16.3 gives.
var bulkSession = []struct {
	words []string
	reply string
}{
	{[]string{"GRAPH.BULK", "b", "0", "0", "0", "0"}, "-ERR Invalid graph operation on empty key"},
	{[]string{"GRAPH.BULK", "b", "BEGIN", "2", "1", "1", "1", peopleBlob, knowsBlob}, `"2 nodes created, 1 edges created"`},
	{[]string{"GRAPH.BULK", "b", "BEGIN", "0", "0", "0", "0"}, "-Graph with name 'b' cannot be created, as key 'b' already exists."},
	{[]string{"GRAPH.BULK", "b", "1", "2", "2", "1", blobHeader("Empty", "k"), mixedBlob, bareBlob}, `"1 nodes created, 2 edges created"`},
	{[]string{"GRAPH.QUERY", "b", "MATCH (n) RETURN id(n), labels(n), properties(n)"},
		`[[0,"[P]","{id: 1, name: Ann}"],[1,"[P]","{id: 2}"],[2,"[P, Q]","{flag: true, list: [-1, []]}"]]`},
	{[]string{"GRAPH.QUERY", "b", "MATCH (a)<-[e]-(b) RETURN id(e), type(e), id(b), id(a), e.w ORDER BY id(e)"},
		`[[0,"K",0,1,"1.5"],[1,"L",2,0,nil],[2,"L",2,2,nil]]`},
	{[]string{"GRAPH.QUERY", "b", "CALL db.propertyKeys() YIELD propertyKey RETURN collect(propertyKey)"}, `[["[id, name, w, k, flag, unset, list]"]]`},
	{[]string{"GRAPH.BULK", "other", "BEGIN", "x", "0", "0", "0"}, "-Error parsing node count."},
}

func (c *conn) playBulkSession() {
	c.t.Helper()
	for _, step := range bulkSession {
		got := c.do(step.words...)
		if step.words[0] == "GRAPH.QUERY" {
			got = got.rows()
		}
		if got.String() != step.reply {
			c.t.Errorf("%q gives %s, want %s", step.words, got, step.reply)
		}
	}
}

func TestBulkSessionIsFalkorDBs(t *testing.T) {
	t.Parallel()
	dial(t, cluster.StartFalkorDB(t)).playBulkSession()
}

func (c *conn) expectFailure(want string, words ...string) {
	c.t.Helper()
	if got := c.do(words...); !got.failed() || !strings.Contains(got.text, want) {
		c.t.Errorf("%.300q gives %.300s, want an error with %q", words, got, want)
	}
}

func testBulk(t *testing.T, cl *cluster.Cluster) {
	c, reader := ends(t, cl)
	c.playBulkSession()
	c.query("b", "CREATE INDEX FOR (p:P) ON (p.id)")
	c.query("b", "MATCH (n:Q) DELETE n")
	c.expect("+PENDING", "GRAPH.CONSTRAINT", "CREATE", "b", "UNIQUE", "NODE", "P", "PROPERTIES", "1", "id")
	c.settle("b")

	good := blobHeader("P", "id") + "\x04" + word(7)
	one := func(v string) []string { return []string{"2", "0", "2", "0", good, blobHeader("P", "v") + v} }
	for want, words := range map[string][]string{
		"token count mismatch":        {"1", "0", "2", "0", good},
		"Error parsing relation":      {"1"},
		"announces 5 nodes":           {"5", "0", "1", "0", good},
		"blob 2 (\"P\"): it is cut":   one("\x03no end"),
		"cut short":                   one("\x05" + word(1<<60)),
		"unknown type 9":              one("\x09"),
		"primitive types":             one("\x05" + word(1) + "\x00"),
		"malformed value":             one("\x80\x07\x00"),
		"nest more than":              one(strings.Repeat("\x05"+word(1), 2000) + "\x01\x01"),
		"twice":                       {"0", "0", "1", "0", blobHeader("P", "a", "a")},
		"records but no properties":   {"1", "0", "1", "0", blobHeader("P") + "\x00"},
		"no relationship type":        {"0", "0", "0", "1", blobHeader("")},
		"node 99, which does not":     {"1", "1", "1", "1", good, blobHeader("L") + word(0) + word(99)},
		"node 2, which does not":      {"1", "1", "1", "1", good, blobHeader("L") + word(2) + word(0)},
		"unique constraint violation": {"2", "0", "2", "0", good, good},
	} {
		c.expectFailure(want, append([]string{"GRAPH.BULK", "b"}, words...)...)
		if !strings.HasPrefix(want, "unique") {
			c.expectFailure(want, append([]string{"GRAPH.BULK", "new", "BEGIN"}, words...)...)
		}
	}
	reader.expect("0", "EXISTS", "new", "other")
	c.expect(`"1 nodes created, 1 edges created"`, "GRAPH.BULK", "b", "1", "1", "1", "1", good, blobHeader("L")+word(3)+word(0))
	reader.expectRows("b", "MATCH (p:P {id: 7})-->(q) RETURN id(p), q.name", `[[3,"Ann"]]`)
	reader.expectRows("b", "MATCH (n) RETURN count(n)", "[[3]]")

	random := rand.New(rand.NewPCG(1, 0))
	for i := range 100 {
		damaged := []byte(mixedBlob)
		damaged[random.IntN(len(damaged))] = []byte{0, 1, 3, 5, 0x80, 0xff}[random.IntN(6)]
		if got := c.do("GRAPH.BULK", "b", "1", "0", "1", "0", string(damaged[:len(damaged)-i%3])); strings.Contains(got.text, "internal") {
			t.Fatalf("%q gives %s", damaged, got)
		}
	}
	if out, err := cl.Coordinators()[0].CLI("check", "--graph", "b"); err != nil {
		t.Error(out, err)
	}
}
