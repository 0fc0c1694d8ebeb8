package expr

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/resource"
)

func (c *Compiler) resource(e *plan.Resource) Expr {
	c.varying++ // It may give a node, which is for no other run to see.
	switch e.Reading {
	case plan.FindResource, plan.StepToResource:
		return &findResource{node: c.node(), of: c.Compile(e.Of), strict: e.Reading == plan.StepToResource}
	case plan.EmbedParts:
		return &embedParts{node: c.node(), of: c.Compile(e.Of)}
	case plan.ResourceIRI:
		return &resourceIRI{node: c.node(), of: c.entities(e.Of)}
	case plan.ResourceIsA:
		return &resourceIsA{node: c.node(), of: c.entities(e.Of), classes: e.Names, labels: batch.Labels(spellings(e.Names, eigon.LabelOf)...)}
	default:
		names := slices.DeleteFunc(spellings(e.Names, eigon.KeyOf), func(name string) bool { return name == eigon.IsA })
		return &resourceValue{
			node: c.node(), of: c.entities(e.Of), iri: e.Names[0], single: e.Reading == plan.ResourceReference, elements: e.Elements,
			keys: batch.Keys(names...), types: batch.Types(names...),
		}
	}
}

// spellings returns the names in a dictionary that stand for some IRIs: the IRIs themselves, and plain names.
func spellings(iris []string, plainName func(string) string) (names []string) {
	for _, iri := range iris {
		names = append(names, slices.Compact([]string{plainName(iri), iri})...)
	}
	return names
}

type findResource struct {
	node
	of     Expr
	strict bool
	iris   []string
	rows   []int
	finder resource.Finder
}

func (e *findResource) Eval(n int) (batch.Column, error) {
	in, err := e.of.Eval(n)
	if err != nil {
		return nil, err
	}
	out := e.result(len(in))
	e.iris, e.rows = e.iris[:0], e.rows[:0]
	for i, v := range in {
		isText := v.Kind() == value.KindString
		switch out[i] = value.Null(); {
		case e.strict && !v.IsNull() && (!isText || !eigon.IsIRI(v.Str())):
			return nil, eigon.Errorf("Evaluation", "not_a_resource", "a dot path steps from a value that is not an IRI")
		case isText && ontology.BuiltIn(v.Str()) != nil:
			out[i] = v
		case isText:
			e.iris, e.rows = append(e.iris, v.Str()), append(e.rows, i)
		}
	}
	if len(e.iris) == 0 {
		return out, nil
	}
	e.s.NoteRead()
	g := resource.Of(e.s.View)
	found, err := e.finder.Find(&g, e.iris)
	for i, n := range found {
		if n.Record.Exists() {
			out[e.rows[i]] = n.ID.Value()
		}
	}
	return out, err
}

// evalRecords evaluates the operand, and fetches its records.
func (e *entities) evalRecords(n int) (in batch.Column, records []value.Record, err error) {
	if in, err = e.Eval(n); err == nil {
		records, _, err = e.records(in)
	}
	return in, records, err
}

type resourceIRI struct {
	node
	of entities
}

func (e *resourceIRI) Eval(n int) (batch.Column, error) {
	in, records, err := e.of.evalRecords(n)
	if err != nil {
		return nil, err
	}
	g, out := resource.Of(e.s.View), e.result(len(in))
	for i, v := range in {
		if out[i] = v; v.Kind() == value.KindNode {
			out[i] = value.String(g.IRI(resource.Node{ID: v.Node(), Record: records[i]}))
		}
	}
	return out, nil
}

type resourceIsA struct {
	node
	of      entities
	classes []string
	labels  batch.Names[value.LabelID]
}

func (e *resourceIsA) Eval(n int) (batch.Column, error) {
	in, records, err := e.of.evalRecords(n)
	if err != nil {
		return nil, err
	}
	labels, out := e.labels.IDs(e.s), e.result(len(in))
	for i, v := range in {
		is := v.Kind() == value.KindString && slices.ContainsFunc(e.classes, ontology.BuiltIn(v.Str()).Is)
		for l := 0; l < records[i].LabelCount() && !is; l++ {
			_, is = slices.BinarySearch(labels, records[i].Label(l))
		}
		out[i] = value.Bool(is)
	}
	return out, nil
}

type resourceValue struct {
	node
	of     entities
	iri    string
	single bool
	keys   batch.Names[value.KeyID]
	types  batch.Names[value.TypeID]
	// lacking are the nodes that do not store the property, and rows their places.
	lacking []value.NodeID
	rows    []int
	// With elements it gives only arrays, and room holds the items of those that are stored.
	elements bool
	room     []value.Value
}

// maxRoom is the most items whose memory is kept for the next batch.
const maxRoom = 16 * batch.Size

func (e *resourceValue) Eval(n int) (batch.Column, error) {
	out, err := e.values(n)
	for i := 0; e.elements && i < len(out); i++ {
		if out[i].Kind() != value.KindList {
			out[i] = value.Null()
		}
	}
	return out, err
}

func (e *resourceValue) values(n int) (batch.Column, error) {
	in, records, err := e.of.evalRecords(n)
	if err != nil {
		return nil, err
	}
	keys, types, out := e.keys.IDs(e.s), e.types.IDs(e.s), e.result(len(in))
	switch {
	case len(keys) == 0:
		clear(out)
	case !e.elements:
		value.GetEach(records, keys[0], out)
	default:
		if e.room = value.GetEachInto(e.room[:0], records, keys[0], out); cap(e.room) > maxRoom {
			e.room = nil
		}
	}
	g := resource.Of(e.s.View)
	e.lacking, e.rows = e.lacking[:0], e.rows[:0]
	for i := range out {
		if kind := out[i].Kind(); kind == value.KindInt || kind == value.KindString {
			continue
		}
		if out[i].IsNull() && len(keys) > 1 {
			out[i] = records[i].Get(keys[1])
		}
		switch {
		case !resource.IsValue(out[i]):
			out[i] = resource.Value(out[i])
		case !out[i].IsNull():
		case in[i].Kind() == value.KindString:
			out[i] = ontology.BuiltIn(in[i].Str()).Get(e.iri)
		case e.iri == eigon.IsA && records[i].LabelCount() > 0:
			out[i] = resource.Array(g.Classes(records[i]))
		case len(types) > 0 && in[i].Kind() == value.KindNode:
			e.lacking, e.rows = append(e.lacking, in[i].Node()), append(e.rows, i)
		}
	}
	if len(e.lacking) == 0 {
		return out, nil
	}
	targets, err := g.Targets(e.lacking, types, e.s.Scratch)
	for i, iris := range targets {
		if len(iris) > 0 {
			out[e.rows[i]] = resource.Linked(iris, e.single)
		}
	}
	return out, err
}
