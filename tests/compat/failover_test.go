package compat

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestLoadsAndAlgorithmsOutliveTheHomesLeader(t *testing.T) {
	const rows = 50
	dir := t.TempDir()
	writeFiles(t, dir, map[string]string{"rows.csv": strings.Repeat("a,b\n", rows)})
	cl := cluster.Start(t, cluster.Spread, "--id-block", "1", "--import-dir", dir)
	coordinator := cl.Coordinators()[0]
	c, client := dial(t, coordinator.Addr), coordinator.Client()
	c.query("g", "UNWIND range(1, 10) AS i CREATE (:Ring)-[:R]->(:Ring)")

	requests := []func() error{
		func() error {
			_, err := cluster.Query(t.Context(), client, "g", "LOAD CSV FROM 'file://rows.csv' AS row CREATE (:Row {a: row[0]})")
			return err
		},
		func() error { return client.Do(t.Context(), "GRAPH.BULK", "g", 2, 0, 1, 0, peopleBlob).Err() },
		func() error {
			got, err := cluster.Query(t.Context(), client, "g", "CALL algo.WCC({nodeLabels: ['Ring']}) YIELD componentId RETURN count(DISTINCT componentId)")
			if err == nil && fmt.Sprint(got) != "[[10]]" {
				err = fmt.Errorf("the components number %v", got)
			}
			return err
		},
	}
	done := make([]atomic.Int64, len(requests))
	var killed atomic.Bool
	var started, finished sync.WaitGroup
	for i, request := range requests {
		started.Add(1)
		finished.Go(func() {
			begun := sync.OnceFunc(started.Done)
			defer begun()
			for last := false; !last; begun() {
				last = killed.Load()
				if err := request(); err != nil {
					t.Errorf("request %d: %v", i, err)
					return
				}
				done[i].Add(1)
			}
		})
	}
	s := statusOf(t, coordinator, "g")
	started.Wait()
	for _, p := range cl.Storage() {
		if p.Name == s.Shards[s.Graph.Home-1].Leader {
			p.Kill()
		}
	}
	killed.Store(true)
	finished.Wait()
	c.expectRows("g", "MATCH (n:Row) RETURN count(n.a)", fmt.Sprintf("[[%d]]", rows*done[0].Load()))
	c.expectRows("g", "MATCH (n:P) RETURN count(n.id)", fmt.Sprintf("[[%d]]", 2*done[1].Load()))
}
