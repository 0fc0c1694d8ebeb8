package coordinator

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/dump"
	"github.com/shoal-graph/shoal/shard/remote"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/view"
)

// stagingLife is how long a graph that is being filled outlives the last sign of its coordinator.
const stagingLife = 5 * time.Minute

var errDestinationExists = errors.New("destination key already exists")

// Copy makes a new graph that is equal to another at one version. Writes to the source go on meanwhile.
func (c *Coordinator) Copy(ctx context.Context, from, to Name) error {
	if _, err := c.Expiry(ctx, from); err != nil {
		return err
	}
	return c.restore(ctx, to, func(emit func([]byte) error) error { return c.dump(ctx, from, emit) })
}

// dump gives emit the chunks of a graph's newest version.
func (c *Coordinator) dump(ctx context.Context, name Name, emit func([]byte) error) error {
	var d *schema.Descriptor
	err := c.onGraph(ctx, name, use{}, func(g shard.Graph) (err error) {
		d, err = c.host.Ticket(ctx, g)
		return err
	})
	if err != nil {
		return err
	}
	reader := c.host.BeginRead(d)
	defer reader.End()
	return dump.Write(&patientView{c.host.Access.Open(ctx, d), ctx, c.host.Access, d}, d.NextEdge, emit)
}

// restore makes a new graph from the chunks that source gives. It fills a graph in Staging, which
// gets its name once it is whole. That graph expires unless this process keeps putting that off.
func (c *Coordinator) restore(ctx context.Context, name Name, source func(emit func([]byte) error) error) error {
	if err := name.Check(); err != nil {
		return err
	}
	if taken, err := c.Exists(ctx, name); err != nil {
		return notApplied(err)
	} else if taken {
		return errDestinationExists
	}
	staged, renewed := Name{Database: catalog.Staging, Graph: rand.Text()}, time.Now()
	if _, err := c.host.Catalog.Create(ctx, staged, renewed.Add(stagingLife).UnixMilli()); err != nil {
		return notApplied(err)
	}
	err := source(func(chunk []byte) (err error) {
		if time.Since(renewed) > stagingLife/5 {
			renewed = time.Now()
			_, err = c.Expire(ctx, staged, renewed.Add(stagingLife).UnixMilli(), func(int64) bool { return true })
		}
		if err == nil {
			err = c.onGraph(ctx, staged, use{}, func(g shard.Graph) error {
				_, err := c.write(ctx, &shard.Write{Graph: g, Kind: shard.Restore, Chunk: chunk})
				return err
			})
		}
		if err != nil {
			return fmt.Errorf("the copy was not made: %v", err) //nolint:errorlint // the cause is about the staged graph, not the client's
		}
		return nil
	})
	if err == nil {
		var named bool
		if named, err = c.move(ctx, staged, name, false, func(catalog.Graph) int64 { return 0 }); named {
			return nil
		} else if err == nil {
			err = errDestinationExists
		}
	}
	cleanup, cancel := context.WithTimeout(context.WithoutCancel(ctx), route.Patience)
	defer cancel()
	_ = c.Delete(cleanup, staged, nil) // or else it expires
	return err
}

// patientView repeats a call that a replica has failed, on other replicas. It is for work that is too long to start again.
type patientView struct {
	view.View
	ctx    context.Context
	access *remote.Access
	ticket *schema.Descriptor
}

func (p *patientView) retry(call func() error) error {
	return route.Retry(p.ctx, func() error {
		err := remote.Classify(call())
		if err != nil {
			p.View = p.access.Open(p.ctx, p.ticket)
		}
		return err
	})
}

func (p *patientView) Scan(label value.LabelID, from, to value.NodeID, limit int, dst []value.NodeID) (ids []value.NodeID, next value.NodeID, err error) {
	err = p.retry(func() (err error) {
		ids, next, err = p.View.Scan(label, from, to, limit, dst)
		return err
	})
	return ids, next, err
}

func (p *patientView) Nodes(ids []value.NodeID, out []value.Record) error {
	return p.retry(func() error { return p.View.Nodes(ids, out) })
}

func (p *patientView) Edges(edges []value.Edge, out []value.Record) error {
	return p.retry(func() error { return p.View.Edges(edges, out) })
}

func (p *patientView) Neighbours(ids []value.NodeID, direction view.Direction, out []view.Adjacency) error {
	return p.retry(func() error { return p.View.Neighbours(ids, direction, out) })
}

func (p *patientView) Seek(index schema.IndexID, spans []view.Span, out [][]view.Hit) error {
	return p.retry(func() error { return p.View.Seek(index, spans, out) })
}
