package exec

import (
	"cmp"
	"math"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/traverse"
)

// maxBatchEdges ends a batch of long paths early.
const maxBatchEdges = 64 * batch.Size

// varExpand follows a variable-length relationship. It gives each path as the
// number of a trail, which a pathMaker turns into a value after any filters.
type varExpand struct {
	fanout
	op        *plan.VarExpand
	maxLength int
	hop       *traverse.Hop
	trails    *traverse.Trails
	walker    *traverse.Walker
	finder    *traverse.Finder
	// walking says which of the two serves the current rows.
	walking bool
	visit   traverse.Visitor

	edges edgeFilter

	from, to         ends
	starts           []value.NodeID
	startRows        []int32
	wantTo, wantPath bool
	nodes, trailIDs  batch.Column
}

// filteredPaths builds a VarExpand that is the last of ops, or is followed only by
// filters that do not read its path. It returns how many operators it took.
func (at *site) filteredPaths(ops []plan.Op) int {
	first := len(ops) - 1
	for first > 0 && isFilter(ops[first]) && len(ops)-first < 8 {
		first--
	}
	op, ok := ops[first].(*plan.VarExpand)
	filters := ops[first+1:]
	if !ok || slices.ContainsFunc(filters, func(f plan.Op) bool { return slices.Contains(batch.UsageOfOp(f).Free, op.Path) }) {
		return 0
	}
	trails, trail := &traverse.Trails{}, plan.NoSlot
	if at.live[op.Path] {
		trail = at.s.NewSlot()
		at.prepend(&pathMaker{stage: at.stage(), op: op, trails: trails, trail: trail, carry: at.carry(op.Path)}, nil, nil)
		at.live.Remove(op.Path).Add(trail)
	}
	for _, f := range slices.Backward(filters) {
		at.add(f, func() operator { return at.operator(f) })
	}
	at.add(op, func() operator {
		o := at.varExpand(op, trails, trail)
		at.live.Remove(trail)
		return o
	})
	return len(ops) - first
}

func isFilter(op plan.Op) bool {
	_, ok := op.(*plan.Filter)
	return ok
}

func (at *site) varExpand(op *plan.VarExpand, trails *traverse.Trails, trail plan.Slot) operator {
	to := at.live.Keep(op.To)
	if op.Into {
		to = plan.NoSlot
	}
	o := &varExpand{
		fanout: at.fanout(to, trail), op: op, maxLength: op.Max, trails: trails,
		wantTo: to != plan.NoSlot, wantPath: trail != plan.NoSlot,
	}
	if op.Max < 0 {
		o.maxLength = math.MaxInt
	}
	o.adds(to, &o.nodes)
	o.adds(trail, &o.trailIDs)
	o.hop = at.filteredHop(&o.edges, &op.Step, op.Edge, op.Where)
	switch {
	case op.Paths == plan.EveryPath:
		o.walker = traverse.NewWalker(o.hop, trails)
		if op.Into && o.maxLength > 2 {
			o.finder = traverse.NewFinder(o.hop, trails, min(op.Min, 1), o.maxLength)
		}
	case op.Min > 1 || op.Paths == plan.ReachOnly && o.wantPath:
		at.Fail("a search for shortest paths needs a minimal length of 0 or 1")
	default:
		o.finder = traverse.NewFinder(o.hop, trails, op.Min, o.maxLength)
	}
	o.visit = o.visitPath
	return o
}

func (o *varExpand) push(n int) error {
	if err := o.from.load(o.s, o.s.Column(o.op.From), n); err != nil {
		return err
	}
	if o.op.Into {
		if err := o.to.load(o.s, o.s.Column(o.op.To), n); err != nil {
			return err
		}
	}
	o.starts, o.startRows = o.starts[:0], o.startRows[:0]
	for row, place := range o.from.places {
		if place >= 0 && (!o.op.Into || o.to.places[row] >= 0) {
			o.starts, o.startRows = append(o.starts, o.from.nodes[place]), append(o.startRows, int32(row))
		}
	}
	if len(o.starts) == 0 || o.op.Min > o.maxLength {
		return nil
	}
	o.begin()
	o.edges.grab()
	o.trails.Clear()
	var err error
	if o.walking = o.finder == nil || o.walker != nil && o.s.Plain; o.walking {
		err = o.walker.Walk(o.starts, o.startRows, o.op.Min, o.maxLength, o.visit)
	} else {
		err = o.search()
	}
	if err != nil && !isRowError(o.s, err) {
		return err
	}
	return cmp.Or(o.flush(), err) // The paths found before an error may be all that a limit wants.
}

func (o *varExpand) target(row int32) value.NodeID { return o.to.nodes[o.to.places[row]] }

func (o *varExpand) visitPath(row int32, end value.NodeID) (enough bool, err error) {
	if o.op.Into && end != o.target(row) {
		return false, nil
	}
	var trail traverse.Trail
	switch {
	case !o.wantPath:
	case o.walking:
		trail = o.walker.Trail()
	default:
		trail = o.finder.Trail()
	}
	err = o.addPath(row, end, trail)
	return o.last || o.op.Paths == plan.OneShortest || o.needless(int(row)), err
}

func (o *varExpand) addPath(row int32, end value.NodeID, trail traverse.Trail) error {
	o.rows = append(o.rows, row)
	if o.wantTo {
		o.nodes = append(o.nodes, end.Value())
	}
	full := len(o.rows) == batch.Size
	if o.wantPath {
		o.trailIDs = append(o.trailIDs, value.Int(int64(trail)))
		full = full || o.trails.Steps() > maxBatchEdges+2*o.trails.Length(trail)
	}
	if !full {
		return nil
	}
	err := o.flush()
	o.trails.Clear()
	return err
}

// search serves the rows one by one, each with breadth-first searches of its own.
func (o *varExpand) search() error {
	if len(o.starts) > 1 && o.s.Remote {
		if err := o.finder.FetchAhead(o.from.nodes, false); err != nil {
			return err
		}
		if err := o.finder.FetchAhead(o.to.nodes, true); err != nil {
			return err
		}
	}
	for i, row := range o.startRows {
		var err error
		switch {
		case o.needless(int(row)):
		case o.op.Into:
			err = o.searchTo(row, o.starts[i], o.target(row))
		default:
			err = o.searchAround(row, o.starts[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (o *varExpand) searchTo(row int32, start, end value.NodeID) error {
	if o.op.Paths == plan.EveryPath {
		return o.finder.Between(row, start, end, o.op.Min, o.visit)
	}
	if o.wantPath || o.op.Paths == plan.AllShortest {
		return o.finder.Shortest(row, start, end, o.visit)
	}
	if connected, err := o.finder.Connected(row, start, end); !connected || err != nil {
		return err
	}
	return o.addPath(row, end, 0)
}

func (o *varExpand) searchAround(row int32, start value.NodeID) error {
	reached, err := o.finder.Reach(row, start)
	if err != nil {
		return err
	}
	if !o.wantPath && o.op.Paths != plan.AllShortest {
		var nodes *batch.Column
		if o.wantTo {
			nodes = &o.nodes
		}
		return o.addNodes(int(row), reached, nodes)
	}
	for _, end := range reached {
		if o.op.Paths == plan.OneShortest && end != start && !o.s.Plain {
			err = o.addPath(row, end, o.finder.TrailTo(end))
		} else {
			err = o.searchTo(row, start, end)
		}
		if err != nil || o.needless(int(row)) {
			return err
		}
	}
	return nil
}

// pathMaker makes the paths of a varExpand.
type pathMaker struct {
	stage
	op     *plan.VarExpand
	trails *traverse.Trails
	trail  plan.Slot
	carry  batch.Carry
	paths  batch.Column
}

func (o *pathMaker) push(n int) error {
	trails := o.s.Column(o.trail)
	o.carry.Grab()
	for from, to := 0, 0; from < n; from = to {
		for edges := 0; to < n && edges < maxBatchEdges; to++ {
			edges += o.trails.Length(traverse.Trail(trails.At(to).Int()))
		}
		mark := o.s.Mark()
		if err := o.trails.Values(o.s, trails.Range(from, to), batch.Resize(o.s, &o.paths, to-from), o.op.Reversed); err != nil {
			return err
		}
		if to-from < n {
			o.carry.Range(from, to)
		}
		o.s.Set(o.op.Path, o.paths)
		if err := o.send(to - from); err != nil {
			return err
		}
		o.s.Drop(mark)
	}
	return nil
}
