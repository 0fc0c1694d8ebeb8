package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// keyed names each write with a key, and sends it through one coordinator after another until it is acknowledged.
// Some are sent twice at once, or again much later. Each is applied exactly once, and all its replies are equal.
type keyed struct {
	ledger
	// stamps has the random number that each write's first reply gave.
	stamps sync.Map
}

// keyedTries bounds the sendings in one step, so that a client can stop during an outage.
const keyedTries = 4

func (*keyed) prepare(t *testing.T, p *cluster.Process) { query(t, p, "keyed", "RETURN 1") }

func (*keyed) text(id int64) string {
	return fmt.Sprintf(`CYPHER shoal.key='order-%[1]d' id=%[1]d
		CREATE (o:Order {id: $id, stamp: toInteger(rand() * 1e15)})-[:HAS]->(:Line) RETURN o.stamp`, id)
}

func (w *keyed) step(c *client) {
	id := w.last.Add(1)
	w.fates.Store(id, unknown)
	var twin sync.WaitGroup
	if c.random.IntN(4) == 0 {
		other := c.elsewhere().withOwnRandom()
		twin.Go(func() { w.send(other, id) })
	}
	for try := 0; try < keyedTries && !w.send(c, id); try++ {
		c = c.elsewhere()
	}
	twin.Wait()
	// A recent write, of any client, is well within the time for which keys are kept.
	w.send(c.elsewhere(), max(id-c.random.Int64N(200), 1))
}

// send reports whether the write was acknowledged.
func (w *keyed) send(c *client, id int64) bool {
	rows, f := c.write("keyed", w.text(id))
	switch f {
	case notApplied:
		c.violation("order %d is said not to be applied, which no single sending can know", id)
	case acknowledged:
		if first, _ := w.stamps.LoadOrStore(id, rows[0][0]); first != rows[0][0] {
			c.violation("order %d was answered with %v, and then with %v", id, first, rows[0][0])
		}
	}
	return f == acknowledged
}

func (w *keyed) verify(t *testing.T, coordinators []*cluster.Process) {
	for id := range w.stamps.Range {
		w.fates.Store(id, acknowledged)
	}
	for _, p := range coordinators {
		rows := query(t, p, "keyed", "MATCH (o:Order)-[:HAS]->(:Line) RETURN o.id, o.stamp")
		w.ledger.verify(t, "order", column(rows))
		for _, row := range rows {
			if stamp, answered := w.stamps.Load(row[0]); answered && stamp != row[1] {
				t.Errorf("violation: order %v was answered with %v, and holds %v", row[0], stamp, row[1])
			}
		}
	}
}

// withOwnRandom returns a copy of the client that another goroutine may use.
func (c *client) withOwnRandom() *client {
	other := *c
	other.random = rand.New(rand.NewPCG(c.random.Uint64(), 0))
	return &other
}

func TestKeyedWriteIsAppliedOnceThroughAnyCoordinator(t *testing.T) {
	t.Parallel()
	const (
		text     = "CYPHER shoal.key='first' MATCH (c:Counter) SET c.n = c.n + 1 RETURN c.n"
		body     = `{"query": "MATCH (c:Counter) SET c.n = c.n + 10 RETURN c.n"}`
		document = `{"@id": "urn:ex:ada", "urn:ex:name": "Ada"}`
	)
	w, leader, others := startCounter(t, quickElections)
	first := map[string]string{}
	sendAll := func(p *cluster.Process) {
		if rows := eventually(t, p, text); !reflect.DeepEqual(rows, [][]any{{int64(1)}}) {
			t.Errorf("violation: through %s the write gave %v", p.Name, rows)
		}
		for route, content := range map[string]string{"query": body, "resources": document} {
			cluster.Eventually(t, p.Name+" answers over HTTP", func() error {
				status, reply, err := post(p, "/v1/graphs/g/"+route, content, "Idempotency-Key", route)
				if err != nil || status >= http.StatusInternalServerError {
					return fmt.Errorf("%d %s (%w)", status, reply, err)
				}
				if earlier, seen := first[route]; status != http.StatusOK || seen && reply != earlier {
					t.Errorf("violation: %s gave %d %s, and at first %s", route, status, reply, earlier)
				}
				first[route] = reply
				return nil
			})
		}
	}
	sendAll(others[0])
	leader.Kill()
	sendAll(others[1])
	w.cluster.Kill()
	w.recover()
	sendAll(leader)
	if n := eventually(t, leader, readCounter)[0][0]; n != int64(11) {
		t.Errorf("violation: 1 and 10 were each added once, and the counter is %v", n)
	}

	for _, c := range []struct {
		route, content string
		headers        []string
		status         int
	}{
		{"query", `{"query": "CREATE ()"}`, []string{"Idempotency-Key", `"query"`}, http.StatusUnprocessableEntity},
		{"resources", "[" + document + "]", []string{"Idempotency-Key", "resources"}, http.StatusUnprocessableEntity},
		{"query", body, []string{"Idempotency-Key", ""}, http.StatusBadRequest},
		{"query", body, []string{"Idempotency-Key", "a", "Idempotency-Key", "b"}, http.StatusBadRequest},
		{"query", `{"query": "CYPHER shoal.key='a' CREATE ()"}`, []string{"Idempotency-Key", "b"}, http.StatusBadRequest},
	} {
		if status, reply, err := post(leader, "/v1/graphs/g/"+c.route, c.content, c.headers...); status != c.status {
			t.Errorf("%s with %q gave %d %s (%v), not %d", c.content, c.headers, status, reply, err, c.status)
		}
	}
	_, err := leader.Client().TxPipelined(t.Context(), func(pipe redis.Pipeliner) error {
		return pipe.Do(context.Background(), "GRAPH.QUERY", "g", text).Err()
	})
	if err == nil || !strings.Contains(err.Error(), "a write key is not supported between MULTI and EXEC") {
		t.Errorf("a key in a transaction gave %v", err)
	}
}

func TestWriteKeyWaitsForTheUpgrade(t *testing.T) {
	t.Parallel()
	const text = "CYPHER shoal.key='k' CREATE ()"
	p := cluster.Start(t, cluster.Single, "--format=1").Processes()[0]
	if a := <-begin(t.Context(), p, text); a.err == nil || !strings.Contains(a.err.Error(), "shoal cluster upgrade") {
		t.Errorf("at format 1 a write key gives %v", a.err)
	}
	output, err := p.CLI("cluster", "upgrade")
	if err != nil {
		t.Fatal(output, err)
	}
	query(t, p, "g", text)
	query(t, p, "g", text)
	if n := number(t, p, "g", "MATCH (n) RETURN count(n)"); n != 1 {
		t.Errorf("the graph has %d nodes", n)
	}
}

// A process that has no map yet does not know the cluster's format, and must not blame that.
func TestAKeyedWriteAtAProcessWithNoClusterMeetsAnOutage(t *testing.T) {
	t.Parallel()
	p := cluster.New(t, "--patience=1s").Define(cluster.All, "--expect=3")
	p.Start()
	err := awaitListening(t, p).Do(t.Context(), "GRAPH.QUERY", "g", "CYPHER shoal.key='k' CREATE ()").Err()
	if !says(err, saidUnknown) || !strings.Contains(err.Error(), "has not formed or joined a cluster") {
		t.Errorf("got %v", err)
	}
}
