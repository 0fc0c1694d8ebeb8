package view

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/shoal-graph/shoal/planner/function/distance"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/index/words"
)

// Searcher is the part of a View that reads full-text and vector indexes. Those need not be ready:
// until they are, the answer comes from the records.
type Searcher interface {
	// Postings visits each entry of a full-text index once for each of the patterns that selects it, in no order.
	Postings(ctx context.Context, index *schema.Index, patterns []words.Pattern, visit PostingVisitor) error
	// Nearest returns the k entities of a vector index that are nearest to a vector of its dimension, nearest first.
	// Where a shard holds many it may miss some.
	Nearest(ctx context.Context, index *schema.Index, vector []float32, k int) ([]Near, error)
}

// PostingVisitor takes the place of a pattern and an entry that it selects. The term lasts only for the call.
type PostingVisitor func(pattern int, term string, hit Hit) error

// Near is an entity and its distance from a vector.
type Near struct {
	Hit
	Distance float32
}

// compareNear orders by distance, with NaN last, and then as a scan would.
func compareNear(a, b Near) int {
	return cmp.Or(cmp.Compare(-b.Distance, -a.Distance), a.Compare(b.Hit))
}

// Top keeps the K nearest of the entities that it is offered.
type Top struct {
	K    int
	kept []Near
	// full is set once kept starts with K entities in order.
	full bool
}

// Offer shows the Top an entity that it has not seen.
func (t *Top) Offer(n Near) {
	if t.full && n.Distance > t.kept[t.K-1].Distance {
		return
	}
	if t.kept = append(t.kept, n); len(t.kept)/2-32 > t.K {
		t.Nearest()
	}
}

// Nearest returns what the Top has kept, nearest first.
func (t *Top) Nearest() []Near {
	slices.SortFunc(t.kept, compareNear)
	if t.full = len(t.kept) >= t.K; t.full {
		t.kept = t.kept[:t.K]
	}
	return t.kept
}

// OfferRecords offers those of the entities that a vector index holds.
func (t *Top) OfferRecords(index *schema.Index, vector []float32, entities []Hit, records []value.Record) {
	norm := distance.Norm(vector)
	for i, at := range entities {
		switch own := IndexedVector(index, at, records[i]); {
		case own == nil:
		case index.Vector.Cosine:
			t.Offer(Near{at, distance.CosineWithNorms(vector, own, norm, distance.Norm(own))})
		default:
			t.Offer(Near{at, distance.Euclidean(vector, own)})
		}
	}
}

// IndexedVector returns the vector by which an index holds an entity, or nil.
func IndexedVector(index *schema.Index, at Hit, record value.Record) []float32 {
	if !Belongs(index.Entity, index.Owner, at, record) {
		return nil
	}
	if v := record.Get(index.Key); v.Kind() == value.KindVector && len(v.Vector()) == index.Vector.Dimension {
		return v.Vector()
	}
	return nil
}

// SearchTerms returns the terms of an entity in a full-text or vector index, ascending and distinct.
// A vector's term is a hash: its entry says only that the entity is in the index, and changes when the vector does.
func SearchTerms(index *schema.Index, at Hit, record value.Record) []string {
	if index.Role == schema.FullText && Belongs(index.Entity, index.Owner, at, record) {
		return words.Terms(index.Text, record)
	}
	if index.Role == schema.Vector {
		if vector := IndexedVector(index, at, record); vector != nil {
			return Terms(nil, value.Vector(vector))
		}
	}
	return nil
}

// eachCovered gives visit, a batch at a time, the entities of an index's label or type.
func eachCovered(ctx context.Context, v View, index *schema.Index, visit func([]Hit, []value.Record) error) error {
	return EachNode(v, OwnerLabel(index.Entity, index.Owner), 0, v.NodeLimit(), func(ids []value.NodeID) error {
		return cmp.Or(EachEntity(v, index.Entity, index.Owner, ids, visit), ctx.Err())
	})
}

// ScanNearest offers top every entity that a vector index should hold, from the records.
func ScanNearest(ctx context.Context, v View, index *schema.Index, vector []float32, top *Top) error {
	return eachCovered(ctx, v, index, func(entities []Hit, records []value.Record) error {
		top.OfferRecords(index, vector, entities, records)
		return ctx.Err()
	})
}

// ScanPostings is Postings from the records.
func ScanPostings(ctx context.Context, v View, index *schema.Index, patterns []words.Pattern, visit PostingVisitor) error {
	return eachCovered(ctx, v, index, func(entities []Hit, records []value.Record) error {
		for i, at := range entities {
			for _, term := range SearchTerms(index, at, records[i]) {
				if err := visit.Selected(ctx, patterns, term, at); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// Selected visits an entry for each of the patterns that selects it.
func (visit PostingVisitor) Selected(ctx context.Context, patterns []words.Pattern, term string, hit Hit) error {
	for i, pattern := range patterns {
		if pattern.Selects(term) {
			if err := visit(i, term, hit); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// MaxNearest bounds the k of Nearest, so that sums of it cannot overflow.
const MaxNearest = math.MaxInt32 / 2
