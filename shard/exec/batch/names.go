package batch

import (
	"slices"
	"weak"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Names turns the names in a plan into dictionary ids, and remembers them while the schema stays the same.
type Names[ID ~uint32] struct {
	names []string
	list  func(*schema.Schema) *schema.Names[ID]
	ids   []ID
	// schema is the number of the schema that gave ids.
	schema uint64
	run    uint64
}

// schemas numbers the schemas that a State meets, from 1. Between runs it keeps none of them in memory.
type schemas struct {
	// current is nil between runs, and last is the schema that has number.
	current *schema.Schema
	last    weak.Pointer[schema.Schema]
	number  uint64
}

func (c *schemas) meet(s *schema.Schema) {
	c.current = s
	if c.last.Value() != s {
		c.last = weak.Make(s)
		c.number++
	}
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
	if current != s.schemas.current {
		s.schemas.meet(current)
	}
	// A Txn adds names to its schema in place, and loses them if it fails.
	if s.schemas.number == n.schema && (s.Txn == nil || n.run == s.run && len(n.ids) == len(n.names)) {
		return n.ids
	}
	n.schema, n.run, n.ids = s.schemas.number, s.run, n.ids[:0]
	list := n.list(current)
	for _, name := range n.names {
		if id, ok := list.ID(name); ok {
			n.ids = append(n.ids, id)
		}
	}
	slices.Sort(n.ids)
	return n.ids
}
