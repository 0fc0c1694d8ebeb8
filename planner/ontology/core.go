package ontology

import (
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

// builtIns is the core ontology. Each row is a class, a name, a description, and pairs of a property and its value.
// In the value of a property that holds references, the words are names under core.
var builtIns = []*Resource{
	builtIn("Class", "Class", "A kind of resource.", "requires", "is_a short_name",
		"recommends", "description subclass_of requires recommends conditional_requires source_irl"),
	builtIn("Class", "Property", "A key that resources may have.", "requires", "is_a short_name data_type", "recommends", "description domain source_irl"),
	builtIn("Class", "DataType", "A kind of value.", "requires", "is_a short_name", "recommends", "description"),
	builtIn("Class", "Format", "A shape of string.", "requires", "is_a short_name", "recommends", "description"),
	builtIn("Class", "Encoding", "A way to write bytes as text.", "requires", "is_a short_name", "recommends", "description"),
	builtIn("Class", "ConditionalRequirement", "Properties that are needed when another has a certain value.",
		"requires", "when_property has_value", "recommends", "then_requires then_recommends"),
	builtIn("Class", "Resource", "A resource of no particular kind."),

	property("is_a", "The classes of a resource.", "resource_array", "class_types", "Class"),
	property("short_name", "The name that queries use.", "string", "pattern", `\S+`),
	property("description", "What a resource is, in words.", "string"),
	property("source_irl", "Where a definition comes from.", "string", "format", "formats:iri"),
	property("deprecated", "Whether a resource should no longer be used.", "boolean"),
	property("subclass_of", "The parents of a class.", "resource_array", "class_types", "Class", "domain", "Class"),
	property("requires", "The properties that instances must have.", "resource_array", "class_types", "Property", "domain", "Class"),
	property("recommends", "The properties that instances should have.", "resource_array", "class_types", "Property", "domain", "Class"),
	property("conditional_requires", "The conditions on instances.", "resource_array", "class_types", "ConditionalRequirement", "domain", "Class"),
	property("data_type", "The type of a property's value.", "resource", "class_types", "DataType", "domain", "Property",
		"allows_only", "string integer float boolean resource resource_array value_array json"),
	property("element_type", "The type of an array's elements.", "resource", "class_types", "DataType", "domain", "Property",
		"allows_only", "string integer float boolean"),
	property("format", "The shape of a property's strings.", "resource", "class_types", "Format", "domain", "Property"),
	property("pattern", "A regular expression that a property's strings match.", "string", "domain", "Property", "format", "formats:regex"),
	property("content_type", "The media type of a property's strings.", "string", "domain", "Property"),
	property("content_encoding", "The encoding of a property's strings.", "resource", "class_types", "Encoding", "domain", "Property"),
	property("class_types", "The classes that a property may refer to.", "resource_array", "class_types", "Class", "domain", "Property"),
	property("domain", "The classes that may have a property.", "resource_array", "class_types", "Class", "domain", "Property"),
	property("allows_only", "The resources that a property may refer to.", "resource_array", "domain", "Property"),
	property("min_value", "The least number allowed.", "float", "domain", "Property"),
	property("max_value", "The greatest number allowed.", "float", "domain", "Property"),
	property("min_length", "The fewest code points or elements allowed.", "integer", "domain", "Property", "min_value", "0"),
	property("max_length", "The most code points or elements allowed.", "integer", "domain", "Property", "min_value", "0"),
	property("when_property", "The property that a condition tests.", "resource", "class_types", "Property"),
	property("has_value", "The values that meet a condition.", "resource_array"),
	property("then_requires", "The properties that a condition requires.", "resource_array", "class_types", "Property"),
	property("then_recommends", "The properties that a condition recommends.", "resource_array", "class_types", "Property"),

	builtIn("DataType", "string", "Unicode text."),
	builtIn("DataType", "integer", "A 64-bit integer."),
	builtIn("DataType", "float", "A finite 64-bit float."),
	builtIn("DataType", "boolean", "True or false."),
	builtIn("DataType", "resource", "A reference or an embedded resource."),
	builtIn("DataType", "resource_array", "An array of references and embedded resources."),
	builtIn("DataType", "value_array", "An array of one type of value."),
	builtIn("DataType", "json", "Any JSON."),

	builtIn("Format", "formats:date", "YYYY-MM-DD."),
	builtIn("Format", "formats:datetime", "A date, T, and a time with a zone."),
	builtIn("Format", "formats:time", "hh:mm:ss, with an optional fraction and zone."),
	builtIn("Format", "formats:iri", "An IRI."),
	builtIn("Format", "formats:uuid", "A UUID, in five groups of hex digits."),
	builtIn("Format", "formats:regex", "A regular expression."),
	builtIn("Encoding", "encodings:base64", "Base 64."),
}

var builtInsByIRI = func() map[string]*Resource {
	byIRI := map[string]*Resource{}
	for _, r := range builtIns {
		byIRI[r.IRI] = r
	}
	return byIRI
}()

// BuiltIns returns the resources that every graph has without storing them.
func BuiltIns() []*Resource { return slices.Clone(builtIns) }

// BuiltIn returns one of them, or nil.
func BuiltIn(iri string) *Resource {
	if !strings.HasPrefix(iri, eigon.Core) {
		return nil
	}
	return builtInsByIRI[iri]
}

func property(name, description, dataType string, pairs ...string) *Resource {
	return builtIn("Property", name, description, append(pairs, "data_type", dataType)...)
}

func builtIn(class, name, description string, pairs ...string) *Resource {
	r := &Resource{IRI: eigon.Core + name, Values: map[string]value.Value{
		eigon.ShortName:            value.String(name[strings.LastIndexByte(name, ':')+1:]),
		eigon.Core + "description": value.String(description),
	}}
	for pair := range slices.Chunk(append(pairs, "is_a", class), 2) {
		var v value.Value
		switch pair[0] {
		case "pattern":
			v = value.String(pair[1])
		case "min_value":
			v = value.Int(0)
		case "data_type", "format":
			v = value.String(eigon.Core + pair[1])
		default:
			var items []value.Value
			for word := range strings.FieldsSeq(pair[1]) {
				items = append(items, value.String(eigon.Core+word))
			}
			v = value.List(items)
		}
		r.Values[eigon.Core+pair[0]] = v
	}
	return r
}
