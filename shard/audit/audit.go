// Package audit checks that what is derived from a graph's records agrees with
// them: both ends of each edge, the indexes, and the counts.
package audit

import (
	"context"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
)

// maxProblems is how many are reported of one graph.
const maxProblems = 50

type audit struct {
	view.View
	problems []string
	counts   schema.Counts
	// The entries that the records call for.
	labels, indexEntries uint64
}

// Graph returns what is wrong in a view of a whole graph. stored counts the keys
// on its shards: all that should be there is looked up, so a surplus shows in the counts.
func Graph(ctx context.Context, v view.View, stored store.Digest) ([]string, error) {
	s := v.Schema()
	a := &audit{View: v, counts: schema.Counts{ByLabel: make([]int64, s.Labels.Len()), ByType: make([]int64, s.Types.Len())}}
	err := view.EachNode(v, view.AnyLabel, 0, v.NodeLimit(), func(ids []value.NodeID) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return a.nodes(ids)
	})
	if err != nil {
		return a.problems, err
	}
	a.compareCounts(stored)
	return a.problems, nil
}

func (a *audit) report(format string, args ...any) {
	if len(a.problems) < maxProblems {
		a.problems = append(a.problems, fmt.Sprintf(format, args...))
	}
}

func (a *audit) nodes(ids []value.NodeID) error {
	err := view.EachEntity(a, schema.Node, 0, ids, func(nodes []view.Hit, records []value.Record) error {
		a.counts.Nodes += int64(len(nodes))
		for i, record := range records {
			a.names("node", uint64(nodes[i].Node), record)
			for l := range record.LabelCount() {
				if a.labels++; int(record.Label(l)) < len(a.counts.ByLabel) {
					a.counts.ByLabel[record.Label(l)]++
				} else {
					a.report("node %d has a label that the dictionary lacks", nodes[i].Node)
				}
			}
		}
		return a.indexes(schema.Node, nodes, records)
	})
	if err != nil {
		return err
	}
	return view.EachEdge(a, ids, view.Outgoing, a.edges)
}

func (a *audit) names(kind string, id uint64, record value.Record) {
	for p := range record.PropertyCount() {
		if int(record.Property(p).Key) >= a.Schema().Keys.Len() {
			a.report("%s %d has a property key that the dictionary lacks", kind, id)
		}
	}
}

func (a *audit) edges(edges []value.Edge) error {
	hits, targets := make([]view.Hit, len(edges)), make([]value.NodeID, len(edges))
	for i, e := range edges {
		hits[i], targets[i] = view.Hit{Node: e.Source, Link: view.OutgoingLink(e)}, e.Target
	}
	ends, incoming := make([]value.Record, len(edges)), make([]view.Adjacency, len(edges))
	if err := a.Nodes(targets, ends); err != nil {
		return err
	}
	if err := a.Neighbours(targets, view.Incoming, incoming); err != nil {
		return err
	}
	records, err := view.Records(a, schema.Edge, hits)
	if err != nil {
		return err
	}
	for i, e := range edges {
		if a.counts.Edges++; int(e.Type) < len(a.counts.ByType) {
			a.counts.ByType[e.Type]++
		} else {
			a.report("edge %d has a type that the dictionary lacks", e.ID)
		}
		a.names("edge", uint64(e.ID), records[i])
		if !ends[i].Exists() {
			a.report("edge %d leads to node %d, which does not exist", e.ID, e.Target)
		} else if _, found := slices.BinarySearchFunc(incoming[i], view.IncomingLink(e), view.Link.Compare); !found {
			a.report("edge %d is at its source, node %d, but not at its target, node %d", e.ID, e.Source, e.Target)
		}
	}
	return a.indexes(schema.Edge, hits, records)
}

// indexes looks each entity up under each of its terms.
func (a *audit) indexes(entity schema.Entity, entities []view.Hit, records []value.Record) error {
	s := a.Schema()
	for _, index := range s.Indexes {
		if index.Entity != entity || !index.Ready {
			continue
		}
		expected := map[string][]view.Hit{}
		for i, at := range entities {
			for _, entry := range view.Entries(nil, &index, at, records[i]) {
				expected[entry.Term] = append(expected[entry.Term], entry.Hit)
			}
		}
		spans := make([]view.Span, 0, len(expected))
		for term := range expected {
			spans = append(spans, view.Span{Low: term, High: term})
		}
		hits := make([][]view.Hit, len(spans))
		if err := a.Seek(index.ID, spans, hits); err != nil {
			return err
		}
		for i, span := range spans {
			for _, at := range expected[span.Low] {
				_, found := slices.BinarySearchFunc(hits[i], at, view.Hit.Compare)
				if !found && index.Role == schema.References {
					continue // not every IRI is a reference
				}
				if a.indexEntries++; !found && index.Role == schema.Identities {
					a.report("the index on @id lacks an entry at node %d", at.Node)
				} else if !found {
					a.report("the index on %q of %q lacks an entry at node %d", s.Keys.Name(index.Key), s.OwnerName(entity, index.Owner), at.Node)
				}
			}
		}
	}
	return nil
}

func (a *audit) compareCounts(stored store.Digest) {
	compare := func(what string, got, want int64) {
		if got != want {
			a.report("%s: %d, where the data has %d", what, got, want)
		}
	}
	s, recorded := a.Schema(), a.Counts()
	compare("the count of nodes", recorded.Nodes, a.counts.Nodes)
	compare("the count of edges", recorded.Edges, a.counts.Edges)
	for label, count := range a.counts.ByLabel {
		compare(fmt.Sprintf("the count of label %q", s.Labels.Name(value.LabelID(label))), recorded.Label(value.LabelID(label)), count)
	}
	for edgeType, count := range a.counts.ByType {
		compare(fmt.Sprintf("the count of type %q", s.Types.Name(value.TypeID(edgeType))), recorded.Type(value.TypeID(edgeType)), count)
	}
	compare("stored nodes", int64(stored.Nodes), a.counts.Nodes)
	compare("edges stored at their sources", int64(stored.Outgoing), a.counts.Edges)
	compare("edges stored at their targets", int64(stored.Incoming), a.counts.Edges)
	compare("entries of labels", int64(stored.Labels), int64(a.labels))
	compare("entries of indexes", int64(stored.IndexEntries), int64(a.indexEntries))
}
