package writer

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// This file is the reading half of a Txn: the published version, seen through the overlay.

// base opens the published version on first use. A query that only creates never does.
func (t *Txn) base() view.View {
	if t.opened == nil {
		t.opened = t.writer.host.Open(t.ctx, t.published, t.budget)
	}
	return t.opened
}

func (t *Txn) anyPublished(ids []value.NodeID) bool {
	return slices.ContainsFunc(ids, func(id value.NodeID) bool { return id < t.published.NextNode })
}

// overlaid returns a node's record if the overlay has it.
func (t *Txn) overlaid(id value.NodeID) (value.Record, bool) {
	for _, l := range slices.Backward(t.layers) {
		if record, ok := l.node(id); ok {
			return record, true
		}
	}
	return "", false
}

// Nodes implements view.View.
func (t *Txn) Nodes(ids []value.NodeID, out []value.Record) error {
	if !t.anyPublished(ids) {
		clear(out[:len(ids)])
	} else if err := t.base().Nodes(ids, out); err != nil {
		return err
	}
	for _, l := range t.layers {
		if len(l.newNodes) == 0 && len(l.oldNodes) == 0 {
			continue
		}
		for i, id := range ids {
			if record, ok := l.node(id); ok {
				out[i] = record
			}
		}
	}
	return nil
}

// Edges implements view.View.
func (t *Txn) Edges(edges []value.Edge, out []value.Record) error {
	if slices.ContainsFunc(edges, func(e value.Edge) bool { return e.ID < t.published.NextEdge }) {
		if err := t.base().Edges(edges, out); err != nil {
			return err
		}
	}
	for _, l := range t.layers {
		for i, e := range edges {
			if record, ok := l.edge(e.ID); ok {
				out[i] = record
			}
		}
	}
	return nil
}

// Neighbours implements view.View.
func (t *Txn) Neighbours(ids []value.NodeID, direction view.Direction, out []view.Adjacency) error {
	if !t.anyPublished(ids) {
		clear(out[:len(ids)])
	} else if err := t.base().Neighbours(ids, direction, out); err != nil {
		return err
	}
	for _, l := range t.layers {
		if len(l.newEdges) == 0 && !l.deletesEdges {
			continue
		}
		for i, id := range ids {
			if i > 0 && id == ids[i-1] {
				out[i] = out[i-1]
			} else {
				out[i] = l.adjacency(id, direction, out[i])
			}
		}
	}
	return nil
}

// Between implements view.View.
func (t *Txn) Between(pairs []value.Edge, out []view.Adjacency) error {
	if !slices.ContainsFunc(pairs, func(e value.Edge) bool { return max(e.Source, e.Target) < t.published.NextNode }) {
		clear(out[:len(pairs)])
	} else if err := t.base().Between(pairs, out); err != nil {
		return err
	}
	for _, l := range t.layers {
		for i, pair := range pairs {
			out[i] = l.between(pair, out[i])
		}
	}
	return nil
}

// Scan implements view.View.
func (t *Txn) Scan(label value.LabelID, from, to value.NodeID, limit int, dst []value.NodeID) ([]value.NodeID, value.NodeID, error) {
	matches := func(record value.Record) bool {
		return record.Exists() && (label == view.AnyLabel || record.HasLabel(label))
	}
	start := len(dst)
	if end := min(to, t.published.NextNode); from < end {
		found, next, err := t.base().Scan(label, from, end, limit, dst)
		if err != nil {
			return dst, from, err
		}
		gained := t.gainedLabel(label)
		low, _ := slices.BinarySearch(gained, from)
		high, _ := slices.BinarySearch(gained, next)
		if low < high {
			found = append(found, gained[low:high]...)
			slices.Sort(found[start:])
		}
		kept := slices.DeleteFunc(slices.Compact(found[start:]), func(id value.NodeID) bool {
			record, changed := t.overlaid(id)
			return changed && !matches(record)
		})
		if dst, from = found[:start+len(kept)], next; from < end {
			return dst, from, nil
		}
	}
	end := min(to, t.head.NextNode)
	for ; from < end; from++ {
		if len(dst)-start >= max(limit, 1) {
			return dst, from, nil
		}
		if record, _ := t.overlaid(from); matches(record) {
			dst = append(dst, from)
		}
	}
	return dst, to, nil
}

// gainedLabel returns, ascending, the nodes that some layer gave a label.
func (t *Txn) gainedLabel(label value.LabelID) []value.NodeID {
	ids, known := t.gained[label]
	if known || label == view.AnyLabel {
		return ids
	}
	for _, l := range t.layers {
		for id, change := range l.oldNodes {
			if change.after.HasLabel(label) && !change.before.HasLabel(label) {
				ids = append(ids, id)
			}
		}
	}
	slices.Sort(ids)
	if t.gained == nil {
		t.gained = map[value.LabelID][]value.NodeID{}
	}
	t.gained[label] = ids
	return ids
}

// Seek implements view.View.
func (t *Txn) Seek(index schema.IndexID, spans []view.Span, out [][]view.Hit) error {
	if index >= t.published.Schema.NextIndex {
		clear(out[:len(spans)])
	} else if err := t.base().Seek(index, spans, out); err != nil {
		return err
	}
	if !slices.ContainsFunc(t.layers, func(l *layer) bool { return l.indexes[index] != nil }) {
		return nil
	}
	var entries []indexEntry
	for i, span := range spans {
		entries = entries[:0]
		for _, l := range t.layers {
			if log := l.indexes[index]; log != nil {
				entries = log.within(entries, span)
			}
		}
		if len(entries) > 0 {
			out[i] = replay(out[i], entries)
		}
	}
	return nil
}

// replay returns hits after a span's log entries. An entity has at most one
// term in a span, and loses the old before it gains the new, so its last entry decides.
func replay(hits []view.Hit, entries []indexEntry) []view.Hit {
	slices.SortStableFunc(entries, func(a, b indexEntry) int { return a.hit.Compare(b.hit) })
	result := make([]view.Hit, 0, len(hits)+len(entries))
	for i, entry := range entries {
		if i+1 < len(entries) && entries[i+1].hit == entry.hit {
			continue
		}
		n, found := slices.BinarySearchFunc(hits, entry.hit, view.Hit.Compare)
		if result, hits = append(result, hits[:n]...), hits[n:]; found {
			hits = hits[1:]
		}
		if entry.add {
			result = append(result, entry.hit)
		}
	}
	return append(result, hits...)
}
