package coordinator

import (
	"context"
	"errors"
	"sync"

	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/route"
)

// Delete deletes a graph. With a watch, it fails with ErrChanged unless the graph is as it was then.
func (c *Coordinator) Delete(ctx context.Context, name Name, watch *Watch) error {
	err := c.onGraph(ctx, name, use{writes: true}, func(g shard.Graph) error { return c.erase(ctx, name, g, watch) })
	if errors.Is(err, ErrNoGraph) && watch != nil && watch.graph.ID != 0 {
		return ErrChanged
	}
	return err
}

func (c *Coordinator) erase(ctx context.Context, name Name, g shard.Graph, watch *Watch) error {
	if _, err := c.writeWatched(ctx, &shard.Write{Graph: g, Kind: shard.DeleteGraph}, watch); err != nil {
		return err
	}
	if err := c.unname(ctx, name, g); err != nil {
		return route.Errorf(route.Committed, "the write was applied, but the deleted graph may be listed until its name is next used: %v", err)
	}
	return nil
}

// Flush deletes the graphs that a database has, each by itself.
func (c *Coordinator) Flush(ctx context.Context, database Database) error {
	graphs, err := c.host.Catalog.List(ctx, database)
	if err != nil {
		return notApplied(err)
	}
	return inParallel(graphs, func(g catalog.Graph) error {
		// It goes even if it has been renamed since.
		anyName := shard.Graph{ID: g.ID, Home: g.Home, Generation: shard.AnyGeneration}
		err := c.erase(ctx, g.Name, anyName, nil)
		if route.Is(err, route.Gone) {
			return c.unname(ctx, g.Name, anyName)
		}
		return err
	})
}

// inParallel calls do for some items at a time. After the first error it starts no more.
func inParallel[T any](items []T, do func(T) error) (first error) {
	const width = 32
	var mu sync.Mutex
	next := func(err error) (item T, ok bool) {
		mu.Lock()
		defer mu.Unlock()
		if first == nil {
			first = err
		}
		if ok = first == nil && len(items) > 0; ok {
			item, items = items[0], items[1:]
		}
		return item, ok
	}
	var workers sync.WaitGroup
	for range min(width, len(items)) {
		workers.Go(func() {
			for item, ok := next(nil); ok; {
				item, ok = next(do(item))
			}
		})
	}
	workers.Wait()
	return first
}

// Expiry returns when a graph expires, in Unix milliseconds, or 0. It fails with ErrNoGraph if there is none.
func (c *Coordinator) Expiry(ctx context.Context, name Name) (at int64, err error) {
	err = c.onEntry(ctx, name, use{fresh: true}, func(g catalog.Graph) error {
		at = g.Expires
		return nil
	})
	return at, err
}

// Exists reports whether a name has a graph.
func (c *Coordinator) Exists(ctx context.Context, name Name) (bool, error) {
	_, err := c.Expiry(ctx, name)
	if errors.Is(err, ErrNoGraph) {
		return false, nil
	}
	return err == nil, err
}

// List returns the names of a database's graphs, in order.
func (c *Coordinator) List(ctx context.Context, database Database) ([]string, error) {
	graphs, err := c.host.Catalog.List(ctx, database)
	return unexpired(graphs), err
}

// Scan returns about count names from a cursor on, and the next cursor. The first and the last are 0.
func (c *Coordinator) Scan(ctx context.Context, database Database, cursor, count uint64) (names []string, next uint64, err error) {
	graphs, next, err := c.host.Catalog.Scan(ctx, database, cursor, count)
	return unexpired(graphs), next, err
}

func unexpired(graphs []catalog.Graph) []string {
	names := make([]string, 0, len(graphs))
	for _, g := range graphs {
		if !expired(g) {
			names = append(names, g.Name.Graph)
		}
	}
	return names
}
