package exec_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/view"
)

// testUsers is enough for many batches, and for three workers.
const testUsers = 25_000

// manyBatches are queries whose rows cross batches in each kind of operator and expression.
var manyBatches = []string{
	"MATCH (u:User) RETURN u.age, u.active, min(u.name), count(DISTINCT u.city), sum(u.id)",
	"MATCH (u:User) RETURN u.id % 5000 AS k, count(*), max(u.score)",
	"MATCH (u:User) WHERE u.age > 100 RETURN count(*), collect(u), avg(u.age)",
	"MATCH (u:User) RETURN DISTINCT u.age, u.city SKIP 1500 LIMIT 2000",
	"MATCH (u:User) RETURN u.id ORDER BY u.age, u.active DESC SKIP 1100 LIMIT 1500",
	"MATCH (u:User) RETURN u.id ORDER BY u.age DESC LIMIT 7",
	"MATCH (u:User) RETURN u.id ORDER BY CASE u.id % 7 WHEN 0 THEN null ELSE u.score - 500 END DESC, u.name LIMIT 5000",
	"MATCH (u:User) RETURN u.id ORDER BY CASE u.id % 3 WHEN 0 THEN u.name WHEN 1 THEN u.age ELSE u.score END LIMIT 9000",
	"MATCH (u:User) WHERE u.id < 9000 RETURN u.city, u.id ORDER BY u.city DESC",
	"MATCH (u:User) WHERE u.age IN [17, 19.0, 23, 29, 31, 37, 41, 43, 'x'] RETURN u.id, u.score IN [1, 2, 3, 4, 5, 6, 7, 8, null]",
	"MATCH (u:User) WHERE u.id IN range(0, 20000, 7) OR u.id = 5 RETURN u.name",
	"MATCH (u:User) WHERE id(u) IN range(0, 30000, 9) RETURN u.name",
	"MATCH (u:User) WHERE u.id < 3000 OPTIONAL MATCH (u)-[r]->(f) WHERE f.age > 70 RETURN u.id, r, f.name",
	"MATCH (u:User) WHERE u.id < 3000 RETURN u.id, [(u)<--(f) WHERE f.active | f.age], exists { (u)-->()-->(u) }, size((u)--())",
	"MATCH (u:User) WHERE u.id < 2000 AND (u)-[*2..3]->({age: 20}) RETURN u.id",
	"MATCH (u:User) WHERE u.id < 1500 CALL { WITH u MATCH (u)-->(f) RETURN f ORDER BY f.score LIMIT 2 } RETURN u.id, f.id",
	"MATCH (u:User) WHERE u.id < 1500 CALL { WITH u MATCH (u)-->(f {age: 30}) RETURN count(f) AS n UNION WITH u RETURN u.age AS n } RETURN u.id, n",
	"MATCH (a:User {age: 30}), (b:User {age: 31}) WHERE a.city = b.city RETURN a.id, b.id",
	"MATCH (a:User {age: 30, city: 'city0'}), (b:User {age: 31}) RETURN a.id, b.id",
	"MATCH (a:User)-->(b)-->(c)--(a) WHERE a.id < 4000 RETURN a.id, b.id, c.id",
	"MATCH p = (a:User)-[*0..2]-(b) WHERE a.id < 100 AND b.active RETURN p",
	"MATCH (a:User)-[r*2 {since: 2003}]->(b) RETURN a.id, r",
	"MATCH (a:User)-[*..2]->(b) WHERE a.id < 1200 RETURN DISTINCT a.id, b.id",
	"MATCH (u:User)-->(f) RETURN DISTINCT CASE WHEN f.active THEN f ELSE f.age END",
	"MATCH (u:User) WHERE u.id < 2500 RETURN [x IN range(1, u.age % 9) WHERE x % 2 = u.id % 2 | x * u.age], " +
		"reduce(s = u.id, x IN range(1, u.age % 5) | s * 2 + x), any(x IN range(u.id, 2500) WHERE x * u.age = 6000)",
	"MATCH (u:User) WHERE u.id < 2500 RETURN u {.*, id: -u.id, k: keys(u)}, coalesce(u.none, u['age']), outdegree(u), prev(u.id)",
	"MATCH (u:User) RETURN u.age * 3 - u.id / 7 + u.id % 11, u.score / 4 - u.age, u.score >= u.age, u.name < u.city, u.age <> 30.0",
	"MATCH (u:User {age: 40}) RETURN u.city AS x UNION MATCH (u:User {age: 41}) RETURN u.city AS x",
}

func TestLargeGraph(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	g := newGraph(t, shardtest.Start(t, shardtest.Options{Shards: 2}), "users")
	g.loadUsers(testUsers, 3)
	env := g.env()
	for name, test := range map[string]func(*testing.T, exec.Env){
		"every way of running gives the same rows":    testWaysAgree,
		"a program runs on many goroutines at once":   testConcurrentRuns,
		"the view is read in batches":                 testBatchedReads,
		"a limit stops the scan":                      testLimitStopsScan,
		"a subplan sends little":                      testSubplanTraffic,
		"a profile counts the same rows in any way":   testProfile,
		"what holds rows is bounded by the budget":    testBudget,
		"what streams is not bounded by the budget":   testStreaming,
		"cancellation, errors and panics end the run": testFailures,
	} {
		t.Run(name, func(t *testing.T) { test(t, env) })
	}
}

func testWaysAgree(t *testing.T, env exec.Env) {
	queries, r := slices.Clone(manyBatches), rand.New(rand.NewPCG(3, 3))
	for _, class := range readClasses {
		queries = append(queries, withParameters(r, testUsers, class.query))
	}
	plain, parallel, scattered := env, env, env
	plain.Plain, parallel.Cores = true, &exec.Cores{}
	scattered.Scatter = &dealer{env: parallel, hands: 3, block: 5}
	// A small query that seems always to have just begun makes a worker of each scan give up.
	yielding := env
	yielding.Cores, yielding.Now = &exec.Cores{}, time.Now().Add(time.Hour)
	_, err := prepare(t, env.View.Schema(), "RETURN 1").run(t.Context(), yielding)
	must(t, err)
	withRows := 0
	for _, text := range queries {
		p := prepare(t, env.View.Schema(), text)
		want, err := p.run(t.Context(), plain)
		must(t, err)
		withRows += min(len(want), 1)
		for name, way := range map[string]exec.Env{"fast": env, "parallel": parallel, "scattered": scattered, "yielding": yielding} {
			got, err := p.run(t.Context(), way)
			must(t, err)
			sameRows(t, name+": "+text, got, want)
		}
	}
	if withRows < len(queries)-5 {
		t.Errorf("only %d of %d queries gave rows", withRows, len(queries))
	}
}

func testConcurrentRuns(t *testing.T, env exec.Env) {
	env.Cores = &exec.Cores{}
	p := prepare(t, env.View.Schema(), "MATCH (u:User) WHERE u.active RETURN u.age, count(*) ORDER BY u.age")
	want, err := p.run(t.Context(), env)
	must(t, err)
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			for range 3 {
				got, err := p.run(t.Context(), env)
				sameRows(t, fmt.Sprint("error ", err), got, want)
			}
		})
	}
	group.Wait()
}

// watched is a view that runs a function before each read.
type watched struct {
	view.View
	before func(items int) error
}

func (w watched) Scan(label value.LabelID, from, to value.NodeID, limit int, dst []value.NodeID) ([]value.NodeID, value.NodeID, error) {
	if err := w.before(limit); err != nil {
		return nil, 0, err
	}
	return w.View.Scan(label, from, to, limit, dst)
}

func (w watched) Nodes(ids []value.NodeID, out []value.Record) error {
	return errors.Join(w.before(len(ids)), w.View.Nodes(ids, out))
}

func (w watched) Edges(edges []value.Edge, out []value.Record) error {
	return errors.Join(w.before(len(edges)), w.View.Edges(edges, out))
}

func (w watched) Neighbours(ids []value.NodeID, direction view.Direction, out []view.Adjacency) error {
	return errors.Join(w.before(len(ids)), w.View.Neighbours(ids, direction, out))
}

func (w watched) Seek(index schema.IndexID, spans []view.Span, out [][]view.Hit) error {
	return errors.Join(w.before(len(spans)), w.View.Seek(index, spans, out))
}

// traffic runs a query, and returns how many reads it made and how many things they asked for.
func traffic(t *testing.T, env exec.Env, text string) (calls, items int) {
	t.Helper()
	env.View = watched{env.View, func(n int) error {
		calls, items = calls+1, items+n
		return nil
	}}
	read(t, env, text)
	return calls, items
}

func testBatchedReads(t *testing.T, env exec.Env) {
	for _, rest := range []string{
		"RETURN u.name, labels(u), properties(u), indegree(u)",
		"MATCH (u)-[r]->(f) RETURN r.since, f.name",
		"OPTIONAL MATCH (u)-->(f {active: true}) RETURN f.name",
		"MATCH p = (u)-[*1..3]->(f) RETURN [n IN nodes(p) | n.age]",
		"RETURN [(u)-->(f) | f.age], CASE WHEN u.active THEN size((u)<--()) END",
	} {
		text := "UNWIND range(0, 4999) AS id MATCH (u:User {id: id}) " + rest
		if calls, items := traffic(t, env, text); items < 5000 || items/calls < 200 {
			t.Errorf("%s: %d reads of %d things", text, calls, items)
		}
	}
}

func testLimitStopsScan(t *testing.T, env exec.Env) {
	if _, items := traffic(t, env, "MATCH (u:User) WHERE u.active RETURN u.name LIMIT 1"); items > 200 {
		t.Errorf("read %d things for one row", items)
	}
}

func testSubplanTraffic(t *testing.T, env exec.Env) {
	for _, text := range []string{
		"MATCH (u:User) RETURN u.active, count(*), avg(u.age)",
		"MATCH (u:User) RETURN u.name ORDER BY u.score LIMIT 5",
		"MATCH (u:User) RETURN DISTINCT u.active",
	} {
		d, scattered := &dealer{env: env, hands: 3, block: 64}, env
		scattered.Scatter = d
		if read(t, scattered, text); d.bytes == 0 || d.bytes > 1000 {
			t.Errorf("%s: the streams held %d bytes", text, d.bytes)
		}
	}
}

func testProfile(t *testing.T, env exec.Env) {
	p := prepare(t, env.View.Schema(), "MATCH (u:User)-->(f) WHERE u.age = 20 RETURN f.name")
	for _, scatter := range []exec.Scatterer{nil, &dealer{env: env, hands: 2, block: 7}} {
		env := env
		env.Scatter, env.Profile = scatter, map[plan.Op]plan.Measure{}
		got, err := p.run(t.Context(), env)
		must(t, err)
		scan, root := env.Profile[plan.Chain(p.plan.Root)[0]], env.Profile[p.plan.Root]
		if scan.Records != testUsers || scan.Elapsed <= 0 || root.Records != int64(len(got)) {
			t.Errorf("%d rows, with the profile\n%s", len(got), strings.Join(p.plan.Explain(env.Profile), "\n"))
		}
	}
}

const smallBudget = 1 << 20

func testBudget(t *testing.T, env exec.Env) {
	env.Budget, env.Cores = &view.Budget{}, &exec.Cores{}
	env.Budget.Reset(smallBudget, nil)
	for _, text := range []string{
		"MATCH (u:User) RETURN u.name ORDER BY u.score",
		"MATCH (u:User) RETURN u.name, count(*)",
		"MATCH (u:User) RETURN DISTINCT u.name",
		"MATCH (u:User) RETURN size(collect([u.name]))",
		"MATCH (a:User), (b:User) WHERE a.name = b.name RETURN count(*)",
		"MATCH (:User {id: 1})-[*]-(b) RETURN count(DISTINCT b)",
		"RETURN size(range(1, 1000000))",
		"RETURN size([x IN range(1, 1000) | [y IN range(1, 1000) | x]])",
		"RETURN size(reduce(s = 'x', x IN range(1, 25) | s + s))",
		"RETURN COLLECT { MATCH (u:User) RETURN u }[0]",
	} {
		if _, err := prepare(t, env.View.Schema(), text).run(t.Context(), env); !errors.Is(err, view.ErrBudget) {
			t.Errorf("%s: got error %v", text, err)
		}
		if err := env.Budget.Reserve(smallBudget); err != nil {
			t.Fatalf("%s: did not give its memory back", text)
		}
		env.Budget.Release(smallBudget)
	}
}

func testStreaming(t *testing.T, env exec.Env) {
	env.Budget, env.Cores = &view.Budget{}, &exec.Cores{}
	env.Budget.Reset(smallBudget, nil)
	for text, want := range map[string]string{
		"MATCH (u:User) RETURN u.id ORDER BY u.id DESC LIMIT 1":                               "24999",
		"MATCH (u:User) RETURN sum(size([u.name + u.city, u.id, u.age]))":                     "75000.0",
		"UNWIND range(1, 1000) AS a UNWIND range(1, 2) AS b RETURN count([a, b])":             "2000",
		"RETURN size(reduce(l = [], x IN range(1, 2000) | l + x))":                            "2000",
		"MATCH (u:User) CALL { WITH u UNWIND [1, 1] AS x RETURN DISTINCT x } RETURN count(x)": "25000",
	} {
		sameRows(t, text, read(t, env, text), rows{want})
	}
}

func testFailures(t *testing.T, env exec.Env) {
	env.Cores = &exec.Cores{}
	errBroken := errors.New("the replica is gone")
	for _, text := range []string{
		"MATCH (a:User), (b:User), (c:User) RETURN max(a.id + b.id + c.id)",
		"MATCH p = (:User)-[*]-() RETURN count(p)",
		"MATCH (u:User) RETURN sum(reduce(s = 0, x IN range(1, 100000) | s + reduce(t = u.id, y IN range(1, 100000) | t + x)))",
	} {
		p := prepare(t, env.View.Schema(), text)
		ctx, cancel := context.WithCancel(t.Context())
		for want, fail := range map[string]func() error{
			context.Canceled.Error(): func() error { cancel(); return nil },
			errBroken.Error():        func() error { return errBroken },
			"internal error":         func() error { panic("a fault") },
		} {
			var reads atomic.Int64
			failing, ctx := env, ctx
			if want != context.Canceled.Error() {
				ctx = t.Context()
			}
			failing.View = watched{env.View, func(int) error {
				if reads.Add(1) >= 2 {
					return fail()
				}
				return nil
			}}
			if _, err := p.run(ctx, failing); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got error %v, want %s", text, err, want)
			}
		}
		cancel()
	}
}
