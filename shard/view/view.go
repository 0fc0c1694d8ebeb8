// Package view is how operators see a graph: one interface, at one version,
// whose calls take batches. A view may be local, remote or overlaid with
// uncommitted writes, and operators cannot tell which.
package view

import (
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// AnyLabel makes Scan give every node.
const AnyLabel = ^value.LabelID(0)

// View is a graph at a version. A call costs at most one request to each
// peer, so callers pass whole batches. What a call returns is immutable and stays valid.
//
// A read-only view may be used by several goroutines at once. A Txn may not.
type View interface {
	Searcher
	// Schema returns the dictionary and the indexes. In a Txn, ask again after a change.
	Schema() *schema.Schema
	// Counts returns the exact counts.
	Counts() *schema.Counts
	// NodeLimit is above the id of every node.
	NodeLimit() value.NodeID
	// Scan appends to dst, in ascending order, the nodes in [from, to) that have the label.
	// It stops once it has added about limit of them, and returns where to go on: to, at the end.
	Scan(label value.LabelID, from, to value.NodeID, limit int, dst []value.NodeID) (ids []value.NodeID, next value.NodeID, err error)
	// Nodes sets out[i] to the record of ids[i]. Any id may be asked for: see Record.Exists.
	Nodes(ids []value.NodeID, out []value.Record) error
	// Edges sets out[i] to the record of edges[i].
	Edges(edges []value.Edge, out []value.Record) error
	// Neighbours sets out[i] to the edges that leave, or enter, ids[i].
	Neighbours(ids []value.NodeID, direction Direction, out []Adjacency) error
	// Between sets out[i] to the outgoing links of the edges with the source, type and target of pairs[i], whose ID is 0.
	// Unlike Neighbours it costs the same on a node with a million edges, even one that has just changed.
	Between(pairs []value.Edge, out []Adjacency) error
	// Seek sets out[i] to the entries of a ready index within spans[i], ascending and distinct.
	// They are candidates: the caller checks its predicate on each.
	Seek(index schema.IndexID, spans []Span, out [][]Hit) error
	// Progress says how far the build of an index that is not ready has come, in nodes.
	Progress(index schema.IndexID) (done, total int64)
}

// Txn is the view of a query that writes. Reads see its changes at once.
// It keeps indexes and counts in step, and checks constraints when the query ends.
type Txn interface {
	View
	// Label, Type and Key return the id of a name, adding it to the dictionary if need be.
	Label(name string) value.LabelID
	Type(name string) value.TypeID
	Key(name string) value.KeyID
	// CreateNode adds a node. The record, here and below, is the Txn's to keep.
	CreateNode(record value.Record) (value.NodeID, error)
	// CreateEdge adds an edge. It fails if this query deleted either end.
	CreateEdge(source, target value.NodeID, edgeType value.TypeID, record value.Record) (value.Edge, error)
	// UpdateNode replaces the current record, old, of a node that exists.
	UpdateNode(id value.NodeID, old, record value.Record) error
	// UpdateEdge replaces the current record, old, of an edge that exists.
	UpdateEdge(edge value.Edge, old, record value.Record) error
	// Delete removes edges, and nodes with all their edges, and counts those that still existed.
	// Their records can be read until the query ends, as Record.Deleted gives them.
	Delete(nodes []value.NodeID, edges []value.Edge) (nodesDeleted, edgesDeleted int64, err error)
	// AddIndex gives an id to an index that the schema does not have yet, and starts to build it.
	AddIndex(index schema.Index) error
	// DropIndex removes an index of the schema, unless a constraint needs it.
	DropIndex(index schema.IndexID) error
}
