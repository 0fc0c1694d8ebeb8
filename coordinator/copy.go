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

// ErrNameTaken is the error of a copy or a restore whose name has a graph.
var ErrNameTaken = errors.New("destination key already exists")

// Destination is what a graph is to be restored as.
type Destination struct {
	Name Name
	// Replace lets it take the place of a graph that has the name.
	Replace bool
	// Expires is in Unix milliseconds, or 0 for never.
	Expires int64
}

// Copy makes a new graph that is equal to another at one version. Writes to the source go on meanwhile.
func (c *Coordinator) Copy(ctx context.Context, from, to Name) error {
	if _, err := c.Expiry(ctx, from); err != nil {
		return err
	}
	if err := c.checkFree(ctx, Destination{Name: to}); err != nil {
		return err
	}
	source, err := c.hold(ctx, from)
	if err != nil {
		return err
	}
	defer source.End()
	return c.fillNew(ctx, Destination{Name: to}, source.chunks)
}

// held is a version of a graph that is kept until End, even if the graph is renamed or deleted.
type held struct {
	*shard.Reader
	view    *patientView
	expires int64
}

// hold takes a graph's newest version.
func (c *Coordinator) hold(ctx context.Context, name Name) (h held, err error) {
	err = c.onEntry(ctx, name, use{}, func(g catalog.Graph) error {
		d, err := c.host.Ticket(ctx, locate(g))
		if err == nil {
			h = held{c.host.BeginRead(d), &patientView{c.host.Access.Open(ctx, d), ctx, c.host.Access, d}, g.Expires}
		}
		return err
	})
	return h, err
}

func (h held) chunks(emit func(chunk []byte, entities int) error) error {
	return dump.Write(h.view, h.view.ticket.NextEdge, emit)
}

// checkFree refuses a name before any work is done for it.
func (c *Coordinator) checkFree(ctx context.Context, to Destination) error {
	if err := to.Name.Check(); err != nil || to.Replace {
		return err
	}
	if taken, err := c.Exists(ctx, to.Name); err != nil {
		return notApplied(err)
	} else if taken {
		return ErrNameTaken
	}
	return nil
}

// fillNew makes a new graph from the chunks that source gives. It fills a graph in Staging, which
// gets its name once it is whole. That graph expires unless this process keeps putting that off.
func (c *Coordinator) fillNew(ctx context.Context, to Destination, source func(emit func([]byte, int) error) error) error {
	staged, renewed := Name{Database: catalog.Staging, Graph: rand.Text()}, time.Now()
	if _, err := c.host.Catalog.Create(ctx, staged, renewed.Add(stagingLife).UnixMilli()); err != nil {
		return notApplied(err)
	}
	err := source(func(chunk []byte, _ int) (err error) {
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
			return fmt.Errorf("the graph was not made: %v", err) //nolint:errorlint // the cause is about the staged graph, not the client's
		}
		return nil
	})
	if err == nil {
		var named bool
		if named, err = c.move(ctx, staged, to.Name, to.Replace, func(catalog.Graph) int64 { return to.Expires }); named {
			return nil
		} else if err == nil {
			err = ErrNameTaken
		}
	}
	cleanup, cancel := context.WithTimeout(context.WithoutCancel(ctx), c.Patience())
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
