package compat

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func writeFiles(t *testing.T, dir string, files map[string]string) {
	t.Helper()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return b.String()
}

// TestLoading shares each cluster among the ways to load a graph. Only the first coordinator has an --import-dir.
func TestLoading(t *testing.T) {
	t.Parallel()
	for _, layout := range []cluster.Layout{cluster.Single, cluster.Spread} {
		t.Run(string(layout), func(t *testing.T) {
			dir, cl := t.TempDir(), cluster.Plan(t, layout, "--id-block", "1", "--memory", "64MiB")
			first := cl.Coordinators()[0]
			first.Flags = append(first.Flags, "--import-dir", dir)
			cl.Start()
			t.Run("GRAPH.BULK", func(t *testing.T) { testBulk(t, cl) })
			t.Run("LOAD CSV", func(t *testing.T) { testLoadCSV(t, cl, dir) })
			t.Run("import", func(t *testing.T) { testImport(t, cl) })
			t.Run("sample", func(t *testing.T) { testSample(t, cl) })
			t.Run("interrupted", func(t *testing.T) { testInterruptedImport(t, cl) })
		})
	}
}

func testLoadCSV(t *testing.T, cl *cluster.Cluster, dir string) {
	const rows, limit = 40_000, 3000
	var numbers strings.Builder
	for i := range rows {
		fmt.Fprintf(&numbers, "%d,%s\n", i, strings.Repeat("x", 1000))
	}
	writeFiles(t, dir, map[string]string{
		"people.csv":  "id,name,city\n1,Ann,\"Oslo, Norway\"\n\n2,Bo,\n3,Cy,Rome\n",
		"knows.csv":   "from;to\n1;2\n2;3\n",
		"knows.gz":    gzipped("\ufeffWho knows whom\r\nfrom,to\r\n3,1\r\n"),
		"ragged.csv":  "id,name\n4,Di\n5\n",
		"western.csv": "id,name\n6,Zo\xeb\n",
		"empty.csv":   "",
		"numbers.csv": numbers.String(),
	})
	c, other := ends(t, cl)
	const link = " MATCH (a:P {id: toInteger(row.from)}), (b:P {id: toInteger(row.to)}) CREATE (a)-[:KNOWS]->(b)"
	c.query("csv", "LOAD CSV WITH HEADERS FROM 'file://people.csv' AS row CREATE (p:P) SET p = row, p.id = toInteger(row.id)")
	c.query("csv", "LOAD CSV WITH HEADERS FROM 'file:///knows.csv' AS row FIELDTERMINATOR ';'"+link)
	c.query("csv", "CYPHER name='knows.gz' LOAD CSV WITH HEADERS FROM 'file://' + $name AS row"+link)
	other.expectRows("csv", "MATCH (a)-->(b) RETURN a.name, a.city, b.id", `[["Ann","Oslo, Norway",2],["Bo",nil,3],["Cy","Rome",1]]`)

	c.query("tiny", "CREATE ()") // on one shard, so that a coordinator forwards the whole query
	for _, graph := range []string{"csv", "tiny"} {
		c.expectRows(graph, "LOAD CSV FROM 'file://people.csv' AS row RETURN row SKIP 1 LIMIT 2", `[["[1, Ann, Oslo, Norway]"],["[2, Bo, NULL]"]]`)
		c.expectRows(graph, "LOAD CSV WITH HEADERS FROM 'file://people.csv' AS row WITH row WHERE row.id = '2' RETURN keys(row)", `[["[id, name]"]]`)
		c.expectRows(graph, "UNWIND ['empty', 'ragged'] AS name LOAD CSV FROM 'file://' + name + '.csv' AS row RETURN name, size(row)",
			`[["ragged",2],["ragged",2],["ragged",1]]`)
		// The file is larger than a query's budget.
		c.expectRows(graph, "LOAD CSV FROM 'file://numbers.csv' AS row RETURN count(*), max(toInteger(row[0]))", fmt.Sprintf("[[%d,%d]]", rows, rows-1))
	}
	c.expectRows("csv", "MATCH (p:P) WHERE EXISTS { LOAD CSV FROM 'file://people.csv' AS row WITH row WHERE row[1] = p.name AND row[2] IS NULL RETURN 1 } "+
		"RETURN p.id", "[[2]]")
	c.expectRows("tiny", fmt.Sprintf("LOAD CSV FROM 'file://numbers.csv' AS row WITH toInteger(row[0]) AS k WHERE k >= %d CREATE ({k: k}) RETURN count(*)", rows-limit),
		fmt.Sprintf("[[%d]]", limit))

	for from, want := range map[string]string{
		"'file://ragged.csv'":    "Error reading CSV URI: file://ragged.csv: line 3: the header has 2 columns, but this row has 1",
		"'file://western.csv'":   "line 2: the text is not UTF-8",
		"'file://knows.csv'":     "add FIELDTERMINATOR ';'",
		"'file://empty.csv'":     "Failed reading CSV header row",
		"'file://none.csv'":      "Error opening CSV URI: file://none.csv",
		"'file://../people.csv'": "only files under --import-dir",
		"'people.csv'":           "Unsupported URI",
		"null":                   "URI to CSV must be a string",
	} {
		c.expectFailure(want, "GRAPH.QUERY", "csv", "LOAD CSV WITH HEADERS FROM "+from+" AS row CREATE (:P {id: row.id})")
	}
	c.expectFailure("mem consumption", "GRAPH.QUERY", "csv", "LOAD CSV FROM 'file://numbers.csv' AS row CREATE (:P {text: row[1]})")
	if len(cl.Coordinators()) > 1 {
		other.expectFailure("has no --import-dir", "GRAPH.QUERY", "csv", "LOAD CSV FROM 'file://people.csv' AS row CREATE (:P)")
	}
	other.expectRows("csv", "MATCH (p:P) RETURN count(p)", "[[3]]")
}
