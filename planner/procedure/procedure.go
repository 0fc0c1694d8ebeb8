// Package procedure holds the signatures of the procedures that CALL can run.
package procedure

import (
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Signature describes a procedure. It must not be changed.
type Signature struct {
	// Name is the spelling that dbms.procedures() shows.
	Name string
	// Args holds the kinds that each argument may have.
	Args []value.Kinds
	// Optional is how many of the last arguments may be left out.
	Optional int
	// Columns are in the order that a call without YIELD returns them.
	Columns []Column
	// Variadic is set if it takes any arguments. Writes is set if it changes a full-text index: no other procedure writes.
	Variadic, Writes bool
}

// Column is one output of a procedure.
type Column struct {
	Name string
	Kind value.Kind
}

var signatures = slices.SortedFunc(slices.Values(slices.Concat(algorithms, introspections, searches())), byName)

func byName(a, b *Signature) int { return strings.Compare(a.Name, b.Name) }

var introspections = []*Signature{
	{Name: "db.constraints", Columns: []Column{
		{"type", value.KindString},
		{"label", value.KindString},
		{"properties", value.KindList},
		{"entitytype", value.KindString},
		{"status", value.KindString},
	}},
	{Name: "db.indexes", Columns: []Column{
		{"label", value.KindString},
		{"properties", value.KindList},
		{"types", value.KindMap},
		{"options", value.KindMap},
		{"language", value.KindString},
		{"stopwords", value.KindList},
		{"entitytype", value.KindString},
		{"status", value.KindString},
		{"info", value.KindMap},
	}},
	{Name: "db.labels", Columns: []Column{{"label", value.KindString}}},
	{Name: "db.meta.stats", Columns: []Column{
		{"labels", value.KindMap},
		{"relTypes", value.KindMap},
		{"relCount", value.KindInt},
		{"nodeCount", value.KindInt},
		{"labelCount", value.KindInt},
		{"relTypeCount", value.KindInt},
		{"propertyKeyCount", value.KindInt},
	}},
	{Name: "db.propertyKeys", Columns: []Column{{"propertyKey", value.KindString}}},
	{Name: "db.relationshipTypes", Columns: []Column{{"relationshipType", value.KindString}}},
	{Name: "dbms.functions", Columns: []Column{
		{"name", value.KindString},
		{"return_type", value.KindString},
		{"arguments", value.KindList},
		{"internal", value.KindBool},
		{"reducible", value.KindBool},
		{"aggregation", value.KindBool},
		{"variable_len", value.KindBool},
		{"udf", value.KindBool},
	}},
	{Name: "dbms.procedures", Columns: []Column{{"name", value.KindString}, {"mode", value.KindString}}},
}

// All returns every procedure, sorted by name. The slice must not be changed.
func All() []*Signature { return signatures }

// Lookup finds a procedure by its name, in any case.
func Lookup(name string) (*Signature, bool) {
	for _, s := range signatures {
		if strings.EqualFold(s.Name, name) {
			return s, true
		}
	}
	return nil, false
}

// Column returns the position of the column with the given name.
func (s *Signature) Column(name string) (int, bool) {
	for i, c := range s.Columns {
		if c.Name == name {
			return i, true
		}
	}
	return 0, false
}
