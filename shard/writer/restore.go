package writer

import (
	"errors"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// This file fills a new graph from a dump, with the ids that the dump gives. It implements dump.Target.
// Each call is in a write of its own kind, which reads no edge that it has added.

// RestoreSchema takes on a dictionary and indexes, and sets aside the ids below two limits.
func (t *Txn) RestoreSchema(from *schema.Schema, nextNode value.NodeID, nextEdge value.EdgeID) error {
	if t.head.Writes != 0 {
		return errors.New("a dump can be restored only into a new graph")
	}
	s := t.editSchema()
	placement := s.Placement
	*s = *from
	s.Placement, s.Constraints, s.Coarse = placement, nil, schema.Counts{}
	for i := range s.Indexes {
		s.Indexes[i].Ready = true // each entity is indexed as it comes
	}
	t.head.NextNode, t.head.NextEdge = nextNode, nextEdge
	return nil
}

// RestoreNode adds a node with one of the ids that were set aside.
func (t *Txn) RestoreNode(id value.NodeID, record value.Record) error {
	return t.UpdateNode(id, "", record)
}

// RestoreEdge adds an edge with one of the ids that were set aside. Its ends may come later.
func (t *Txn) RestoreEdge(edge value.Edge, record value.Record) error {
	t.own.newEdges = append(wire.Room(t.own.newEdges, 1), edgeChange{edge, record})
	return t.edgeChanged(edge, "", record)
}

// RestoreEnd takes on the constraints, and the counts that plans are chosen by. A constraint that was still being checked is checked anew.
func (t *Txn) RestoreEnd(from *schema.Schema) error {
	s := t.editSchema()
	s.Constraints, s.Coarse = slices.Clone(from.Constraints), from.Coarse
	for _, c := range from.Constraints {
		if c.Status != schema.Pending {
			continue
		}
		if err := t.startBuild(schema.Build{Constraint: &c}, c.Entity, c.Owner); err != nil {
			return err
		}
	}
	return nil
}
