package coordinator

import (
	"context"
	"errors"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// About what a stored key takes, with its prefix and version: that of a node or a label, and that of an edge's end or an index entry.
	shortKeyBytes = 20
	longKeyBytes  = 28
	// nodesPerSample bounds the search for edges of every type.
	nodesPerSample = 100
)

// Size is an estimate of the bytes in one replica of a graph's newest version, before compression.
type Size struct {
	// Labels and Adjacency are the entries that lead to nodes and edges, and Nodes and Edges their own keys.
	Labels, Adjacency, Nodes, Edges int64
	// ByLabel, Unlabeled and ByType are the records. A node counts for its first label.
	ByLabel, ByType []NamedSize
	Unlabeled       int64
	Indexes         int64
}

// NamedSize is the bytes of one label or relationship type.
type NamedSize struct {
	Name  string
	Bytes int64
}

// sample sums up some entities of one label or type.
type sample struct{ count, records, indexes int64 }

func (s *sample) scale(bytes, population int64) int64 {
	return int64(float64(bytes) / float64(max(s.count, 1)) * float64(population))
}

// Size estimates a graph's size from its counts, and from so many entities of each label and type.
func (c *Coordinator) Size(ctx context.Context, name Name, samples int) (size Size, err error) {
	err = c.atTicket(ctx, name, func(d *schema.Descriptor, _ *shard.Reader) error {
		size = Size{Nodes: d.Counts.Nodes * shortKeyBytes, Edges: d.Counts.Edges * longKeyBytes, Adjacency: d.Counts.Edges * longKeyBytes}
		s := sampler{c.host.Access.Open(ctx, d), samples, &size}
		if err := s.nodes(view.AnyLabel, d.Counts.Nodes); err != nil {
			return err
		}
		for label := range value.LabelID(d.Schema.Labels.Len()) {
			if err := errors.Join(ctx.Err(), s.nodes(label, d.Counts.Label(label))); err != nil {
				return err
			}
		}
		return s.edges()
	})
	return size, err
}

type sampler struct {
	view.View
	samples int
	size    *Size
}

// indexBytes returns what an entity takes in the indexes of one label or type.
func (s sampler) indexBytes(entity schema.Entity, owner uint32, at view.Hit, record value.Record) (bytes int64) {
	for _, index := range s.Schema().Indexes {
		if index.Entity == entity && index.Owner == owner {
			for _, entry := range view.Entries(nil, &index, at, record) {
				bytes += int64(len(entry.Term)) + longKeyBytes
			}
		}
	}
	return bytes
}

func (s sampler) nodes(label value.LabelID, population int64) (err error) {
	var ids []value.NodeID
	for next := value.NodeID(0); next < s.NodeLimit() && int64(len(ids)) < min(population, int64(s.samples)) && err == nil; {
		ids, next, err = s.Scan(label, next, s.NodeLimit(), s.samples-len(ids), ids)
	}
	ids = ids[:min(len(ids), s.samples)]
	records := make([]value.Record, len(ids))
	if err == nil {
		err = s.Nodes(ids, records)
	}
	seen := sample{count: int64(len(ids))}
	for _, record := range records {
		if labeled := record.LabelCount() > 0; labeled && record.Label(0) == label || !labeled && label == view.AnyLabel {
			seen.records += int64(len(record))
		}
		seen.indexes += s.indexBytes(schema.Node, uint32(label), view.Hit{}, record)
	}
	s.size.Indexes += seen.scale(seen.indexes, population)
	if label == view.AnyLabel {
		s.size.Unlabeled = seen.scale(seen.records, population)
	} else {
		s.size.Labels += population * shortKeyBytes
		s.size.ByLabel = append(s.size.ByLabel, NamedSize{s.Schema().Labels.Name(label), seen.scale(seen.records, population)})
	}
	return err
}

// edges samples those that leave the first nodes. A type that is not among them is taken to be like the others.
func (s sampler) edges() error {
	byType := make([]sample, s.Schema().Types.Len())
	var all sample
	err := view.EachNode(s, view.AnyLabel, 0, min(s.NodeLimit(), value.NodeID(s.samples*nodesPerSample)), func(ids []value.NodeID) error {
		return view.EachEdge(s, ids, view.Outgoing, func(edges []value.Edge) error {
			var chosen []value.Edge
			for _, e := range edges {
				if byType[e.Type].count < int64(s.samples) {
					byType[e.Type].count++
					chosen = append(chosen, e)
				}
			}
			records := make([]value.Record, len(chosen))
			err := s.Edges(chosen, records)
			for i, e := range chosen {
				byType[e.Type].records += int64(len(records[i]))
				byType[e.Type].indexes += s.indexBytes(schema.Edge, uint32(e.Type), view.Hit{Link: view.OutgoingLink(e)}, records[i])
				all.count, all.records = all.count+1, all.records+int64(len(records[i]))
			}
			return err
		})
	})
	for i, seen := range byType {
		if seen.count == 0 {
			seen = all
		}
		population := s.Counts().Type(value.TypeID(i))
		s.size.Indexes += seen.scale(seen.indexes, population)
		s.size.ByType = append(s.size.ByType, NamedSize{s.Schema().Types.Name(value.TypeID(i)), seen.scale(seen.records, population)})
	}
	return err
}
