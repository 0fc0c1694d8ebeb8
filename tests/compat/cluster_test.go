package compat

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// Each client adds names through one coordinator, and at once resolves the ids in the reply through the other.
func TestConcurrentNewNamesResolveOnEveryCoordinator(t *testing.T) {
	t.Parallel()
	coordinators := cluster.Start(t, cluster.Spread, "--id-block", "1").Coordinators()
	const clients, rounds = 12, 15
	var wg sync.WaitGroup
	for client := range clients {
		own, other := coordinators[client%2].Client(), coordinators[1-client%2].Client()
		wg.Go(func() {
			for round := range rounds {
				// The label is new to every client at the same moment. The type and the key are its own.
				if err := addNames(t, own, other, fmt.Sprint("L", round), fmt.Sprintf("T%d_%d", client, round), fmt.Sprintf("k%d_%d", client, round)); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()
	for procedure, want := range map[string]int{"labels": rounds, "relationshipTypes": clients * rounds, "propertyKeys": clients * rounds} {
		first := cluster.MustQuery(t, coordinators[0].Client(), "g", "CALL db."+procedure+"()")
		second := cluster.MustQuery(t, coordinators[1].Client(), "g", "CALL db."+procedure+"()")
		if len(first) != want || fmt.Sprint(first) != fmt.Sprint(second) {
			t.Errorf("db.%s should have %d names:\n%v\n%v", procedure, want, first, second)
		}
	}
}

func addNames(t *testing.T, own, other *redis.Client, label, edgeType, key string) error {
	_, err := cluster.Query(t.Context(), own, "g", fmt.Sprintf("CREATE (:No%s {no%s: 1})-[:NO%s]->() WITH 0 AS zero RETURN 1 / zero", label, key, edgeType))
	if err == nil || !strings.HasSuffix(err.Error(), "Division by zero") {
		return fmt.Errorf("the query that should fail: %w", err)
	}
	reply, err := own.Do(t.Context(), "GRAPH.QUERY", "g", fmt.Sprintf("CREATE (n:%s {%s: 1})-[e:%s]->() RETURN n, e", label, key, edgeType), "--compact").Result()
	if err != nil {
		return err
	}
	at := func(path ...int) int64 {
		v := reply
		for _, i := range path {
			v = v.([]any)[i]
		}
		return v.(int64)
	}
	for _, name := range []struct {
		procedure, want string
		id              int64
	}{
		{"labels", label, at(1, 0, 0, 1, 1, 0)},
		{"propertyKeys", key, at(1, 0, 0, 1, 2, 0, 0)},
		{"relationshipTypes", edgeType, at(1, 0, 1, 1, 1)},
	} {
		rows, err := cluster.Query(t.Context(), other, "g", "CALL db."+name.procedure+"()")
		if err != nil || int(name.id) >= len(rows) || rows[name.id][0] != name.want {
			return fmt.Errorf("%s was sent as id %d, and the other coordinator lists %v: %w", name.want, name.id, rows, err)
		}
	}
	return nil
}

func TestConcurrentWritersKeepAConstraintAcrossShards(t *testing.T) {
	t.Parallel()
	cl := cluster.Start(t, cluster.Spread, "--id-block", "1")
	c, _ := ends(t, cl)
	c.makeRing("g")
	var wg sync.WaitGroup
	for client := range 8 {
		own := cl.Coordinators()[client%2].Client()
		wg.Go(func() {
			for k := 100; k < 130; k++ {
				_, err := cluster.Query(t.Context(), own, "g", fmt.Sprintf("CYPHER k=%d CREATE (:N {k: $k})", k))
				if err != nil && !strings.HasSuffix(err.Error(), fmt.Sprint("unique constraint violation on node of type N: k = ", k)) {
					t.Error(err)
				}
				if _, err := cluster.Query(t.Context(), own, "g", "MERGE (c:Counter) ON CREATE SET c.n = 1 ON MATCH SET c.n = c.n + 1"); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	c.expectRows("g", "MATCH (n:N) RETURN count(n), count(DISTINCT n.k)", "[[50,50]]")
	c.expectRows("g", "MATCH (c:Counter) RETURN c.n", "[[240]]")
}

// received returns the bytes that a process has had from its peers.
func received(t *testing.T, p *cluster.Process) int {
	t.Helper()
	info := p.Client().InfoMap(t.Context(), "shoal")
	n, err := strconv.Atoi(info.Item("Shoal", "rpc_bytes_received"))
	if err != nil {
		t.Fatal(info, err)
	}
	return n
}

func TestSubplansRunOnTheStorageNodes(t *testing.T) {
	t.Parallel()
	cl := cluster.Start(t, cluster.Spread)
	writer, reader := ends(t, cl)
	const nodes, batch = 1_000_000, 50_000
	for from := 0; from < nodes; from += batch {
		writer.query("g", fmt.Sprintf("UNWIND range(%d, %d) AS k CREATE (:N {k: k, g: k %% 4})", from, from+batch-1))
	}
	// moved is what the coordinator receives, and what the storage nodes do, in which Raft's idle talk is counted too.
	moved := func(query, want string) (gathered, exchanged int) {
		total := func() (gathered, exchanged int) {
			for _, p := range cl.Storage() {
				exchanged += received(t, p)
			}
			return received(t, cl.Coordinators()[1]), exchanged
		}
		gatheredBefore, exchangedBefore := total()
		if got := reader.query("g", query).rows().String(); !strings.HasPrefix(got, want) {
			t.Errorf("%s gives %.200s, want %s", query, got, want)
		}
		gathered, exchanged = total()
		t.Logf("%s: %d bytes gathered, %d exchanged", query, gathered-gatheredBefore, exchanged-exchangedBefore)
		return gathered - gatheredBefore, exchanged - exchangedBefore
	}
	// This one must move its rows, which shows that the counter counts. It also lets the followers catch up.
	if gathered, _ := moved("MATCH (n:N) WHERE n.g = 0 RETURN n.k", "[[0],[4],[8],"); gathered < nodes/4 {
		t.Fatalf("%d rows took %d bytes", nodes/4, gathered)
	}
	for query, want := range map[string]string{
		"MATCH (n:N) RETURN n.g, count(*) ORDER BY n.g":       "[[0,250000],[1,250000],[2,250000],[3,250000]]",
		"MATCH (n:N) WHERE n.k % 400000 = 1 RETURN n.k":       "[[1],[400001],[800001]]",
		"MATCH (n:N) RETURN n.k ORDER BY n.k DESC LIMIT 2":    "[[999999],[999998]]",
		"MATCH (n:N) RETURN DISTINCT n.g":                     "[[0],[1],[2],[3]]",
		"MATCH (n:N) WHERE n.g = 3 RETURN n.k SKIP 1 LIMIT 2": "[[7],[11]]",
	} {
		if gathered, exchanged := moved(query, want); gathered > nodes/20 || exchanged > nodes {
			t.Errorf("%s moved too much for %d nodes", query, nodes)
		}
	}
	plan := reader.do("GRAPH.EXPLAIN", "g", "MATCH (n:N) RETURN n.g, count(*)").items
	if !slices.ContainsFunc(plan, func(line frame) bool { return strings.Contains(line.text, "Gather") }) {
		t.Errorf("the plan does not show the cut: %v", plan)
	}
}
