package eigenql

import (
	"maps"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

// resolver turns short names into IRIs.
type resolver struct {
	*translator
	// classes and namespaces are what USING names. implied has the namespaces of those classes.
	classes, namespaces, implied []string
	// properties are those of the classes.
	properties []string
	relations  []*relation
	// parameters are by their variables. It is empty while rules are resolved.
	parameters map[string]*expr
}

// resolve returns a copy of a program in which every class and property is an IRI.
func (t *translator) resolve(s *Statement) *program {
	r := &resolver{translator: t, parameters: map[string]*expr{}}
	q := *s.program
	for _, u := range q.usings {
		switch {
		case u.namespace:
			r.namespaces = append(r.namespaces, u.iri)
		case t.ontology.Class(u.iri) == nil:
			panic(failure{&UsingError{IRI: u.iri, Exists: t.ontology.Resource(u.iri) != nil}})
		default:
			r.classes, r.implied = append(r.classes, u.iri), append(r.implied, namespaceOf(u.iri))
		}
	}
	r.properties = t.ontology.PropertiesOf(r.classes...)

	for _, written := range q.relations {
		r.relations = append(r.relations, &relation{name: written.name, stratum: written.stratum})
	}
	for i, written := range q.relations {
		for _, d := range written.rules {
			d.body, _ = r.body(d.body)
			r.relations[i].rules = append(r.relations[i].rules, d)
		}
	}
	q.relations = r.relations

	for i, name := range s.samples.Keys {
		r.parameters["?"+name] = &expr{kind: parameterExpr, text: name, value: s.samples.Values[i]}
	}
	var subjects map[string][]string
	q.body, subjects = r.body(q.body)
	q.groupBy = mapped(q.groupBy, func(e *expr) *expr { return r.expr(e, subjects) })
	q.columns = mapped(q.columns, func(c column) column { return column{c.name, r.expr(c.expr, subjects)} })
	q.orderBy = mapped(q.orderBy, func(k sortKey) sortKey { return sortKey{r.expr(k.expr, subjects), k.descending} })
	q.classes = mapped(q.classes, func(name string) string { return r.tag(name, q.usings) })
	return &q
}

func mapped[T, U any](items []T, change func(T) U) []U {
	changed := make([]U, len(items))
	for i, item := range items {
		changed[i] = change(item)
	}
	return changed
}

func namespaceOf(iri string) string { return iri[:strings.LastIndexAny(iri, ":/#")+1] }

// body also returns the classes that the positive patterns give each variable.
func (r *resolver) body(written body) (b body, subjects map[string][]string) {
	subjects = map[string][]string{}
	for _, w := range written.patterns {
		p := *w
		if p.relation != nil {
			p.relation = r.relations[p.relation.number]
		} else if p.named {
			if p.class = r.class(w.class); p.class == "" {
				fail("TypeCheck", "unknown_class", "%.100q is no relation, and no class or label in scope: a class needs USING, or its IRI in quotes", w.class)
			}
			if !p.negated {
				subjects[p.subject()] = append(subjects[p.subject()], p.class)
			}
		}
		b.patterns = append(b.patterns, &p)
	}
	for _, p := range b.patterns {
		classes := subjects[p.subject()]
		if p.class != "" {
			classes = append(slices.Clip(classes), p.class)
		}
		p.fields = mapped(p.fields, func(f field) field {
			f.property = r.property(f.property, classes)
			return f
		})
	}
	b.known = maps.Clone(r.parameters)
	for _, condition := range written.where {
		b.addCondition(r.expr(condition, subjects))
	}
	if !r.plain {
		b.findKnown()
	}
	return b, subjects
}

func (b *body) addCondition(e *expr) {
	if e.kind == binaryExpr && e.text == "AND" && !slices.ContainsFunc(e.args, mayNotBeBoolean) {
		b.addCondition(e.args[0])
		b.addCondition(e.args[1])
	} else {
		b.where = append(b.where, e)
	}
}

// findKnown notes the variables that must equal a string. A number would not do: 1 equals 1.0, and a row shows which it is.
func (b *body) findKnown() {
	bound := b.binds()
	for _, e := range b.where {
		name, operator, constant, _ := e.bound()
		if operator == "=" && constant.value.Kind() == value.KindString && bound[name] && b.known[name] == nil {
			b.known[name] = constant
		}
	}
}

func (r *resolver) expr(written *expr, subjects map[string][]string) *expr {
	if parameter := r.parameters[written.text]; parameter != nil && written.isVariable() {
		return parameter
	}
	e := *written
	e.args = mapped(e.args, func(arg *expr) *expr { return r.expr(arg, subjects) })
	if e.kind == unaryExpr && e.text == "-" && e.args[0].kind == literalExpr && e.args[0].value.IsNumber() {
		return &expr{value: negative(e.args[0].value)} // so that an index can serve a comparison with it
	}
	classes := subjects[e.text]
	e.steps = mapped(e.steps, func(name string) string {
		iri := r.property(name, classes)
		classes = r.ontology.Property(iri).IRIs(eigon.ClassTypes)
		return iri
	})
	return &e
}

// class returns the IRI that a name means, or the empty string.
func (r *resolver) class(name string) string {
	if eigon.IsIRI(name) {
		return name
	}
	declared := slices.DeleteFunc(slices.Clone(r.ontology.Named(name)), func(iri string) bool { return r.ontology.Class(iri) == nil })
	r.spend((1 + len(declared)) * (1 + len(r.classes) + len(r.namespaces)))
	var plain []string
	if _, known := r.schema.Labels.ID(name); known {
		plain = []string{eigon.LabelIRI(name)}
	}
	return firstHit(name, among(declared, r.classes), under(declared, r.namespaces...), under(declared, r.implied...), plain, under(declared, eigon.Core))
}

// tag resolves a class of RETURN, which need not exist.
func (r *resolver) tag(name string, usings []using) string {
	switch iri := r.class(name); {
	case iri != "":
		return iri
	case len(usings) == 0:
		return eigon.Within(eigon.Labels, name)
	case usings[0].namespace:
		return eigon.Within(usings[0].iri, name)
	}
	return eigon.Within(namespaceOf(usings[0].iri), name)
}

// property returns the IRI that a name means on a subject of some classes.
func (r *resolver) property(name string, classes []string) string {
	if eigon.IsIRI(name) {
		return name
	}
	declared := slices.DeleteFunc(slices.Clone(r.ontology.Named(name)), func(iri string) bool { return r.ontology.Property(iri) == nil })
	var plain []string
	_, isKey := r.schema.Keys.ID(name)
	if _, isType := r.schema.Types.ID(name); (isKey || isType) && name != eigon.ID {
		plain = []string{eigon.KeyIRI(name)}
	}
	ofClasses := r.ontology.PropertiesOf(classes...)
	r.spend(len(declared) + len(ofClasses) + len(r.properties) + (1+len(declared))*(len(r.classes)+len(r.namespaces)))
	own := among(declared, ofClasses)
	if slices.ContainsFunc(classes, func(class string) bool { return eigon.LabelOf(class) != class }) {
		own = append(own, plain...)
	}
	iri := firstHit(name, own, among(declared, r.properties), under(declared, r.namespaces...), under(declared, r.implied...), plain, under(declared, eigon.Core))
	if iri == "" {
		fail("TypeCheck", "property_name_unresolved", "%.100q is no property in scope", name)
	}
	return iri
}

func among(iris, others []string) []string {
	set := map[string]bool{}
	for _, iri := range others {
		set[iri] = true
	}
	return slices.DeleteFunc(slices.Clone(iris), func(iri string) bool { return !set[iri] })
}

func under(iris []string, namespaces ...string) []string {
	return slices.DeleteFunc(slices.Clone(iris), func(iri string) bool {
		return !slices.ContainsFunc(namespaces, func(namespace string) bool { return strings.HasPrefix(iri, namespace) })
	})
}

// firstHit returns the one IRI of the first step that has any.
func firstHit(name string, steps ...[]string) string {
	for _, hits := range steps {
		if len(hits) > 1 {
			fail("TypeCheck", "ambiguous_short_name", "%.100q may mean %.200s or %.200s: write the IRI", name, hits[0], hits[1])
		}
		if len(hits) == 1 {
			return hits[0]
		}
	}
	return ""
}
