package store

import (
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// Snapshot is what one replica holds of one graph, at one version. The zero Snapshot holds nothing.
type Snapshot struct {
	part    *part
	version schema.Version
}

func (s Snapshot) floor() schema.Version { return schema.Version(s.part.floor.Load()) }

// cached returns what the cache has of a node.
func (s Snapshot) cached(t table, id value.NodeID) (string, bool) {
	if s.part == nil {
		return "", true
	}
	p := s.part.tables[t].find(pageOf(id))
	if p == nil {
		return "", false
	}
	p.touch()
	return p.get(id, s.version)
}

// scanRecords appends the nodes in [from, to) whose records have the label, until dst has want of them.
// It returns where it stopped.
func (c *cursor) scanRecords(label value.LabelID, from, to value.NodeID, want int, dst []value.NodeID) ([]value.NodeID, value.NodeID) {
	first, missed := from, 0
	for from < to && len(dst) < want && c.err == nil {
		p := c.part.tables[recordTable].find(pageOf(from))
		if p != nil {
			p.touch()
		}
		for end := min(to, from-from%pageNodes+pageNodes); from < end && len(dst) < want; from++ {
			data, ok := "", false
			if p != nil {
				data, ok = p.get(from, c.version)
			}
			if !ok {
				data = c.miss(recordTable, from, true)
				p = c.part.tables[recordTable].find(pageOf(from))
				missed++
			}
			if len(data) != 0 && (label == view.AnyLabel || value.Record(data).HasLabel(label)) {
				dst = append(dst, from)
			}
		}
	}
	c.part.replica.cache.lookups.Add(int(from-first), missed)
	return dst, from
}

// scanLabel is scanRecords by the label's own keys, for a label that few ids have.
// For AnyLabel it goes by the nodes' keys, so the ids of deleted nodes cost nothing.
func (c *cursor) scanLabel(label value.LabelID, from, to value.NodeID, want int, dst []value.NodeID) ([]value.NodeID, value.NodeID) {
	if !c.open() {
		return dst, to
	}
	low, high := c.bounds(kindNode)
	start := len(low)
	if label != view.AnyLabel {
		low, high = c.bounds(kindLabel)
		low, high = appendNumber(low, label), appendNumber(high, label)
	}
	labelBytes := len(low) - start
	c.walk(appendNumber(low, from), appendNumber(high, to), func(key, val []byte, _ schema.Version) bool {
		if len(val) == 0 {
			return true
		}
		id, _ := readNumber(key[labelBytes:])
		if len(dst) >= want {
			to = value.NodeID(id)
			return false
		}
		dst = append(dst, value.NodeID(id))
		return true
	})
	return dst, to
}

// readEdge reads one edge's record from Pebble.
func (c *cursor) readEdge(source value.NodeID, link view.Link) (record value.Record) {
	if !c.open() {
		return ""
	}
	low, high := c.bounds(kindOutgoing)
	low, high = appendLink(appendNumber(low, source), link), appendLink(appendNumber(high, source), link)
	c.walk(low, appendPastVersions(high), func(_, val []byte, version schema.Version) bool {
		record = value.Record(val)
		return version > c.version
	})
	return record
}

// readBetween reads the links of one type from one node to another from Pebble.
func (c *cursor) readBetween(pair value.Edge) (links view.Adjacency) {
	if !c.open() {
		return nil
	}
	low, high := c.bounds(kindOutgoing)
	ends := func(key []byte) []byte {
		return appendNumber(appendNumber(appendNumber(key, pair.Source), pair.Type), pair.Target)
	}
	c.walk(ends(low), append(ends(high), 0xFF), func(key, val []byte, _ schema.Version) bool {
		if _, link := readNumber(key); len(val) != 0 {
			links = append(links, readLink(link))
		}
		return true
	})
	return links
}
