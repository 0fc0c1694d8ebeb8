package dump

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// Anyone may send a backup, with any content under a right checksum. Read passes on only what Write could
// have made, which is all that the store and the executor ever assume. What that leaves to the writer is what needs
// its indexes: that the data obeys its constraints, and that no two nodes share an @id.

const (
	// maxDeleted is how many ids of a graph's nodes may be unused. A cache has a slot for each 16,384 ids, used or not.
	maxDeleted = 1 << 32
	// maxCounter leaves a restored graph ids to go on with.
	maxCounter = value.IDLimit / 2
	// schemaExpansion bounds the memory of a schema, as a multiple of its length.
	schemaExpansion = 24
)

var errTooSparse = fmt.Errorf("more than %d ids of nodes are unused", uint64(maxDeleted))

// Read gives emit the chunks of the graph that r has just named, each once it has been found sound.
// The graph is whole only if Read returns nil. What is left reserved in budget is the caller's to release.
func Read(r *backup.Reader, g backup.Graph, budget *view.Budget, emit func(chunk []byte, entities int) error) error {
	c := &checker{declared: g, budget: budget, nodeIDs: idSet{budget: budget}, edgeIDs: idSet{budget: budget}}
	for {
		piece, err := r.Piece()
		switch {
		case err == io.EOF && c.ended: //nolint:errorlint // one that is wrapped is the source's failure
			return nil
		case err == io.EOF: //nolint:errorlint // likewise
			return fmt.Errorf("%w: the graph has no end", backup.ErrInvalid)
		case err != nil:
			return err
		}
		if err := budget.Reserve(piece.Size); err != nil {
			return err
		}
		chunk, err := piece.Unpack()
		if err != nil {
			return err
		}
		if err := c.check(chunk, piece.Entities); errors.Is(err, view.ErrBudget) {
			return err
		} else if err != nil {
			return fmt.Errorf("%w: %w", backup.ErrInvalid, err)
		}
		if err := emit(chunk, piece.Entities); err != nil {
			return err
		}
		budget.Release(piece.Size)
	}
}

// checker is a Target that only looks. Of what it has seen it keeps the schema and the ids.
type checker struct {
	declared backup.Graph
	budget   *view.Budget
	// kind is that of the chunk's first item, and items counts them.
	kind  byte
	items int

	schema     *schema.Schema
	references *schema.Index
	nextNode   value.NodeID
	nextEdge   value.EdgeID
	ended      bool

	nodes, edges     uint64
	nodeIDs, edgeIDs idSet
	lastNode         value.NodeID
	lastEdge         view.Hit
	// mayRefer holds the entries that the last node may have in the index of references, and has not had yet.
	mayRefer map[view.Entry]bool
}

func (c *checker) check(chunk []byte, entities int) error {
	if len(chunk) < 2 || c.ended {
		return errors.New("a chunk is empty, or follows the end")
	}
	before := c.nodes + c.edges
	c.kind, c.items = chunk[1], 0
	if err := c.admit(chunk); err != nil {
		return err
	}
	if err := Restore(c, chunk); err != nil {
		return err
	}
	if c.nodes+c.edges-before != uint64(entities) {
		return errors.New("a chunk does not hold the number of nodes and edges that it states")
	}
	return nil
}

// admit takes the memory for a schema before it is decoded. The one at the end is the same, byte for byte.
func (c *checker) admit(chunk []byte) error {
	switch {
	case (c.schema == nil) != (c.kind == itemSchema):
		return errOrder
	case c.kind == itemSchema:
		return c.budget.Reserve(schemaExpansion * len(chunk))
	case c.kind == itemEnd && !bytes.Equal(chunk[2:], schema.AppendSchema(nil, c.schema)):
		return errors.New("the schema at the end is not the one at the start")
	}
	return nil
}

// next counts a node, an edge or a reference.
func (c *checker) next() error {
	if c.items++; c.kind == itemSchema || c.kind == itemEnd {
		return errOrder
	}
	if c.items > chunkItems {
		return fmt.Errorf("a chunk has more than %d items", chunkItems)
	}
	return nil
}

func (c *checker) RestoreSchema(s *schema.Schema, nextNode value.NodeID, nextEdge value.EdgeID) error {
	nodes := c.declared.Nodes
	switch {
	case nextNode > maxCounter || nextEdge > maxCounter || nodes > uint64(nextNode) || c.declared.Edges > uint64(nextEdge):
		return errors.New("an id counter is out of range")
	case uint64(nextNode)-nodes > maxDeleted:
		return errTooSparse
	}
	c.schema, c.nextNode, c.nextEdge = s, nextNode, nextEdge
	if index, loaded := s.Hidden(schema.References); loaded {
		c.references, c.mayRefer = &index, map[view.Entry]bool{}
	}
	return checkSchema(s)
}

// record checks a record, and that its lists could be decoded within the budget.
func (c *checker) record(r value.Record, labels int) error {
	items, err := r.Check(labels, c.schema.Keys.Len())
	if err == nil && items > 0 {
		if err = c.budget.Reserve(items * value.Bytes); err == nil {
			c.budget.Release(items * value.Bytes)
		}
	}
	return err
}

func (c *checker) RestoreNode(id value.NodeID, record value.Record) error {
	switch err := c.next(); {
	case err != nil:
		return err
	case c.edges > 0 || c.nodes > 0 && id <= c.lastNode:
		return fmt.Errorf("node %d is repeated, or out of order", id)
	case id >= c.nextNode:
		return fmt.Errorf("node %d is beyond the id counter", id)
	case uint64(id)-c.nodes > maxDeleted:
		return errTooSparse
	}
	if err := c.record(record, c.schema.Labels.Len()); err != nil {
		return fmt.Errorf("node %d has %w", id, err)
	}
	c.nodes, c.lastNode = c.nodes+1, id
	if c.references != nil {
		c.mayRefer = map[view.Entry]bool{}
		for _, entry := range view.Entries(nil, c.references, view.Hit{Node: id}, record) {
			c.mayRefer[entry] = true
		}
	}
	return c.nodeIDs.add(uint64(id))
}

func (c *checker) RestoreReference(entry view.Entry) error {
	if err := c.next(); err != nil {
		return err
	}
	if c.edges > 0 || !c.mayRefer[entry] {
		return fmt.Errorf("node %d has a reference that is repeated, out of order or not in its properties", entry.Hit.Node)
	}
	delete(c.mayRefer, entry)
	return nil
}

func (c *checker) RestoreEdge(e value.Edge, record value.Record) error {
	at := view.Hit{Node: e.Source, Link: view.OutgoingLink(e)}
	switch err := c.next(); {
	case err != nil:
		return err
	case e.ID >= c.nextEdge:
		return fmt.Errorf("edge %d is beyond the id counter", e.ID)
	case int64(e.Type) >= int64(c.schema.Types.Len()):
		return fmt.Errorf("edge %d has a type that is not in the dictionary", e.ID)
	case !c.nodeIDs.has(uint64(e.Source)) || !c.nodeIDs.has(uint64(e.Target)):
		return fmt.Errorf("edge %d has an end that does not exist", e.ID)
	case c.edgeIDs.has(uint64(e.ID)) || c.edges > 0 && at.Compare(c.lastEdge) <= 0:
		return fmt.Errorf("edge %d is repeated, or out of order", e.ID)
	}
	if err := c.record(record, 0); err != nil {
		return fmt.Errorf("edge %d has %w", e.ID, err)
	}
	c.edges, c.lastEdge = c.edges+1, at
	return c.edgeIDs.add(uint64(e.ID))
}

func (c *checker) RestoreEnd(*schema.Schema) error {
	if c.ended = true; c.nodes != c.declared.Nodes || c.edges != c.declared.Edges {
		return fmt.Errorf("the graph has %d nodes and %d edges, and states %d and %d", c.nodes, c.edges, c.declared.Nodes, c.declared.Edges)
	}
	return nil
}
