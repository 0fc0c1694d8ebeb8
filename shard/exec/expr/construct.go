package expr

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

type list struct {
	node
	items operands
}

func (e *list) Eval(n int) (batch.Column, error) {
	n, err := e.items.eval(n)
	if err != nil {
		return nil, err
	}
	out, width := e.result(n), len(e.items.exprs)
	for i := range out {
		out[i] = value.List(e.items.row(make([]value.Value, width), i))
		if err := e.built(out[i], width); err != nil {
			return nil, err
		}
	}
	return out, nil
}

type mapLiteral struct {
	node
	keys   []string
	values operands
}

func (e *mapLiteral) Eval(n int) (batch.Column, error) {
	n, err := e.values.eval(n)
	if err != nil {
		return nil, err
	}
	out := e.result(n)
	for i := range out {
		out[i] = (&value.Map{Keys: e.keys, Values: e.values.row(make([]value.Value, len(e.keys)), i)}).Value()
		if err := e.built(out[i], len(e.keys)+2); err != nil {
			return nil, err
		}
	}
	return out, nil
}

type mapProjection struct {
	node
	of      Expr
	all     bool
	given   map[string]bool
	entries branch
	graph   graph
	present []int32
}

func (c *Compiler) mapProjection(e *plan.MapProjection) Expr {
	p := &mapProjection{
		node: c.node(), of: c.Compile(e.Of), all: e.All, given: map[string]bool{},
		entries: c.branch(&plan.Map{Keys: e.Keys, Values: e.Values}), graph: graph{s: c.State},
	}
	for _, key := range e.Keys {
		p.given[key] = true
	}
	return p
}

func (e *mapProjection) Eval(n int) (batch.Column, error) {
	of, err := e.of.Eval(n)
	if err != nil {
		return nil, err
	}
	out := e.result(n)
	clear(out)
	e.present = e.present[:0]
	for i := range out {
		if !of.At(i).IsNull() {
			e.present = append(e.present, int32(i))
		}
	}
	if err := e.entries.fill(out, e.present); err != nil || !e.all {
		return out, err
	}
	e.graph.focus(of)
	for _, row := range e.present {
		e.graph.row = int(row)
		properties, err := function.Properties(&e.graph, of.At(int(row)))
		if err != nil {
			return nil, err
		}
		out[row] = e.join(properties.Map(), out[row].Map())
		if err := e.built(out[row], 2*len(out[row].Map().Keys)); err != nil {
			return nil, err
		}
	}
	return out, nil
}

// join returns the properties that are not given, and then the given entries.
func (e *mapProjection) join(properties, given *value.Map) value.Value {
	size := len(properties.Keys) + len(given.Keys)
	m := &value.Map{Keys: make([]string, 0, size), Values: make([]value.Value, 0, size)}
	for i, key := range properties.Keys {
		if !e.given[key] {
			m.Keys, m.Values = append(m.Keys, key), append(m.Values, properties.Values[i])
		}
	}
	m.Keys, m.Values = append(m.Keys, given.Keys...), append(m.Values, given.Values...)
	return m.Value()
}

type path struct {
	node
	start plan.Slot
	steps []plan.Slot
}

func (e *path) Eval(n int) (batch.Column, error) {
	out := e.result(n)
	for i := range out {
		var err error
		if out[i], err = e.join(i); err != nil {
			return nil, err
		}
		if err := e.s.Scratch(value.Size(out[i])); err != nil {
			return nil, err
		}
	}
	return out, nil
}

func (e *path) join(row int) (value.Value, error) {
	start := e.s.Column(e.start).At(row)
	if start.IsNull() {
		return start, nil
	}
	if start.Kind() != value.KindNode {
		return start, value.Mismatch(start, value.KindNode)
	}
	if len(e.steps) == 1 {
		if step := e.s.Column(e.steps[0]).At(row); step.Kind() == value.KindPath && step.Path().Nodes[0] == start.Node() {
			return (&value.Path{Nodes: step.Path().Nodes, Edges: step.Path().Edges}).Value(), nil
		}
	}
	edges := make([]value.Edge, 0, len(e.steps))
	for _, slot := range e.steps {
		step := e.s.Column(slot).At(row)
		if step.IsNull() {
			return step, nil
		}
		var err error
		if edges, err = AppendEdges(edges, step); err != nil {
			return step, err
		}
	}
	nodes := append(make([]value.NodeID, 0, len(edges)+1), start.Node())
	for i, edge := range edges {
		if nodes[i] == edge.Source {
			nodes = append(nodes, edge.Target)
		} else {
			nodes = append(nodes, edge.Source)
		}
	}
	return (&value.Path{Nodes: nodes, Edges: slices.Clip(edges)}).Value(), nil
}

// AppendEdges appends the edges that a relationship variable holds: one, a path, a list, or none for null.
func AppendEdges(edges []value.Edge, v value.Value) ([]value.Edge, error) {
	switch v.Kind() {
	case value.KindNull:
	case value.KindEdge:
		edges = append(edges, v.Edge())
	case value.KindPath:
		edges = append(edges, v.Path().Edges...)
	case value.KindList:
		for _, item := range v.List() {
			if item.Kind() != value.KindEdge {
				return edges, value.Mismatch(item, value.KindEdge)
			}
			edges = append(edges, item.Edge())
		}
	default:
		return edges, value.Mismatch(v, value.KindEdge)
	}
	return edges, nil
}
