package store

import (
	"cmp"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// denseShare is the share of all ids, as one in so many, above which a label is
// scanned by its cached records. That costs a few nanoseconds an id, and the label's keys over a hundred a node.
const denseShare = 32

// View is a view.View of the shards that were added to it. It sees nothing of the graph's other shards.
type View struct {
	view.Ticket
	// shards is indexed by ShardID.
	shards []Snapshot
	// only is set when the graph lies on one shard, which spares working out where each node is.
	only *Snapshot
	// cache is that of the shards, or nil while none holds anything.
	cache *Cache
}

// Reset empties the view, for the graph and version of a ticket.
func (v *View) Reset(d *schema.Descriptor) {
	v.Ticket, v.only, v.cache = view.Ticket{Descriptor: d}, nil, nil
	clear(v.shards)
	v.shards = append(v.shards[:0], make([]Snapshot, len(d.Touched))...)
}

// Add puts one of the ticket's shards in the view.
func (v *View) Add(shard schema.ShardID, s Snapshot) {
	if v.shards[shard] = s; s.part != nil {
		v.cache = s.part.replica.cache
	}
	if uint64(v.Descriptor.NextNode) <= v.Schema().Placement.Block || v.Schema().Placement.ShardCount() == 1 {
		v.only = &v.shards[shard]
	}
}

// count notes a batch of lookups in the cache.
func (v *View) count(lookups, missed int) {
	if v.cache != nil {
		v.cache.lookups.Add(lookups, missed)
	}
}

// holder returns the snapshot with a node.
func (v *View) holder(id value.NodeID) Snapshot {
	switch {
	case id >= v.Descriptor.NextNode:
		return Snapshot{}
	case v.only != nil:
		return *v.only
	}
	if shard := v.Descriptor.Schema.Placement.Shard(id); int(shard) < len(v.shards) {
		return v.shards[shard]
	}
	return Snapshot{}
}

// read gives the data of n nodes to put. What the cache lacks is read afterwards,
// shard by shard in key order, which is several times cheaper than as it comes.
func (v *View) read(t table, n int, node func(int) value.NodeID, put func(c *cursor, i int, data string)) error {
	var missed []int
	for i := range n {
		id := node(i)
		if data, ok := v.holder(id).cached(t, id); ok && (t != edgeTable || data != manyEdgeRecords) {
			put(nil, i, data)
		} else {
			missed = append(missed, i)
		}
	}
	v.count(n, len(missed))
	return v.readMissed(t, missed, node, put)
}

func (v *View) readMissed(t table, missed []int, node func(int) value.NodeID, put func(c *cursor, i int, data string)) error {
	slices.SortFunc(missed, func(i, j int) int { return cmp.Compare(node(i), node(j)) })
	for len(missed) > 0 {
		c := cursor{Snapshot: v.holder(node(missed[0]))}
		elsewhere := missed[:0]
		for _, i := range missed {
			id := node(i)
			if v.holder(id) != c.Snapshot {
				elsewhere = append(elsewhere, i)
				continue
			}
			data, ok := c.cached(t, id)
			if !ok {
				data = c.miss(t, id, false)
			}
			put(&c, i, data)
		}
		if err := c.close(); err != nil {
			return err
		}
		missed = elsewhere
	}
	return nil
}

// Nodes implements view.View.
func (v *View) Nodes(ids []value.NodeID, out []value.Record) error {
	var missed []int
	// Scans ask for neighbouring ids, so the page of one is kept for the next. Blocks may be smaller than pages.
	var p *page
	var s Snapshot
	var start, end value.NodeID
	for i, id := range ids {
		if id < start || id >= end {
			if s = v.holder(id); s.part == nil {
				out[i], end = "", 0
				continue
			}
			if p = s.part.tables[recordTable].find(pageOf(id)); p == nil {
				missed, end = append(missed, i), 0
				continue
			}
			p.touch()
			start, end = id, min(id-id%pageNodes+pageNodes, v.Descriptor.NextNode)
			if v.only == nil {
				end = min(end, v.Schema().Placement.BlockEnd(id))
			}
		}
		data, ok := p.get(id, s.version)
		if out[i] = value.Record(data); !ok {
			missed = append(missed, i)
		}
	}
	if v.count(len(ids), len(missed)); missed == nil {
		return nil
	}
	return v.readMissed(recordTable, missed,
		func(i int) value.NodeID { return ids[i] },
		func(_ *cursor, i int, data string) { out[i] = value.Record(data) })
}

// Neighbours implements view.View.
func (v *View) Neighbours(ids []value.NodeID, direction view.Direction, out []view.Adjacency) error {
	return v.read(outgoingTable+table(direction), len(ids),
		func(i int) value.NodeID { return ids[i] },
		func(_ *cursor, i int, data string) { out[i] = asArray[view.Link](data) })
}

// Between implements view.View.
func (v *View) Between(pairs []value.Edge, out []view.Adjacency) error {
	var c cursor
	missed := 0
	for i, pair := range pairs {
		s := v.holder(pair.Source)
		if data, ok := s.cached(outgoingTable, pair.Source); ok {
			out[i] = view.Adjacency(asArray[view.Link](data)).To(pair.Type, pair.Target)
			continue
		}
		if s != c.Snapshot {
			if err := c.close(); err != nil {
				return err
			}
			c = cursor{Snapshot: s}
		}
		out[i] = c.readBetween(pair)
		missed++
	}
	v.count(len(pairs), missed)
	return c.close()
}

// Edges implements view.View.
func (v *View) Edges(edges []value.Edge, out []value.Record) error {
	return v.read(edgeTable, len(edges),
		func(i int) value.NodeID { return edges[i].Source },
		func(c *cursor, i int, data string) {
			if link := view.OutgoingLink(edges[i]); data == manyEdgeRecords {
				out[i] = c.readEdge(edges[i].Source, link)
			} else {
				out[i] = edgeRecord(data, link)
			}
		})
}

// Scan implements view.View.
func (v *View) Scan(label value.LabelID, from, to value.NodeID, limit int, dst []value.NodeID) ([]value.NodeID, value.NodeID, error) {
	d := v.Descriptor
	count := d.Counts.Nodes
	if label != view.AnyLabel {
		count = d.Counts.Label(label)
	}
	end := min(to, d.NextNode)
	if count == 0 || from >= end {
		return dst, to, nil
	}
	scan := v.scanRecords
	if count == int64(d.NextNode) {
		scan = v.scanIDs
	} else if count < int64(d.NextNode/denseShare) {
		scan = v.scanLabel
	}
	dst, next, err := scan(label, from, end, max(limit, 1), dst)
	if next == end {
		next = to
	}
	return dst, next, err
}

// scanIDs is the scan for a label that every id has, in a graph that has never lost a node.
func (v *View) scanIDs(_ value.LabelID, from, to value.NodeID, limit int, dst []value.NodeID) ([]value.NodeID, value.NodeID, error) {
	for want := len(dst) + limit; from < to && len(dst) < want; {
		end := v.runEnd(from, to)
		if v.holder(from).part == nil {
			from = end
		}
		for ; from < end && len(dst) < want; from++ {
			dst = append(dst, from)
		}
	}
	return dst, from, nil
}

// runEnd returns how far, up to limit, the ids from a node on are sure to be on its shard.
func (v *View) runEnd(id, limit value.NodeID) value.NodeID {
	if v.only != nil {
		return limit
	}
	return min(limit, v.Schema().Placement.BlockEnd(id))
}

func (v *View) scanRecords(label value.LabelID, from, to value.NodeID, limit int, dst []value.NodeID) ([]value.NodeID, value.NodeID, error) {
	// A call looks at a bounded number of ids, so that its caller can notice a cancellation.
	to = min(to, from+value.NodeID(limit)*denseShare+1<<16)
	for want := len(dst) + limit; from < to && len(dst) < want; {
		c, end := cursor{Snapshot: v.holder(from)}, v.runEnd(from, to)
		if c.part == nil {
			from = end
			continue
		}
		dst, from = c.scanRecords(label, from, end, want, dst)
		if err := c.close(); err != nil {
			return dst, from, err
		}
	}
	return dst, from, nil
}

func (v *View) scanLabel(label value.LabelID, from, to value.NodeID, limit int, dst []value.NodeID) ([]value.NodeID, value.NodeID, error) {
	start := len(dst)
	for _, s := range v.shards {
		if s.part == nil {
			continue
		}
		c := cursor{Snapshot: s}
		dst, to = c.scanLabel(label, from, to, len(dst)+limit, dst)
		if err := c.close(); err != nil {
			return dst, from, err
		}
	}
	ids, next := view.MergeScans(dst[start:], to, limit)
	return dst[:start+len(ids)], next, nil
}

// Seek implements view.View.
func (v *View) Seek(index schema.IndexID, spans []view.Span, out [][]view.Hit) error {
	clear(out[:len(spans)])
	for _, s := range v.shards {
		if s.part == nil {
			continue
		}
		if err := s.mergeHits(index, spans, out); err != nil {
			return err
		}
	}
	return nil
}
