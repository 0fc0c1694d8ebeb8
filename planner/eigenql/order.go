package eigenql

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/eigon"
)

// The descriptor has counts but no histograms, so these are guesses.
const (
	equalShare = 0.02 // of the resources, that have a given value
	boundShare = 0.3  // that pass any other comparison with a constant
	// productCost makes a pattern that shares no variable with those before it wait for all that do.
	productCost = 1e18
)

// extent is where the instances of a class are.
type extent struct {
	// classes are the class and its descendants, and labels those of their labels that the graph knows.
	classes, labels []string
	nodes           float64
}

func (t *translator) extent(class string) *extent {
	if x := t.extents[class]; x != nil {
		return x
	}
	x := &extent{classes: t.ontology.Descendants(class)}
	t.spend(len(x.classes))
	for _, iri := range x.classes {
		for _, label := range slices.Compact([]string{eigon.LabelOf(iri), iri}) {
			if id, known := t.schema.Labels.ID(label); known {
				x.labels, x.nodes = append(x.labels, label), x.nodes+float64(t.schema.Coarse.Label(id))
			}
		}
	}
	t.extents[class] = x
	return x
}

// order returns the positive patterns of a body, each the cheapest that is left. It starts with first, unless that is nil.
func (t *translator) order(b body, first *pattern) (ordered []*pattern) {
	left := slices.DeleteFunc(slices.Clone(b.patterns), func(p *pattern) bool { return p.negated })
	shares, bound := map[string]float64{}, map[string]bool{}
	for _, e := range b.where {
		if name, operator, _, ok := e.bound(); operator == "=" {
			shares[name] = equalShare
		} else if ok && shares[name] == 0 {
			shares[name] = boundShare
		}
	}
	for name := range b.known {
		shares[name], bound[name] = equalShare, true
	}
	t.spend(len(b.where) + len(b.known))
	for len(left) > 0 {
		best := slices.Index(left, first)
		if best < 0 {
			costs := mapped(left, func(p *pattern) float64 { return t.cost(p, bound, shares, len(ordered) == 0) })
			best = slices.Index(costs, slices.Min(costs))
		}
		for _, name := range left[best].mentions() {
			bound[name] = true
		}
		ordered, left = append(ordered, left[best]), slices.Delete(left, best, best+1)
	}
	return ordered
}

// cost puts reads of one resource first, then look-ups in relations, and then scans by the rows that they give.
func (t *translator) cost(p *pattern, bound map[string]bool, shares map[string]float64, isFirst bool) float64 {
	mentions := p.mentions()
	t.spend(len(mentions))
	isBound := func(name string) bool { return bound[name] }
	rows := float64(t.schema.Coarse.Nodes + 1)
	switch {
	case p.relation == nil && bound[p.subject()], p.relation != nil && p.relation.isDemand && (isFirst || bound[p.subject()]):
		return 0
	case bound[p.subject()]:
		return 1
	case p.relation != nil && slices.ContainsFunc(p.variables, isBound):
		return 2
	case p.relation != nil:
		rows /= 2
	case p.class != "":
		rows = t.extent(p.class).nodes + 1
	}
	for _, f := range p.fields {
		if f.form == wholeLiteral {
			rows *= equalShare
		} else if len(f.variables) > 0 && shares[f.variables[0]] > 0 {
			rows *= shares[f.variables[0]]
		}
	}
	if !isFirst && !slices.ContainsFunc(mentions, isBound) {
		return (3 + rows) * productCost
	}
	return 3 + rows
}
