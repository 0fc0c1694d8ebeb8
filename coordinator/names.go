package coordinator

import (
	"context"
	"errors"
	"strings"
	"sync"

	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/route"
)

// ErrNoGraph is the error of a command that needs a graph which does not exist.
var ErrNoGraph = errors.New("ERR Invalid graph operation on empty key")

// maxNameBytes bounds the cache of names.
const maxNameBytes = 16 << 20

// names caches which graph a name means. An entry may be stale: a deletion is
// recorded at the graph's home first, so the next ticket or write finds that out.
type names struct {
	mu     sync.RWMutex
	graphs map[string]shard.Graph
	bytes  int
}

func (n *names) get(name string) (shard.Graph, bool) {
	n.mu.RLock()
	defer n.mu.RUnlock()
	g, ok := n.graphs[name]
	return g, ok
}

func (n *names) put(name string, g shard.Graph) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.bytes += len(name) + 64; n.graphs == nil || n.bytes > maxNameBytes {
		n.graphs, n.bytes = map[string]shard.Graph{}, 0
	}
	n.graphs[strings.Clone(name)] = g
}

func (n *names) forget(name string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.graphs, name)
}

func (c *Coordinator) resolve(ctx context.Context, name string, create bool) (shard.Graph, error) {
	if g, ok := c.names.get(name); ok {
		return g, nil
	}
	cat := c.host.Catalog
	var entry catalog.Graph
	var err error
	found := true
	if create {
		entry, err = cat.Create(ctx, name)
	} else {
		entry, found, err = cat.Lookup(ctx, name)
	}
	if err == nil && found && len(c.host.Router.Replicas(entry.Home)) == 0 {
		err = cat.Refresh(ctx)
	}
	if err != nil {
		return shard.Graph{}, err
	}
	if !found {
		return shard.Graph{}, ErrNoGraph
	}
	g := shard.Graph{ID: entry.ID, Home: entry.Home}
	c.names.put(name, g)
	return g, nil
}

// onGraph calls do with the graph that a name means. If that graph turns out to
// be deleted, it finishes the deletion and starts again.
func (c *Coordinator) onGraph(ctx context.Context, name string, u use, do func(shard.Graph) error) error {
	for {
		g, err := c.resolve(ctx, name, u.creates)
		if err == nil {
			if err := do(g); !route.Is(err, route.Gone) {
				return err
			}
			err = c.unname(ctx, name, g)
		}
		if err != nil && u.writes && !errors.Is(err, ErrNoGraph) {
			return notApplied(err)
		}
		if err != nil {
			return err
		}
	}
}

// use is what a command does with its graph.
type use struct{ creates, writes bool }

func (c *Coordinator) unname(ctx context.Context, name string, g shard.Graph) error {
	c.names.forget(name)
	return c.host.Catalog.Remove(ctx, g.ID)
}

// Delete deletes a graph.
func (c *Coordinator) Delete(ctx context.Context, name string) error {
	return c.onGraph(ctx, name, use{writes: true}, func(g shard.Graph) error {
		if _, err := c.write(ctx, &shard.Write{Graph: g, Kind: shard.DeleteGraph}); err != nil {
			return err
		}
		if err := c.unname(ctx, name, g); err != nil {
			return route.Errorf(route.Committed, "the write was applied, but the deleted graph may be listed until its name is next used: %v", err)
		}
		return nil
	})
}

// List returns the names of all graphs, in order.
func (c *Coordinator) List(ctx context.Context) ([]string, error) {
	graphs, err := c.host.Catalog.List(ctx)
	list := make([]string, len(graphs))
	for i, g := range graphs {
		list[i] = g.Name
	}
	return list, err
}
