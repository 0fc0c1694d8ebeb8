package view

import (
	"context"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/index/words"
)

// Empty returns a graph that has nothing in it.
func Empty() View {
	return empty{Ticket{&schema.Descriptor{Schema: &schema.Schema{Placement: schema.Placement{Block: 1}}}}}
}

type empty struct{ Ticket }

func nothing[T any](out []T) error {
	clear(out)
	return nil
}

func (empty) Scan(_ value.LabelID, _, to value.NodeID, _ int, dst []value.NodeID) ([]value.NodeID, value.NodeID, error) {
	return dst, to, nil
}

func (empty) Nodes(_ []value.NodeID, out []value.Record) error                { return nothing(out) }
func (empty) Edges(_ []value.Edge, out []value.Record) error                  { return nothing(out) }
func (empty) Neighbours(_ []value.NodeID, _ Direction, out []Adjacency) error { return nothing(out) }
func (empty) Between(_ []value.Edge, out []Adjacency) error                   { return nothing(out) }
func (empty) Seek(_ schema.IndexID, _ []Span, out [][]Hit) error              { return nothing(out) }

func (empty) Postings(context.Context, *schema.Index, []words.Pattern, PostingVisitor) error {
	return nil
}
func (empty) Nearest(context.Context, *schema.Index, []float32, int) ([]Near, error) { return nil, nil }
