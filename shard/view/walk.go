package view

import (
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// walkBatch is how many nodes or edges a walk hands over at a time.
const walkBatch = 1024

// EachNode gives visit the nodes in [from, to) that have a label, ascending, a batch at a time.
func EachNode(v View, label value.LabelID, from, to value.NodeID, visit func([]value.NodeID) error) error {
	var ids []value.NodeID
	for from < to {
		var err error
		if ids, from, err = v.Scan(label, from, to, walkBatch, ids[:0]); err != nil {
			return err
		}
		if err := visit(ids); err != nil {
			return err
		}
	}
	return nil
}

// EachEdge gives visit the edges that leave, or enter, the nodes, a batch at a time.
func EachEdge(v View, ids []value.NodeID, direction Direction, visit func([]value.Edge) error) error {
	adjacencies := make([]Adjacency, len(ids))
	if err := v.Neighbours(ids, direction, adjacencies); err != nil {
		return err
	}
	var edges []value.Edge
	for i, links := range adjacencies {
		for _, link := range links {
			if edges = append(edges, link.Edge(ids[i], direction)); len(edges) == walkBatch {
				if err := visit(edges); err != nil {
					return err
				}
				edges = edges[:0]
			}
		}
	}
	if len(edges) == 0 {
		return nil
	}
	return visit(edges)
}

// Records reads entities that are named as an index names them.
func Records(v View, entity schema.Entity, hits []Hit) ([]value.Record, error) {
	records := make([]value.Record, len(hits))
	if entity == schema.Node {
		ids := make([]value.NodeID, len(hits))
		for i, hit := range hits {
			ids[i] = hit.Node
		}
		return records, v.Nodes(ids, records)
	}
	edges := make([]value.Edge, len(hits))
	for i, hit := range hits {
		edges[i] = hit.Link.Edge(hit.Node, Outgoing)
	}
	return records, v.Edges(edges, records)
}

// EachEntity gives visit, a batch at a time, the nodes themselves or the edges of a type that leave them.
func EachEntity(v View, entity schema.Entity, owner uint32, ids []value.NodeID, visit func([]Hit, []value.Record) error) error {
	var hits []Hit
	flush := func() error {
		records, err := Records(v, entity, hits)
		if err == nil {
			err = visit(hits, records)
		}
		hits = hits[:0]
		return err
	}
	if entity == schema.Node {
		for _, id := range ids {
			hits = append(hits, Hit{Node: id})
		}
		return flush()
	}
	return EachEdge(v, ids, Outgoing, func(edges []value.Edge) error {
		for _, e := range edges {
			if e.Type == value.TypeID(owner) {
				hits = append(hits, Hit{e.Source, OutgoingLink(e)})
			}
		}
		return flush()
	})
}

// OwnerLabel returns the label to scan for the nodes that EachEntity needs.
func OwnerLabel(entity schema.Entity, owner uint32) value.LabelID {
	if entity == schema.Node {
		return value.LabelID(owner)
	}
	return AnyLabel
}

// Belongs reports whether an entity exists and has a label or type.
func Belongs(entity schema.Entity, owner uint32, at Hit, record value.Record) bool {
	if entity == schema.Node {
		return record.HasLabel(value.LabelID(owner))
	}
	return record.Exists() && at.Link.Type() == value.TypeID(owner)
}
