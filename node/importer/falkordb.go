package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/protocol/bulk"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// pageIDs is how many node ids one query covers.
const pageIDs = 1000

var errChanged = errors.New("the graph changed while it was being copied, or FalkorDB's RESULTSET_SIZE cut a reply: stop its writers, and try again")

// FromFalkorDB copies one graph, or all if graphs is empty, and reports each when it is whole. It only reads from the source.
func (im *Importer) FromFalkorDB(ctx context.Context, from *redis.Client, graphs []string, report func(*Summary)) error {
	listed, notes, err := listGraphs(ctx, from)
	switch {
	case err != nil:
		return fmt.Errorf("listing FalkorDB's graphs: %w", err)
	case len(graphs) > 0:
		notes = nil
	case len(listed) == 0:
		return errors.New(strings.Join(append([]string{"FalkorDB has no graphs in this database"}, notes...), "\n"))
	default:
		graphs = listed
	}
	for _, graph := range graphs {
		if !slices.Contains(listed, graph) {
			return fmt.Errorf("FalkorDB has no graph named %q in this database", graph)
		}
		if err := im.checkFree(ctx, graph); err != nil {
			return err
		}
	}
	for _, graph := range graphs {
		c := &copier{remoteGraph: remoteGraph{client: from, name: graph}, progress: im.Progress, summary: &Summary{Graph: graph, Details: notes}}
		notes = nil
		if _, err := im.build(ctx, graph, func(d *draft) error { return c.copy(ctx, d) }); err != nil {
			return fmt.Errorf("copying %q: %w", graph, err)
		}
		report(c.summary)
	}
	return nil
}

// listGraphs returns the graphs of the client's database, and a note on each other one: GRAPH.LIST covers all databases.
func listGraphs(ctx context.Context, from *redis.Client) (graphs, notes []string, err error) {
	all, err := from.Do(ctx, "GRAPH.LIST").StringSlice()
	for _, graph := range slices.Compact(slices.Sorted(slices.Values(all))) {
		switch kind, err := from.Type(ctx, graph).Result(); {
		case err != nil:
			return nil, nil, err
		case kind == "graphdata":
			graphs = append(graphs, graph)
		default:
			notes = append(notes, fmt.Sprintf("note: %q is in another database, and is left out; redis://HOST:PORT/N names database N", graph))
		}
	}
	return graphs, notes, err
}

// copier copies one graph. Nodes keep their ids: a blank node stands in for each id that is not in use, until the end.
type copier struct {
	remoteGraph
	draft    *draft
	progress Progress
	summary  *Summary

	labels, types, keys []string
	// depth is that of the deepest float so far.
	depth  int
	blanks []int64
	// shape is the labels or the type, and then the keys, of the last record.
	shape  []int64
	record []byte
}

// size is what tells whether a graph has changed.
type size struct{ nodes, edges, idLimit int64 }

func (c *copier) measure(ctx context.Context) (s size, err error) {
	for query, n := range map[string]*int64{
		"MATCH (n) RETURN count(n)": &s.nodes, "MATCH ()-[e]->() RETURN count(e)": &s.edges, "MATCH (n) RETURN coalesce(max(id(n)) + 1, 0)": &s.idLimit,
	} {
		rows, err := c.values(ctx, query)
		if err != nil {
			return s, err
		}
		for _, row := range rows {
			*n = row.Int()
		}
	}
	return s, nil
}

func (c *copier) copy(ctx context.Context, d *draft) error {
	c.draft = d
	before, err := c.measure(ctx)
	if err != nil {
		return err
	}
	c.progress.Begin("Copying "+printable(c.name), before.nodes+before.edges)
	if err := c.copyDictionary(ctx); err != nil {
		return err
	}
	for _, entity := range []schema.Entity{schema.Node, schema.Edge} {
		c.shape = nil
		for first := int64(0); first < before.idLimit; first += pageIDs {
			if err := c.copyPage(ctx, entity, first, min(first+pageIDs, before.idLimit)); err != nil {
				return err
			}
		}
	}
	after, err := c.measure(ctx)
	if err != nil {
		return err
	}
	if after != before || c.summary.Nodes != before.nodes || c.summary.Edges != before.edges {
		return errChanged
	}
	for blanks := range slices.Chunk(c.blanks, 5*pageIDs) {
		ids := strings.ReplaceAll(fmt.Sprint(blanks), " ", ",")
		if err := d.query(ctx, "CYPHER ids="+ids+" UNWIND $ids AS i MATCH (n) WHERE id(n) = i DELETE n"); err != nil {
			return err
		}
	}
	if err := c.copyIndexes(ctx); err != nil {
		return err
	}
	if err := c.copyConstraints(ctx); err != nil {
		return err
	}
	return d.awaitBuilds(ctx)
}

// copyDictionary keeps the order of the names, on which the order of a node's labels depends.
func (c *copier) copyDictionary(ctx context.Context) error {
	for _, list := range []struct {
		procedure string
		names     *[]string
		declare   func(name string) error
	}{
		{"labels", &c.labels, func(name string) error { return c.draft.declare(ctx, schema.Node, bulk.JoinLabels([]string{name})) }},
		{"propertyKeys", &c.keys, func(name string) error { return c.draft.declare(ctx, schema.Node, "", name) }},
		{"relationshipTypes", &c.types, func(name string) error { return c.draft.declare(ctx, schema.Edge, name) }},
	} {
		rows, err := c.values(ctx, "CALL db."+list.procedure+"()")
		if err != nil {
			return err
		}
		for _, row := range rows {
			*list.names = append(*list.names, text(row))
			if err := list.declare(text(row)); err != nil {
				return err
			}
		}
	}
	return nil
}

// element is a node or an edge as FalkorDB sent it.
type element struct {
	id, source, target int64
	// owners are its labels, or its type.
	owners, keys []int64
	values       []value.Value
	exact        value.Value
}

func (c *copier) element(entity schema.Entity, row any) (e element) {
	cells := c.tuple(row, 2)
	var properties any
	if payload := c.tuple(cells[0], 2)[1]; entity == schema.Node {
		parts := c.tuple(payload, 3)
		e.id, properties = as[int64](&c.remoteGraph, parts[0]), parts[2]
		for _, label := range as[[]any](&c.remoteGraph, parts[1]) {
			e.owners = append(e.owners, as[int64](&c.remoteGraph, label))
		}
	} else {
		parts := c.tuple(payload, 5)
		number := func(i int) int64 { return as[int64](&c.remoteGraph, parts[i]) }
		e.owners, e.source, e.target, properties = []int64{number(1)}, number(2), number(3), parts[4]
	}
	for _, property := range as[[]any](&c.remoteGraph, properties) {
		parts := c.tuple(property, 3)
		e.keys, e.values = append(e.keys, as[int64](&c.remoteGraph, parts[0])), append(e.values, c.value(parts[1], parts[2]))
	}
	e.exact = c.cell(cells[1])
	return e
}

// readPage reads the nodes with ids in [first, end), or the edges that leave them. It asks again if it meets a float deeper than it asked for.
func (c *copier) readPage(ctx context.Context, entity schema.Entity, first, end int64) ([]element, error) {
	match := [...]string{schema.Node: "WITH n AS x", schema.Edge: "WITH n MATCH (n)-[x]->() WITH x"}[entity]
	for {
		asked := c.depth
		rows, err := c.rows(ctx, fmt.Sprintf("CYPHER first=%d end=%d MATCH (n) WHERE id(n) >= $first AND id(n) < $end %s ORDER BY id(x) RETURN x, %s",
			first, end, match, exactFloats(asked)))
		if err != nil {
			return nil, err
		}
		page := make([]element, len(rows))
		for i, row := range rows {
			page[i] = c.element(entity, row)
			c.depth = max(c.depth, floatDepth(value.List(page[i].values))-1)
		}
		if c.err != nil || c.depth == asked {
			return page, c.err
		}
	}
}

func (c *copier) copyPage(ctx context.Context, entity schema.Entity, first, end int64) error {
	page, err := c.readPage(ctx, entity, first, end)
	if err != nil {
		return err
	}
	for _, e := range page {
		if ints := appendInts(nil, e.exact); !restore(e.values, &ints) || len(ints) > 0 {
			return errors.New("the floats of a node or edge could not be read exactly")
		}
		if entity == schema.Node {
			err = c.fillGap(ctx, e.id)
		}
		if err := errors.Join(err, c.add(ctx, entity, &e)); err != nil {
			return err
		}
	}
	c.progress.Add(len(page))
	if entity == schema.Edge {
		c.summary.Edges += int64(len(page))
		return nil
	}
	c.summary.Nodes += int64(len(page))
	return c.fillGap(ctx, end)
}

// fillGap adds blank nodes until the next node gets the id next.
func (c *copier) fillGap(ctx context.Context, next int64) (err error) {
	made := &c.draft.counts[schema.Node]
	if *made > next {
		return errMalformed
	}
	for *made < next && err == nil {
		c.blanks = append(c.blanks, *made)
		err = c.add(ctx, schema.Node, &element{})
	}
	return err
}

func (c *copier) add(ctx context.Context, entity schema.Entity, e *element) error {
	if shape := slices.Concat(e.owners, []int64{-1}, e.keys); !slices.Equal(shape, c.shape) {
		c.shape = shape
		owners, knownOwners := lookUp([...][]string{schema.Node: c.labels, schema.Edge: c.types}[entity], e.owners)
		keys, knownKeys := lookUp(c.keys, e.keys)
		switch {
		case !knownOwners || !knownKeys:
			return errChanged
		case entity == schema.Edge:
			c.draft.shape(entity, owners[0], keys)
		default:
			c.draft.shape(entity, bulk.JoinLabels(owners), keys)
		}
	}
	if c.record = c.record[:0]; entity == schema.Edge {
		c.record = bulk.AppendEnds(c.record, value.NodeID(e.source), value.NodeID(e.target))
	}
	for _, v := range e.values {
		c.record = bulk.AppendValue(c.record, v)
	}
	return c.draft.add(ctx, c.record)
}

// lookUp returns the names that have some ids, and whether all are known.
func lookUp(dictionary []string, ids []int64) (names []string, known bool) {
	for _, id := range ids {
		if id < 0 || id >= int64(len(dictionary)) {
			return nil, false
		}
		names = append(names, dictionary[id])
	}
	return names, true
}
