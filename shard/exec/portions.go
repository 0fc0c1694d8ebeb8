package exec

import (
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

const (
	// portionBytes is about how much memory the rows of one portion may take while they are worked on.
	portionBytes = 2 << 20
	// The first portion of a run has firstPortion rows, and each has at most portionGrowth times as many as the one before.
	firstPortion  = 4
	portionGrowth = 16
)

// portions stands before an operator that builds a list for each row. It cuts a batch
// into portions, so that the lists of a whole batch need not be in memory together.
type portions struct {
	stage
	carry batch.Carry
	// size is the number of rows in the next portion of the given run.
	size int
	run  uint64
}

func (at *site) portions() operator { return &portions{stage: at.stage(), carry: at.carry()} }

// buildsLists reports whether op computes, for each row, a list that may be far larger than the row.
func buildsLists(op plan.Op) bool {
	switch op.(type) {
	case *plan.Project, *plan.Unwind, *plan.Filter, *plan.Aggregate:
	default:
		return false
	}
	builds := false
	plan.Walker{Expr: func(e plan.Expr) {
		switch e := e.(type) {
		case *plan.Call:
			builds = builds || e.Function == "range"
		case *plan.Comprehension:
			builds = builds || e.Quantifier == plan.Each
		case *plan.Subquery:
			builds = builds || e.Kind == plan.Collect
		}
	}}.InOp(op)
	return builds
}

func (o *portions) push(n int) error {
	if n == 1 {
		return o.next.push(n)
	}
	if o.run != o.s.Run() {
		o.run = o.s.Run()
		o.size = firstPortion
	}
	o.carry.Grab()
	for from := 0; from < n; {
		rows := min(o.size, n-from)
		o.carry.Range(from, from+rows)
		bytes, err := o.s.Surge(func() error { return o.send(rows) })
		if err != nil {
			return err
		}
		fitting := portionBytes / (1 + bytes/rows)
		o.size = max(min(fitting, portionGrowth*o.size, batch.Size), 1)
		from += rows
	}
	return nil
}
