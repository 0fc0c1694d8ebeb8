package exec

import (
	"time"

	"github.com/shoal-graph/shoal/planner/plan"
)

// profile measures the operators of one run. An operator's time leaves out that of the others.
type profile struct {
	// ops and measures are in order of building, which is the same for a subplan on every process.
	ops      []plan.Op
	measures []*plan.Measure
	byOp     map[plan.Op]*plan.Measure

	running *plan.Measure
	since   time.Time
}

// meter wraps an operator that does the work of op on the rows of input. Either may be nil.
func (p *profile) meter(o operator, op, input plan.Op) operator {
	return &meter{operator: o, profile: p, own: p.measure(op), input: p.measure(input)}
}

func (p *profile) measure(op plan.Op) *plan.Measure {
	if op == nil {
		return nil
	}
	if p.byOp[op] == nil {
		if p.byOp == nil {
			p.byOp = map[plan.Op]*plan.Measure{}
		}
		p.byOp[op] = &plan.Measure{}
		p.ops, p.measures = append(p.ops, op), append(p.measures, p.byOp[op])
	}
	return p.byOp[op]
}

// switchTo gives the time from now on to another measure, and returns the one that had it.
func (p *profile) switchTo(m *plan.Measure) *plan.Measure {
	now, before := time.Now(), p.running
	if before != nil {
		before.Elapsed += now.Sub(p.since)
	}
	p.running, p.since = m, now
	return before
}

func (p *profile) report(into map[plan.Op]plan.Measure) {
	for i, op := range p.ops {
		into[op] = *p.measures[i]
	}
}

type meter struct {
	operator
	profile    *profile
	own, input *plan.Measure
}

func (m *meter) push(n int) error {
	if m.input != nil {
		m.input.Records += int64(n)
	}
	if m.own != nil {
		defer m.profile.switchTo(m.profile.switchTo(m.own))
	}
	return m.operator.push(n)
}

func (m *meter) finish() error {
	if m.own != nil {
		defer m.profile.switchTo(m.profile.switchTo(m.own))
	}
	return m.operator.finish()
}
