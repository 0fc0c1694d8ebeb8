package view

import (
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Ticket is the part of a View that a descriptor answers by itself.
type Ticket struct{ Descriptor *schema.Descriptor }

// Schema implements View.
func (t Ticket) Schema() *schema.Schema { return t.Descriptor.Schema }

// Counts implements View.
func (t Ticket) Counts() *schema.Counts { return &t.Descriptor.Counts }

// NodeLimit implements View.
func (t Ticket) NodeLimit() value.NodeID { return t.Descriptor.NextNode }

// Progress implements View.
func (t Ticket) Progress(index schema.IndexID) (done, total int64) {
	return t.Descriptor.Progress(index)
}
