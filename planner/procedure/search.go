package procedure

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

// The names of the procedures of full-text and vector indexes.
const (
	CreateTextIndex = "db.idx.fulltext.createNodeIndex"
	DropTextIndex   = "db.idx.fulltext.drop"
	TextNodes       = "db.idx.fulltext.queryNodes"
	TextEdges       = "db.idx.fulltext.queryRelationships"
	VectorNodes     = "db.idx.vector.queryNodes"
	VectorEdges     = "db.idx.vector.queryRelationships"
)

// searches check their own arguments, in FalkorDB's words.
func searches() []*Signature {
	text := []value.Kinds{value.AnyKind, value.AnyKind}
	vector := []value.Kinds{value.AnyKind, value.AnyKind, value.AnyKind, value.AnyKind}
	nodes := []Column{{"node", value.KindNode}, {"score", value.KindFloat}}
	edges := []Column{{"relationship", value.KindEdge}, {"score", value.KindFloat}}
	return []*Signature{
		{Name: CreateTextIndex, Variadic: true, Writes: true},
		{Name: DropTextIndex, Args: text[:1], Writes: true},
		{Name: TextNodes, Args: text, Columns: nodes},
		{Name: TextEdges, Args: text, Columns: edges},
		{Name: VectorNodes, Args: vector, Columns: nodes},
		{Name: VectorEdges, Args: vector, Columns: edges},
	}
}

// Taking returns a variadic signature as it is for a call with n arguments.
func (s *Signature) Taking(n int) *Signature {
	fixed := *s
	fixed.Args = slices.Repeat([]value.Kinds{value.AnyKind}, n)
	return &fixed
}
