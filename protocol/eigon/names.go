package eigon

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

// The namespaces that have a meaning of their own.
const (
	// Core holds the built-in ontology.
	Core  = "urn:eigenius:core:"
	query = "urn:eigenius:query:"
	// Generated holds the resources of result documents.
	Generated = query + "gen:"
	// Shoal holds the IRIs that Shoal makes, such as those of Labels, Keys and Parts.
	Shoal  = "urn:shoal:"
	Labels = Shoal + "label:"
	Keys   = Shoal + "key:"
	Parts  = Shoal + "part:"

	nodes = Shoal + "node:"
)

// The core classes and properties by which a graph declares its own.
const (
	Class    = Core + "Class"
	Property = Core + "Property"

	ShortName           = Core + "short_name"
	SubclassOf          = Core + "subclass_of"
	Requires            = Core + "requires"
	Recommends          = Core + "recommends"
	ConditionalRequires = Core + "conditional_requires"
	WhenProperty        = Core + "when_property"
	HasValue            = Core + "has_value"
	ThenRequires        = Core + "then_requires"
	ThenRecommends      = Core + "then_recommends"
	HasDataType         = Core + "data_type"
	ElementType         = Core + "element_type"
	ClassTypes          = Core + "class_types"
)

// The data types that only a declared property may have.
const (
	Resource      DataType = Core + "resource"
	ResourceArray DataType = Core + "resource_array"
	ValueArray    DataType = Core + "value_array"
	JSONText      DataType = Core + "json"
)

// LabelOf is the inverse of LabelIRI.
func LabelOf(iri string) string { return plainName(Labels, iri) }

// KeyOf is the inverse of KeyIRI, but never gives @id, which is no property. A result has that key's IRI where a map had it.
func KeyOf(iri string) string {
	if key := plainName(Keys, iri); key != ID {
		return key
	}
	return iri
}

func plainName(namespace, iri string) string {
	if rest, ok := strings.CutPrefix(iri, namespace); ok {
		if name, err := url.PathUnescape(rest); err == nil && nameIRI(namespace, name) == iri {
			return name
		}
	}
	return iri
}

// NodeIRI returns the IRI of a node that has none of its own.
func NodeIRI(id value.NodeID) string { return nodes + strconv.FormatUint(uint64(id), 10) }

// NodeOf is the inverse of NodeIRI.
func NodeOf(iri string) (value.NodeID, bool) {
	id, ok := numberAfter(nodes, iri)
	return value.NodeID(id), ok
}

// PartIRI returns the IRI of the n-th resource that a top-level one embeds.
func PartIRI(owner string, n uint64) string { return Parts + owner + ":" + strconv.FormatUint(n, 10) }

// PartOf is the inverse of PartIRI.
func PartOf(iri string) (owner string, n uint64, ok bool) {
	end := strings.LastIndexByte(iri, ':')
	if !strings.HasPrefix(iri, Parts) || end < len(Parts) {
		return "", 0, false
	}
	n, ok = numberAfter(iri[:end+1], iri)
	return iri[len(Parts):end], n, ok
}

func numberAfter(prefix, iri string) (uint64, bool) {
	digits, ok := strings.CutPrefix(iri, prefix)
	if !ok || len(digits) > 1 && digits[0] == '0' {
		return 0, false
	}
	n, err := strconv.ParseUint(digits, 10, 48)
	return n, err == nil
}

// EachIRI visits the IRIs that a value is or holds, at any depth of arrays.
func EachIRI(v value.Value, visit func(iri string)) {
	if v.Kind() == value.KindString && IsIRI(v.Str()) {
		visit(v.Str())
	} else if v.Kind() == value.KindList {
		for _, item := range v.List() {
			EachIRI(item, visit)
		}
	}
}

// Errorf returns the error that a client gets when one phase of a query or a load finds a rule broken.
func Errorf(phase, rule, format string, args ...any) error {
	return fmt.Errorf("ERR [%s] %s: %s", phase, rule, fmt.Sprintf(format, args...))
}
