package coordinator

import (
	"context"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/remote"
	"github.com/shoal-graph/shoal/shard/route"
)

// GraphStatus says where a graph lies.
type GraphStatus struct {
	Home         schema.ShardID
	Version      schema.Version
	Nodes, Edges int64
	// Shards are those that have held data of the graph.
	Shards []ShardNodes
}

// ShardNodes is the number of a graph's nodes on one shard.
type ShardNodes struct {
	Shard schema.ShardID
	Nodes int64
}

// Describe counts a graph's nodes on each shard.
func (c *Coordinator) Describe(ctx context.Context, name Name) (status GraphStatus, err error) {
	err = c.atTicket(ctx, name, func(d *schema.Descriptor, _ *shard.Reader) error {
		status = GraphStatus{Home: d.Schema.Placement.Home(), Version: d.Version, Nodes: d.Counts.Nodes, Edges: d.Counts.Edges}
		for _, id := range d.Shards() {
			nodes, err := c.countNodes(ctx, d, id)
			if err != nil {
				return err
			}
			status.Shards = append(status.Shards, ShardNodes{id, nodes})
		}
		return nil
	})
	return status, err
}

// atTicket calls read at a fresh ticket of a graph, and again while a replica fails it.
func (c *Coordinator) atTicket(ctx context.Context, name Name, read func(*schema.Descriptor, *shard.Reader) error) error {
	return c.onGraph(ctx, name, use{}, func(g shard.Graph) error {
		d, err := c.host.Ticket(ctx, g)
		if err != nil {
			return err
		}
		reader := c.host.BeginRead(d)
		defer reader.End()
		return route.Retry(ctx, func() error { return remote.Classify(read(d, reader)) })
	})
}

func (c *Coordinator) countNodes(ctx context.Context, d *schema.Descriptor, id schema.ShardID) (int64, error) {
	var peer rpc.PeerID
	if _, here := c.host.Access.Snapshot(ctx, d, id); here {
		peer = c.host.Router.Self()
	} else if assignments, err := c.host.Router.Assign([]schema.ShardID{id}, false); err == nil {
		peer = assignments[0].Peer
	} else {
		return 0, err
	}
	digest, err := c.host.Digest(ctx, d, id, peer, true)
	return int64(digest.Nodes), err
}
