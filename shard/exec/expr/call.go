package expr

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

type call struct {
	node
	scalar  *function.Scalar
	args    operands
	row     []value.Value
	context function.Context
	graph   graph
}

func (c *Compiler) call(e *plan.Call) Expr {
	scalar, ok := function.LookupScalar(e.Function)
	if !ok {
		c.Fail("Unknown function '%s'", e.Function)
		return nil
	}
	if scalar.Volatile {
		c.varying++
		c.volatile++
	}
	f := &call{node: c.node(), scalar: scalar, args: c.operands(e.Args), row: make([]value.Value, len(e.Args)), graph: graph{s: c.State}}
	f.context = function.Context{Graph: &f.graph, Reserve: c.reserve()}
	return f
}

// reserve returns the function.Context.Reserve of the state.
func (c *Compiler) reserve() func(bytes int) error {
	s := c.State
	return func(bytes int) error {
		if bytes == 0 {
			return s.Check()
		}
		return s.Scratch(bytes)
	}
}

func (e *call) Eval(n int) (batch.Column, error) {
	length, err := e.args.eval(n)
	if err != nil {
		return nil, err
	}
	if e.scalar.Volatile {
		length = n
	}
	e.context.Now = e.s.Now
	if len(e.row) > 0 {
		e.graph.focus(e.args.columns[0])
	}
	out := e.result(length)
	for i := range out {
		e.graph.row = i
		if out[i], err = e.scalar.Call(&e.context, e.args.row(e.row, i)); err != nil {
			return nil, err
		}
		for _, arg := range e.row {
			if err := e.s.Weigh(arg); err != nil {
				return nil, err
			}
		}
	}
	return out, nil
}

// graph is the function.Graph of a function that is applied to a column, row
// after row. The first question about a row fetches the answers for all of them.
type graph struct {
	s      *batch.State
	column batch.Column
	row    int

	records     []value.Record
	haveRecords bool
	// nested is set once the entities inside lists, maps and paths have been fetched, which the view then remembers.
	nested bool
	nodes  []value.NodeID
	links  [2][]view.Adjacency
	linked [2]bool
}

func (g *graph) focus(c batch.Column) {
	g.column, g.haveRecords, g.nested, g.linked = c, false, false, [2]bool{}
}

func (g *graph) Schema() *schema.Schema { return g.s.View.Schema() }

func (g *graph) Node(id value.NodeID) (value.Record, error) { return g.record(id.Value()) }

func (g *graph) Edge(edge value.Edge) (value.Record, error) { return g.record(edge.Value()) }

func (g *graph) record(entity value.Value) (value.Record, error) {
	if g.column.At(g.row) != entity {
		return g.innerRecord(entity)
	}
	if !g.haveRecords {
		if _, err := g.s.Records(g.column, &g.records); err != nil {
			return "", err
		}
		g.haveRecords = true
	}
	return g.records[g.row&g.column.Mask()], nil
}

func (g *graph) innerRecord(entity value.Value) (value.Record, error) {
	var records []value.Record
	if !g.nested && g.s.Remote {
		g.nested = true
		if _, err := g.s.Records(appendEntities(nil, g.column), &records); err != nil {
			return "", err
		}
	}
	var one [1]value.Record
	records = one[:]
	_, err := g.s.Records(batch.Column{entity}, &records)
	return records[0], err
}

// appendEntities collects the nodes and edges within values, up to a bound on the work.
func appendEntities(dst, values []value.Value) []value.Value {
	const maxEntities, maxSize = 64 * batch.Size, 4 << 20
	for _, v := range values {
		if len(dst) >= maxEntities || value.Size(v) > maxSize {
			break
		}
		switch v.Kind() {
		case value.KindNode:
			dst = append(dst, v)
		case value.KindEdge:
			dst = append(dst, v, v.Edge().Source.Value(), v.Edge().Target.Value())
		case value.KindList:
			dst = appendEntities(dst, v.List())
		case value.KindMap:
			dst = appendEntities(dst, v.Map().Values)
		case value.KindPath:
			for _, node := range v.Path().Nodes {
				dst = append(dst, node.Value())
			}
			for _, edge := range v.Path().Edges {
				dst = append(dst, edge.Value())
			}
		default:
		}
	}
	return dst
}

// Degree is asked only about the node that is the function's first argument.
func (g *graph) Degree(node value.NodeID, outgoing bool, types []string) (int, error) {
	direction := view.Incoming
	if outgoing {
		direction = view.Outgoing
	}
	if !g.linked[direction] {
		nodes := batch.Resize(g.s, &g.nodes, len(g.column))
		for i, v := range g.column {
			if nodes[i] = node; v.Kind() == value.KindNode {
				nodes[i] = v.Node()
			}
		}
		g.s.NoteRead()
		if err := g.s.View.Neighbours(nodes, direction, batch.Resize(g.s, &g.links[direction], len(nodes))); err != nil {
			return 0, err
		}
		g.linked[direction] = true
	}
	links := g.links[direction][g.row&g.column.Mask()]
	if len(types) == 0 {
		return len(links), nil
	}
	if len(types) > 1 {
		types = slices.Compact(slices.Sorted(slices.Values(types)))
	}
	degree := 0
	for _, name := range types {
		if id, ok := g.Schema().Types.ID(name); ok {
			degree += len(links.OfType(id))
		}
	}
	return degree, nil
}
