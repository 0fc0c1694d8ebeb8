package store

import (
	"encoding/binary"
	"unsafe"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// A page gets its base after this many single nodes were read from it. A base
	// costs some fifty such reads, which is repaid only if it stays cached.
	missesBeforeBase        = 3
	missesBeforeBaseCrowded = 48
	// maxInBase is the most that a base holds of one node. Larger ones get a cell when they are read.
	maxInBase = 32 << 10
	// maxEdgeRecords is the most that is cached of one node's edge records. Past it they are read one by one.
	maxEdgeRecords = 256 << 10
	// manyEdgeRecords is cached in their place. No list of edge records is this short.
	manyEdgeRecords = "*"

	linkSize = int(unsafe.Sizeof(view.Link{}))
)

func (t table) kind() byte {
	return [...]byte{recordTable: kindNode, outgoingTable: kindOutgoing, incomingTable: kindIncoming, edgeTable: kindOutgoing}[t]
}

// miss reads what the cache lacks of a node, and caches it if it can.
func (c *cursor) miss(t table, id value.NodeID, wholePage bool) string {
	cache := c.part.replica.cache
	p := cache.page(&c.part.tables[t], pageOf(id))
	if p.base.Load() == nil {
		limit := int32(missesBeforeBase)
		if cache.crowded() {
			limit = missesBeforeBaseCrowded
		}
		if (wholePage || !c.part.readingAhead(t, id) && p.misses.Add(1) > limit) && c.open() {
			p.misses.Store(0)
			c.fillBase(t, p, id-id%pageNodes)
			if data, ok := p.get(id, c.version); ok {
				return data
			}
		}
	}
	seen := p.cell(id).Load()
	if !c.open() {
		return ""
	}
	data, from := c.readNode(t, id)
	if c.err == nil && from <= c.version && (seen == nil || seen.from <= c.version) {
		p.offer(id, seen, &cell{from: from, data: data, loaded: true})
	}
	return data
}

// readNode returns a node's data, and the last version that may have changed it.
func (c *cursor) readNode(t table, id value.NodeID) (string, schema.Version) {
	low, high := c.bounds(t.kind())
	d := decoder{table: t, data: c.data[:0]}
	var newest schema.Version
	many := false
	c.walk(appendNumber(low, id), appendNumber(high, id+1), func(key, val []byte, version schema.Version) bool {
		newest = max(newest, version)
		_, rest := readNumber(key)
		d.add(rest, val)
		many = t == edgeTable && d.size() > maxEdgeRecords
		return !many && (t != recordTable || version > c.version)
	})
	d.finish()
	if c.data = d.data; many {
		return manyEdgeRecords, c.floor()
	}
	return string(d.data), max(newest, c.floor())
}

// fillBase reads the page that starts at first.
func (c *cursor) fillBase(t table, p *page, first value.NodeID) {
	b := new(base)
	d := decoder{table: t, data: c.data[:0]}
	node, end := first, first+pageNodes
	var newest schema.Version // of node
	advance := func(to value.NodeID) {
		d.finish()
		b.from, newest = max(b.from, newest), 0
		for ; node < to; node++ {
			b.offsets[node-first+1] = uint32(len(d.data))
		}
	}
	for node < end && c.err == nil {
		low, high := c.bounds(t.kind())
		leftOut := false
		c.walk(appendNumber(low, node), appendNumber(high, end), func(key, val []byte, version schema.Version) bool {
			id, rest := readNumber(key)
			if value.NodeID(id) != node {
				advance(value.NodeID(id))
			}
			newest = max(newest, version)
			leftOut = version > c.version || d.size()+len(val) > maxInBase
			if !leftOut {
				d.add(rest, val)
			}
			return !leftOut
		})
		if !leftOut {
			advance(end)
			break
		}
		p.offer(node, nil, &cell{from: newest})
		d.discard()
		newest = 0
		advance(node + 1)
	}
	c.data = d.data
	if c.err != nil {
		return
	}
	b.from, b.data = max(b.from, c.floor()), string(d.data)
	if p.base.CompareAndSwap(nil, b) {
		p.charge(baseOverhead + int64(len(b.data)))
	}
}

// decoder turns the keys of one node after another into their cached form:
//
//	a record      as it is
//	links         an array of view.Link
//	edge records  the links, a u32 for where each record ends, the records, and a u32 count
type decoder struct {
	table table
	data  []byte
	// start is where the current node begins in data.
	start         int
	ends, records []byte
}

func (d *decoder) add(key, val []byte) {
	switch {
	case len(val) == 0:
	case d.table == recordTable:
		d.data = append(d.data, val...)
	default:
		link := readLink(key)
		d.data = append(d.data, unsafe.Slice((*byte)(unsafe.Pointer(&link)), linkSize)...)
		if d.table == edgeTable {
			d.records = append(d.records, val...)
			d.ends = binary.LittleEndian.AppendUint32(d.ends, uint32(len(d.records)))
		}
	}
}

func (d *decoder) size() int { return len(d.data) - d.start + len(d.records) }

func (d *decoder) finish() {
	if len(d.ends) > 0 {
		d.data = append(append(d.data, d.ends...), d.records...)
		d.data = binary.LittleEndian.AppendUint32(d.data, uint32(len(d.ends)/4))
	}
	d.start = len(d.data)
	d.discard()
}

func (d *decoder) discard() {
	d.data, d.ends, d.records = d.data[:d.start], d.ends[:0], d.records[:0]
}

// asArray views cached bytes as the pointer-free array that they were copied from.
func asArray[T view.Link | view.Hit](data string) []T {
	if len(data) == 0 {
		return nil
	}
	var item T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.StringData(data))), len(data)/int(unsafe.Sizeof(item)))
}

// edgeRecord finds an edge in the cached edge records of its source.
func edgeRecord(data string, link view.Link) value.Record {
	if len(data) == 0 {
		return ""
	}
	u32 := func(at int) int { return int(binary.LittleEndian.Uint32(wire.AsBytes(data[at:]))) }
	count := u32(len(data) - 4)
	ends := count * linkSize
	links := view.Adjacency(asArray[view.Link](data[:ends]))
	i := links.Search(link)
	if i == count || links[i] != link {
		return ""
	}
	records, start := data[ends+4*count:], 0
	if i > 0 {
		start = u32(ends + 4*(i-1))
	}
	return value.Record(records[start:u32(ends+4*i)])
}
