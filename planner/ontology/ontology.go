// Package ontology holds the classes and properties that a graph declares, with the built-in ones.
// An Ontology is an immutable copy, so that planning and validation can ask it questions without I/O.
package ontology

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Resource is a class, a property or a condition. A nil Resource has no values.
type Resource struct {
	IRI string
	// Values are by the IRI of their property, is_a included.
	Values map[string]value.Value
}

// Get returns the value of a property, or null.
func (r *Resource) Get(property string) value.Value {
	if r == nil {
		return value.Null()
	}
	return r.Values[property]
}

// Text returns the value of a property if it is a string.
func (r *Resource) Text(property string) string {
	if v := r.Get(property); v.Kind() == value.KindString {
		return v.Str()
	}
	return ""
}

// IRIs returns the IRIs that some properties hold.
func (r *Resource) IRIs(properties ...string) (iris []string) {
	for _, property := range properties {
		eigon.EachIRI(r.Get(property), func(iri string) { iris = append(iris, iri) })
	}
	return iris
}

// Is reports whether the resource names a class in its is_a.
func (r *Resource) Is(class string) bool { return slices.Contains(r.IRIs(eigon.IsA), class) }

// Ontology is the declarations of one graph at one version.
type Ontology struct {
	declared            []*Resource
	byIRI               map[string]*Resource
	classes, properties map[string]*Resource
	// named lists classes and properties by their short names.
	named             map[string][]string
	parents, children map[string][]string
}

// New returns the ontology of the built-ins and some more resources. Of two with one IRI the first counts.
func New(declared []*Resource) *Ontology {
	o := &Ontology{
		declared: declared, byIRI: map[string]*Resource{}, classes: map[string]*Resource{}, properties: map[string]*Resource{},
		named: map[string][]string{}, parents: map[string][]string{}, children: map[string][]string{},
	}
	for _, r := range slices.Concat(builtIns, declared) {
		if o.byIRI[r.IRI] != nil {
			continue
		}
		o.byIRI[r.IRI] = r
		if name := r.Get(eigon.ShortName); name.Kind() == value.KindString {
			o.named[name.Str()] = append(o.named[name.Str()], r.IRI)
		}
		if r.Is(eigon.Property) {
			o.properties[r.IRI] = r
		}
		if r.Is(eigon.Class) {
			o.classes[r.IRI], o.parents[r.IRI] = r, r.IRIs(eigon.SubclassOf)
			for _, parent := range o.parents[r.IRI] {
				o.children[parent] = append(o.children[parent], r.IRI)
			}
		}
	}
	return o
}

// Declared returns what New was given. The slice must not be changed.
func (o *Ontology) Declared() []*Resource { return o.declared }

// Resource returns any resource of the ontology, or nil.
func (o *Ontology) Resource(iri string) *Resource { return o.byIRI[iri] }

// Class returns a declared class, or nil.
func (o *Ontology) Class(iri string) *Resource { return o.classes[iri] }

// Property returns a declared property, or nil.
func (o *Ontology) Property(iri string) *Resource { return o.properties[iri] }

// DataType returns the declared type of a property, or the empty string.
func (o *Ontology) DataType(property string) eigon.DataType {
	return eigon.DataType(o.properties[property].Text(eigon.HasDataType))
}

// Named returns the resources that have a short name. The slice must not be changed.
func (o *Ontology) Named(shortName string) []string { return o.named[shortName] }

// Ancestors returns some classes and all that they reach through subclass_of, each once.
func (o *Ontology) Ancestors(classes ...string) []string { return reach(o.parents, classes) }

// Descendants returns a class and all that reach it through subclass_of, each once.
func (o *Ontology) Descendants(class string) []string { return reach(o.children, []string{class}) }

func reach(next map[string][]string, from []string) (reached []string) {
	seen := map[string]bool{}
	add := func(iris []string) {
		for _, iri := range iris {
			if !seen[iri] {
				seen[iri], reached = true, append(reached, iri)
			}
		}
	}
	add(from)
	for i := 0; i < len(reached); i++ { //nolint:intrange // reached grows
		add(next[reached[i]])
	}
	return reached
}

// PropertiesOf returns what some classes, their ancestors, and the conditions of all these require or recommend.
func (o *Ontology) PropertiesOf(classes ...string) (properties []string) {
	for _, iri := range o.Ancestors(classes...) {
		class := o.classes[iri]
		properties = append(properties, class.IRIs(eigon.Requires, eigon.Recommends)...)
		for _, condition := range class.IRIs(eigon.ConditionalRequires) {
			properties = append(properties, o.byIRI[condition].IRIs(eigon.ThenRequires, eigon.ThenRecommends)...)
		}
	}
	return properties
}

// Conditions returns the conditions that some classes name, and that are not among those resources themselves.
func Conditions(declared []*Resource) (iris []string) {
	have := map[string]bool{}
	for _, r := range declared {
		have[r.IRI] = true
	}
	for _, r := range declared {
		for _, iri := range r.IRIs(eigon.ConditionalRequires) {
			if !have[iri] && r.Is(eigon.Class) {
				have[iri], iris = true, append(iris, iri)
			}
		}
	}
	return iris
}
