package coordinator

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/dump"
	"github.com/shoal-graph/shoal/shard/view"
)

var (
	errDumpTooLarge    = errors.New("the graph is too large for DUMP, which must hold it within a query's memory: use shoal backup")
	errPayloadTooLarge = errors.New("the graph is too large for RESTORE, which must hold it within a query's memory: save the payload to a file, and use shoal restore")
	errNotOneGraph     = errors.New("the payload must hold one graph: use shoal restore for a backup of several")
)

// Backup writes a backup of one graph, at its newest version. Writes to the graph go on meanwhile.
func (c *Coordinator) Backup(ctx context.Context, name Name, to io.Writer) error {
	source, err := c.hold(ctx, name)
	if err != nil {
		return err
	}
	defer source.End()
	if err := source.Budget.Reserve(2 * dump.ReadBytes); err != nil {
		return err
	}
	return source.backup(name, to, func(int) error { return nil })
}

// Dump appends to dst what Backup would write. The whole graph counts against a query's memory.
func (c *Coordinator) Dump(ctx context.Context, name Name, dst []byte) ([]byte, error) {
	source, err := c.hold(ctx, name)
	if err != nil {
		return dst, err
	}
	defer source.End()
	source.Budget.Cap(c.host.Catalog.Settings().QueryMemory)
	payload := bytes.NewBuffer(dst)
	err = source.backup(name, payload, func(size int) error {
		// A buffer that grows is there twice. This is also more than RestorePayload will ask for.
		if source.Budget.Reserve(2*size) != nil {
			return errDumpTooLarge
		}
		return nil
	})
	return payload.Bytes(), err
}

// backup tells admit the size of each chunk before it writes it.
func (h held) backup(name Name, to io.Writer, admit func(size int) error) error {
	w, counts := backup.NewWriter(to, 0), h.view.Counts()
	err := w.Graph(backup.Graph{
		Database: uint8(name.Database), Name: name.Graph, Expires: h.expires, Nodes: uint64(counts.Nodes), Edges: uint64(counts.Edges),
	})
	if err != nil {
		return err
	}
	err = h.chunks(func(chunk []byte, entities int) error {
		if err := admit(len(chunk)); err != nil {
			return err
		}
		piece, err := backup.Pack(chunk, entities)
		if err != nil {
			return err
		}
		return w.Piece(piece)
	})
	if err != nil {
		return err
	}
	return w.End()
}

// Restore makes a graph from a backup of one, whose name and expiry it ignores. The graph appears, and
// replaces any other, in one step and only after all of the backup has been found sound.
func (c *Coordinator) Restore(ctx context.Context, to Destination, from io.Reader) error {
	if err := c.checkFree(ctx, to); err != nil {
		return err
	}
	return c.restore(ctx, to, from)
}

// RestorePayload is Restore for a backup in memory. Unpacked, it must fit a query's memory, as for Dump.
func (c *Coordinator) RestorePayload(ctx context.Context, to Destination, payload []byte) error {
	if err := c.checkFree(ctx, to); err != nil {
		return err
	}
	size, err := unpackedSize(payload)
	if err != nil {
		return err
	}
	room := c.host.BeginRead(nil)
	room.Budget.Cap(c.host.Catalog.Settings().QueryMemory)
	err = room.Budget.Reserve(size)
	if room.End(); err != nil {
		return errPayloadTooLarge
	}
	return c.restore(ctx, to, bytes.NewReader(payload))
}

// unpackedSize goes through the checksums of a backup of one graph, and sums the sizes of its chunks.
func unpackedSize(payload []byte) (size int, err error) {
	var frames view.Budget
	frames.Reset(int64(len(payload)), nil)
	err = withOneGraph(bytes.NewReader(payload), &frames, func(r *backup.Reader, _ backup.Graph) error {
		for {
			piece, err := r.Piece()
			if errors.Is(err, io.EOF) {
				return expectEnd(r)
			} else if err != nil {
				return err
			}
			size += piece.Size
		}
	})
	if errors.Is(err, view.ErrBudget) { // a frame is longer than the payload
		return 0, backup.ErrCut
	}
	return size, err
}

func withOneGraph(from io.Reader, budget *view.Budget, do func(*backup.Reader, backup.Graph) error) error {
	r, err := backup.NewReader(from, budget)
	if err != nil {
		return err
	}
	g, err := r.Graph()
	if errors.Is(err, io.EOF) {
		return errNotOneGraph
	} else if err != nil {
		return err
	}
	return do(r, g)
}

func expectEnd(r *backup.Reader) error {
	if _, err := r.Graph(); !errors.Is(err, io.EOF) {
		return errNotOneGraph
	}
	return nil
}

func (c *Coordinator) restore(ctx context.Context, to Destination, from io.Reader) error {
	memory := c.host.BeginRead(nil)
	defer memory.End()
	return withOneGraph(from, &memory.Budget, func(r *backup.Reader, g backup.Graph) error {
		source := func(emit func([]byte, int) error) error {
			if err := dump.Read(r, g, &memory.Budget, emit); err != nil {
				return err
			}
			return expectEnd(r)
		}
		if !expired(catalog.Graph{Expires: to.Expires}) {
			return c.fillNew(ctx, to, source)
		}
		// As in Redis, a graph that has expired already still takes the place of another.
		err := source(func([]byte, int) error { return ctx.Err() })
		if err == nil && to.Replace {
			if err = c.Delete(ctx, to.Name, nil); errors.Is(err, ErrNoGraph) {
				return nil
			}
		}
		return err
	})
}
