package raftlog

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// tableBytes bounds a table of an incoming snapshot, and so the index that its writer holds.
const tableBytes = 32 << 20

// incomingSnapshot is a snapshot being written to tables, while Raft runs on.
type incomingSnapshot struct {
	next    part
	touched time.Time
	paths   []string
	table   *sstable.Writer // writes the last of paths; nil between tables
	bytes   int
}

func (r *instance) receiveSnapshot(ctx context.Context, q request) (verdict, error) {
	p := readPart(q.body)
	if err := q.body.Err(); err != nil {
		return verdict{}, err
	}
	// As a heartbeat, the part has its term checked and stored.
	v, err := r.deliver(ctx, &raft.AppendEntriesRequest{RPCHeader: headerOf(q.from), Term: q.term})
	if err != nil || !v.accepted {
		return verdict{term: v.term}, err
	}
	g := r.group
	g.lifecycle.Lock()
	defer g.lifecycle.Unlock()
	if g.stopped {
		return verdict{}, errStopped
	}
	if !g.has(p.end) {
		if err := g.takePart(p, q.body); err != nil {
			return verdict{}, err
		}
	}
	v = verdict{term: g.stable.term.Load(), accepted: true}
	if g.has(p.end) {
		g.dropIncoming()
		v.last = p.end.index
	}
	return v, nil
}

// has reports whether this replica holds all entries up to a committed one.
// If so it must keep its log, whose later entries a leader may have counted.
func (g *Group) has(end position) bool {
	return g.machine.marker().index >= end.index || g.log.holds(end)
}

func (g *Group) takePart(p part, pairs *wire.Reader) error {
	if p.number == 0 {
		g.dropIncoming()
		g.incoming = &incomingSnapshot{next: p}
	}
	in := g.incoming
	if in == nil || in.next != p {
		return errors.New("the snapshot was abandoned for another")
	}
	in.next.number++
	in.touched = time.Now()
	err := g.host.spaceBetterThan(spaceExhausted)
	switch {
	case err != nil:
	case p.number == 0 || pairs.More():
		err = g.spool(pairs)
	default:
		if err = in.closeTable(); err == nil {
			err = g.install()
		}
	}
	if err != nil {
		g.dropIncoming()
	}
	return err
}

func (g *Group) spool(pairs *wire.Reader) error {
	h, in, span := g.host, g.incoming, stateSpan(g.id)
	for pairs.More() {
		k, value := pairs.Bytes(), pairs.Bytes()
		if pairs.Err() != nil || !span.Contains(h.stateOptions.Comparer.Compare, sstable.InternalKey{UserKey: k}) {
			return wire.ErrMalformed
		}
		if in.table == nil {
			path := h.config.FS.PathJoin(h.incomingDir, fmt.Sprintf("%d-%d.sst", g.id, len(in.paths)))
			file, err := h.config.FS.Create(path, vfs.WriteCategoryUnspecified)
			if err != nil {
				return err
			}
			// Synced as it grows: one large sync at the end would hold up the log's.
			file = vfs.NewSyncingFile(file, vfs.SyncingFileOptions{BytesPerSync: partBytes})
			in.paths = append(in.paths, path)
			in.table = sstable.NewWriter(objstorageprovider.NewFileWritable(file), h.stateOptions.MakeWriterOptions(0, h.state.TableFormat()))
		}
		if err := in.table.Set(k, value); err != nil {
			return err
		}
		in.bytes += len(k) + len(value)
		if in.bytes >= len(in.paths)*tableBytes {
			if err := in.closeTable(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (in *incomingSnapshot) closeTable() error {
	table := in.table
	if table == nil {
		return nil
	}
	in.table = nil
	return table.Close()
}

// install swaps the group's span for the tables, which hold their own marker.
// That one step is the commit point: the log is aligned after it, or at the next start.
func (g *Group) install() error {
	in, state := g.incoming, g.host.state
	if len(in.paths) == 0 {
		return wire.ErrMalformed
	}
	g.recreate(func() error {
		if g.has(in.next.end) { // Entries may have come until Raft stopped.
			return nil
		}
		g.machine.user.Unload()
		if _, err := state.IngestAndExcise(context.Background(), in.paths, nil, nil, stateSpan(g.id)); err != nil {
			return err
		}
		// With no write-ahead log, an ingestion that overlaps the memtable is durable only now.
		if err := state.Flush(); err != nil {
			return err
		}
		if err := g.alignLog(); err != nil {
			return err
		}
		g.host.meters.snapshotsInstalled.Add(1)
		g.logger.Info("installed a snapshot", "index", in.next.end.index, "bytes", in.bytes)
		return g.machine.load()
	})
	return nil
}

// dropIncoming removes what is left of an incoming snapshot. What it fails to
// remove goes at the next start. The caller holds lifecycle.
func (g *Group) dropIncoming() {
	if in := g.incoming; in != nil {
		_ = in.closeTable()
		for _, path := range in.paths {
			_ = g.host.config.FS.Remove(path)
		}
		g.incoming = nil
	}
}

// expireIncoming drops a snapshot whose sender has gone.
func (g *Group) expireIncoming() {
	if !g.lifecycle.TryLock() {
		return
	}
	defer g.lifecycle.Unlock()
	if g.incoming != nil && time.Since(g.incoming.touched) > partTimeout {
		g.dropIncoming()
	}
}
