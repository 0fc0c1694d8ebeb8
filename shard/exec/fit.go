package exec

import (
	"math"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/exec/traverse"
)

// shortestFit tries the paths of each row, shorter ones first, until one meets its conditions.
type shortestFit struct {
	fanout
	op        *plan.ShortestFit
	maxLength int
	trails    traverse.Trails
	deepener  *traverse.Deepener
	edges     edgeFilter

	while, when, fits []*expr.Condition
	inputs            batch.Carry

	from, to ends
	// found is true once the current row has a path.
	found bool
	// length, trail and path describe the path being tried.
	length, trail, path [1]value.Value
	// paths are those that wait to be given out, and bytes counts them.
	paths batch.Column
	bytes batch.Account
}

func (at *site) shortestFit(op *plan.ShortestFit) operator {
	o := &shortestFit{
		fanout: at.fanout(op.Path), op: op, maxLength: op.Max, inputs: batch.NewCarry(at.s, batch.UsageOfOp(op).Free),
		while: at.conditions(op.While), when: at.conditions(op.When), fits: at.conditions(op.Fits),
	}
	if op.Max < 0 {
		o.maxLength = math.MaxInt
	}
	o.adds(op.Path, &o.paths)
	hop := at.filteredHop(&o.edges, &op.Step, op.Edge, op.Where)
	o.deepener = traverse.NewDeepener(hop, &o.trails, op.Min, o.maxLength)
	return o
}

func (at *site) conditions(exprs []plan.Expr) []*expr.Condition {
	conditions := make([]*expr.Condition, len(exprs))
	for i, e := range exprs {
		conditions[i] = at.Condition(e)
	}
	return conditions
}

func (o *shortestFit) push(n int) error {
	if err := o.from.load(o.s, o.s.Column(o.op.From), n); err != nil {
		return err
	}
	if err := o.to.load(o.s, o.s.Column(o.op.To), n); err != nil {
		return err
	}
	o.begin()
	o.edges.grab()
	o.inputs.Grab()
	for row := range n {
		from, to := o.from.places[row], o.to.places[row]
		if from < 0 || to < 0 || o.needless(row) {
			continue
		}
		if err := o.search(int32(row), o.from.nodes[from], o.to.nodes[to]); err != nil {
			return err
		}
		// The next row's search may be long, and a limit may not need it.
		if err := o.sendPaths(); err != nil {
			return err
		}
	}
	return nil
}

func (o *shortestFit) search(row int32, start, end value.NodeID) error {
	if connected, err := o.deepener.Connected(row, start, end); !connected || err != nil {
		return err
	}
	visit := func(row int32, node value.NodeID) (enough bool, err error) {
		if node != end {
			return false, nil
		}
		return o.try(row)
	}
	shortest := o.deepener.Distance()
	longest := min(o.maxLength, int(o.s.View.Counts().Edges))
	o.found = false
	for length, longer := shortest, true; length <= longest && longer && !o.found; length++ {
		o.length[0] = value.Int(int64(length))
		var err error
		switch {
		case !o.mayHold(o.while, row):
			return nil
		case !o.mayHold(o.when, row):
			err = o.s.Tick(16)
		case length == shortest:
			err = o.deepener.Shortest(row, start, end, visit)
		default:
			longer, err = o.deepener.OfLength(row, start, end, length, visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// mayHold tests the current length. A failure is left to Fits, since there may be no path of this length.
func (o *shortestFit) mayHold(conditions []*expr.Condition, row int32) bool {
	ok, err := o.holds(conditions, row)
	return ok || err != nil
}

func (o *shortestFit) holds(conditions []*expr.Condition, row int32) (bool, error) {
	defer o.s.Drop(o.s.Mark())
	o.inputs.Range(int(row), int(row)+1)
	o.s.Set(o.op.Length, o.length[:])
	o.s.Set(o.op.Path, o.path[:])
	for _, condition := range conditions {
		if rows, err := condition.Rows(1); len(rows) == 0 || err != nil {
			return false, err
		}
	}
	return true, nil
}

// try keeps the path that is being visited, if it fits.
func (o *shortestFit) try(row int32) (enough bool, err error) {
	defer o.s.Drop(o.s.Mark())
	o.trails.Clear()
	o.trail[0] = value.Int(int64(o.deepener.Trail()))
	if err := o.trails.Values(o.s, o.trail[:], o.path[:], false); err != nil {
		return false, err
	}
	if fits, err := o.holds(o.fits, row); !fits || err != nil {
		return false, err
	}
	o.found = true
	o.rows = append(o.rows, row)
	o.paths = append(o.paths, o.path[0])
	o.bytes.Add(o.s, value.Size(o.path[0]))
	if len(o.rows) == batch.Size || len(o.rows)*int(o.length[0].Int()) > maxBatchEdges {
		err = o.sendPaths()
	}
	return !o.op.All || o.needless(int(row)), err
}

func (o *shortestFit) sendPaths() error {
	err := o.flush()
	o.bytes.Clear(o.s)
	return err
}
