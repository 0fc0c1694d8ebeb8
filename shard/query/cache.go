package query

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/shoal-graph/shoal/planner"
	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/eigenql"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/tally"
	"github.com/shoal-graph/shoal/shard/exec"
)

// A parsed or planned query is taken to weigh this many bytes, and this many more for each byte of its text.
const (
	entryWeight = 2 << 10
	byteWeight  = 32
)

// recent is a map that keeps what was used lately. It has two generations: when
// the young one is full the old one is dropped, and what is used moves to the young one.
type recent[K comparable, V any] struct {
	limit int

	mu         sync.RWMutex
	young, old map[K]weighed[K, V]
	// weight is that of young.
	weight, oldWeight int
}

type weighed[K comparable, V any] struct {
	// key is the map's own copy, since the one looked up may point into a large request.
	key    K
	value  V
	weight int
}

func (c *recent[K, V]) get(key K) (V, bool) {
	c.mu.RLock()
	entry, young := c.young[key]
	old := false
	if !young {
		entry, old = c.old[key]
	}
	c.mu.RUnlock()
	if old {
		c.put(entry.key, entry.value, entry.weight)
	}
	return entry.value, young || old
}

func (c *recent[K, V]) put(key K, value V, weight int) {
	if weight > c.limit/8 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.weight += weight; c.young == nil || c.weight > c.limit/2 {
		c.old, c.oldWeight = c.young, c.weight-weight
		c.young, c.weight = map[K]weighed[K, V]{}, weight
	}
	c.young[key] = weighed[K, V]{key, value, weight}
}

// use returns the weight of what it keeps, and the most that it may.
func (c *recent[K, V]) use() (weight, limit int) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.weight + c.oldWeight, c.limit
}

// Plans returns how often a query or a subplan found its plan cached, and the estimated size of all the engine's caches.
func (e *Engine) Plans() tally.CacheUse {
	var bytes, limit int
	for _, use := range []func() (int, int){e.statements.use, e.plans.use, e.subplans.use, e.programs.use, e.ontologies.use} {
		weight, most := use()
		bytes, limit = bytes+weight, limit+most
	}
	return e.lookups.Use(int64(bytes), int64(limit))
}

// statement is a query's text, after its parameters, parsed.
type statement struct {
	*planner.Statement
	// program takes its place for EigenQL.
	program *eigenql.Statement
	text    string
}

func weigh(text string) int { return entryWeight + byteWeight*len(text) }

// statement returns the statement of a text or of its shape, and adds the shape's parameters to q.
func (e *Engine) statement(q *Query, text string) (*statement, error) {
	if s, ok := e.statements.get(text); ok {
		return s, nil
	}
	if err := e.hold(q, text, cypher.TreeBytes); err != nil {
		return nil, err
	}
	shape, params := cypher.Shape(text, q.params)
	if params == nil || e.plain {
		return e.parse(strings.Clone(text))
	}
	s, ok := e.statements.get(shape)
	if !ok {
		// An error is to quote the query as it was written.
		_, err := planner.Parse(text)
		if err != nil {
			return nil, err
		}
		if s, err = e.parse(shape); err != nil {
			return e.parse(strings.Clone(text))
		}
	}
	q.params = params
	return s, nil
}

func (e *Engine) parse(text string) (*statement, error) {
	parsed, err := planner.Parse(text)
	if err != nil {
		return nil, err
	}
	s := &statement{Statement: parsed, text: text}
	e.statements.put(text, s, weigh(text))
	return s, nil
}

type planKey struct {
	graph     schema.GraphID
	statement *statement
}

// prepared is a statement ready to run on one schema.
type prepared struct {
	// schema is weak, so that a plan which is never used again does not keep an old dictionary in memory.
	schema  weak.Pointer[schema.Schema]
	plan    *plan.Plan
	program *exec.Program
}

// prepare returns the plan for a schema, and whether the statement has been planned for the graph before.
func (e *Engine) prepare(ctx context.Context, s *statement, t Target) (*prepared, bool, error) {
	graph, sch := t.Graph, t.View.Schema()
	slot, seen := e.plans.get(planKey{graph, s})
	if seen {
		if p := slot.Load(); p.schema.Value() == sch {
			e.lookups.Add(1, 0)
			return p, true, nil
		}
	}
	e.lookups.Add(1, 1)
	planned, err := e.plan(ctx, s, t)
	if err != nil {
		return nil, false, err
	}
	p := &prepared{schema: weak.Make(sch), plan: planned}
	if p.program, err = exec.Compile(planned); err != nil {
		return nil, false, err
	}
	if seen {
		slot.Store(p)
	} else {
		slot = new(atomic.Pointer[prepared])
		slot.Store(p)
		e.plans.put(planKey{graph, s}, slot, weigh(s.text))
	}
	return p, seen, nil
}

func (e *Engine) plan(ctx context.Context, s *statement, t Target) (*plan.Plan, error) {
	if s.program != nil {
		return e.planProgram(ctx, s.program, t)
	}
	return planner.Plan(s.Statement, t.View.Schema(), planner.Options{NoRules: e.plain})
}

// subplan returns the program of an encoded subplan.
func (e *Engine) subplan(encoded string) (*exec.Program, error) {
	if program, ok := e.subplans.get(encoded); ok {
		e.lookups.Add(1, 0)
		return program, nil
	}
	e.lookups.Add(1, 1)
	decoded, err := plan.Decode([]byte(encoded))
	if err != nil {
		return nil, err
	}
	program, err := exec.Compile(decoded)
	if err == nil {
		e.subplans.put(strings.Clone(encoded), program, weigh(encoded))
	}
	return program, err
}
