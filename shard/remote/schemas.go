package remote

import (
	"sync"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/route"
)

// maxSchemas bounds the graphs whose schemas are remembered.
const maxSchemas = 1 << 15

// schemas remembers the newest published schema of each graph, so that tickets travel without it.
type schemas struct {
	mu      sync.RWMutex
	byGraph map[schema.GraphID]*schema.Schema
}

// KnownSchema returns the newest schema of a graph that has come to this process, or nil.
func (a *Access) KnownSchema(graph schema.GraphID) *schema.Schema {
	a.schemas.mu.RLock()
	defer a.schemas.mu.RUnlock()
	return a.schemas.byGraph[graph]
}

// keep remembers s, and returns the copy to use: plans are cached by the schema's address.
func (c *schemas) keep(graph schema.GraphID, s *schema.Schema) *schema.Schema {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch known := c.byGraph[graph]; {
	case known != nil && known.Version == s.Version:
		return known
	case known != nil && known.Version > s.Version:
		return s
	case c.byGraph == nil || len(c.byGraph) >= maxSchemas:
		c.byGraph = map[schema.GraphID]*schema.Schema{}
	}
	c.byGraph[graph] = s
	return s
}

// AppendTicket appends a ticket, with its schema or without.
func AppendTicket(dst []byte, d *schema.Descriptor, withSchema bool) []byte {
	dst = wire.AppendBool(schema.AppendDescriptor(dst, d), withSchema)
	if withSchema {
		dst = schema.AppendSchema(dst, d.Schema)
	}
	return dst
}

// ReadTicket reads what AppendTicket wrote. It fails as NeedSchema if the schema neither came along nor is known.
func (a *Access) ReadTicket(r *wire.Reader) (*schema.Descriptor, error) {
	d, version := schema.ReadDescriptor(r)
	if r.Bool() {
		if s := schema.ReadSchema(r); r.Err() == nil {
			d.Schema = a.schemas.keep(d.Graph, s)
		}
		return d, r.Err()
	}
	if d.Schema = a.KnownSchema(d.Graph); r.Err() == nil && (d.Schema == nil || d.Schema.Version != version) {
		return nil, route.Errorf(route.NeedSchema, "the schema is not known here")
	}
	return d, r.Err()
}
