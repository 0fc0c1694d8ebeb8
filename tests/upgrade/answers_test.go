package upgrade

import (
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// The coordinator runs this source, and every shard is on the release.
func TestAnUpgradedCoordinatorAnswersRightlyOverTheRelease(t *testing.T) {
	s := startReleased(t, cluster.Spread, 0)
	p := s.Coordinators()[0]
	restartOn(p, current)
	s.must(p, "GRAPH.QUERY", "g", "UNWIND range(0, 39) AS i CREATE (:N {i: i, x: CASE i WHEN 3 THEN 0 ELSE 1 END})")
	s.must(p, "GRAPH.QUERY", "g", "MATCH (a:N), (b:N) WHERE b.i - a.i IN [1, 2] CREATE (a)-[:E]->(b)")
	expect := func(reply any, want string) {
		t.Helper()
		if got := fmt.Sprint(reply); !strings.Contains(got, want) {
			t.Errorf("got %s, want it to hold %s", got, want)
		}
	}
	query := func(text string) any { return s.must(p, "GRAPH.QUERY", "g", text) }

	expect(query("EXPLAIN MATCH (n) DELETE n"), "[[plan] [[Delete]")
	expect(query("PROFILE CREATE (:Made)"), "[[plan] [[Create | Records produced: 1,")
	client := redis.NewClient(&redis.Options{Addr: p.Addr, Password: operatorPassword, Protocol: 2, MaxRetries: -1, ReadTimeout: cluster.Patience})
	defer client.Close()
	transaction := client.TxPipeline()
	explained := transaction.Do(t.Context(), "GRAPH.QUERY", "g", "EXPLAIN MATCH (n) DELETE n")
	transaction.Do(t.Context(), "GRAPH.QUERY", "g", "CREATE (:Made)")
	if _, err := transaction.Exec(t.Context()); err != nil {
		t.Fatal(err)
	}
	expect(explained.Val(), "[[plan] [[Delete]")

	for text, rows := range map[string]string{
		"MATCH (n) RETURN count(n)": "[[43]]",
		"MATCH (n:N) WHERE CASE n.none WHEN null THEN true END RETURN count(n)":                                         "[[40]]",
		"MATCH (n:N) WHERE 1/n.x > 0 RETURN n.i LIMIT 3":                                                                "[[0] [1] [2]]",
		"MATCH p = shortestPath((:N {i: 0})-[*]->(:N {i: 4})) WHERE length(p) > 2 RETURN length(p)":                     "[[3]]",
		"MATCH p = shortestPath((:N {i: 0})-[*]->(:N {i: 4})) WHERE none(n IN nodes(p) WHERE n.i = 2) RETURN length(p)": "[[3]]",
	} {
		expect(query(text), rows)
	}
}
