// Package introspect holds the bodies of the procedures that describe a graph
// and the server. Their signatures are in planner/procedure.
package introspect

import (
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/procedure"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// Body returns the rows of a procedure, with the columns of its signature.
type Body func(view.View) [][]value.Value

var bodies = map[string]Body{
	"db.constraints":       constraints,
	"db.indexes":           indexes,
	"db.labels":            func(v view.View) [][]value.Value { return nameRows(v.Schema().Labels.All()) },
	"db.meta.stats":        statistics,
	"db.propertyKeys":      func(v view.View) [][]value.Value { return nameRows(v.Schema().Keys.All()) },
	"db.relationshipTypes": func(v view.View) [][]value.Value { return nameRows(v.Schema().Types.All()) },
	"dbms.functions":       func(view.View) [][]value.Value { return function.Describe() },
	"dbms.procedures":      procedures,
}

// Lookup finds a procedure by its name, in any case.
func Lookup(name string) (Body, bool) {
	signature, ok := procedure.Lookup(name)
	if !ok {
		return nil, false
	}
	body, ok := bodies[signature.Name]
	return body, ok
}

func stringValues(names []string) []value.Value {
	values := make([]value.Value, len(names))
	for i, name := range names {
		values[i] = value.String(name)
	}
	return values
}

func nameRows(names []string) [][]value.Value {
	values, rows := stringValues(names), make([][]value.Value, len(names))
	for i := range rows {
		rows[i] = values[i : i+1]
	}
	return rows
}

func procedures(view.View) (rows [][]value.Value) {
	for _, signature := range procedure.All() {
		mode := "READ"
		if signature.Writes {
			mode = "WRITE"
		}
		rows = append(rows, stringValues([]string{signature.Name, mode}))
	}
	return rows
}

func statistics(v view.View) [][]value.Value {
	s, counts := v.Schema(), v.Counts()
	return [][]value.Value{{
		countsByName(&s.Labels, counts.Label), countsByName(&s.Types, counts.Type),
		value.Int(counts.Edges), value.Int(counts.Nodes),
		value.Int(int64(s.Labels.Len())), value.Int(int64(s.Types.Len())), value.Int(int64(s.Keys.Len())),
	}}
}

func countsByName[ID ~uint32](names *schema.Names[ID], count func(ID) int64) value.Value {
	m := &value.Map{Keys: names.All(), Values: make([]value.Value, names.Len())}
	for id := range m.Values {
		m.Values[id] = value.Int(count(ID(id)))
	}
	return m.Value()
}
