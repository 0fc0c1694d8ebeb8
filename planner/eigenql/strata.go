package eigenql

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
)

// eachUse visits the patterns by which a relation's rules use relations.
func (r *relation) eachUse(visit func(*pattern)) {
	for _, d := range r.rules {
		for _, p := range d.body.patterns {
			if p.relation != nil {
				visit(p)
			}
		}
	}
}

// numberStrata gives each strongly connected component a stratum, dependencies first, and returns
// how many there are. It is Tarjan's algorithm.
func numberStrata(relations []*relation) (strata int) {
	const finished = int(^uint(0) >> 1)
	var open []*relation
	// low is 0 before a relation is met, and then the lowest place in open, from 1, that it is known to reach.
	low := make([]int, len(relations))
	var visit func(r *relation)
	visit = func(r *relation) {
		open = append(open, r)
		place := len(open)
		low[r.number] = place
		r.eachUse(func(p *pattern) {
			if low[p.relation.number] == 0 {
				visit(p.relation)
			}
			low[r.number] = min(low[r.number], low[p.relation.number])
		})
		if low[r.number] == place {
			for _, member := range open[place-1:] {
				member.stratum, low[member.number] = strata, finished
			}
			open = open[:place-1]
			strata++
		}
	}
	for _, r := range relations {
		if low[r.number] == 0 {
			visit(r)
		}
	}
	return strata
}

// stratify refuses a program in which NOT could see a relation that is not finished.
func stratify(q *program) {
	numberStrata(q.relations)
	for _, r := range q.relations {
		r.eachUse(func(p *pattern) {
			if p.negated && p.relation.stratum == r.stratum {
				fail("Stratification", "negation_cycle", "%.100s depends on itself through NOT %.100s", r.name, p.relation.name)
			}
		})
	}
}

// fixpoint returns the operator that computes the relations for main.
//
// Evaluation is semi-naive: a rule that uses its own stratum has one plan for each such
// use, which starts from only the newest tuples of that use.
func (t *translator) fixpoint(main plan.Op) plan.Op {
	op := &plan.Fixpoint{Stage: plan.Stage{Input: main}, Strata: make([][]plan.Rule, numberStrata(t.relations))}
	for _, r := range t.relations {
		op.Widths = append(op.Widths, r.width())
		for _, d := range r.rules {
			starts := slices.DeleteFunc(slices.Clone(d.body.patterns), func(p *pattern) bool {
				return p.relation == nil || p.relation.stratum != r.stratum
			})
			if len(starts) == 0 {
				starts = []*pattern{nil}
			}
			for _, newest := range starts {
				op.Strata[r.stratum] = append(op.Strata[r.stratum], t.rule(r, d, newest))
			}
		}
	}
	return op
}

func (t *translator) rule(r *relation, d definition, newest *pattern) plan.Rule {
	c := t.search(d.body, newest, d.head)
	rule := plan.Rule{Relation: r.number, Recursive: newest != nil}
	for _, name := range d.head {
		rule.Output = append(rule.Output, c.slotOf(name))
	}
	rule.Plan = c.root
	return rule
}
