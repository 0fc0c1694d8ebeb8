package exec

import (
	"math"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// A scan asks for few nodes at first, in case few are wanted, and then for more and more.
	firstScanSize = 32
	maxScanSize   = 4 * batch.Size
	// maxRemembered is about how many nodes a scan keeps for its next row.
	maxRemembered = 1 << 16
)

type nodeScan struct {
	fanout
	m      *machine
	op     *plan.NodeScan
	isLeaf bool
	label  batch.Names[value.LabelID]
	nodes  batch.Column
	target *batch.Column
	ids    []value.NodeID
	size   int

	// remembered are the nodes below resume, as of epoch.
	remembered []value.NodeID
	resume     value.NodeID
	epoch      uint64
	account    batch.Account

	// keyed is nil unless the filters after the scan compare properties with values of its input rows.
	keyed *keyedNodes
}

func (at *site) nodeScan(op *plan.NodeScan) operator {
	o := &nodeScan{fanout: at.fanout(op.Node), m: at.m, op: op, isLeaf: plan.Op(op) == at.leaf, label: batch.Labels(op.Label)}
	o.target = wanted(at.live.Keep(op.Node), &o.nodes)
	o.adds(at.live.Keep(op.Node), &o.nodes)
	if !o.isLeaf {
		o.keyed = at.keyedNodes(op)
	}
	return o
}

func (o *nodeScan) push(n int) error {
	label := view.AnyLabel
	if !o.op.All {
		ids := o.label.IDs(o.s)
		if len(ids) == 0 {
			return nil
		}
		label = ids[0]
	}
	isKeyed := o.keyed != nil && o.keyed.prepare(n)
	o.begin()
	o.size = firstScanSize
	if o.isLeaf {
		return o.scanLeaf(label)
	}
	if o.epoch != o.s.Epoch() {
		o.remembered, o.resume, o.epoch = o.remembered[:0], 0, o.s.Epoch()
		o.account.Clear(o.s)
	}
	if isKeyed {
		return o.lookUp(n, label)
	}
	for row := range n {
		if err := o.addNodes(row, o.remembered, o.target); err != nil {
			return err
		}
		if err := o.scan(row, label, o.resume, o.s.View.NodeLimit()); err != nil {
			return err
		}
	}
	return o.flush()
}

// lookUp gives each row the nodes that may have its key, and then all those that the table had no room for.
func (o *nodeScan) lookUp(n int, label value.LabelID) error {
	if err := o.keyed.catchUp(label); err != nil {
		return err
	}
	for row := range n {
		ids, err := o.keyed.find(row)
		if err != nil {
			return err
		}
		if err := o.addNodes(row, ids, o.target); err != nil {
			return err
		}
		if err := o.scan(row, label, o.keyed.end, o.s.View.NodeLimit()); err != nil {
			return err
		}
	}
	return o.flush()
}

func (o *nodeScan) scanLeaf(label value.LabelID) error {
	if o.m.ranges == nil {
		return o.scan(0, label, 0, o.s.View.NodeLimit())
	}
	o.size = maxScanSize
	for from, to := o.m.ranges.take(); from < to; from, to = o.m.ranges.take() {
		if err := o.scan(0, label, from, to); err != nil {
			return err
		}
	}
	return nil
}

func (o *nodeScan) scan(row int, label value.LabelID, from, to value.NodeID) error {
	for from < to && !o.needless(row) {
		ids, next, err := o.m.source(o.isLeaf).Scan(label, from, to, o.size, o.ids[:0])
		if err != nil {
			return err
		}
		if !o.isLeaf && from == o.resume && len(o.remembered) < maxRemembered {
			o.remembered, o.resume = append(o.remembered, ids...), next
			o.account.Add(o.s, 8*len(ids))
		}
		o.ids, from = ids, next
		// A view may give far more than was asked for.
		for len(ids) > 0 {
			n := min(len(ids), o.size)
			if err := o.addNodes(row, ids[:n], o.target); err != nil {
				return err
			}
			if err := o.flush(); err != nil {
				return err
			}
			ids, o.size = ids[n:], min(4*o.size, maxScanSize)
		}
		if err := o.s.Check(); err != nil {
			return err
		}
	}
	return nil
}

type nodeByID struct {
	fanout
	list  expr.Expr
	nodes batch.Column

	// candidates are the ids to check, and candidateRows their input rows.
	candidates    []value.NodeID
	candidateRows []int32
	ids           []value.NodeID
	records       []value.Record
}

func (at *site) nodeByID(op *plan.NodeByID) operator {
	o := &nodeByID{fanout: at.fanout(op.Node), list: at.Compile(op.IDs)}
	o.adds(op.Node, &o.nodes)
	return o
}

func (o *nodeByID) push(n int) error {
	lists, err := o.list.Eval(n)
	if err != nil {
		return err
	}
	o.begin()
	o.candidates, o.candidateRows = o.candidates[:0], o.candidateRows[:0]
	for row := range n {
		if row < len(lists) {
			if err := o.parse(lists[row]); err != nil {
				return err
			}
		}
		for _, id := range o.ids {
			o.candidates, o.candidateRows = append(o.candidates, id), append(o.candidateRows, int32(row))
			if len(o.candidates) == batch.Size {
				if err := o.check(); err != nil {
					return err
				}
			}
		}
	}
	return o.check()
}

// parse sets ids to those that equal an item of list.
func (o *nodeByID) parse(list value.Value) error {
	items, isList := list.AsList()
	if !isList && !list.IsNull() {
		return value.Mismatch(list, value.KindList, value.KindNull)
	}
	o.ids = o.ids[:0]
	limit := float64(o.s.View.NodeLimit())
	for _, item := range items {
		if !item.IsNumber() {
			continue
		}
		if id := item.Number(); id >= 0 && id < limit && id == math.Trunc(id) {
			o.ids = append(o.ids, value.NodeID(id))
		}
	}
	slices.Sort(o.ids)
	o.ids = slices.Compact(o.ids)
	return o.s.Tick(len(items))
}

// check gives out the candidates that exist.
func (o *nodeByID) check() error {
	if len(o.candidates) == 0 {
		return nil
	}
	records := batch.Resize(o.s, &o.records, len(o.candidates))
	if err := o.s.View.Nodes(o.candidates, records); err != nil {
		return err
	}
	for i, record := range records {
		if record.Exists() {
			o.rows, o.nodes = append(o.rows, o.candidateRows[i]), append(o.nodes, o.candidates[i].Value())
		}
	}
	o.candidates, o.candidateRows = o.candidates[:0], o.candidateRows[:0]
	return o.flush()
}

type countEntities struct {
	stage
	op    *plan.CountEntities
	count [1]value.Value
}

func (o *countEntities) push(n int) error {
	counts, count := o.s.View.Counts(), int64(0)
	owner, known := o.s.View.Schema().OwnerID(o.op.Entity, o.op.Owner)
	switch nodes := o.op.Entity == schema.Node; {
	case o.op.All && nodes:
		count = counts.Nodes
	case o.op.All:
		count = counts.Edges
	case known && nodes:
		count = counts.Label(value.LabelID(owner))
	case known:
		count = counts.Type(value.TypeID(owner))
	}
	o.count[0] = value.Int(count)
	o.s.Set(o.op.Count, o.count[:])
	return o.send(n)
}
