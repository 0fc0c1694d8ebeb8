// Package schema defines a graph's descriptor: its dictionary, indexes,
// constraints, placement and counts, and how they are stored and sent.
package schema

import "github.com/shoal-graph/shoal/protocol/value"

type (
	// GraphID identifies a graph for ever. The catalog gives them out from 1.
	GraphID uint64
	// ShardID numbers the shards from 1.
	ShardID uint32
	// Version numbers a graph's commits from 1. Version 0 is the empty graph.
	Version uint64
	// IndexID identifies an index within its graph. It is never reused.
	IndexID uint32
)

// Schema is the part of a descriptor that seldom changes, and all that a plan may depend on.
// It is immutable: a change makes a new Schema, so the pointer is a valid cache key.
type Schema struct {
	// Version is the commit that last changed the schema.
	Version     Version
	Labels      Names[value.LabelID]
	Types       Names[value.TypeID]
	Keys        Names[value.KeyID]
	Indexes     []Index
	NextIndex   IndexID
	Constraints []Constraint
	Placement   Placement
	// Coarse holds counts for the planner, each within a factor of about two of the truth.
	Coarse Counts
}

// Entity tells nodes from edges.
type Entity uint8

// The two kinds of entity.
const (
	Node Entity = iota
	Edge
)

// Index is a range index on one property of one label or relationship type, unless its Role says otherwise.
type Index struct {
	ID     IndexID
	Role   Role
	Entity Entity
	// Owner is a LabelID or a TypeID, as Entity says.
	Owner uint32
	Key   value.KeyID
	// Ready is false while the index is being built. Only a ready index may be read.
	Ready bool
	// Text is set for a FullText index, whose Key is that of its first field, and Vector for a Vector index.
	Text   *TextOptions
	Vector *VectorOptions
}

// ConstraintKind is what a constraint demands.
type ConstraintKind uint8

// The kinds of constraint.
const (
	Unique ConstraintKind = iota
	Mandatory
)

// ConstraintStatus says whether the data that came before a constraint obeys it.
type ConstraintStatus uint8

// A constraint is enforced on new writes unless it has Failed.
const (
	Pending ConstraintStatus = iota
	Operational
	Failed
)

// Constraint is a rule on the properties of one label or relationship type.
type Constraint struct {
	Kind   ConstraintKind
	Entity Entity
	// Owner is a LabelID or a TypeID, as Entity says.
	Owner  uint32
	Keys   []value.KeyID
	Status ConstraintStatus
}

// ConstraintSpec is a constraint as a client names it.
type ConstraintSpec struct {
	Kind   ConstraintKind
	Entity Entity
	Owner  string
	Keys   []string
}

// OwnerName returns the label or relationship type of an index or a constraint.
func (s *Schema) OwnerName(entity Entity, owner uint32) string {
	if entity == Node {
		return s.Labels.Name(value.LabelID(owner))
	}
	return s.Types.Name(value.TypeID(owner))
}

// OwnerID is the inverse of OwnerName.
func (s *Schema) OwnerID(entity Entity, name string) (uint32, bool) {
	if entity == Node {
		id, ok := s.Labels.ID(name)
		return uint32(id), ok
	}
	id, ok := s.Types.ID(name)
	return uint32(id), ok
}

// FindIndex returns the range index on a property of a label or relationship type, ready or not.
func (s *Schema) FindIndex(entity Entity, owner, key string) (Index, bool) {
	return s.FindRole(Range, entity, owner, key)
}

// FindRole is FindIndex for a range or a vector index.
func (s *Schema) FindRole(role Role, entity Entity, owner, key string) (Index, bool) {
	ownerID, ownerKnown := s.OwnerID(entity, owner)
	keyID, keyKnown := s.Keys.ID(key)
	if ownerKnown && keyKnown {
		for _, index := range s.Indexes {
			if index.Role == role && index.Entity == entity && index.Owner == ownerID && index.Key == keyID {
				return index, true
			}
		}
	}
	return Index{}, false
}

// Counts says how many entities a graph has.
type Counts struct {
	Nodes, Edges int64
	// ByLabel and ByType are indexed by id, and may be shorter than the dictionary.
	ByLabel, ByType []int64
}

// Label returns the number of nodes with a label.
func (c *Counts) Label(id value.LabelID) int64 { return countAt(c.ByLabel, int(id)) }

// Type returns the number of edges of a type.
func (c *Counts) Type(id value.TypeID) int64 { return countAt(c.ByType, int(id)) }

func countAt(counts []int64, i int) int64 {
	if i < len(counts) {
		return counts[i]
	}
	return 0
}
