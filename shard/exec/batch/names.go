package batch

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Names turns the names in a plan into dictionary ids, and remembers them while the schema stays the same.
type Names[ID ~uint32] struct {
	names  []string
	list   func(*schema.Schema) *schema.Names[ID]
	ids    []ID
	schema *schema.Schema
	run    uint64
}

// Labels returns a resolver of labels.
func Labels(names ...string) Names[value.LabelID] {
	return Names[value.LabelID]{names: names, list: func(s *schema.Schema) *schema.Names[value.LabelID] { return &s.Labels }}
}

// Types returns a resolver of relationship types.
func Types(names ...string) Names[value.TypeID] {
	return Names[value.TypeID]{names: names, list: func(s *schema.Schema) *schema.Names[value.TypeID] { return &s.Types }}
}

// Keys returns a resolver of property keys.
func Keys(names ...string) Names[value.KeyID] {
	return Names[value.KeyID]{names: names, list: func(s *schema.Schema) *schema.Names[value.KeyID] { return &s.Keys }}
}

// Len returns the number of names.
func (n *Names[ID]) Len() int { return len(n.names) }

// IDs returns, ascending, the ids of the names that the dictionary has.
func (n *Names[ID]) IDs(s *State) []ID {
	current := s.View.Schema()
	// A Txn adds names to its schema in place, and loses them if it fails.
	if current == n.schema && (s.Txn == nil || n.run == s.run && len(n.ids) == len(n.names)) {
		return n.ids
	}
	n.schema, n.run, n.ids = current, s.run, n.ids[:0]
	list := n.list(current)
	for _, name := range n.names {
		if id, ok := list.ID(name); ok {
			n.ids = append(n.ids, id)
		}
	}
	slices.Sort(n.ids)
	return n.ids
}
