package eigenql

import "slices"

// Computing only what is asked for
//
// When a body uses a relation whose first column it has bound already, it uses a narrowed copy instead.
// A second relation holds the first columns that are wanted of the copy. It is defined by the patterns that come
// before each use, and every rule of the copy starts from it. This is the magic-set rewriting, for one column.
//
// The main body and each whole relation have copies of their own, and NOT always uses a whole relation.
// So what is wanted of a copy never depends on a later stratum, and the result is stratified as the program was.

// version names a relation of the plan.
type version struct {
	source   *relation
	narrowed bool
	// user is the whole relation that a narrowed one serves, or nil for the main body.
	user *relation
}

func (t *translator) addRelation(name string) *relation {
	r := &relation{name: name, number: len(t.relations)}
	t.relations = append(t.relations, r)
	return r
}

func (t *translator) version(v version) *relation {
	if r := t.versions[v]; r != nil {
		return r
	}
	r := t.addRelation(v.source.name)
	t.versions[v] = r
	if v.narrowed {
		r.wanted = t.addRelation("wanted:" + v.source.name)
		r.wanted.isDemand = true
	}
	for _, d := range v.source.rules {
		if v.narrowed {
			d.body = t.demand(d.body, v.user, &pattern{relation: r.wanted, variables: d.head[:1]})
		} else {
			d.body = t.demand(d.body, v.source, nil)
		}
		r.rules = append(r.rules, d)
	}
	return r
}

// demand returns a body that uses the relations of the plan. In a rule of a narrowed relation, wanted gives the first column.
func (t *translator) demand(b body, user *relation, wanted *pattern) body {
	if wanted != nil {
		b.patterns = append([]*pattern{wanted}, b.patterns...)
	}
	done, implied := body{known: b.known}, false
	for _, written := range t.order(b, wanted) {
		p := *written
		if p.relation != nil && written != wanted {
			bound := done.binds()
			t.spend(len(bound))
			recursesWhole := wanted == nil && user != nil && user.stratum == p.relation.stratum
			if t.plain || !bound[p.subject()] || recursesWhole {
				p.relation = t.version(version{source: p.relation})
			} else if p.relation = t.version(version{p.relation, true, user}); wanted != nil && wanted.relation == p.relation.wanted && wanted.subject() == p.subject() {
				implied = true
			} else {
				before := body{patterns: slices.Clone(done.patterns), known: b.known}
				before.where, _ = t.ready(b.where, func(name string) bool { return bound[name] })
				p.relation.wanted.rules = append(p.relation.wanted.rules, definition{p.variables[:1], before})
			}
		}
		done.patterns = append(done.patterns, &p)
	}
	if implied { // The relation's own tuples have only first columns that are wanted.
		done.patterns = done.patterns[1:]
	}
	bound := done.binds()
	for _, p := range b.patterns {
		if p.negated {
			done.patterns = append(done.patterns, t.negation(*p, bound))
		}
	}
	done.where = b.where
	return done
}

// negation returns a negated pattern that needs no scan. One that does is made
// a relation first, so that the scan runs once and is scattered to the shards.
func (t *translator) negation(p pattern, bound map[string]bool) *pattern {
	if p.relation != nil {
		p.relation = t.version(version{source: p.relation})
	}
	if p.relation != nil || bound[p.subject()] {
		return &p
	}
	shared := slices.DeleteFunc(p.mentions(), func(name string) bool { return !bound[name] })
	p.negated = false
	matches := t.addRelation("not:" + p.subject())
	matches.rules = []definition{{shared, body{patterns: []*pattern{&p}}}}
	return &pattern{negated: true, relation: matches, variables: shared}
}

// ready splits conditions into those whose variables are all bound, and the rest.
func (t *translator) ready(conditions []*expr, bound func(variable string) bool) (now, later []*expr) {
	for _, e := range conditions {
		if t.spend(1 + len(e.args)); e.needsOnly(bound) {
			now = append(now, e)
		} else {
			later = append(later, e)
		}
	}
	return now, later
}
