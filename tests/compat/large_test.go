package compat

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestReplyLargerThanTheMemoryBudgetArrivesWhole(t *testing.T) {
	const rows = 6000
	text := strings.Repeat("x", 8000)
	query := fmt.Sprintf("MATCH (n:Text) UNWIND range(1, %d) AS i RETURN i, n.text", rows)
	for _, layout := range []cluster.Layout{cluster.Single, cluster.Spread} {
		t.Run(string(layout), func(t *testing.T) {
			client := cluster.Start(t, layout, "--memory", "64MiB").Coordinators()[0].Client()
			cluster.MustQuery(t, client, "g", "CREATE (:Text {text: '"+text+"'})")
			if _, err := cluster.Query(t.Context(), client, "g", fmt.Sprintf("%s, 1 / (%d - i)", query, rows)); err == nil || !strings.HasSuffix(err.Error(), ": Division by zero") {
				t.Fatalf("a query that fails on its last row gives %v", err)
			}
			got := cluster.MustQuery(t, client, "g", query)
			for i, row := range got {
				if row[0] != int64(i+1) || row[1] != text {
					t.Fatalf("row %d is wrong", i)
				}
			}
			document, err := client.Do(t.Context(), "GRAPH.QUERY", "g", query, "--eigon").Text()
			if len(got) != rows || err != nil || !json.Valid([]byte(document)) || strings.Count(document, text) != rows {
				t.Fatalf("%d rows came, and a document of %d bytes, %v", len(got), len(document), err)
			}
		})
	}
}
