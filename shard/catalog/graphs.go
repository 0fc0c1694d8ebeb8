package catalog

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// maxNameBytes bounds a graph's name, which is a key in Pebble.
const maxNameBytes = 64 << 10

// Lookup returns the graph that has this name. Like all requests to the
// catalog it is linearizable, waits out an election, and ends in a bounded time.
func (c *Client) Lookup(ctx context.Context, name string) (Graph, bool, error) {
	if len(name) > maxNameBytes {
		return Graph{}, false, nil
	}
	record, err := c.call(ctx, methodLookup, []byte(name))
	if err != nil || len(record) == 0 {
		return Graph{}, false, err
	}
	g, err := c.graph(ctx, record, name)
	return g, err == nil, err
}

// Create returns the graph that has this name, making it if there is none.
// A new graph's home is the shard that is home to the fewest.
func (c *Client) Create(ctx context.Context, name string) (Graph, error) {
	if len(name) > maxNameBytes {
		return Graph{}, fmt.Errorf("a graph's name may have %d bytes, and this one has %d", maxNameBytes, len(name))
	}
	record, err := c.call(ctx, methodCreate, []byte(name))
	if err != nil {
		return Graph{}, err
	}
	return c.graph(ctx, record, name)
}

// graph decodes a reply, and sees to it that Map lists the graph's home.
func (c *Client) graph(ctx context.Context, record []byte, name string) (Graph, error) {
	r := wire.NewReader(record)
	g := readGraph(r, name)
	if r.Err() == nil && int(g.Home) > len(c.Map().Shards) {
		return g, c.Refresh(ctx)
	}
	return g, r.Err()
}

// Remove frees a graph's name. Removing a graph twice is harmless.
func (c *Client) Remove(ctx context.Context, id schema.GraphID) error {
	_, err := c.call(ctx, methodRemove, wire.AppendUint(nil, id))
	return err
}

// List returns every graph, in order of name.
func (c *Client) List(ctx context.Context) (graphs []Graph, err error) {
	// A long list may take longer than attemptTimeout. A hung peer is still cut off, once gossip finds it dead.
	err = c.askLeader(ctx, patience, func(ctx context.Context, peer rpc.PeerID) (err error) {
		graphs, err = c.listFrom(ctx, peer)
		return err
	})
	return graphs, err
}

func (c *Client) listFrom(ctx context.Context, peer rpc.PeerID) ([]Graph, error) {
	stream, err := c.config.RPC.Open(ctx, peer, methodList, nil)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	var graphs []Graph
	for {
		frame, err := stream.Next()
		if errors.Is(err, io.EOF) {
			return graphs, nil
		}
		if err != nil {
			return nil, err
		}
		r := wire.NewReader(frame)
		for r.More() {
			graphs = append(graphs, readGraph(r, r.Text()))
		}
		if err := r.Err(); err != nil {
			return nil, err
		}
	}
}

// Gone returns those of ids whose graphs have been removed.
func (c *Client) Gone(ctx context.Context, ids []schema.GraphID) ([]schema.GraphID, error) {
	reply, err := c.call(ctx, methodGone, appendIDs(ids))
	if err != nil {
		return nil, err
	}
	return readIDs(reply)
}

// RecoveriesBefore returns what Map.Recoveries was when a graph was created.
func RecoveriesBefore(id schema.GraphID) uint64 { return uint64(id) >> recoveryIDShift }
