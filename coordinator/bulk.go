package coordinator

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shoal-graph/shoal/protocol/bulk"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/route"
)

// Insert adds a batch to a graph as one write, and appends the RESP reply to dst.
// The graph is created only for a first batch that is well formed.
func (c *Coordinator) Insert(ctx context.Context, graph Name, batch *bulk.Batch, dst []byte) ([]byte, error) {
	c.meter.running.Add(1)
	defer c.meter.running.Add(-1)
	began := time.Now()
	reply, err := c.insert(ctx, graph, batch, dst)
	c.count(ctx, kindBulk, began, err)
	return reply, err
}

func (c *Coordinator) insert(ctx context.Context, graph Name, batch *bulk.Batch, dst []byte) ([]byte, error) {
	q := &query.Query{Request: query.Request{Language: query.Bulk, Text: wire.AsString(bulk.AppendBatch(nil, batch))}}
	if batch.Begin {
		err := c.onGraph(ctx, graph, use{}, func(g shard.Graph) error {
			_, err := c.host.Ticket(ctx, g)
			return err
		})
		if err == nil {
			return dst, errNameTaken(graph)
		}
		if !errors.Is(err, ErrNoGraph) {
			return dst, notApplied(err)
		}
		if _, err := c.runOnNothing(ctx, q, nil); err != nil {
			return dst, err
		}
	}
	var reply []byte
	err := c.onGraph(ctx, graph, use{creates: batch.Begin, writes: true}, func(g shard.Graph) (err error) {
		reply, err = c.write(ctx, &shard.Write{Graph: g, Query: q})
		return err
	})
	if route.Is(err, route.Changed) { // another client took the name after it was found free
		err = errNameTaken(graph)
	}
	return append(dst, reply...), err
}

func errNameTaken(name Name) error {
	return fmt.Errorf("Graph with name '%s' cannot be created, as key '%[1]s' already exists.", name.Graph)
}
