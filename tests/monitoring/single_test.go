package monitoring

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	password = "open-sesame-7"
	// endless yields no row, and runs until it is stopped.
	endless = "UNWIND range(1, 100000) AS a UNWIND range(1, 100000) AS b WITH a, b WHERE a + b < 0 "
)

func fails(t *testing.T, client *redis.Client, want string, words ...any) {
	t.Helper()
	if err := client.Do(t.Context(), words...).Err(); err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("%.200q gave %v, want an error with %q", words, err, want)
	}
}

func TestQueriesAreCountedByKindAndOutcome(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single, "--memory", "64MiB").Processes()[0]
	ctx, client, w := t.Context(), p.Client(), watch(t, p)
	const graph = "private-graph"
	w.await("shoal_queries_total = 0", "shoal_ready = 1", "shoal_memory_setting_bytes = 67108864", `shoal_members{state="up"} = 1`, `shoal_shards{up="all"} = 2`)

	cluster.MustQuery(t, client, graph, "UNWIND range(1, 1000) AS i CREATE (:N {i: i})")
	cluster.MustQuery(t, client, graph, "MATCH (n) RETURN sum(n.i)")
	cold := w.scrape()
	cluster.MustQuery(t, client, graph, "MATCH (n) RETURN sum(n.i)")
	w.await(
		fmt.Sprint(`shoal_cache_hits_total{cache="plan"} = `, cold.sum(`shoal_cache_hits_total{cache="plan"}`)+1),
		fmt.Sprint(`shoal_cache_hits_total{cache="decoded"} > `, cold.sum(`shoal_cache_hits_total{cache="decoded"}`)+999),
		fmt.Sprint(`shoal_cache_misses_total{cache="decoded"} = `, cold.sum(`shoal_cache_misses_total{cache="decoded"}`)),
		`shoal_cache_misses_total{cache="decoded"} > 0`, `shoal_cache_misses_total{cache="plan"} = 2`,
		`shoal_cache_bytes{cache="decoded"} > 0`, `shoal_cache_bytes{cache="plan"} > 0`,
		"shoal_raft_log_sync_duration_seconds_count > 0", `shoal_pebble_size_bytes{store="log"} > 0`, "shoal_disk_free_bytes > 0")

	response, err := (&http.Client{Transport: direct()}).Post("http://"+p.HTTP+"/v1/graphs/"+graph+"/query", "application/json", strings.NewReader(`{"query": "CREATE ()"}`))
	must(t, err)
	response.Body.Close()
	must(t, client.Do(ctx, "EIGON.LOAD", graph, `{"@id": "urn:ex:ada"}`).Err())
	must(t, client.Do(ctx, "EIGON.QUERY", graph, "MATCH N(?n) { i: 7 } RETURN [] { i: ?n.i }").Err())
	must(t, client.Do(ctx, "GRAPH.BULK", "bulk", "BEGIN", 0, 0, 0, 0).Err())
	_, err = client.TxPipelined(ctx, func(pipe redis.Pipeliner) error {
		pipe.Do(ctx, "GRAPH.QUERY", graph, "CREATE ()")
		pipe.Do(ctx, "GRAPH.QUERY", graph, "RETURN 1")
		return nil
	})
	must(t, err)
	fails(t, client, "Invalid input", "GRAPH.QUERY", graph, "RETRUN 1")
	fails(t, client, "Division by zero", "GRAPH.QUERY", graph, "UNWIND [0] AS z CREATE ({i: 1 / z})")
	fails(t, client, "timed out", "GRAPH.QUERY", graph, endless+"RETURN a", "TIMEOUT", 30)
	fails(t, client, "mem consumption", "GRAPH.QUERY", graph, "UNWIND range(1, 3000) AS a UNWIND range(1, 3000) AS b RETURN size(collect([a, b]))")

	// Of two endless writes one has the turn and one fills the queue.
	must(t, client.Do(ctx, "GRAPH.CONFIG", "SET", "MAX_QUEUED_QUERIES", 1).Err())
	impatient := cluster.NewClient(t, p.Addr)
	var writes sync.WaitGroup
	for range 2 {
		writes.Go(func() { _, _ = cluster.Query(ctx, impatient, graph, endless+"CREATE ()") })
	}
	w.await("shoal_writer_queued_writes = 1", "shoal_writer_longest_queue = 1", "shoal_queries_running = 2", "shoal_writers = 2", "shoal_query_memory_bytes > 0")
	fails(t, client, "Max pending queries exceeded", "GRAPH.QUERY", graph, "CREATE ()")
	must(t, impatient.Close())
	writes.Wait()

	want := []string{
		"shoal_queries_total = 15", "shoal_query_duration_seconds_count = 15", `shoal_query_duration_seconds_sum{kind="read"} > 0.03`,
		"shoal_queries_running = 0", "shoal_writer_queued_writes = 0", "shoal_query_memory_bytes = 0", "shoal_writer_overlay_bytes = 0",
	}
	for kind, outcomes := range map[string]map[string]int{
		"read":  {"ok": 2, "error": 1, "timeout": 1, "memory": 1},
		"write": {"ok": 2, "error": 1, "refused": 1, "canceled": 2},
		"load":  {"ok": 1}, "eigenql": {"ok": 1}, "bulk": {"ok": 1}, "multi": {"ok": 1},
	} {
		for outcome, n := range outcomes {
			want = append(want, fmt.Sprintf("shoal_queries_total{kind=%q,outcome=%q} = %d", kind, outcome, n))
		}
	}
	w.await(want...)
	if text, _ := scrapeText(t, direct(), "http://"+p.HTTP+"/metrics"); strings.Contains(text, graph) {
		t.Error("the metrics name a graph")
	}
}

func TestAMonitoringUserReadsMetricsButNoProfile(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single, "--password", password, "--max-clients", "3").Processes()[0]
	admin, w := redis.NewClient(&redis.Options{Addr: p.Addr, Password: password, MaxRetries: -1, ReadTimeout: cluster.Patience}), watch(t, p)
	defer admin.Close()
	must(t, admin.Do(t.Context(), "ACL", "SETUSER", "prometheus", "on", ">scraper-pw", "+info").Err())
	for _, c := range []struct {
		login, path string
		want        int
	}{
		{"", "/metrics", http.StatusUnauthorized},
		{"prometheus:wrong-pw@", "/metrics", http.StatusUnauthorized},
		{"prometheus:scraper-pw@", "/metrics", http.StatusOK},
		{"prometheus:scraper-pw@", "/debug/pprof/heap", http.StatusForbidden},
		{"default:" + password + "@", "/debug/pprof/heap", http.StatusOK},
	} {
		if status, text := get(t, direct(), "http://"+c.login+p.HTTP+c.path); status != c.want {
			t.Errorf("%s%s answers %d, want %d: %.200s", c.login, c.path, status, c.want, text)
		}
	}
	stranger := cluster.NewClient(t, p.Addr).Conn()
	if stranger.Auth(t.Context(), "wrong-pw").Err() == nil {
		t.Error("a wrong password was taken")
	}
	w.await("shoal_logins_failed_total = 2", "shoal_commands_denied_total = 1", `shoal_connections_limit{port="resp"} = 3`,
		`shoal_connections{port="resp"} = 1`, `shoal_connections_before_login{port="resp"} = 1`, `shoal_connections_accepted_total{port="resp"} = 2`)
	for i := range 3 {
		if err := cluster.NewClient(t, p.Addr).Conn().Auth(t.Context(), password).Err(); (err == nil) != (i < 2) {
			t.Errorf("client %d of 3: %v", i+2, err)
		}
	}
	w.await(`shoal_connections{port="resp"} = 3`, `shoal_connections_refused_total{port="resp"} = 1`)

	text, _ := scrapeText(t, direct(), "http://default:"+password+"@"+p.HTTP+"/metrics")
	for _, secret := range []string{password, "scraper-pw", "wrong-pw"} {
		if strings.Contains(text+p.Log(), secret) {
			t.Errorf("%s is in the metrics or the log", secret)
		}
	}
}
