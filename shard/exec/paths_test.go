package exec_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/shardtest"
)

// model is a small graph, with loops and parallel edges, whose paths are found by brute force.
type model struct {
	nodes value.NodeID
	edges []value.Edge
}

func randomModel(g graph, r *rand.Rand) model {
	m := model{nodes: value.NodeID(2 + r.IntN(7))}
	g.write("UNWIND range(1, %d) AS i CREATE ()", m.nodes)
	for id := range value.EdgeID(min(2+r.IntN(7), int(m.nodes)+2)) {
		e := value.Edge{ID: id, Source: value.NodeID(r.Uint64N(uint64(m.nodes))), Target: value.NodeID(r.Uint64N(uint64(m.nodes))), Type: value.TypeID(id % 2)}
		g.write("MATCH (a), (b) WHERE id(a) = %d AND id(b) = %d CREATE (a)-[:T%d {open: %t}]->(b)", e.Source, e.Target, e.Type, isOpen(e))
		m.edges = append(m.edges, e)
	}
	return m
}

func isOpen(e value.Edge) bool { return e.ID%4 != 3 }

func otherEnd(e value.Edge, node value.NodeID) value.NodeID { return e.Source + e.Target - node }

// edgesFrom returns the edges that op may follow from a node, in adjacency order.
func (m model) edgesFrom(op *plan.VarExpand, node value.NodeID) []value.Edge {
	var out, in []value.Edge
	for _, e := range m.edges {
		switch {
		case op.Types != nil && e.Type != 0, op.Where != nil && !isOpen(e):
		case e.Source == node && op.Direction != plan.Incoming:
			out = append(out, e)
		case e.Target == node && op.Direction != plan.Outgoing:
			in = append(in, e)
		}
	}
	order := func(a, b value.Edge) int {
		return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(otherEnd(a, node), otherEnd(b, node)), cmp.Compare(a.ID, b.ID))
	}
	slices.SortFunc(out, order)
	slices.SortFunc(in, order)
	return append(out, in...)
}

// paths returns p and its extensions, as far as op allows them.
func (m model) paths(op *plan.VarExpand, p value.Path) (all []value.Path) {
	if len(p.Edges) >= op.Min {
		all = append(all, p)
	}
	last := p.Nodes[len(p.Edges)]
	for _, e := range m.edgesFrom(op, last) {
		if len(p.Edges) != op.Max && !slices.Contains(p.Edges, e) {
			longer := value.Path{Nodes: append(slices.Clip(p.Nodes), otherEnd(e, last)), Edges: append(slices.Clip(p.Edges), e), Hops: true}
			all = append(all, m.paths(op, longer)...)
		}
	}
	return all
}

// rows returns what op gives after a scan of all starts, and with Into of all ends.
func (m model) rows(op *plan.VarExpand) (want rows) {
	add := func(paths []value.Path) {
		for _, p := range paths {
			row := []value.Value{p.Nodes[0].Value(), p.Nodes[len(p.Edges)].Value(), p.Value()}
			if op.Path == plan.NoSlot {
				row = row[:2]
			}
			want = append(want, join(row))
		}
	}
	for start := range m.nodes {
		all := m.paths(op, value.Path{Nodes: []value.NodeID{start}, Hops: true})
		if op.Paths == plan.EveryPath && !op.Into {
			add(all)
			continue
		}
		for end := range m.nodes {
			paths := slices.DeleteFunc(slices.Clone(all), func(p value.Path) bool { return p.Nodes[len(p.Edges)] != end })
			if op.Paths != plan.EveryPath && len(paths) > 0 {
				first := slices.MinFunc(paths, func(a, b value.Path) int { return len(a.Edges) - len(b.Edges) })
				paths = slices.DeleteFunc(paths, func(p value.Path) bool { return len(p.Edges) > len(first.Edges) })
				if op.Paths != plan.AllShortest {
					paths = paths[:1]
				}
			}
			add(paths)
		}
	}
	return want
}

func randomExpansion(r *rand.Rand) (*plan.Plan, *plan.VarExpand) {
	const from, to, path, edge = 0, 1, 2, 3
	op := &plan.VarExpand{
		Step:  plan.Step{From: from, To: to, Direction: plan.Direction(r.IntN(3)), Into: r.IntN(2) == 0},
		Paths: plan.Paths(r.IntN(4)), Min: r.IntN(2), Max: r.IntN(7) - 1, Path: path, Edge: edge,
	}
	p := &plan.Plan{Root: op, Slots: 4, Output: []plan.Slot{from, to, path}}
	if op.Input = (&plan.NodeScan{Node: from, All: true}); op.Into {
		op.Input = &plan.NodeScan{Stage: plan.Stage{Input: op.Input}, Node: to, All: true}
	}
	if op.Paths == plan.EveryPath {
		op.Min = r.IntN(4)
	}
	if op.Paths == plan.ReachOnly || r.IntN(4) == 0 {
		op.Path, p.Output = plan.NoSlot, p.Output[:2]
	}
	if r.IntN(5) == 0 {
		op.Types = []string{"T0", "Unknown"}
	}
	if r.IntN(3) == 0 {
		op.Where = &plan.Property{Of: &plan.Var{Slot: edge}, Key: "open"}
	}
	return p, op
}

func TestPathsAreThoseOfBruteForce(t *testing.T) {
	node := shardtest.Start(t, shardtest.Options{Shards: 2, IDBlock: 1})
	for seed := range uint64(40) {
		r := rand.New(rand.NewPCG(seed, 0))
		g := newGraph(t, node, fmt.Sprint(seed))
		m, env := randomModel(g, r), g.env()
		for range 80 {
			p, op := randomExpansion(r)
			program, err := exec.Compile(p)
			must(t, err)
			want := m.rows(op)
			for _, env.Plain = range []bool{false, true} {
				got, err := prepared{p, program, nil}.run(t.Context(), env)
				must(t, err)
				if sameRows(t, fmt.Sprintf("seed %d, plain %t, %+v on %v", seed, env.Plain, *op, m.edges), got, want); t.Failed() {
					return
				}
			}
		}
	}
}

func TestLongPathsNeedNoStack(t *testing.T) {
	g := newGraph(t, shardtest.Start(t, shardtest.Options{}), "ring")
	g.write(`UNWIND range(0, 19999) AS i CREATE (n {i: i}) WITH collect(n) AS ring
		UNWIND range(0, 19999) AS i WITH ring[i] AS a, ring[(i + 1) %% 20000] AS b CREATE (a)-[:NEXT]->(b)`)
	env := g.env()
	for text, want := range map[string]string{
		"MATCH ({i: 0})-[*]->(b) RETURN count(*)":                                    "20000",
		"MATCH ({i: 0})-[*]-(b) RETURN count(*)":                                     "40000",
		"MATCH p = ({i: 0})-[*]->({i: 19999}) RETURN length(p)":                      "19999",
		"MATCH (a {i: 0}), (b {i: 15000}) RETURN length(shortestPath((a)-[*]->(b)))": "15000",
		"MATCH (a {i: 0}), (b {i: 15000}) RETURN length(shortestPath((a)-[*]-(b)))":  "5000",
	} {
		sameRows(t, text, read(t, env, text), rows{want})
	}
}
