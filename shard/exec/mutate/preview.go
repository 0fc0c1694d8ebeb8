package mutate

import (
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// preview is a view in which one entity has a record that is not written yet. Indexes do not know of that record.
type preview struct {
	view.View
	entity value.Value
	record value.Record
}

// Nodes implements view.View.
func (p *preview) Nodes(ids []value.NodeID, out []value.Record) error {
	if err := p.View.Nodes(ids, out); err != nil || p.entity.Kind() != value.KindNode {
		return err
	}
	for i, id := range ids {
		if id == p.entity.Node() {
			out[i] = p.record
		}
	}
	return nil
}

// Edges implements view.View.
func (p *preview) Edges(edges []value.Edge, out []value.Record) error {
	if err := p.View.Edges(edges, out); err != nil || p.entity.Kind() != value.KindEdge {
		return err
	}
	for i, edge := range edges {
		if edge.ID == p.entity.EdgeID() {
			out[i] = p.record
		}
	}
	return nil
}
