package exec

import (
	"errors"
	"fmt"
	"math"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// sumOfCounts evaluates the counts of SKIP and LIMIT. clause names them in an error.
func sumOfCounts(counts []expr.Expr, clause string) (sum int, err error) {
	for _, count := range counts {
		c, err := count.Eval(1)
		if err != nil {
			return 0, err
		}
		if c[0].Kind() != value.KindInt || c[0].Int() < 0 {
			return 0, fmt.Errorf("%s operates only on non-negative integers", clause)
		}
		sum += min(int(c[0].Int()), math.MaxInt-sum)
	}
	return sum, nil
}

type skip struct {
	stage
	count []expr.Expr
	carry batch.Carry
	left  int
}

func (o *skip) start() (err error) {
	o.left, err = sumOfCounts(o.count, "Skip")
	return err
}

func (o *skip) push(n int) error {
	skipped := min(o.left, n)
	if o.left -= skipped; skipped == n {
		return nil
	}
	if skipped > 0 {
		o.carry.Grab()
		o.carry.Range(skipped, n)
	}
	return o.send(n - skipped)
}

type limit struct {
	stage
	counts  []expr.Expr
	carry   batch.Carry
	reached error
	left    int
}

func (at *site) limit(op *plan.Limit) operator {
	o := &limit{stage: at.stage(), counts: at.CompileAll(op.Counts), carry: at.carry(), reached: errors.New("the limit is reached")}
	at.pipeline.limits = append(at.pipeline.limits, limitAt{o.reached, len(at.pipeline.operators)})
	at.limited = true
	return o
}

func (o *limit) start() (err error) {
	o.left, err = sumOfCounts(o.counts, "Limit")
	return err
}

func (o *limit) push(n int) error {
	if n > o.left {
		n = o.left
		o.carry.Grab()
		o.carry.Range(0, n)
	}
	if n > 0 {
		if err := o.send(n); err != nil {
			return err
		}
	}
	if o.left -= n; o.left == 0 {
		return o.reached
	}
	return nil
}
