package console

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const staff = `[
	{"@id": "urn:ex:mentor", "urn:eigenius:core:is_a": ["urn:eigenius:core:Property"],
	 "urn:eigenius:core:short_name": "mentor", "urn:eigenius:core:data_type": "urn:eigenius:core:resource"},
	{"@id": "urn:ex:ana", "urn:eigenius:core:is_a": ["urn:ex:Person"], "urn:ex:name": "Ana"},
	{"@id": "urn:ex:ben", "urn:eigenius:core:is_a": ["urn:ex:Person"], "urn:ex:name": "Ben", "urn:ex:mentor": "urn:ex:ana"}]`

// seed makes the graphs and users that the scenarios expect.
func seed(t *testing.T, p *cluster.Process, authority string, client *redis.Client) {
	t.Helper()
	sample := filepath.Join(cluster.Root(t), "docs", "sample")
	if _, err := p.CLI("import", "--password", password, "--tls-ca", authority, "--graph", "sea",
		"--nodes", "Species="+filepath.Join(sample, "species.csv"), "--edges", "EATS="+filepath.Join(sample, "eats.csv")); err != nil {
		t.Fatal(err)
	}
	for _, kind := range []string{"Alga", "Crustacean", "Mollusc", "Echinoderm", "Fish", "Bird", "Mammal"} {
		do(t, client, "GRAPH.QUERY", "sea", fmt.Sprintf("MATCH (s {kind: '%s'}) SET s:%s", strings.ToLower(kind), kind))
	}
	do(t, client, "GRAPH.QUERY", "hub", "CREATE (h:Hub {name: 'hub'}) WITH h UNWIND range(1, 700) AS i CREATE (h)-[:HAS]->(:Leaf {i: i})")
	do(t, client, "EIGON.LOAD", "staff", staff)
	do(t, client, "ACL", "SETUSER", "reader", "on", ">read", "~*", "+graph.ro_query", "+graph.explain", "+graph.list")
	do(t, client, "ACL", "SETUSER", "narrow", "on", ">narrow", "~sea", "+graph.query")
}

func do(t *testing.T, client *redis.Client, command ...any) {
	t.Helper()
	if err := client.Do(t.Context(), command...).Err(); err != nil {
		t.Fatalf("%.60q: %v", command, err)
	}
}
