// Package function implements Cypher's scalar functions, aggregates and operators on values.
//
// Nothing here does I/O: entities are read through the Graph in a Context. Results and error
// texts follow FalkorDB, except where openCypher says otherwise or FalkorDB loses data.
package function

import (
	"fmt"
	"strings"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Graph is what functions read of nodes and edges.
type Graph interface {
	Node(value.NodeID) (value.Record, error)
	Edge(value.Edge) (value.Record, error)
	Schema() *schema.Schema
	// Degree counts the node's edges that have one of the types, which differ. No types means any.
	Degree(n value.NodeID, outgoing bool, types []string) (int, error)
}

// Context is what a function knows of its query. One goroutine uses it at a time.
type Context struct {
	Graph Graph
	// Now is the query's clock, alike on every process.
	Now time.Time
	// Reserve is called before a large value is built, and with 0 during long work.
	// Its error, for a spent budget or a cancelled query, ends the call. It may be nil.
	Reserve func(bytes int) error

	// regex is the pattern compiled last, which the next row most likely uses too.
	regex *searcher
}

// Limits on one string or list that a function or an operator builds.
const (
	maxStringBytes = 256 << 20
	maxListItems   = 16 << 20
	// smallResult is the size below which a result is not worth reserving.
	smallResult = 4 << 10
	// pollInterval is the number of small steps between two checks for cancellation.
	pollInterval = 1 << 14
)

var (
	errLongString = fmt.Errorf("A computed string may be at most %d MiB long", maxStringBytes>>20)
	errLongList   = fmt.Errorf("A computed list may have at most %d elements", maxListItems)
)

func (c *Context) reserve(bytes int) error {
	if bytes < smallResult || c.Reserve == nil {
		return nil
	}
	return c.Reserve(bytes)
}

// poll reports whether the query has been cancelled.
func (c *Context) poll() error {
	if c.Reserve == nil {
		return nil
	}
	return c.Reserve(0)
}

func (c *Context) reserveString(bytes int) error {
	if bytes > maxStringBytes {
		return errLongString
	}
	return c.reserve(bytes)
}

// newList returns an empty list with room for n items.
func (c *Context) newList(n int) ([]value.Value, error) {
	if n > maxListItems {
		return nil, errLongList
	}
	if err := c.reserve(n * value.Bytes); err != nil {
		return nil, err
	}
	return make([]value.Value, 0, n), nil
}

// growth reserves for a result whose size is known only as it is built.
type growth struct{ reserved int }

// reach makes sure that about this many bytes are reserved in all.
func (g *growth) reach(c *Context, bytes int) error {
	more := bytes - g.reserved
	if more < smallResult {
		return nil
	}
	g.reserved = bytes
	return c.reserve(more)
}

// Scalar is a function that gives one value for each row.
type Scalar struct {
	Name string
	// MaxArgs is -1 if there is no limit.
	MinArgs, MaxArgs int
	// Args has the kinds that each argument may have. The last entry repeats.
	Args    []value.Kinds
	Returns value.Kinds
	// Volatile is set if two calls with the same arguments may differ.
	Volatile bool
	// ReadsClock is set if the result may depend on Context.Now.
	ReadsClock bool

	// seesNull is set if the body handles null arguments. Otherwise any null argument makes the result null.
	seesNull bool
	body     body
}

// body computes a function from arguments of the right number and kinds.
type body func(c *Context, args []value.Value) (value.Value, error)

// LookupScalar returns the scalar function that has this name, in any case.
func LookupScalar(name string) (*Scalar, bool) {
	s, ok := scalarsByName[strings.ToLower(name)]
	return s, ok
}

// Arg returns the kinds that argument i may have.
func (s *Scalar) Arg(i int) value.Kinds { return argKinds(s.Args, i) }

// CheckArity returns an error unless the function takes n arguments.
func (s *Scalar) CheckArity(n int) error { return checkArity(s.Name, n, s.MinArgs, s.MaxArgs) }

// Call checks the arguments and calls the function. It does not keep or change args.
func (s *Scalar) Call(c *Context, args []value.Value) (value.Value, error) {
	if len(args) < s.MinArgs || len(args) > s.MaxArgs && s.MaxArgs >= 0 {
		return value.Null(), s.CheckArity(len(args))
	}
	anyNull := false
	for i := range args {
		if !s.Arg(i).Has(args[i].Kind()) {
			return s.callWithList(c, args, i)
		}
		anyNull = anyNull || args[i].IsNull()
	}
	if anyNull && !s.seesNull {
		return value.Null(), nil
	}
	return s.body(c, args)
}

// callWithList handles an argument of the wrong kind. A variable-length relationship may still pass as a list.
func (s *Scalar) callWithList(c *Context, args []value.Value, i int) (value.Value, error) {
	items, ok := args[i].AsList()
	if !ok || !s.Arg(i).Has(value.KindList) {
		return value.Null(), s.Arg(i).Mismatch(args[i].Kind())
	}
	args = append([]value.Value(nil), args...)
	args[i] = value.List(items)
	return s.Call(c, args)
}

func argKinds(kinds []value.Kinds, i int) value.Kinds {
	if len(kinds) == 0 {
		return 0
	}
	return kinds[min(i, len(kinds)-1)]
}

func checkArity(name string, n, least, most int) error {
	switch {
	case n < least:
		return fmt.Errorf("Received %d arguments to function '%s', expected at least %d", n, name, least)
	case n > most && most >= 0:
		return fmt.Errorf("Received %d arguments to function '%s', expected at most %d", n, name, most)
	}
	return nil
}

// checkedList wraps items that may be nested deeper, or be larger, than any argument was.
func checkedList(items []value.Value) (value.Value, error) {
	list := value.List(items)
	return list, value.CheckLimits(list)
}
