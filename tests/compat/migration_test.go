package compat

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// TestAirRoutesImport loads the files into one process and a FalkorDB's copy into a cluster, and runs the algorithms on all three.
func TestAirRoutesImport(t *testing.T) {
	t.Parallel()
	falkorAddr := cluster.StartFalkorDB(t)
	falkor := dial(t, falkorAddr).load(airRoutesLoad(t))
	one, many := cluster.Start(t, cluster.Single), cluster.Start(t, cluster.Spread, "--id-block", "64")
	dir := cluster.Need(t, "SHOAL_AIR_ROUTES", "")
	if out, err := runImport(t, one.Coordinators()[0], dir, "--graph", airRoutes, "--nodes", "nodes.csv", "--edges", "edges.csv"); err != nil {
		t.Fatal(out)
	}
	elsewhere := dial(t, falkorAddr)
	elsewhere.expect("+OK", "SELECT", "1")
	elsewhere.query("elsewhere", "CREATE ()")
	if out, err := runImport(t, many.Coordinators()[0], dir, "--from-falkordb", falkorAddr); err != nil || !strings.Contains(out, "another database") {
		t.Fatal(out)
	}
	single, _ := ends(t, one)
	_, spread := ends(t, many)
	single.checkPublishedFigures("from the files")
	spread.checkPublishedFigures("from FalkorDB")
	t.Run("algorithms", func(t *testing.T) { compareAlgorithms(t, single, spread, falkor) })
	t.Run("every kind of data", func(t *testing.T) { testCopyFromFalkorDB(t, falkorAddr, many) })
}

func testCopyFromFalkorDB(t *testing.T, falkorAddr string, cl *cluster.Cluster) {
	random := rand.New(rand.NewPCG(1, 0))
	floats := []string{"0.30000000000000004", "1.7976931348623157e308", "2.2250738585072014e-308", "0.0", "-1.0", "0.5"}
	for len(floats) < 300 {
		if f := math.Float64frombits(random.Uint64()); math.Abs(f) > 1e-300 && !math.IsInf(f, 0) {
			floats = append(floats, strings.Replace(strconv.FormatFloat(f, 'e', -1, 64), "e+", "e", 1))
		}
	}
	withFloats := "CYPHER floats=[" + strings.Join(floats, ",") + "] "
	const graph = "all kinds"
	falkor := dial(t, falkorAddr)
	for _, query := range []string{
		"UNWIND range(0, 2100) AS i CREATE (:Gone {i: i})",
		"MATCH (n:Gone) WHERE n.i <> 3 AND n.i <> 2050 SET n.gone = true",
		"CREATE (a:B:`urn:a b` {text: 'it\\'s \"é\"', n: -9223372036854775807, yes: true, nested: [1, ['a', []]], v: vecf32([0.1, 2])})-[:R {k: 1}]->(b), " +
			"(a)-[:R {k: 2}]->(b), (b)-[:`S T`]->(b), (:B {n: 1, at: point({latitude: 51.5, longitude: -0.1}), far: [1.0 / 0, -1.0 / 0], " +
			"on: date('1969-07-20'), t: localtime('06:07:08'), dt: localdatetime('2024-03-05T06:07:08'), d: duration('P1Y2M3DT4H')})",
		withFloats + "MATCH (n:Gone {i: 3}) CREATE (n)-[:F {all: $floats, deep: ['a', [$floats[0]]]}]->(n) SET n.f = $floats[0]",
		"MATCH (n {gone: true}) DELETE n",
		"CREATE INDEX FOR (b:B) ON (b.n, b.text)",
		"CREATE INDEX FOR ()-[r:R]-() ON (r.k)",
		"MATCH (b:B {n: 1}) SET b.title = 'Häuser und Gärten', b.text = 'Häuser', b.name = 'Smith', b.v = vecf32([1, 0])",
		"CREATE FULLTEXT INDEX FOR (b:B) ON (b.title) OPTIONS {language: 'german', stopwords: ['und'], weight: 2.5}",
		"CREATE FULLTEXT INDEX FOR (b:B) ON (b.text) OPTIONS {nostem: true}",
		"CREATE FULLTEXT INDEX FOR (b:B) ON (b.name) OPTIONS {weight: 1, phonetic: 'dm:en'}",
		"CREATE VECTOR INDEX FOR (b:B) ON (b.v) OPTIONS {dimension: 2, similarityFunction: 'cosine', M: 8}",
		"CREATE VECTOR INDEX FOR ()-[r:R]-() ON (r.v) OPTIONS {dimension: 3, similarityFunction: 'euclidean'}",
	} {
		falkor.query(graph, query)
	}
	for _, constraint := range []string{"UNIQUE NODE B PROPERTIES 1 n", "MANDATORY RELATIONSHIP R PROPERTIES 1 k", "MANDATORY NODE B PROPERTIES 1 yes"} {
		falkor.expect("+PENDING", append([]string{"GRAPH.CONSTRAINT", "CREATE", graph}, strings.Fields(constraint)...)...)
	}
	falkor.settle(graph)

	node := cl.Coordinators()[0]
	if out, err := runImport(t, node, "", "--from-falkordb", falkorAddr); err == nil || !strings.Contains(out, `already a graph named "air"`) {
		t.Errorf("copying a graph again: %s", out)
	}
	if out, err := runImport(t, node, "", "--from-falkordb", "redis://"+falkorAddr, "--graph", graph); err != nil || !strings.Contains(out, "had failed") {
		t.Fatal(out)
	}
	_, shoal := ends(t, cl)
	for _, query := range []string{
		"MATCH (n) RETURN n ORDER BY id(n)",
		"MATCH (a)-[e]->(b) RETURN id(a), type(e), id(b), e.k, keys(e) ORDER BY id(a), type(e), e.k",
		"CALL db.indexes() YIELD label, properties, types, options, language, stopwords, entitytype, status " +
			"RETURN label, properties, types, options, language, stopwords, entitytype, status ORDER BY label",
		"CALL db.idx.vector.queryNodes('B', 'v', 1, vecf32([0, 1])) YIELD node RETURN id(node)",
		"CALL db.constraints() YIELD type, label, properties, status WHERE status <> 'FAILED' RETURN type, label, properties, status ORDER BY label",
	} {
		if ours, theirs := shoal.query(graph, query, "--compact").rows(), falkor.query(graph, query, "--compact").rows(); ours.String() != theirs.String() {
			t.Errorf("%s\n   Shoal %s\nFalkorDB %s", query, ours, theirs)
		}
	}
	// Each term shows one option of a full-text index: the language, no stemming, and phonetic matching.
	shoal.expectRows(graph, "UNWIND ['@title:haus', '@text:haus', '@name:smyth'] AS q CALL db.idx.fulltext.queryNodes('B', q) YIELD node RETURN q",
		`[["@title:haus"],["@name:smyth"]]`)
	// FalkorDB's replies round floats, so only the server can tell that they are the same.
	shoal.expectRows(graph, withFloats+"MATCH (n)-[e:F]->() RETURN e.all = $floats, e.deep[1][0] = $floats[0], n.f = $floats[0]", `[["true","true","true"]]`)

	falkor.expect("+OK", "GRAPH.CONFIG", "SET", "RESULTSET_SIZE", "100")
	if out, err := runImport(t, node, "", "--from-falkordb", falkorAddr, "--graph", airRoutes, "--replace"); err == nil || !strings.Contains(out, "RESULTSET_SIZE") {
		t.Errorf("copying from cut replies: %s", out)
	}
	shoal.expect(`["air","all kinds"]`, "GRAPH.LIST")
}
