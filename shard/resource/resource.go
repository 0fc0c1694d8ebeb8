// Package resource reads any graph as Eigon sees it: each node is a resource with an IRI,
// its labels are classes, and its properties and outgoing edges are properties. Every call takes a batch.
package resource

import (
	"math"
	"slices"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/view"
)

// ErrRebuilding is the error of needing a hidden index while it is built again.
var ErrRebuilding = route.Errorf(route.Refused, "ERR the graph's index of IRIs is being built again after a recovery: try again shortly")

// Graph is a view, read as resources.
type Graph struct {
	view.View
	identities schema.Index
	hasIDs     bool
}

// Of returns the resources of a view. In a Txn, ask again once it has added @id to the dictionary.
func Of(v view.View) Graph {
	identities, hasIDs := v.Schema().Hidden(schema.Identities)
	return Graph{v, identities, hasIDs}
}

// Node is a node with its record. The zero Node does not exist.
type Node struct {
	ID     value.NodeID
	Record value.Record
}

// IRI returns the IRI of a node.
func (g *Graph) IRI(n Node) string {
	if g.hasIDs {
		if id := n.Record.Get(g.identities.Key); id.Kind() == value.KindString && eigon.IsIRI(id.Str()) {
			return id.Str()
		}
	}
	return eigon.NodeIRI(n.ID)
}

// Find returns the node that each string names: of several, the one with the lowest id.
func (g *Graph) Find(iris []string) ([]Node, error) { return new(Finder).Find(g, iris) }

// Finder has the buffers of a Find, for a caller that makes many.
type Finder struct {
	seeker  view.IRISeeker
	found   []Node
	ids     []value.NodeID
	records []value.Record
}

// Find is Graph.Find. The result lasts until the next call.
func (f *Finder) Find(g *Graph, iris []string) ([]Node, error) {
	candidates, err := f.candidates(g, iris)
	if err != nil {
		return nil, err
	}
	f.found, f.records = append(f.found[:0], make([]Node, len(iris))...), slices.Grow(f.records[:0], len(iris))
	// A second round is rare: it takes two IRIs with one hash.
	for again := true; again; {
		f.ids, again = f.ids[:0], false
		for _, hits := range candidates {
			if len(hits) > 0 {
				f.ids = append(f.ids, hits[0].Node)
			}
		}
		if len(f.ids) == 0 {
			break
		}
		records := f.records[:len(f.ids)]
		if err := g.Nodes(f.ids, records); err != nil {
			return nil, err
		}
		for i, hits := range candidates {
			if len(hits) == 0 {
				continue
			}
			n := Node{hits[0].Node, records[0]}
			if records = records[1:]; n.Record.Exists() && g.IRI(n) == iris[i] {
				f.found[i], candidates[i] = n, nil
			} else {
				candidates[i], again = hits[1:], true
			}
		}
	}
	return f.found, nil
}

func (f *Finder) candidates(g *Graph, iris []string) (candidates [][]view.Hit, err error) {
	switch {
	case !g.hasIDs:
		candidates = make([][]view.Hit, len(iris))
	case !g.identities.Ready:
		return nil, ErrRebuilding
	default:
		if candidates, err = f.seeker.Seek(g.View, g.identities.ID, iris); err != nil {
			return nil, err
		}
	}
	for i, iri := range iris {
		if id, ok := eigon.NodeOf(iri); ok && id < g.NodeLimit() {
			candidates[i] = view.MergeHits(candidates[i], []view.Hit{{Node: id}})
		}
	}
	return candidates, nil
}

// Classes returns the IRIs of a node's labels, in byte order.
func (g *Graph) Classes(record value.Record) []string {
	classes := make([]string, record.LabelCount())
	for i := range classes {
		classes[i] = eigon.LabelIRI(g.Schema().Labels.Name(record.Label(i)))
	}
	slices.Sort(classes)
	return slices.Compact(classes)
}

// Array returns strings as a value.
func Array(items []string) value.Value {
	values := make([]value.Value, len(items))
	for i, item := range items {
		values[i] = value.String(item)
	}
	return value.List(values)
}

// Stored returns a node's is_a and its stored properties, by their IRIs.
func (g *Graph) Stored(record value.Record) map[string]value.Value {
	values := make(map[string]value.Value, record.PropertyCount()+1)
	for i := range record.PropertyCount() {
		property := record.Property(i)
		if key := g.Schema().Keys.Name(property.Key); key != eigon.ID && key != eigon.IsA {
			values[eigon.KeyIRI(key)] = Value(property.Value)
		}
	}
	if record.LabelCount() > 0 {
		values[eigon.IsA] = Array(g.Classes(record))
	}
	return values
}

// IsValue reports whether a stored value, or null, reads as itself.
func IsValue(v value.Value) bool {
	switch v.Kind() {
	case value.KindNull, value.KindBool, value.KindInt, value.KindString:
		return true
	case value.KindFloat:
		return math.Abs(v.Float()) <= math.MaxFloat64
	case value.KindList:
		return !slices.ContainsFunc(v.List(), func(item value.Value) bool { return !IsValue(item) })
	default:
		return false
	}
}

// Value returns what a stored value reads as: a boolean, a finite number, a string, or an array of these.
func Value(v value.Value) value.Value {
	var items []value.Value
	switch v.Kind() {
	case value.KindNull, value.KindBool, value.KindInt, value.KindString:
		return v
	case value.KindFloat:
		return finite(v.Float())
	case value.KindList:
		for _, item := range v.List() {
			items = append(items, Value(item))
		}
	case value.KindVector:
		for _, element := range v.Vector() {
			items = append(items, finite(float64(element)))
		}
	case value.KindPoint:
		latitude, longitude := v.Point()
		items = []value.Value{finite(float64(latitude)), finite(float64(longitude))}
	default:
		return value.String(string(value.AppendText(nil, v)))
	}
	return value.List(items)
}

func finite(f float64) value.Value {
	switch {
	case math.IsNaN(f):
		return value.String("NaN")
	case math.IsInf(f, 1):
		return value.String("Infinity")
	case math.IsInf(f, -1):
		return value.String("-Infinity")
	}
	return value.Float(f)
}

// targetBytes is roughly what Targets holds for each edge.
const targetBytes = 128

// Targets returns, for each node, the IRIs that its edges of some types lead to, distinct and in byte order.
func (g *Graph) Targets(nodes []value.NodeID, types []value.TypeID, reserve func(bytes int) error) ([][]string, error) {
	adjacencies := make([]view.Adjacency, len(nodes))
	if err := g.Neighbours(nodes, view.Outgoing, adjacencies); err != nil {
		return nil, err
	}
	var ids []value.NodeID
	ends := make([]int, len(nodes))
	for i, links := range adjacencies {
		for _, edgeType := range types {
			links := links.OfType(edgeType)
			if err := reserve(len(links) * targetBytes); err != nil {
				return nil, err
			}
			for _, link := range links {
				ids = append(ids, link.Neighbour())
			}
		}
		ends[i] = len(ids)
	}
	records := make([]value.Record, len(ids))
	if g.hasIDs && len(ids) > 0 {
		if err := g.Nodes(ids, records); err != nil {
			return nil, err
		}
	}
	iris := make([]string, len(ids))
	for i, id := range ids {
		iris[i] = g.IRI(Node{id, records[i]})
	}
	targets, start := make([][]string, len(nodes)), 0
	for i, end := range ends {
		slices.Sort(iris[start:end])
		targets[i], start = slices.Compact(iris[start:end:end]), end
	}
	return targets, nil
}
