package coordinator

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/route"
)

// ErrNoGraph is the error of a command that needs a graph which does not exist.
var ErrNoGraph = errors.New("ERR Invalid graph operation on empty key")

// maxNameBytes bounds the cache of names.
const maxNameBytes = 16 << 20

// Name is what a graph is called.
type Name = catalog.Name

// Database is a set of names.
type Database = catalog.Database

// Databases is how many there are, numbered from 0.
const Databases = catalog.Databases

// names caches which graph a name means. An entry may be stale: a deletion, a new name or
// a new expiry is recorded at the graph's home first, so the next ticket or write finds that out.
type names struct {
	mu     sync.RWMutex
	graphs [catalog.Staging + 1]map[string]catalog.Graph
	bytes  int
}

func (n *names) get(name Name) (catalog.Graph, bool) {
	n.mu.RLock()
	defer n.mu.RUnlock()
	g, ok := n.graphs[name.Database][name.Graph]
	return g, ok
}

func (n *names) put(g catalog.Graph) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.bytes += len(g.Name.Graph) + 128; n.bytes > maxNameBytes {
		clear(n.graphs[:])
		n.bytes = 0
	}
	if n.graphs[g.Name.Database] == nil {
		n.graphs[g.Name.Database] = map[string]catalog.Graph{}
	}
	g.Name.Graph = strings.Clone(g.Name.Graph)
	n.graphs[g.Name.Database][g.Name.Graph] = g
}

func (n *names) forget(name Name) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.graphs[name.Database], name.Graph)
}

// use is what a command does with its graph. One that may not come to the home needs a fresh entry, not a cached one.
type use struct{ creates, writes, fresh bool }

// errAgain asks for a name to be looked up again.
var errAgain = errors.New("the name has changed")

func (c *Coordinator) resolve(ctx context.Context, name Name, u use) (catalog.Graph, error) {
	if g, ok := c.names.get(name); ok && !u.fresh {
		return g, nil
	}
	cat := c.host.Catalog
	var entry catalog.Entry
	var err error
	if u.creates {
		entry, err = cat.Create(ctx, name, 0)
	} else {
		entry, err = cat.Lookup(ctx, name)
	}
	if err == nil && entry.ID != 0 && len(c.host.Router.Replicas(entry.Home)) == 0 {
		err = cat.Refresh(ctx)
	}
	switch {
	case err != nil:
		return catalog.Graph{}, err
	case entry.ID == 0 && u.creates: // another graph is about to take the name
		_, err = c.finish(ctx, entry.Change)
		return catalog.Graph{}, cmp.Or(err, errAgain)
	case entry.ID == 0:
		return catalog.Graph{}, ErrNoGraph
	}
	c.names.put(entry.Graph)
	return entry.Graph, nil
}

func locate(g catalog.Graph) shard.Graph {
	return shard.Graph{ID: g.ID, Home: g.Home, Generation: g.Generation}
}

func expired(g catalog.Graph) bool { return g.Expires != 0 && g.Expires <= time.Now().UnixMilli() }

// onGraph calls do with the graph that a name means. If that graph turns out to be
// deleted, renamed or expired, it finishes what that takes and starts again.
func (c *Coordinator) onGraph(ctx context.Context, name Name, u use, do func(shard.Graph) error) error {
	return c.onEntry(ctx, name, u, func(g catalog.Graph) error { return do(locate(g)) })
}

// onEntry is onGraph for those who need the catalog's whole record.
func (c *Coordinator) onEntry(ctx context.Context, name Name, u use, do func(catalog.Graph) error) error {
	for {
		g, err := c.resolve(ctx, name, u)
		if err == nil {
			if expired(g) {
				err = c.erase(ctx, name, locate(g), nil)
			} else if err = do(g); err == nil || !route.Is(err, route.Gone) && !route.Is(err, route.Stale) && !errors.Is(err, errAgain) {
				return err
			}
		}
		if route.Is(err, route.Gone) {
			err = c.unname(ctx, name, locate(g))
		} else if route.Is(err, route.Stale) {
			err = c.catchUp(ctx, name, g)
		}
		switch {
		case err == nil || errors.Is(err, errAgain):
		case u.writes && !errors.Is(err, ErrNoGraph):
			return notApplied(err)
		default:
			return err
		}
	}
}

func (c *Coordinator) unname(ctx context.Context, name Name, g shard.Graph) error {
	c.names.forget(name)
	return c.host.Catalog.Remove(ctx, g.ID)
}
