package writer

import (
	"cmp"
	"errors"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

// This file fills a new graph from a dump, with the ids that the dump gives. It implements dump.Target.
// Each chunk is a write of its own, and is published before the next is sent.

// RestoreSchema takes on a dictionary, indexes and constraints, and sets aside the ids below two limits.
// Entities are then indexed and checked as they come, like any others.
func (t *Txn) RestoreSchema(from *schema.Schema, nextNode value.NodeID, nextEdge value.EdgeID) error {
	if t.head.Writes != 0 {
		return errors.New("a dump can be restored only into a new graph")
	}
	s := t.editSchema()
	placement := s.Placement
	*s = *from
	s.Placement, s.Coarse = placement, schema.Counts{}
	s.Constraints = slices.DeleteFunc(s.Constraints, func(c schema.Constraint) bool { return c.Status != schema.Operational })
	for i := range s.Indexes {
		s.Indexes[i].Ready = true
	}
	t.head.NextNode, t.head.NextEdge = nextNode, nextEdge
	return nil
}

// RestoreNode adds a node with one of the ids that were set aside.
func (t *Txn) RestoreNode(id value.NodeID, record value.Record) error {
	return cmp.Or(t.UpdateNode(id, "", record), t.ctx.Err())
}

// RestoreReference adds an entry to the index of references.
func (t *Txn) RestoreReference(entry view.Entry) error {
	return t.Refer(entry.Hit.Node, "", []view.Entry{entry})
}

// RestoreEdge adds an edge with one of the ids that were set aside.
func (t *Txn) RestoreEdge(edge value.Edge, record value.Record) error {
	change, checked := edgeChange{edge, record}, len(t.toCheck[schema.Edge])
	t.own.newEdges = append(wire.Room(t.own.newEdges, 1), change)
	err := t.edgeChanged(edge, "", record)
	if len(t.toCheck[schema.Edge]) > checked {
		// A layer finds a new edge only by an id above those set aside. So the constraints read it from one that is never committed.
		if checked == 0 {
			t.layers = slices.Insert(t.layers, len(t.layers)-1, &layer{firstNode: t.own.firstNode, firstEdge: t.own.firstEdge})
		}
		t.layers[len(t.layers)-2].setEdge(change)
	}
	return cmp.Or(err, t.ctx.Err())
}

// RestoreEnd takes on the other constraints, and the counts that plans are chosen by. A constraint that was still being checked is checked anew.
func (t *Txn) RestoreEnd(from *schema.Schema) error {
	s := t.editSchema()
	if s.Constraints = slices.Clone(from.Constraints); !drifted(&from.Coarse, &t.head.Counts) {
		s.Coarse = from.Coarse
	}
	for _, c := range from.Constraints {
		if c.Status != schema.Pending {
			continue
		}
		if err := cmp.Or(t.startBuild(schema.Build{Constraint: &c}, c.Entity, c.Owner), t.ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}
