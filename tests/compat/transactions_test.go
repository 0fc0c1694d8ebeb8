package compat

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// exec sends commands, split as in a script, between MULTI and EXEC in one pipeline, and returns EXEC's reply.
func (c *conn) exec(commands ...string) frame {
	c.t.Helper()
	pipeline := encode("MULTI")
	for _, command := range commands {
		pipeline += encode(commandWords(command, "")...)
	}
	c.send(pipeline + encode("EXEC"))
	for range 1 + len(commands) {
		c.receive("a queued command")
	}
	return c.receive("EXEC")
}

// expectExec compares EXEC's reply, with only the rows of each query that has columns.
func (c *conn) expectExec(want string, commands ...string) {
	c.t.Helper()
	reply := c.exec(commands...)
	for i := range reply.items {
		reply.items[i] = reply.items[i].rows()
	}
	if got := reply.stable(); got != want {
		c.t.Errorf("%.500q\n got %.2000s\nwant %s", commands, got, want)
	}
}

func testGroups(t *testing.T, cl *cluster.Cluster, c, other *conn) {
	c.makeRing("g")
	// Each sees what those before it left, through scans, indexes and edges, and nothing of one that failed.
	c.expectExec(`[[[20]],-unique constraint violation on node of type N: k = 20,[[1]],[[20,21]],[["Indices created: 1",STATS]],+PENDING,`+
		`-unique constraint violation on node of type M: m = 1,[[1]],[[19]],-Query timed out,[["N"],["M"]]]`,
		`GRAPH.QUERY g "MATCH (a:N {k: 0}) CREATE (a)-[:NEW]->(n:N:M {k: 20}) RETURN id(n)"`,
		`GRAPH.QUERY g "CREATE (:Undone), (:N {k: 20})"`,
		`GRAPH.RO_QUERY g "MATCH (:N {k: 20})<-[e:NEW]-(:N {k: 0}) RETURN count(e)"`,
		`GRAPH.QUERY g "MATCH (n) RETURN max(n.k), count(n)"`,
		`GRAPH.QUERY g "CREATE INDEX FOR (n:M) ON (n.m)"`,
		`GRAPH.CONSTRAINT CREATE g UNIQUE NODE M PROPERTIES 1 m`,
		`GRAPH.QUERY g "CREATE (:M {m: 1}), (:M {m: 1})"`,
		`GRAPH.QUERY g "MATCH (n:N {k: 5}) DELETE n RETURN 1"`,
		`GRAPH.QUERY g "MATCH ()-[e]->() RETURN count(e)"`,
		`GRAPH.QUERY g "`+spin+`CREATE ()" TIMEOUT 5`,
		`GRAPH.QUERY g "CALL db.labels()"`)
	other.expectRows("g", "MATCH (n:N) RETURN count(n)", "[[20]]")
	expectSound(t, cl.Coordinators()[0], 1)

	c.query("docs", "CREATE (:Doc {text: 'old fox', v: vecf32([0, 0])})")
	c.query("docs", "CREATE FULLTEXT INDEX FOR (d:Doc) ON (d.text)")
	c.query("docs", "CREATE VECTOR INDEX FOR (d:Doc) ON (d.v) OPTIONS {dimension: 2, similarityFunction: 'euclidean'}")
	c.expectExec(`[[[1]],[[2]],[["new fox"]]]`,
		`GRAPH.QUERY docs "CREATE (d:Doc {text: 'new fox', v: vecf32([5, 5])}) RETURN id(d)"`,
		`GRAPH.RO_QUERY docs "CALL db.idx.fulltext.queryNodes('Doc', 'fox') YIELD node RETURN count(node)"`,
		`GRAPH.RO_QUERY docs "CALL db.idx.vector.queryNodes('Doc', 'v', 1, vecf32([4, 4])) YIELD node RETURN node.text"`)

	const count = ` "MATCH (n) RETURN count(n)"`
	c.expectExec(`[`+noGraph+`,[[0]],1,[[1]],+OK,[[1]],[[0]],1,[[0]],1,[[0]]]`,
		`GRAPH.RO_QUERY a`+count, `GRAPH.QUERY a "CREATE (n) RETURN id(n)"`, `EXPIRE a 1000`, `GRAPH.QUERY a`+count,
		`RENAME a b`, `GRAPH.QUERY b`+count, `GRAPH.QUERY a "CREATE (n) RETURN id(n)"`,
		`EXPIRE a -1`, `GRAPH.QUERY a "CREATE (n) RETURN id(n)"`, `DEL a`, `GRAPH.QUERY a`+count)
	c.expectExec(`[1,[[1]]]`, "EXISTS b", `GRAPH.RO_QUERY b`+count)
	if reply := c.exec(`GRAPH.QUERY b "CREATE ()" VERSION 7`, `GRAPH.QUERY b RETRN`); !strings.HasPrefix(reply.String(), "[[-version mismatch,0],-errMsg: Invalid input") {
		t.Errorf("got %s", reply)
	}

	// Nothing runs after a command that cannot be queued, nor after a watch has changed.
	const aborted = "-EXECABORT Transaction discarded because of previous errors."
	for _, refused := range []string{"GRAPH.COPY b c", "GRAPH.UDF LIST", "SHOAL STATUS"} {
		c.expectExec(aborted, `GRAPH.QUERY b "CREATE ()"`, refused, `GRAPH.QUERY b "CREATE ()"`)
	}
	c.expect("+OK", "WATCH", "g")
	other.query("g", "MATCH (n:Absent) SET n.k = 1")
	other.expect("-Division by zero", "GRAPH.QUERY", "g", "MATCH (n:N) SET n.k = 1 / n.k")
	c.expectExec("[+PONG]", "PING")
	c.expect("+OK", "WATCH", "g")
	other.query("g", "CREATE ()")
	c.expectExec("*-1", "SELECT 3", `GRAPH.QUERY b "CREATE ()"`, "FLUSHALL")
	c.expectRows("b", "MATCH (n) RETURN count(n)", "[[1]]")
}

func TestATransactionsQueueIsBounded(t *testing.T) {
	t.Parallel()
	c, _ := ends(t, cluster.Start(t, cluster.Single))
	large := strings.Repeat("a", 43<<20)
	c.expect("+OK", "MULTI")
	c.expect("+QUEUED", "ECHO", large)
	c.expect("+QUEUED", "ECHO", large)
	c.expect("-ERR the transaction is too large: one may queue 128 MiB, and all together may hold 1024 MiB", "ECHO", large)
	c.expect("-EXECABORT Transaction discarded because of previous errors.", "EXEC")
	c.expectExec("[+PONG]", "PING")
}

// workload runs clients that each check one guarantee, through different coordinators.
type workload struct {
	t       *testing.T
	clients []*redis.Client
	// faulty is set if a node dies, so that an outcome may be unknown.
	faulty bool
	rounds [6]atomic.Int64
	// increments are those that were acknowledged, and unsure those with an error.
	increments, unsure atomic.Int64
}

func (w *workload) number(ctx context.Context, client interface {
	Do(context.Context, ...any) *redis.Cmd
}, graph, query string) (int64, error) {
	return firstCell(client.Do(ctx, "GRAPH.RO_QUERY", graph, query))
}

func firstCell(cmd *redis.Cmd) (int64, error) {
	reply, err := cmd.Slice()
	if err != nil {
		return 0, err
	}
	return reply[1].([]any)[0].([]any)[0].(int64), nil
}

// increment reads a counter and writes it back, under WATCH. In between, two nodes on different shards are out of balance.
func (w *workload) increment(ctx context.Context, client *redis.Client) error {
	err := client.Watch(ctx, func(tx *redis.Tx) error {
		n, err := w.number(ctx, tx, "bank", "MATCH (a:A) RETURN a.n")
		if err != nil {
			return err
		}
		_, err = tx.TxPipelined(ctx, func(p redis.Pipeliner) error {
			p.Do(ctx, "GRAPH.QUERY", "bank", fmt.Sprintf("MATCH (a:A) SET a.n = %d", n+1))
			p.Do(ctx, "EXISTS", "bank")
			p.Do(ctx, "GRAPH.QUERY", "bank", "MATCH (b:B) SET b.n = b.n - 1")
			return nil
		})
		if err == nil {
			w.increments.Add(1)
		} else if !errors.Is(err, redis.TxFailedErr) {
			w.unsure.Add(1)
		}
		return err
	}, "bank")
	if errors.Is(err, redis.TxFailedErr) {
		return nil
	}
	return err
}

func (w *workload) audit(ctx context.Context, client *redis.Client) error {
	replies, err := client.TxPipelined(ctx, func(p redis.Pipeliner) error {
		p.Do(ctx, "GRAPH.QUERY", "bank", "MATCH (a:A) RETURN a.n")
		p.Do(ctx, "GRAPH.QUERY", "bank", "MATCH (b:B) RETURN b.n")
		return nil
	})
	if err != nil {
		return err
	}
	a, _ := firstCell(replies[0].(*redis.Cmd))
	if b, _ := firstCell(replies[1].(*redis.Cmd)); a+b != 0 {
		w.t.Errorf("a transaction read %d and %d", a, b)
	}
	return nil
}

// publish copies the graph, and puts the copy in the place of the last one.
func (w *workload) publish(ctx context.Context, client *redis.Client) error {
	before := w.increments.Load()
	for _, command := range [][]any{{"DEL", "draft"}, {"GRAPH.COPY", "bank", "draft"}, {"RENAME", "draft", "published"}} {
		if err := client.Do(ctx, command...).Err(); err != nil {
			return err
		}
	}
	n, err := w.number(ctx, w.clients[len(w.clients)-1], "published", "MATCH (a:A) RETURN a.n")
	if err == nil && n < before {
		w.t.Errorf("%d increments came before the copy, and after RENAME its name has %d", before, n)
	}
	return err
}

func (w *workload) readPublished(ctx context.Context, client *redis.Client) error {
	sum, err := w.number(ctx, client, "published", "MATCH (a:A), (b:B) RETURN a.n + b.n")
	if sum != 0 || err != nil && strings.Contains(err.Error(), "empty key") {
		w.t.Errorf("a name that is being replaced gives %d, %v", sum, err)
	}
	return err
}

// postpone changes the expiry of the name that is being replaced, so that the two kinds of change meet.
func (w *workload) postpone(ctx context.Context, client *redis.Client) error {
	set, err := client.Do(ctx, "EXPIRE", "published", 100000).Int()
	if err == nil && set != 1 {
		w.t.Error("EXPIRE finds no graph under a name that is being replaced")
	}
	return err
}

// run goes on until each client has had so many good rounds, and after fault, if there is one, as many again.
func (w *workload) run(rounds int64, fault func()) {
	t, ctx := w.t, w.t.Context()
	for _, graph := range []string{"bank", "published"} {
		cluster.MustQuery(t, w.clients[0], graph, "CREATE (:A {n: 0}), (:B {n: 0})")
	}
	var stop atomic.Bool
	var running sync.WaitGroup
	defer running.Wait()
	defer stop.Store(true)
	for i, round := range []func(context.Context, *redis.Client) error{w.increment, w.increment, w.publish, w.readPublished, w.audit, w.postpone} {
		running.Go(func() {
			for !stop.Load() && !t.Failed() {
				if err := round(ctx, w.clients[i%len(w.clients)]); err == nil {
					w.rounds[i].Add(1)
				} else if !w.faulty {
					t.Errorf("client %d: %v", i, err)
				}
			}
		})
	}
	progress := func() {
		increments := w.increments.Load()
		for i := range w.rounds {
			w.rounds[i].Store(0)
		}
		cluster.Eventually(t, "every client gets on", func() error {
			for i := range w.rounds {
				if n := min(w.rounds[i].Load(), w.increments.Load()-increments); n < rounds && !t.Failed() {
					return fmt.Errorf("client %d has had %d rounds", i, n)
				}
			}
			return nil
		})
	}
	if progress(); fault != nil {
		fault()
		progress()
	}
	stop.Store(true)
	running.Wait()
	rows := cluster.MustQuery(t, w.clients[0], "bank", "MATCH (a:A), (b:B) RETURN a.n, -b.n")
	if a, sure := rows[0][0].(int64), w.increments.Load(); a != rows[0][1] || a < sure || a > sure+w.unsure.Load() {
		t.Errorf("%d increments, and %d unsure ones, left %v", sure, w.unsure.Load(), rows)
	}
}

func newWorkload(t *testing.T, cl *cluster.Cluster) *workload {
	w := &workload{t: t}
	for _, p := range cl.Coordinators() {
		w.clients = append(w.clients, p.Client())
	}
	return w
}

func testContention(t *testing.T, cl *cluster.Cluster, _, _ *conn) { newWorkload(t, cl).run(10, nil) }

func TestTransactionsRenamesAndCopiesOutliveLeaders(t *testing.T) {
	t.Parallel()
	cl := cluster.Start(t, cluster.Spread, "--id-block", "1")
	c, _ := ends(t, cl)
	c.query("kept", "CREATE ()")
	c.expect("1", "EXPIREAT", "kept", "9999999999")
	c.expect("+OK", "GRAPH.CONFIG", "SET", "RESULTSET_SIZE", "77")
	w := newWorkload(t, cl)
	w.faulty = true
	w.run(3, func() {
		s := statusOf(t, cl.Coordinators()[0], "bank")
		// The leaders of the catalog and of the graph's home go in turn, so that each group keeps a majority.
		for _, leader := range []string{s.Catalog.Leader, s.Shards[s.Graph.Home-1].Leader} {
			for _, p := range cl.Storage() {
				if p.Name == leader {
					p.Restart()
				}
			}
		}
	})
	c.expect("9999999999", "EXPIRETIME", "kept")
	c.expect(`["RESULTSET_SIZE",77]`, "GRAPH.CONFIG", "GET", "RESULTSET_SIZE")
}
