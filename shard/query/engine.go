// Package query takes a query from its text to its reply, on any view of a
// graph. It is the same on a coordinator, on a storage node and in a writer.
package query

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/tally"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/load"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/view"
)

var (
	errNotReadOnly  = errors.New("graph.RO_QUERY is to be executed only on read-only queries")
	errNoFiles      = errors.New("NOPERM LOAD CSV is only for a user who may run GRAPH.QUERY on this graph")
	errProfileIndex = errors.New("Can't profile index operations.")
)

// Engine holds a process's cached statements and plans.
type Engine struct {
	// Files must be set before a query with LOAD CSV is parsed.
	Files Files
	// Settings gives the limits on rows and memory.
	Settings func() catalog.Settings

	memory     *view.Budget
	plain      bool
	cores      exec.Cores
	statements recent[string, *statement]
	plans      recent[planKey, *atomic.Pointer[prepared]]
	subplans   recent[string, *exec.Program]
	programs   recent[programKey, *statement]
	ontologies recent[weak.Pointer[schema.Schema], *ontology.Ontology]
	runs       sync.Pool
	// lookups counts those in plans and subplans.
	lookups tally.Hits
}

// NewEngine returns an engine whose caches take about so many bytes, and whose parsed requests draw on memory.
// With plain it uses no optional rule and no fast path, which is for tests to compare with.
func NewEngine(bytes int, memory *view.Budget, plain bool) *Engine {
	e := &Engine{memory: memory, plain: plain}
	e.statements.limit, e.plans.limit, e.subplans.limit = bytes/4, bytes/2, bytes/4
	e.programs.limit, e.ontologies.limit = bytes/4, bytes
	e.runs.New = func() any { return new(run) }
	return e
}

// Query is a parsed request.
type Query struct {
	Request
	// Graph is the name by which the client asked, and User the client's user. Only its coordinator has them.
	Graph, User string
	// NoFiles makes Parse refuse LOAD CSV.
	NoFiles bool
	// Step marks one of many queries that are held together.
	Step      bool
	params    *value.Map
	bodyAt    int
	statement *statement
	document  *load.Document
	started   time.Time
	held      int
}

// Parse makes q ready to run, from its Request. Release must follow.
func (e *Engine) Parse(q *Query) error {
	q.started = time.Now()
	if q.Language != Cypher {
		if q.Language == Bulk {
			return nil
		}
		return e.parseEigon(q)
	}
	if err := e.hold(q, q.Text, cypher.ParamBytes); err != nil {
		return err
	}
	params, body, err := cypher.SplitParams(q.Text)
	if err != nil {
		return err
	}
	q.params, q.bodyAt = params, len(q.Text)-len(body)
	if err := q.bindParams(); err != nil {
		return err
	}
	if q.statement, err = e.statement(q, body); err != nil {
		return err
	}
	if q.Mode == ReadOnly && q.statement.Writes() {
		return errNotReadOnly
	}
	if q.NoFiles && q.statement.LoadsCSV() {
		return errNoFiles
	}
	if q.statement.LoadsCSV() && q.Origin == "" {
		q.Origin = e.Files.Self()
	}
	return nil
}

// Writes reports whether the query must run in the graph's writer.
func (q *Query) Writes() bool {
	return q.Language == Document || q.Language == Bulk || q.Language == Cypher && q.Mode != Explain && q.statement.Writes()
}

// Body returns the text after the parameter prefix.
func (q *Query) Body() string {
	return q.Text[q.bodyAt:]
}

// Restart sets the query's clock, for one that runs long after it was parsed.
func (q *Query) Restart() { q.started = time.Now() }

// Deadline returns when the query must stop, or the zero time.
func (q *Query) Deadline() time.Time {
	if q.Timeout == 0 {
		return time.Time{}
	}
	return q.started.Add(q.Timeout)
}

// Target is what a query runs on.
type Target struct {
	Graph schema.GraphID
	// View is a view.Txn for a query that Writes, and for any among the steps of a write.
	View   view.View
	Budget *view.Budget
	// Scatter is nil when subplans are to run here.
	Scatter exec.Scatterer
	// Spool, if not nil, takes the middle of a large reply.
	Spool *resp.Spool
}

// run is the reusable memory of one execution.
type run struct {
	env     exec.Env
	encoder result.Encoder
}

// Run runs a query and appends its reply to dst.
func (e *Engine) Run(ctx context.Context, q *Query, t Target, dst []byte) ([]byte, error) {
	settings := e.Settings()
	t.Budget.Cap(settings.QueryMemory)
	if q.Language == Document {
		return e.load(ctx, q.document, t, dst)
	}
	if q.Language == Bulk {
		return insert(ctx, q.Text, t, dst)
	}
	if err := q.checkVersion(t.View.Schema()); err != nil {
		return dst, err
	}
	p, cached, err := e.prepare(ctx, q.statement, t)
	if err != nil {
		return dst, err
	}
	change, changesIndex := p.plan.Root.(*plan.IndexChange)
	mode := q.EffectiveMode()
	switch {
	case mode == Explain && changesIndex:
		return q.appendIndexPlan(dst, change)
	case mode == Explain:
		return q.appendPlan(dst, p.plan.Explain(nil))
	case mode == Profile && changesIndex:
		return dst, errProfileIndex
	}

	r, _ := e.runs.Get().(*run)
	defer func() {
		r.env = exec.Env{}
		e.runs.Put(r)
	}()
	r.env = exec.Env{View: t.View, Params: q.params, Now: q.started, Budget: t.Budget, Scatter: t.Scatter, Plain: e.plain, Cores: &e.cores}
	r.env.Txn, _ = t.View.(view.Txn)
	if q.Origin != "" {
		r.env.Open = e.opener(q.Origin)
	}
	if mode == Profile {
		r.env.Profile = map[plan.Op]plan.Measure{}
		if _, err := p.program.Run(ctx, &r.env, discard{}); err != nil {
			return dst, err
		}
		return q.appendPlan(dst, p.plan.Explain(r.env.Profile))
	}
	options := result.Options{Format: q.Format, RESP3: q.RESP3, Query: q.identity(), Classes: p.plan.Classes, Embedded: q.Language == EigenQL, Spool: t.Spool}
	r.encoder.Start(dst, options, p.plan.Columns, t.View, t.Budget.Reserve)
	var sink exec.Sink = &r.encoder
	if settings.FirstDroppedRow != 0 && len(p.plan.Columns) > 0 {
		sink = &firstRows{sink, settings.FirstDroppedRow - 1, q.Writes()}
	}
	stats, err := p.program.Run(ctx, &r.env, sink)
	if err != nil && !errors.Is(err, errEnoughRows) {
		r.encoder = result.Encoder{}
		return dst, err
	}
	stats.Cached, stats.Elapsed = cached, time.Since(q.started)
	return r.encoder.Finish(stats), nil
}

// Started returns the query's clock, which every process that works on it shares.
func (q *Query) Started() time.Time { return q.started }

type discard struct{}

func (discard) Rows([][]value.Value, int) error { return nil }

func (q *Query) checkVersion(s *schema.Schema) error {
	if !q.HasVersion {
		return nil
	}
	var current uint32
	if s.Labels.Len()+s.Types.Len()+s.Keys.Len() > 0 {
		hash := fnv.New32a()
		for _, names := range [][]string{s.Labels.All(), s.Types.All(), s.Keys.All()} {
			hash.Write(wire.AppendList(nil, names, wire.AppendString))
		}
		current = hash.Sum32()
	}
	if current == q.Version {
		return nil
	}
	return &rpc.Error{Code: uint8(route.Mismatch), Message: "version mismatch", Data: binary.BigEndian.AppendUint32(nil, current)}
}
