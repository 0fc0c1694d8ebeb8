package exec

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// relation is a set of tuples, numbered in the order in which they were added.
// A round reads those below end, of which the ones from newest on came in the round before.
type relation struct {
	tuples      batch.KeyTable
	newest, end int
}

// fixpoint computes the relations when its pipeline starts, and then passes its rows on.
// A round pushes the newest tuples through the rules in batches, so it reads the graph a frontier at a time.
type fixpoint struct {
	stage
	relations []relation
	strata    [][]rule
}

type rule struct {
	plan      *pipeline
	head      *relation
	recursive bool
}

func (at *site) fixpoint(op *plan.Fixpoint) operator {
	o := &fixpoint{stage: at.stage(), strata: make([][]rule, len(op.Strata))}
	for _, width := range op.Widths {
		o.relations = append(o.relations, relation{tuples: batch.NewKeyTable(at.s, width)})
	}
	at.relations = o.relations
	for i, rules := range op.Strata {
		for _, r := range rules {
			head, columns := &o.relations[r.Relation], make([]batch.Column, len(r.Output))
			add := func(n int) error {
				for i, slot := range r.Output {
					columns[i] = o.s.Column(slot)
				}
				_, err := head.tuples.Add(columns, n)
				return err
			}
			o.strata[i] = append(o.strata[i], rule{at.chain(r.Plan, batch.Slots{}.Add(r.Output...), &receiver{receive: add}, nil), head, r.Recursive})
		}
	}
	return o
}

func (o *fixpoint) start() error {
	for i := range o.relations {
		r := &o.relations[i]
		r.tuples.Reset()
		r.newest, r.end = 0, 0
	}
	for _, rules := range o.strata {
		for grew, recursive := true, false; grew; recursive = true {
			for _, r := range rules {
				if r.recursive != recursive {
					continue
				}
				if err := r.plan.run(1); err != nil {
					return err
				}
			}
			if err := o.s.Tick(16 * len(rules)); err != nil {
				return err
			}
			grew = endRound(rules)
		}
	}
	return nil
}

// endRound lets the next round see what the rules added, and reports whether that is anything.
func endRound(rules []rule) (grew bool) {
	for _, r := range rules {
		r.head.newest = r.head.end
	}
	for _, r := range rules {
		r.head.end = r.head.tuples.Len()
		grew = grew || r.head.newest < r.head.end
	}
	return grew
}

func (o *fixpoint) push(n int) error { return o.send(n) }

type relationScan struct {
	fanout
	relation *relation
	newest   bool
	// given are the relation's columns that the operator gives, and values their buffers.
	given  []int
	values []batch.Column

	// keyed are the columns that must equal keys. The tuples that have been needed in this run are
	// in an index on them.
	keyed              []int
	keys               []expr.Expr
	keyColumns, stored []batch.Column
	index              batch.KeyTable
	byKey              chains
	from               int
	run                uint64
	account            batch.Account
}

func (at *site) relationScan(op *plan.RelationScan) operator {
	if op.Relation >= len(at.relations) {
		at.Fail("a relation cannot be read outside the plan that computes it")
		return nil
	}
	o := &relationScan{fanout: at.fanout(op.Columns...), relation: &at.relations[op.Relation], newest: op.Newest, values: make([]batch.Column, len(op.Columns))}
	for column, slot := range op.Columns {
		if at.live[slot] {
			o.adds(slot, &o.values[column])
			o.given = append(o.given, column)
		}
		if key := op.Keys[column]; key != nil {
			o.keyed, o.keys = append(o.keyed, column), append(o.keys, at.Compile(key))
		}
	}
	o.keyColumns, o.stored = make([]batch.Column, len(o.keys)), make([]batch.Column, len(o.keys))
	o.index = batch.NewKeyTable(at.s, len(o.keys))
	return o
}

func (o *relationScan) push(n int) error {
	from := 0
	if o.newest {
		from = o.relation.newest
	}
	if len(o.keys) > 0 {
		return o.lookUp(n, from)
	}
	o.begin()
	for row := range n {
		for tuple := from; tuple < o.relation.end && !o.needless(row); tuple++ {
			if err := o.give(row, tuple); err != nil {
				return err
			}
		}
	}
	return o.flush()
}

func (o *relationScan) give(row, tuple int) error {
	for _, column := range o.given {
		o.values[column] = append(o.values[column], o.relation.tuples.Value(tuple, column))
	}
	return o.add(row)
}

func (o *relationScan) lookUp(n, from int) error {
	if err := expr.EvalAll(o.keys, n, o.keyColumns); err != nil {
		return err
	}
	if o.run != o.s.Run() || o.from != from {
		o.index.Reset()
		o.account.Clear(o.s)
		o.byKey.reset()
		o.run, o.from = o.s.Run(), from
		if n == 1 && !o.s.Plain {
			return o.sift(from)
		}
	}
	if err := o.extendIndex(from); err != nil {
		return err
	}
	ids, err := o.index.Find(o.keyColumns, n)
	if err != nil {
		return err
	}
	o.begin()
	for row, id := range ids {
		if id < 0 {
			continue
		}
		for i := o.byKey.first[id]; i >= 0 && !o.needless(row); i = o.byKey.following[i] {
			if err := o.give(row, from+int(i)); err != nil {
				return err
			}
		}
	}
	return o.flush()
}

// sift looks up one row by reading every tuple, which costs less than an index that no other row may need.
func (o *relationScan) sift(from int) error {
	o.begin()
tuples:
	for tuple := from; tuple < o.relation.end && !o.needless(0); tuple++ {
		for i, column := range o.keyed {
			if v, key := o.relation.tuples.Value(tuple, column), o.keyColumns[i][0]; v != key && !value.Same(v, key) {
				continue tuples
			}
		}
		if err := o.give(0, tuple); err != nil {
			return err
		}
	}
	if err := o.s.Tick(o.relation.end - from); err != nil {
		return err
	}
	return o.flush()
}

// extendIndex makes the index cover the tuples from one up to the relation's end. It numbers them from there.
func (o *relationScan) extendIndex(from int) error {
	for next := from + len(o.byKey.following); next < o.relation.end; next = from + len(o.byKey.following) {
		n := min(o.relation.end-next, batch.Size)
		for i, column := range o.keyed {
			for row := range batch.Resize(o.s, &o.stored[i], n) {
				o.stored[i][row] = o.relation.tuples.Value(next+row, column)
			}
		}
		o.account.Add(o.s, 12*n)
		ids, err := o.index.Add(o.stored, n)
		if err != nil {
			return err
		}
		for _, id := range ids {
			o.byKey.open(id)
			o.byKey.add(id)
		}
	}
	return nil
}
