package resource

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// DeclarationBytes is roughly what an ontology holds for each resource.
const DeclarationBytes = 1 << 10

// Ontology reads the classes and properties that the graph declares, and the conditions of those classes.
// The result holds for as long as the view's Schema does: a writer makes a new one whenever any of these changes.
func (g *Graph) Ontology(ctx context.Context, reserve func(bytes int) error) (*ontology.Ontology, error) {
	var declared []*ontology.Resource
	for _, class := range [...]string{eigon.Class, eigon.Property} {
		label, known := g.Schema().Labels.ID(class)
		if !known {
			continue
		}
		err := view.EachNode(g, label, 0, g.NodeLimit(), func(ids []value.NodeID) error {
			records, nodes := make([]value.Record, len(ids)), make([]Node, len(ids))
			if err := cmp.Or(ctx.Err(), g.Nodes(ids, records)); err != nil {
				return err
			}
			for i, id := range ids {
				nodes[i] = Node{id, records[i]}
			}
			more, err := g.Declarations(nodes, reserve)
			declared = append(declared, more...)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	nodes, err := g.Find(ontology.Conditions(declared))
	if err != nil {
		return nil, err
	}
	conditions, err := g.Declarations(nodes, reserve)
	return ontology.New(append(declared, conditions...)), err
}

// Declarations copies the core properties of those of the nodes that exist.
func (g *Graph) Declarations(nodes []Node, reserve func(bytes int) error) ([]*ontology.Resource, error) {
	var declared []*ontology.Resource
	var ids []value.NodeID
	for _, n := range nodes {
		if !n.Record.Exists() {
			continue
		}
		if err := reserve(DeclarationBytes + len(n.Record)); err != nil {
			return nil, err
		}
		n.Record = value.Record(strings.Clone(string(n.Record))) // it may point into a page of the cache
		r := &ontology.Resource{IRI: g.IRI(n), Values: g.Stored(n.Record)}
		maps.DeleteFunc(r.Values, func(key string, _ value.Value) bool { return !strings.HasPrefix(key, eigon.Core) })
		declared, ids = append(declared, r), append(ids, n.ID)
	}
	for _, property := range ontology.BuiltIns() {
		edgeType, known := g.Schema().Types.ID(property.IRI)
		stores := func(r *ontology.Resource) bool { return !r.Get(property.IRI).IsNull() }
		if !known || property.IRI == eigon.IsA || !slices.ContainsFunc(declared, func(r *ontology.Resource) bool { return !stores(r) }) {
			continue
		}
		targets, err := g.Targets(ids, []value.TypeID{edgeType}, reserve)
		if err != nil {
			return nil, err
		}
		for i, r := range declared {
			if !stores(r) && len(targets[i]) > 0 {
				r.Values[property.IRI] = Linked(targets[i], property.Text(eigon.HasDataType) == string(eigon.Resource))
			}
		}
	}
	return declared, nil
}

// Linked returns the value of a property that edges stand for, given their targets, of which there are some.
func Linked(targets []string, single bool) value.Value {
	if single {
		return value.String(targets[0])
	}
	return Array(targets)
}
