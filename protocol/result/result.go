// Package result encodes the rows and statistics of a query as a RESP reply:
// FalkorDB's verbose and compact forms, an Eigon result document, or the console's preview.
package result

import (
	"time"

	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Format is the form of a reply. The numbers are sent between processes.
type Format uint8

// The forms of a reply.
const (
	Verbose Format = iota
	Compact
	EigonJSON
	EigonCBOR
	// Preview is JSON that keeps every type and digit, and holds only the start of a large result.
	Preview
)

// Type is what the form of a column's expression says about its values.
// Only Eigon shows it, as the column's data_type.
type Type uint8

// The types of a column. String also stands for "not known".
const (
	String Type = iota
	Boolean
	Integer
	Float
)

// Column describes one column of a result.
type Column struct {
	Name string
	Type Type
}

// Stats says what a query did.
type Stats struct {
	LabelsAdded          int64
	LabelsRemoved        int64
	NodesCreated         int64
	PropertiesSet        int64
	PropertiesRemoved    int64
	RelationshipsCreated int64
	NodesDeleted         int64
	RelationshipsDeleted int64
	IndicesCreated       int64
	IndicesDeleted       int64
	// Records is the number of rows that left the last clause.
	Records int64
	// Cached is true when the query had been planned before.
	Cached  bool
	Elapsed time.Duration
}

// Graph gives the encoder the names and records of the entities in the rows.
type Graph interface {
	Schema() *schema.Schema
	Nodes(ids []value.NodeID, records []value.Record) error
	Edges(edges []value.Edge, records []value.Record) error
}

// Options says how the client wants its reply.
type Options struct {
	Format Format
	RESP3  bool
	// Query is the whole query argument. Eigon makes its IRIs from it.
	Query string
	// Classes are the parents of Eigon's row class.
	Classes []string
	// Embedded says that a map is an embedded resource already: its keys are IRIs, in order.
	Embedded bool
	// Spool, if not nil, takes the rows of a large reply, which then need no memory.
	Spool *resp.Spool
}
