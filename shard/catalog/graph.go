package catalog

import (
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Database is a set of graph names.
type Database uint8

const (
	// Databases is how many databases clients have, numbered from 0.
	Databases = 16
	// Staging holds the graphs that are being filled, out of clients' sight.
	Staging Database = Databases
)

// Name is what a graph is called.
type Name struct {
	Database Database
	Graph    string
}

// Graph is what a name means.
type Graph struct {
	// ID is 0 for no graph.
	ID   schema.GraphID
	Name Name
	Home schema.ShardID
	// Generation rises whenever Name or Expires changes, at the home first. So the home can tell a stale copy of this record.
	Generation uint64
	// Expires is when the graph is to be deleted, in Unix milliseconds, or 0.
	Expires int64
	// token is that of the last Change.
	token uint64
}

// Change gives a graph another name, another time to expire, or both. It takes three steps, and anyone may take the last two:
//
//  1. Begin records it under both names, which no other change or new graph may take until it ends.
//  2. The graph's home goes to the next generation, which decides it. Then so does the home of the graph that it replaces.
//     If the graph was deleted first, the change ends with the graph's removal.
//  3. Finish makes it so. Until then both names mean what they did, and from step 2 on that cannot be used.
type Change struct {
	Of      Graph
	To      Name
	Expires int64
	// Replaced is the graph that has the name To, if there is another. Begin sets it.
	Replaced Graph
	token    uint64
}

// Entry is what the catalog has under a name.
type Entry struct {
	Graph
	// Change, if not nil, is under way from or to the name.
	Change *Change
}

func appendName(dst []byte, n Name) []byte {
	return wire.AppendString(append(dst, byte(n.Database)), n.Graph)
}

func readName(r *wire.Reader) Name { return Name{Database(r.Byte()), r.Text()} }

func appendGraph(dst []byte, g Graph) []byte {
	dst = wire.AppendUint(appendName(wire.AppendUint(dst, g.ID), g.Name), g.Home)
	return wire.AppendUint(wire.AppendInt(wire.AppendUint(dst, g.Generation), g.Expires), g.token)
}

func readGraph(r *wire.Reader) Graph {
	return Graph{wire.ReadUint[schema.GraphID](r), readName(r), wire.ReadUint[schema.ShardID](r), r.Uint(), r.Int(), r.Uint()}
}

func appendChange(dst []byte, c *Change) []byte {
	dst = wire.AppendInt(appendName(appendGraph(dst, c.Of), c.To), c.Expires)
	return wire.AppendUint(appendGraph(dst, c.Replaced), c.token)
}

func readChange(r *wire.Reader) *Change {
	return &Change{readGraph(r), readName(r), r.Int(), readGraph(r), r.Uint()}
}

func appendEntry(dst []byte, e Entry) []byte {
	if dst = appendGraph(dst, e.Graph); e.Change != nil {
		dst = appendChange(dst, e.Change)
	}
	return dst
}

func readEntry(r *wire.Reader) Entry {
	e := Entry{Graph: readGraph(r)}
	if r.More() {
		e.Change = readChange(r)
	}
	return e
}
