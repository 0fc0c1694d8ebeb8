// Package load puts Eigon documents into a graph, each as one write.
//
// A load reads all that it needs, a batch at a time, checks the document against the graph
// as it will be afterwards, and only then writes. Embedded resources become nodes of their own, called parts.
package load

import (
	"cmp"
	"context"
	"slices"

	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/resource"
	"github.com/shoal-graph/shoal/shard/view"
)

// readBatch is how many IRIs or nodes one read asks for.
const readBatch = 4096

// Txn is a write that can also keep the index of references.
type Txn interface {
	view.Txn
	// BeginLoad makes @id unique, and adds that index, unless an earlier load did.
	BeginLoad() error
	// Refer makes entries the references of a node whose record was old.
	Refer(holder value.NodeID, old value.Record, entries []view.Entry) error
}

// loader is one load of a document.
type loader struct {
	ctx    context.Context
	graph  resource.Graph
	budget *view.Budget
	// bytes is what preparing took from the budget.
	bytes  int
	finder resource.Finder
	// before is the graph's ontology, and after what the load makes of it.
	before, after *ontology.Ontology

	// entries are the document's resources, each before its parts.
	entries []*entry
	byIRI   map[string]*entry
	// stored has the nodes that were looked up, and the zero Node where there was none.
	stored map[string]resource.Node
	// oldParts are the parts of the resources that are replaced, and deleted has their IRIs. They are not in stored.
	oldParts []value.NodeID
	deleted  map[string]bool
}

func loadError(rule, format string, args ...any) error {
	return eigon.Errorf("Load", rule, format, args...)
}

// Check returns the error that loading the document into an empty graph would give. The view must be such a graph.
func (d *Document) Check(ctx context.Context, empty view.View, o *ontology.Ontology, budget *view.Budget) error {
	l, err := d.prepare(ctx, empty, o, budget)
	d.checked.Store(l)
	return err
}

// Load writes the document to a graph that has this ontology.
func (d *Document) Load(ctx context.Context, t Txn, o *ontology.Ontology, budget *view.Budget) error {
	if slices.ContainsFunc(t.Schema().Indexes, func(index schema.Index) bool { return index.Role.Hidden() && !index.Ready }) {
		return resource.ErrRebuilding
	}
	if err := t.BeginLoad(); err != nil {
		return err
	}
	if l := d.checked.Swap(nil); l != nil && t.NodeLimit() == 0 {
		l.ctx, l.graph = ctx, resource.Of(t)
		if err := budget.Reserve(l.bytes); err != nil {
			return err
		}
		return l.write(t)
	}
	l, err := d.prepare(ctx, t, o, budget)
	if err != nil {
		return err
	}
	return l.write(t)
}

func (d *Document) prepare(ctx context.Context, v view.View, o *ontology.Ontology, budget *view.Budget) (*loader, error) {
	l := &loader{
		ctx: ctx, graph: resource.Of(v), budget: budget, before: o,
		byIRI: make(map[string]*entry, d.Len()), stored: make(map[string]resource.Node, d.Len()),
	}
	for _, step := range []func() error{func() error { return l.flatten(d) }, l.findReplaced, l.redeclare, l.findTargets, l.validate} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return l, nil
}

func (l *loader) reserve(bytes int) error {
	l.bytes += bytes
	return l.budget.Reserve(bytes)
}

// find looks up those of the IRIs that are not in stored yet.
func (l *loader) find(iris []string) error {
	iris = slices.DeleteFunc(iris, func(iri string) bool {
		_, asked := l.stored[iri]
		if !asked {
			l.stored[iri] = resource.Node{}
		}
		return asked
	})
	for some := range slices.Chunk(iris, readBatch) {
		found, err := l.finder.Find(&l.graph, some)
		if err = cmp.Or(err, l.ctx.Err(), l.reserve(len(some)*storedBytes)); err != nil {
			return err
		}
		for i, n := range found {
			l.stored[some[i]] = n
		}
	}
	return nil
}

// findReplaced looks up the document's resources, and the old parts of those that exist. Cypher may have
// changed those, so it follows both what the records mention and the numbers, up to the first that is missing.
func (l *loader) findReplaced() error {
	iris := make([]string, len(l.entries))
	for i, e := range l.entries {
		iris[i] = e.iri
	}
	l.deleted = map[string]bool{}
	for len(iris) > 0 {
		if err := l.find(slices.Clone(iris)); err != nil {
			return err
		}
		var next []string
		for _, iri := range iris {
			n := l.stored[iri]
			if !n.Record.Exists() {
				continue
			}
			owner, number, isPart := eigon.PartOf(iri)
			if isPart {
				l.deleted[iri], l.stored[iri], l.oldParts = true, resource.Node{}, append(l.oldParts, n.ID)
				next = append(next, eigon.PartIRI(owner, number+1))
			} else {
				owner, next = iri, append(next, eigon.PartIRI(iri, 0))
			}
			for i := range n.Record.PropertyCount() {
				eigon.EachIRI(n.Record.Property(i).Value, func(mentioned string) {
					if of, _, _ := eigon.PartOf(mentioned); of == owner {
						next = append(next, mentioned)
					}
				})
			}
		}
		iris = next
	}
	return nil
}

// redeclare makes the ontology that the graph will have.
func (l *loader) redeclare() error {
	declared := slices.DeleteFunc(slices.Clone(l.before.Declared()), func(r *ontology.Resource) bool { return l.byIRI[r.IRI] != nil || l.deleted[r.IRI] })
	kept := len(declared)
	for _, e := range l.entries {
		if slices.Contains(e.classes, eigon.Class) || slices.Contains(e.classes, eigon.Property) {
			declared = append(declared, e.declaration())
		}
	}
	conditions := ontology.Conditions(declared)
	bringsCondition := slices.ContainsFunc(conditions, func(iri string) bool { return l.byIRI[iri] != nil })
	if l.after = l.before; len(declared) == kept && kept == len(l.before.Declared()) && !bringsCondition {
		return nil
	}
	if err := cmp.Or(l.reserve(len(declared)*resource.DeclarationBytes), l.find(slices.Clone(conditions))); err != nil {
		return err
	}
	var nodes []resource.Node
	for _, iri := range conditions {
		if e := l.byIRI[iri]; e != nil {
			declared = append(declared, e.declaration())
		} else {
			nodes = append(nodes, l.stored[iri])
		}
	}
	stored, err := l.graph.Declarations(nodes, l.reserve)
	l.after = ontology.New(append(declared, stored...))
	return err
}

// findTargets lists the references of each field, and looks up what they lead to.
func (l *loader) findTargets() error {
	var iris []string
	for _, e := range l.entries {
		for i := range e.fields {
			f := &e.fields[i]
			if dataType := l.after.DataType(f.tree.Key); dataType == eigon.Resource || dataType == eigon.ResourceArray {
				f.references = nil
				eigon.EachIRI(f.value, func(iri string) { f.references = append(f.references, iri) })
			}
			for _, iri := range f.references {
				if _, asked := l.stored[iri]; !asked && ontology.BuiltIn(iri) == nil {
					iris = append(iris, iri)
				}
			}
		}
	}
	return l.find(iris)
}
