package exec

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/exec/traverse"
	"github.com/shoal-graph/shoal/shard/view"
)

// ends are the nodes in a column, without nulls and without repeats from row to row.
type ends struct {
	nodes []value.NodeID
	// places holds each row's position in nodes, or -1 for null.
	places []int32
}

func (e *ends) load(s *batch.State, c batch.Column, n int) error {
	nodes, places := batch.Resize(s, &e.nodes, len(c))[:0], batch.Resize(s, &e.places, n)
	for row := range places {
		switch v := c.At(row); {
		case v.Kind() == value.KindNode:
			if len(nodes) == 0 || nodes[len(nodes)-1] != v.Node() {
				nodes = append(nodes, v.Node())
			}
			places[row] = int32(len(nodes) - 1)
		case v.IsNull():
			places[row] = -1
		default:
			return value.Mismatch(v, value.KindNode, value.KindNull)
		}
	}
	e.nodes = nodes
	return nil
}

// usedEdges are the edges that other parts of a pattern have taken.
type usedEdges struct {
	slots   []plan.Slot
	columns []batch.Column
	edges   []value.Edge
	ids     []value.EdgeID
}

func (u *usedEdges) grab(s *batch.State) {
	u.columns = u.columns[:0]
	for _, slot := range u.slots {
		u.columns = append(u.columns, s.Column(slot))
	}
}

// of returns those of one row.
func (u *usedEdges) of(row int) ([]value.EdgeID, error) {
	u.ids = u.ids[:0]
	for _, c := range u.columns {
		v := c.At(row)
		if v.Kind() == value.KindEdge {
			u.ids = append(u.ids, v.EdgeID())
			continue
		}
		var err error
		if u.edges, err = expr.AppendEdges(u.edges[:0], v); err != nil {
			return nil, err
		}
		for _, edge := range u.edges {
			u.ids = append(u.ids, edge.ID)
		}
	}
	return u.ids, nil
}

type expand struct {
	fanout
	step             *plan.Step
	hop              *traverse.Hop
	hood             traverse.Neighbourhood
	from, to         ends
	used             usedEdges
	wantTo, wantEdge bool
	nodes, edges     batch.Column
	pairs            []value.Edge
}

func (at *site) expand(op *plan.Expand) operator {
	to, edge := at.live.Keep(op.To), at.live.Keep(op.Edge)
	if op.Into {
		to = plan.NoSlot
	}
	o := &expand{
		fanout: at.fanout(to, edge), step: &op.Step, hop: traverse.NewHop(at.s, &op.Step),
		used: usedEdges{slots: op.Unlike}, wantTo: to != plan.NoSlot, wantEdge: edge != plan.NoSlot,
	}
	o.adds(to, &o.nodes)
	o.adds(edge, &o.edges)
	return o
}

func (o *expand) push(n int) error {
	near, far := &o.from, &o.to
	if err := near.load(o.s, o.s.Column(o.step.From), n); err != nil {
		return err
	}
	if o.step.Into {
		if err := far.load(o.s, o.s.Column(o.step.To), n); err != nil {
			return err
		}
		// Writes keep changing adjacencies, so that reading a whole one for each row would be dear on a hub.
		if o.s.Txn != nil && len(o.step.Types) == 1 && !o.s.Plain {
			return o.pushPairs(n)
		}
		// Either end's adjacency gives the same edges in the same order, so read the end that repeats more.
		if len(far.nodes) < len(near.nodes) && !o.s.Plain {
			near, far = far, near
		}
	}
	if err := o.hood.Fetch(o.hop, near.nodes, near == &o.to); err != nil {
		return err
	}
	o.begin()
	o.used.grab(o.s)
	for row, place := range near.places {
		var runs []traverse.Run
		switch {
		case place < 0 || o.needless(row):
		case !o.step.Into:
			runs = o.hood.Runs(int(place))
		case far.places[row] >= 0:
			runs = o.hood.RunsTo(int(place), far.nodes[far.places[row]])
		}
		if len(runs) > 0 {
			if err := o.addRuns(row, near.nodes[place], runs); err != nil {
				return err
			}
		}
	}
	return o.flush()
}

// pushPairs is push for bound ends and one type. It reads only the edges between the ends.
func (o *expand) pushPairs(n int) error {
	pairs := batch.Resize(o.s, &o.pairs, n)[:0]
	for row, from := range o.from.places {
		if to := o.to.places[row]; from >= 0 && to >= 0 {
			pairs = append(pairs, value.Edge{Source: o.from.nodes[from], Target: o.to.nodes[to]})
		}
	}
	if err := o.hood.FetchBetween(o.hop, pairs); err != nil {
		return err
	}
	o.begin()
	o.used.grab(o.s)
	place := 0
	for row, from := range o.from.places {
		if from < 0 || o.to.places[row] < 0 {
			continue
		}
		runs := o.hood.Runs(place)
		if place++; len(runs) > 0 && !o.needless(row) {
			if err := o.addRuns(row, o.from.nodes[from], runs); err != nil {
				return err
			}
		}
	}
	return o.flush()
}

func (o *expand) addRuns(row int, node value.NodeID, runs []traverse.Run) error {
	used, err := o.used.of(row)
	if err != nil {
		return err
	}
	for _, run := range runs {
		for links := run.Links; len(links) > 0; {
			n := min(len(links), batch.Size-len(o.rows))
			if o.last {
				n = 1
			}
			added := o.addLinks(row, node, run, links[:n], used)
			if links = links[n:]; len(o.rows) == batch.Size {
				if err := o.flush(); err != nil || o.needless(row) {
					return err
				}
			}
			if o.last && added > 0 {
				return nil
			}
		}
	}
	return o.s.Tick(len(used))
}

// addLinks adds the rows of some links, for which the batch has room, and returns how many it did not skip.
func (o *expand) addLinks(row int, node value.NodeID, run traverse.Run, links view.Adjacency, used []value.EdgeID) (added int) {
	for len(links) > 0 {
		n := 0
		if len(used) == 0 && !run.SkipLoops {
			n = len(links)
		}
		for n < len(links) && !slices.Contains(used, links[n].EdgeID()) && (!run.SkipLoops || links[n].Neighbour() != node) {
			n++
		}
		o.addRows(row, n)
		if o.wantTo {
			for i, out := 0, extend(&o.nodes, n); i < len(out); i++ {
				out[i] = links[i].Neighbour().Value()
			}
		}
		if o.wantEdge {
			for i, out := 0, extend(&o.edges, n); i < len(out); i++ {
				out[i] = links[i].Edge(node, run.Direction).Value()
			}
		}
		added += n
		links = links[min(n+1, len(links)):]
	}
	return added
}
