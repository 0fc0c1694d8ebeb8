package compat

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const airRoutes = "air"

// airRoutesLoad returns the queries that load Kelvin R. Lawrence's air-routes graph.
// Its ids count from 0 in the order of the file, as a new graph's do.
func airRoutesLoad(t *testing.T) []string {
	dir := cluster.Need(t, "SHOAL_AIR_ROUTES", "a folder with air-routes' nodes.csv and edges.csv")
	const batchRows = 2000
	queries := []string{"CREATE INDEX FOR (a:airport) ON (a.code)"}
	load := func(file string, labelColumn int, format string) {
		f, err := os.Open(filepath.Join(dir, file))
		if err != nil {
			t.Fatal(err)
		}
		defer f.Close()
		records, err := csv.NewReader(f).ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		header, records := records[0], records[1:]
		var rows []string
		for i, record := range records {
			rows = append(rows, fmt.Sprintf("[%s, %s]", strings.Join(record[:labelColumn], ", "), properties(header[labelColumn+1:], record[labelColumn+1:])))
			if label := record[labelColumn]; len(rows) == batchRows || i+1 == len(records) || records[i+1][labelColumn] != label {
				queries = append(queries, "CYPHER rows=["+strings.Join(rows, ", ")+"] UNWIND $rows AS row "+fmt.Sprintf(format, label))
				rows = nil
			}
		}
	}
	load("nodes.csv", 1, "CREATE (n:%s) SET n = row[1]")
	load("edges.csv", 3, "WITH row[1] AS source, row[2] AS target, row[3].dist AS dist MATCH (a) WHERE id(a) = source "+
		"WITH a, target, dist MATCH (b) WHERE id(b) = target CREATE (a)-[:%s {dist: dist}]->(b)")
	return queries
}

// properties writes the fields that are not empty as a map. A header is a name and a type.
func properties(header, fields []string) string {
	var entries []string
	for i, field := range fields {
		name, fieldType, _ := strings.Cut(header[i], ":")
		switch {
		case field == "":
			continue
		case fieldType == "string":
			field = `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(field) + `"`
		case fieldType == "double" && !strings.Contains(field, "."):
			field += ".0"
		}
		entries = append(entries, name+": "+field)
	}
	return "{" + strings.Join(entries, ", ") + "}"
}

func (c *conn) load(queries []string) *conn {
	c.t.Helper()
	for _, query := range queries {
		c.query(airRoutes, query)
	}
	c.settle(airRoutes)
	return c
}

// checkPublishedFigures checks the figures that the graph's author gives for its version 1.0.
func (c *conn) checkPublishedFigures(when string) {
	c.t.Helper()
	for _, figure := range [][2]string{
		{"MATCH (n) RETURN count(n)", "[[3749]]"},
		{"MATCH ()-[e]->() RETURN count(e)", "[[57645]]"},
		{"MATCH (a:airport) RETURN count(a.code)", "[[3504]]"},
		{"MATCH ()-[r:route]->() RETURN count(r.dist)", "[[50637]]"},
		{"MATCH (a)-[r:route]->(b) RETURN a.code, b.code, r.dist ORDER BY r.dist DESC, a.code LIMIT 2", `[["JFK","SIN",9526],["SIN","JFK",9526]]`},
		{"MATCH ()-[r:route]->() RETURN round(avg(r.dist) * 1000) / 1000", `[["1212.918"]]`},
		{"MATCH (a:airport)-[r:route]-() RETURN a.code, count(r) AS n ORDER BY n DESC LIMIT 3", `[["FRA",620],["IST",618],["CDG",587]]`},
		{"MATCH (a:airport) RETURN a.region, count(*) AS n ORDER BY n DESC LIMIT 1", `[["US-AK",150]]`},
	} {
		if got := c.query(airRoutes, figure[0]).rows().String(); got != figure[1] {
			c.t.Errorf("%s: %s gives %s, want %s", when, figure[0], got, figure[1])
		}
	}
}

func TestAirRoutesSurvivesKills(t *testing.T) {
	t.Parallel()
	load := airRoutesLoad(t)
	cl := cluster.Start(t, cluster.Spread, "--id-block", "64")
	writer, reader := ends(t, cl)
	writer.load(load)
	reader.checkPublishedFigures("after the load")

	s, total := statusOf(t, cl.Coordinators()[1], airRoutes), 0
	for _, shard := range s.Graph.Shards {
		if total += shard.Nodes; shard.Nodes < 5*64 {
			t.Errorf("shard %d has %d nodes", shard.Shard, shard.Nodes)
		}
	}
	if len(s.Graph.Shards) != 10 || total != 3749 {
		t.Errorf("%d nodes lie on %d shards", total, len(s.Graph.Shards))
	}

	for _, p := range cl.Storage() {
		p.Kill()
		reader.checkPublishedFigures("without " + p.Name)
		p.Restart()
	}
	cl.Kill()
	cl.Start()
	_, reader = ends(t, cl)
	reader.checkPublishedFigures("after every process was killed")
}

func TestAirRoutesQueriesAgree(t *testing.T) {
	t.Parallel()
	load := airRoutesLoad(t)
	falkor := dial(t, cluster.StartFalkorDB(t)).load(load)
	statements := readScript(t, "testdata/air-routes.cypher")[0].statements
	var first []frame
	for _, layout := range []cluster.Layout{cluster.Single, cluster.Trio, cluster.Spread} {
		t.Run(string(layout), func(t *testing.T) {
			writer, reader := ends(t, cluster.Start(t, layout, "--id-block", "64"))
			writer.load(load)
			for i, s := range statements {
				got := reader.query(airRoutes, s.text)
				if layout != cluster.Single {
					if i < len(first) && got.stable() != first[i].stable() {
						t.Errorf("%s\n  here %.1000s\nsingle %.1000s", s, got.stable(), first[i].stable())
					}
					continue
				}
				first = append(first, got)
				ours, theirs := s.comparable(got), s.comparable(falkor.query(airRoutes, s.text))
				if ours != theirs || len(got.rows().items) == 0 {
					t.Errorf("%s\n   Shoal %.1000s\nFalkorDB %.1000s", s, ours, theirs)
				}
			}
		})
	}
}
