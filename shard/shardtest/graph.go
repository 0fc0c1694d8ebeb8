package shardtest

import (
	"context"
	"math/rand/v2"

	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/store"
)

// Graph is a graph on a Node.
type Graph struct {
	shard.Graph
	node Node
	last store.RequestID
}

// Graph returns the graph with a name, creating it if need be. One goroutine at a time may write through the result.
func (n Node) Graph(ctx context.Context, name string) (*Graph, error) {
	entry, err := n.Catalog.Create(ctx, catalog.Name{Graph: name}, 0)
	lane := store.Lane{Coordinator: rand.Uint64()}
	return &Graph{shard.Graph{ID: entry.ID, Home: entry.Home}, n, store.RequestID{Lane: lane}}, err
}

// Run runs a query and appends its RESP reply to dst.
func (g *Graph) Run(ctx context.Context, format result.Format, text string, dst []byte) ([]byte, error) {
	q := query.Query{Request: query.Request{Text: text, Format: format}}
	if err := g.node.Engine.Parse(&q); err != nil {
		return dst, err
	}
	if q.Writes() {
		g.last.Sequence++
		own := q
		reply, err := g.Send(ctx, &shard.Write{Graph: g.Graph, ID: g.last, Query: &own})
		return append(dst, reply...), err
	}
	ticket, err := g.node.Ticket(ctx, g.Graph)
	if err != nil {
		return dst, err
	}
	reader := g.node.BeginRead(ticket)
	defer reader.End()
	whole := g.node.Access.Join(ctx, &reader.Local, g.node.Access.OpenLocal(ctx, ticket, &reader.Local), &reader.Budget)
	return g.node.Engine.Run(ctx, &q, query.Target{Graph: g.ID, View: whole, Budget: &reader.Budget}, dst)
}

// Send gives a write to the graph's writer, once its home has a leader.
func (g *Graph) Send(ctx context.Context, w *shard.Write) ([]byte, error) {
	if err := g.node.AwaitLeader(ctx, g.Home); err != nil {
		return nil, err
	}
	return g.node.Send(ctx, Self, w)
}
