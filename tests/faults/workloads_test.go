package faults

import (
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func newWorkloads() map[string]workload {
	return map[string]workload{
		"registers": &registers{}, "bank": bank{}, "inserts": &inserts{}, "counters": &counters{}, "merges": &merges{},
		"labels": &labels{}, "edges": edges{}, "indexes": indexes{}, "graphs": &graphs{}, "keyed": &keyed{},
	}
}

// ledger records the fate of writes that each make one thing, known by a number.
type ledger struct {
	last  atomic.Int64
	fates sync.Map
}

// verify compares the ledger with the numbers that are in the database.
func (l *ledger) verify(t *testing.T, what string, present []int64) {
	copies := map[int64]int{}
	for _, id := range present {
		copies[id]++
	}
	for key, value := range l.fates.Range {
		id, f := key.(int64), value.(fate)
		if n := copies[id]; n > 1 || n == 1 && f == notApplied || n == 0 && (f == acknowledged || f == applied) {
			t.Errorf("violation: %s %d is there %d times, and its write was %s", what, id, n, f)
		}
		delete(copies, id)
	}
	if len(copies) > 0 {
		t.Errorf("violation: nobody wrote %s %v", what, copies)
	}
}

// invariant is a query that has the same one row in every version of a graph.
type invariant struct {
	graph, text string
	want        []any
}

func (i invariant) read(c *client) {
	if rows, ok := c.read(i.graph, i.text); ok && !reflect.DeepEqual(rows, [][]any{i.want}) {
		c.violation("%s gave %v, not %v", i.text, rows, i.want)
	}
}

func (i invariant) verify(t *testing.T, coordinators []*cluster.Process) {
	for _, p := range coordinators {
		if rows := query(t, p, i.graph, i.text); !reflect.DeepEqual(rows, [][]any{i.want}) {
			t.Errorf("violation: on %s, %s gave %v, not %v", p.Name, i.text, rows, i.want)
		}
	}
}

// bank moves money between accounts. The total never changes, and no account is overdrawn.
type bank struct{}

func (bank) total() invariant {
	return invariant{"bank", "MATCH (a:Account) RETURN count(a), toInteger(sum(a.balance)), min(a.balance) >= 0", []any{int64(20), int64(2000), "true"}}
}

func (bank) prepare(t *testing.T, p *cluster.Process) {
	query(t, p, "bank", "CREATE INDEX FOR (a:Account) ON (a.number)")
	query(t, p, "bank", "UNWIND range(0, 19) AS n CREATE (:Account {number: n, balance: 100})")
}

func (b bank) step(c *client) {
	accounts := c.random.Perm(20)
	transfer := fmt.Sprintf(`CYPHER from=%d to=%d amount=%d MATCH (a:Account {number: $from}), (b:Account {number: $to})
		WHERE a.balance >= $amount SET a.balance = a.balance - $amount`, accounts[0], accounts[1], 1+c.random.IntN(80))
	switch n := c.random.IntN(10); {
	case n < 5:
		b.total().read(c)
	case n < 9:
		c.write("bank", transfer+", b.balance = b.balance + $amount")
	default: // This one fails half way.
		c.write("bank", transfer+" WITH a RETURN 1 / (a.number - $from)", "Division by zero")
	}
}

func (b bank) verify(t *testing.T, coordinators []*cluster.Process) {
	b.total().verify(t, coordinators)
}

// inserts adds pairs of nodes. Each pair is there once if it was acknowledged, and at once through any coordinator.
type inserts struct{ ledger }

func (*inserts) prepare(t *testing.T, p *cluster.Process) {
	query(t, p, "inserts", "CREATE INDEX FOR (i:Item) ON (i.id)")
}

func (w *inserts) step(c *client) {
	id := w.last.Add(1)
	// The padding fills the logs, so that a replica that was away needs a snapshot.
	_, f := c.write("inserts", fmt.Sprintf("CYPHER id=%d CREATE (:Item {id: $id})-[:HAS]->(:Part {id: $id, padding: range(0, 200)})", id))
	w.fates.Store(id, f)
	if f != acknowledged {
		return
	}
	rows, ok := c.elsewhere().read("inserts", fmt.Sprintf("CYPHER id=%d MATCH (:Item {id: $id})-[:HAS]->(p) RETURN p.id", id))
	if ok && !reflect.DeepEqual(column(rows), []int64{id}) {
		c.violation("item %d was acknowledged, and then read as %v", id, rows)
	}
}

func (w *inserts) verify(t *testing.T, coordinators []*cluster.Process) {
	for _, p := range coordinators {
		w.ledger.verify(t, "item", column(query(t, p, "inserts", "MATCH (i:Item) RETURN i.id")))
		w.ledger.verify(t, "the part of item", column(query(t, p, "inserts", "MATCH (:Part)<-[:HAS]-(i) RETURN i.id")))
	}
}

// counters gives each client a counter of its own, so that it knows exactly what an increment may return.
type counters struct {
	// bounds has, for each client, the least and the most that its counter can be, and the increments sent.
	bounds [16]struct{ least, most, sent int64 }
}

func (w *counters) prepare(t *testing.T, p *cluster.Process) {
	query(t, p, "counters", fmt.Sprintf("UNWIND range(0, %d) AS k CREATE (:Counter {client: k, n: 0, last: 0})", len(w.bounds)-1))
}

func (w *counters) step(c *client) {
	b := &w.bounds[c.id]
	b.sent++
	// An increment that the client gave up on must not land after a later one, or the bounds would only widen.
	// One that is applied twice still passes this guard.
	rows, f := c.write("counters", fmt.Sprintf(`CYPHER client=%d now=%d MATCH (c:Counter {client: $client}) WHERE c.last <= $now
		SET c.n = c.n + 1, c.last = $now RETURN c.n`, c.id, b.sent))
	switch f {
	case acknowledged:
		n := column(rows)
		if len(n) != 1 || n[0] <= b.least || n[0] > b.most+1 {
			c.violation("counter %d was from %d to %d, and one increment made it %v", c.id, b.least, b.most, n)
		}
		if len(n) == 1 {
			b.least, b.most = n[0], n[0]
		}
	case applied, unknown:
		b.most++
	}
}

func (w *counters) verify(t *testing.T, coordinators []*cluster.Process) {
	for id, n := range column(query(t, coordinators[0], "counters", "MATCH (c:Counter) RETURN c.n ORDER BY c.client")) {
		if b := w.bounds[id]; n < b.least || n > b.most {
			t.Errorf("violation: counter %d is %d, not from %d to %d", id, n, b.least, b.most)
		}
	}
}

// merges has clients race for the same keys, with MERGE and with CREATE under a unique constraint.
type merges struct {
	steps atomic.Int64
	// users and emails map a key to the id of its node, as first acknowledged.
	users, emails sync.Map
}

func (*merges) prepare(t *testing.T, p *cluster.Process) {
	query(t, p, "merges", "CREATE INDEX FOR (u:User) ON (u.key)")
	query(t, p, "merges", "CREATE INDEX FOR (e:Email) ON (e.key)")
	must(t, p.Client().Do(t.Context(), "GRAPH.CONSTRAINT", "CREATE", "merges", "UNIQUE", "NODE", "Email", "PROPERTIES", 1, "key").Err())
	cluster.Eventually(t, "the constraint is enforced", func() error {
		if rows := query(t, p, "merges", "CALL db.constraints() YIELD status RETURN status"); rows[0][0] != "OPERATIONAL" {
			return fmt.Errorf("it is %v", rows)
		}
		return nil
	})
}

func (w *merges) step(c *client) {
	key := w.steps.Add(1) / 6
	text, ids := "MERGE (n:User {key: $key})", &w.users
	if c.random.IntN(2) == 0 {
		text, ids = "CREATE (n:Email {key: $key})", &w.emails
	}
	rows, f := c.write("merges", fmt.Sprintf("CYPHER key=%d %s RETURN id(n)", key, text), "unique constraint violation")
	if f != acknowledged {
		return
	}
	got := column(rows)
	if first, _ := ids.LoadOrStore(key, got); len(got) != 1 || !reflect.DeepEqual(first, got) {
		c.violation("%s with key %d gave the nodes %v and %v", text, key, first, got)
	}
}

func (w *merges) verify(t *testing.T, coordinators []*cluster.Process) {
	for label, ids := range map[string]*sync.Map{"User": &w.users, "Email": &w.emails} {
		stored := map[any][]int64{}
		for _, row := range query(t, coordinators[0], "merges", "MATCH (n:"+label+") RETURN n.key, id(n)") {
			if stored[row[0]] = append(stored[row[0]], row[1].(int64)); len(stored[row[0]]) > 1 {
				t.Errorf("violation: %s %v is the nodes %v", label, row[0], stored[row[0]])
			}
		}
		for key, id := range ids.Range {
			if !reflect.DeepEqual(stored[key], id) {
				t.Errorf("violation: %s %v was acknowledged as node %v, and is %v", label, key, id, stored[key])
			}
		}
	}
}

// labels adds a label, a relationship type and a property key with each write, and reads them by name elsewhere.
type labels struct{ ledger }

func (*labels) prepare(t *testing.T, p *cluster.Process) { query(t, p, "labels", "RETURN 1") }

func (w *labels) step(c *client) {
	// Every query has to be planned afresh, and every write carries the whole dictionary.
	time.Sleep(200 * time.Millisecond)
	id := w.last.Add(1)
	_, f := c.write("labels", fmt.Sprintf("CREATE (:L%[1]d {p%[1]d: %[1]d})-[:T%[1]d {id: %[1]d}]->()", id))
	w.fates.Store(id, f)
	if f == acknowledged {
		invariant{
			"labels", fmt.Sprintf("MATCH (n:L%[1]d)-[e:T%[1]d]->() RETURN labels(n)[0], keys(n)[0], type(e), n.p%[1]d", id),
			[]any{fmt.Sprint("L", id), fmt.Sprint("p", id), fmt.Sprint("T", id), id},
		}.read(c.elsewhere())
	}
}

func (w *labels) verify(t *testing.T, coordinators []*cluster.Process) {
	for _, p := range coordinators {
		w.ledger.verify(t, "label", column(query(t, p, "labels", `MATCH (n)-[e]->()
			WHERE labels(n) = ['L' + e.id] AND keys(n) = ['p' + e.id] AND type(e) = 'T' + e.id RETURN e.id`)))
		// Clients cache names by their place in these lists.
		for _, list := range []string{"CALL db.labels()", "CALL db.relationshipTypes()", "CALL db.propertyKeys()"} {
			if !reflect.DeepEqual(query(t, p, "labels", list), query(t, coordinators[0], "labels", list)) {
				t.Errorf("violation: %s differs between %s and %s", list, p.Name, coordinators[0].Name)
			}
		}
	}
}

// edges joins nodes while other clients delete them. No edge is ever seen from only one end, or with an end missing.
type edges struct{}

func (edges) whole() invariant {
	return invariant{"edges", `OPTIONAL MATCH (:Stop)-[e]->(b) WITH count(e) AS leaving, count(b.key) AS targets
		OPTIONAL MATCH (:Stop)<-[e]-(a) WITH leaving, targets, count(e) AS arriving, count(a.key) AS sources
		RETURN leaving - arriving, leaving - targets, arriving - sources`, []any{int64(0), int64(0), int64(0)}}
}

func (edges) prepare(t *testing.T, p *cluster.Process) {
	query(t, p, "edges", "UNWIND range(0, 11) AS k CREATE (:Stop {key: k})")
}

func (w edges) step(c *client) {
	keys := fmt.Sprintf("CYPHER a=%d b=%d ", c.random.IntN(12), c.random.IntN(12))
	switch n := c.random.IntN(10); {
	case n < 3:
		w.whole().read(c)
	case n < 6:
		c.write("edges", keys+"MATCH (a:Stop {key: $a}), (b:Stop {key: $b}) CREATE (a)-[:TO {from: $a}]->(b)")
	case n < 8:
		c.write("edges", keys+"MERGE (a:Stop {key: $a}) MERGE (b:Stop {key: $b}) CREATE (a)-[:TO]->(b)")
	default:
		c.write("edges", keys+"MATCH (a:Stop {key: $a}) DETACH DELETE a")
	}
}

func (w edges) verify(t *testing.T, coordinators []*cluster.Process) {
	w.whole().verify(t, coordinators)
}

// indexes builds and drops an index over and over, while its property changes. A seek always agrees with a scan.
type indexes struct{}

const documentCount = 3000

func (indexes) agree(colour int) invariant {
	return invariant{"indexes", fmt.Sprintf(`CYPHER c=%d MATCH (a:Document {colour: $c}) WITH count(a) AS sought
		MATCH (b:Document) WHERE b.colour + 0 = $c WITH sought, count(b) AS scanned RETURN sought - scanned`, colour), []any{int64(0)}}
}

func (indexes) prepare(t *testing.T, p *cluster.Process) {
	query(t, p, "indexes", fmt.Sprintf("UNWIND range(1, %d) AS n CREATE (:Document {colour: n %% 5})", documentCount))
}

func (w indexes) step(c *client) {
	switch n := c.random.IntN(100); {
	case n < 2:
		c.write("indexes", "CREATE INDEX FOR (d:Document) ON (d.colour)", "already indexed")
	case n < 3:
		c.write("indexes", "DROP INDEX FOR (d:Document) ON (d.colour)", "no such index")
	case n < 20:
		w.agree(c.random.IntN(5)).read(c)
	default:
		c.write("indexes", fmt.Sprintf("CYPHER id=%d c=%d MATCH (d) WHERE id(d) = $id SET d.colour = $c", c.random.IntN(documentCount), c.random.IntN(5)))
	}
}

func (w indexes) verify(t *testing.T, coordinators []*cluster.Process) {
	cluster.Eventually(t, "the index is built", func() error {
		// This fails, rightly, if the run ended with the index in place.
		_, _ = cluster.Query(t.Context(), coordinators[0].Client(), "indexes", "CREATE INDEX FOR (d:Document) ON (d.colour)")
		if rows := query(t, coordinators[0], "indexes", "CALL db.indexes() YIELD status RETURN status"); len(rows) != 1 || rows[0][0] != "OPERATIONAL" {
			return fmt.Errorf("it is %v", rows)
		}
		return nil
	})
	for colour := range 5 {
		w.agree(colour).verify(t, coordinators)
	}
}

// graphs deletes a graph through one coordinator and makes it again through another, whose cache of names is then stale.
type graphs struct{ names atomic.Int64 }

func (*graphs) prepare(*testing.T, *cluster.Process) {}

func (w *graphs) step(c *client) {
	time.Sleep(200 * time.Millisecond)
	name := fmt.Sprint("passing-", w.names.Add(1))
	for range 2 {
		rows, f := c.write(name, "UNWIND range(1, 5) AS i CREATE (:Mark) WITH count(i) AS made MATCH (n) RETURN count(n)")
		if f != acknowledged {
			return
		}
		if !reflect.DeepEqual(column(rows), []int64{5}) {
			c.violation("the new graph %s has %v nodes, not 5", name, rows)
		}
		if _, f := c.elsewhere().change([]any{"GRAPH.DELETE", name}); f != acknowledged {
			return
		}
	}
}

func (*graphs) verify(*testing.T, []*cluster.Process) {}
