package store

import (
	"context"
	"hash/crc64"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Digest sums up what a replica holds of a graph at a version. Replicas of one shard must agree on it.
type Digest struct {
	Checksum uint64
	// The number of keys of each kind.
	Nodes, Outgoing, Incoming, Labels, IndexEntries uint64
}

// Digest reads the view's shards from Pebble: just their nodes, or all but the indexes that are not ready.
func (v *View) Digest(ctx context.Context, nodesOnly bool) (Digest, error) {
	var d Digest
	for _, s := range v.shards {
		if s.part == nil {
			continue
		}
		if err := d.read(ctx, s, v.Schema().Indexes, nodesOnly); err != nil {
			return d, err
		}
	}
	return d, nil
}

func (d *Digest) read(ctx context.Context, s Snapshot, indexes []schema.Index, nodesOnly bool) error {
	sums := crc64.MakeTable(crc64.ECMA)
	c := cursor{Snapshot: s}
	add := func(count *uint64, kind byte, prefix []byte) {
		if nodesOnly && kind != kindNode || !c.open() {
			return
		}
		low, high := c.bounds(kind)
		c.walk(append(low, prefix...), append(append(high, prefix...), 0xFF), func(key, val []byte, _ schema.Version) bool {
			if len(val) != 0 {
				*count++
				d.Checksum = crc64.Update(crc64.Update(d.Checksum, sums, key), sums, val)
			}
			if *count%4096 == 0 {
				c.err = ctx.Err()
			}
			// A long walk gives way to a snapshot that is waiting to be installed.
			if c.part.closed.Load() {
				c.err = ErrClosed
			}
			return c.err == nil
		})
	}
	add(&d.Nodes, kindNode, nil)
	add(&d.Outgoing, kindOutgoing, nil)
	add(&d.Incoming, kindIncoming, nil)
	add(&d.Labels, kindLabel, nil)
	for _, index := range indexes {
		if index.Ready {
			add(&d.IndexEntries, kindIndex, appendNumber(nil, index.ID))
		}
	}
	return c.close()
}

// AppendDigest appends d.
func AppendDigest(dst []byte, d Digest) []byte {
	for _, n := range []uint64{d.Checksum, d.Nodes, d.Outgoing, d.Incoming, d.Labels, d.IndexEntries} {
		dst = wire.AppendUint(dst, n)
	}
	return dst
}

// ReadDigest reads what AppendDigest wrote.
func ReadDigest(r *wire.Reader) Digest {
	return Digest{r.Uint(), r.Uint(), r.Uint(), r.Uint(), r.Uint(), r.Uint()}
}

// Add adds the counts of another shard.
func (d *Digest) Add(other Digest) {
	d.Nodes += other.Nodes
	d.Outgoing += other.Outgoing
	d.Incoming += other.Incoming
	d.Labels += other.Labels
	d.IndexEntries += other.IndexEntries
}
