package value

import "unsafe"

type (
	// NodeID numbers a graph's nodes from 0, in order of creation.
	NodeID uint64
	// EdgeID numbers a graph's edges from 0, in order of creation.
	EdgeID uint64
	// LabelID is a label's place in the dictionary.
	LabelID uint32
	// TypeID is a relationship type's place in the dictionary.
	TypeID uint32
	// KeyID is a property key's place in the dictionary.
	KeyID uint32
)

// IDLimit is above every node id and edge id. Ids take 48 bits so that an edge fits in a Value.
const IDLimit = 1 << idBits

const (
	idBits = 48
	idMask = IDLimit - 1
)

// Value returns the node as a value.
func (n NodeID) Value() Value { return Value{a: uint64(n), tag: uint64(KindNode)} }

// Node returns the id of the node in v.
func (v Value) Node() NodeID { return NodeID(v.a) }

// Edge is all that never changes about an edge, which is enough to find its record.
type Edge struct {
	ID             EdgeID
	Source, Target NodeID
	Type           TypeID
}

// Value returns the edge as a value.
func (e Edge) Value() Value {
	return Value{
		a:   uint64(e.Source) | uint64(e.Type>>16)<<idBits,
		b:   uint64(e.Target) | uint64(e.Type)<<idBits,
		tag: uint64(KindEdge) | uint64(e.ID)<<8,
	}
}

// Edge returns the edge in v.
func (v Value) Edge() Edge {
	return Edge{
		ID:     v.EdgeID(),
		Source: NodeID(v.a & idMask),
		Target: NodeID(v.b & idMask),
		Type:   TypeID(v.a>>idBits<<16 | v.b>>idBits),
	}
}

// EdgeID returns the id of the edge in v.
func (v Value) EdgeID() EdgeID { return EdgeID(v.tag >> 8) }

// Path is a walk through the graph. Edges[i] joins Nodes[i] and Nodes[i+1], in either direction.
type Path struct {
	Nodes []NodeID
	Edges []Edge
	// Hops marks the value of a variable-length relationship variable. It is
	// returned as a path, and list operations see its edges.
	Hops bool
}

// Value returns p as a value. The path must not change afterwards.
func (p *Path) Value() Value { return Value{ptr: unsafe.Pointer(p), tag: uint64(KindPath)} }

// Path returns the path in v.
func (v Value) Path() *Path { return (*Path)(v.ptr) }

// AsList returns what list operations see in v: a list's items, or the edges
// of a variable-length relationship variable.
func (v Value) AsList() ([]Value, bool) {
	if v.Kind() == KindList {
		return v.List(), true
	}
	if v.Kind() != KindPath || !v.Path().Hops {
		return nil, false
	}
	items := make([]Value, len(v.Path().Edges))
	for i, e := range v.Path().Edges {
		items[i] = e.Value()
	}
	return items, true
}
