package load

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Roughly what a load holds for each of these, beyond the document.
const (
	entryBytes  = 192
	fieldBytes  = 96
	storedBytes = 64
)

// Document is JSON whose top-level resources have IRIs that can be loaded.
type Document struct {
	resources []eigon.Tree
	// dataTypes has, for each of them, its data type if it is a Property, and else the empty string.
	dataTypes map[string]eigon.DataType
	// checked is what Check prepared, for a Load that finds its graph still empty. A write uses it up.
	checked atomic.Pointer[loader]
}

// Parse reads a document, and checks as much of its form as does not depend on the graph.
func Parse(text string) (*Document, error) {
	root, err := eigon.ReadJSON(text)
	if err != nil {
		return nil, loadError("json_syntax", "%v", err)
	}
	d := &Document{resources: root.Items}
	if !root.IsArray() {
		d.resources = []eigon.Tree{*root}
	}
	d.dataTypes = make(map[string]eigon.DataType, len(d.resources))
	for i := range d.resources {
		r := &d.resources[i]
		if !r.IsObject() {
			return nil, loadError("json_syntax", "a document is an object or an array of objects, but has %.40q", r.Text)
		}
		id := r.Member(eigon.ID)
		if id == nil {
			return nil, loadError("missing_id", "resource %d of the document has no @id", i+1)
		}
		iri := textOf(id)
		switch _, repeated := d.dataTypes[iri]; {
		case !eigon.IsIRI(iri):
			return nil, loadError("invalid_iri", "the @id %.200s is not an IRI", id.Text)
		case strings.HasPrefix(iri, eigon.Core) || strings.HasPrefix(iri, eigon.Shoal):
			return nil, loadError("reserved_iri", "%.200s is in a namespace that cannot be loaded", iri)
		case repeated:
			return nil, loadError("duplicate_id", "%.200s is in the document twice", iri)
		}
		d.dataTypes[iri] = ""
		if isA := r.Member(eigon.IsA); isA != nil && slices.ContainsFunc(isA.Items, func(class eigon.Tree) bool { return textOf(&class) == eigon.Property }) {
			d.dataTypes[iri] = eigon.DataType(textOf(r.Member(eigon.HasDataType)))
		}
	}
	return d, nil
}

// Len returns the number of top-level resources.
func (d *Document) Len() int { return len(d.resources) }

// textOf returns the empty string unless t is a string.
func textOf(t *eigon.Tree) string {
	if t == nil || t.Scalar.Kind() != value.KindString {
		return ""
	}
	return t.Scalar.Str()
}

// entry is a resource of the document, top-level or embedded.
type entry struct {
	iri string
	// generated is set within a result document, which is not validated.
	generated bool
	classes   []string
	// fields are in byte order of their keys, and include is_a.
	fields []field
	node   value.NodeID
}

type field struct {
	tree *eigon.Tree
	// value is as it is stored: an embedded resource is its IRI, and JSON is its text.
	value value.Value
	// references are the IRIs in it that get an edge.
	references []string
}

func (e *entry) field(property string) *field {
	i, found := slices.BinarySearchFunc(e.fields, property, func(f field, key string) int { return strings.Compare(f.tree.Key, key) })
	if !found {
		return nil
	}
	return &e.fields[i]
}

func (e *entry) declaration() *ontology.Resource {
	r := &ontology.Resource{IRI: e.iri, Values: map[string]value.Value{}}
	for _, f := range e.fields {
		r.Values[f.tree.Key] = f.value
	}
	return r
}

func (e *entry) failure(rule, property, format string, args ...any) error {
	return loadError(rule, "%.200s, property %.200s: "+format, append([]any{e.iri, property}, args...)...)
}

// flattener makes the entries of one top-level resource.
type flattener struct {
	*loader
	document *Document
	owner    string
	parts    uint64
}

func (l *loader) flatten(d *Document) error {
	for i := range d.resources {
		r := &d.resources[i]
		f := flattener{loader: l, document: d, owner: textOf(r.Member(eigon.ID))}
		if err := f.resource(f.owner, r); err != nil {
			return err
		}
	}
	return nil
}

func (f *flattener) holdsJSON(property string) bool {
	if dataType, replaced := f.document.dataTypes[property]; replaced {
		return dataType == eigon.JSONText
	}
	return f.before.DataType(property) == eigon.JSONText
}

func (f *flattener) resource(iri string, object *eigon.Tree) error {
	if err := cmp.Or(f.ctx.Err(), f.reserve(entryBytes+len(iri)+len(object.Items)*fieldBytes)); err != nil {
		return err
	}
	e := &entry{iri: iri, generated: strings.HasPrefix(f.owner, eigon.Generated), fields: make([]field, len(object.Items))}
	f.entries, f.byIRI[iri] = append(f.entries, e), e
	for i := range object.Items {
		e.fields[i].tree = &object.Items[i]
	}
	slices.SortFunc(e.fields, func(a, b field) int { return strings.Compare(a.tree.Key, b.tree.Key) })
	for i := range e.fields {
		if key := e.fields[i].tree.Key; i > 0 && key == e.fields[i-1].tree.Key {
			return e.failure("json_syntax", key, "the key is written twice")
		}
	}
	if iri == f.owner {
		e.fields = slices.DeleteFunc(e.fields, func(f field) bool { return f.tree.Key == eigon.ID })
	}
	for i := range e.fields {
		if err := f.field(e, &e.fields[i]); err != nil {
			return err
		}
	}
	return nil
}

func (f *flattener) field(e *entry, of *field) (err error) {
	switch key := of.tree.Key; {
	case key == eigon.ID:
		return e.failure("embedded_id", key, "an embedded resource has no @id")
	case !eigon.IsIRI(key):
		return loadError("invalid_iri", "%.200s has the key %.200q, which is not an IRI", e.iri, key)
	case f.holdsJSON(key):
		of.value = value.String(of.tree.Compact())
		return nil
	}
	if of.value, err = f.value(e, of, of.tree); err != nil || of.tree.Key != eigon.IsA {
		return err
	}
	for i := range of.tree.Items {
		e.classes = append(e.classes, textOf(&of.tree.Items[i]))
	}
	if !of.tree.IsArray() || slices.ContainsFunc(e.classes, func(class string) bool { return !eigon.IsIRI(class) }) {
		return e.failure("invalid_iri", eigon.IsA, "the value is not an array of IRIs")
	}
	return nil
}

func (f *flattener) value(e *entry, of *field, t *eigon.Tree) (v value.Value, err error) {
	switch {
	case t.IsArray():
		items := make([]value.Value, len(t.Items))
		err = f.reserve(len(items) * value.Bytes)
		for i := 0; i < len(items) && err == nil; i++ {
			items[i], err = f.value(e, of, &t.Items[i])
		}
		return value.List(items), err
	case t.IsObject() && len(t.Items) == 0:
		return v, e.failure("empty_object", of.tree.Key, "{} is not a value")
	case t.IsObject():
		iri := eigon.PartIRI(f.owner, f.parts)
		f.parts++
		of.references = append(of.references, iri)
		return value.String(iri), f.resource(iri, t)
	case t.Scalar.IsNull():
		return v, e.failure("null_value", of.tree.Key, "null is not a value: leave the property out")
	case t.Scalar.IsNumber() && math.IsInf(t.Scalar.Number(), 0):
		return v, e.failure("json_syntax", of.tree.Key, "%.40s is beyond the range of a float", t.Text)
	}
	return t.Scalar, nil
}
