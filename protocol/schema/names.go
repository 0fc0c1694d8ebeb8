package schema

import (
	"maps"
	"slices"
	"strings"
)

// Names is one list of the dictionary: dense ids from 0, append-only. The zero Names is empty.
type Names[ID ~uint32] struct {
	list []string
	ids  map[string]ID
}

// Len returns the number of names.
func (n *Names[ID]) Len() int { return len(n.list) }

// All returns the names in order of id. The slice must not be changed.
func (n *Names[ID]) All() []string { return n.list }

// Name returns the name that has this id.
func (n *Names[ID]) Name(id ID) string { return n.list[id] }

// ID returns the id of a name.
func (n *Names[ID]) ID(name string) (ID, bool) {
	id, ok := n.ids[name]
	return id, ok
}

// Clone returns a copy that Add may change.
func (n *Names[ID]) Clone() Names[ID] {
	return Names[ID]{list: slices.Clip(n.list), ids: maps.Clone(n.ids)}
}

// Add appends a name that is not in the list yet. No other schema may share the list.
func (n *Names[ID]) Add(name string) ID {
	if n.ids == nil {
		n.ids = map[string]ID{}
	}
	name = strings.Clone(name) // it may point into a large query
	id := ID(len(n.list))
	n.list = append(n.list, name)
	n.ids[name] = id
	return id
}
