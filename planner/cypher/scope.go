package cypher

import (
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Sets of kinds. None holds null, which every expression may be.
const (
	kindBool   value.Kinds = 1 << value.KindBool
	kindInt    value.Kinds = 1 << value.KindInt
	kindFloat  value.Kinds = 1 << value.KindFloat
	kindString value.Kinds = 1 << value.KindString
	kindList   value.Kinds = 1 << value.KindList
	kindMap    value.Kinds = 1 << value.KindMap
	kindNode   value.Kinds = 1 << value.KindNode
	kindEdge   value.Kinds = 1 << value.KindEdge
	kindPath   value.Kinds = 1 << value.KindPath
	kindNull   value.Kinds = 1 << value.KindNull

	kindNumber = kindInt | kindFloat
	kindEntity = kindNode | kindEdge
	kindKeyed  = kindMap | kindEntity | value.TemporalKinds | 1<<value.KindPoint
	kindAny    = value.AnyKind &^ kindNull
)

// static is what the text of a query tells about a value. The zero static is that of null.
type static struct {
	// kinds holds every kind but null that the value may have.
	kinds value.Kinds
	// items is the same for the items, if the value is a list.
	items value.Kinds
	// hops marks the variable of a variable-length relationship, which is a path that acts as a list of edges.
	hops bool
}

func ofKinds(kinds value.Kinds) static {
	s := static{kinds: kinds &^ kindNull}
	if kinds&kindList != 0 {
		s.items = kindAny
	}
	return s
}

func listOf(items value.Kinds) static { return static{kinds: kindList, items: items} }

func (s static) or(t static) static {
	return static{kinds: s.kinds | t.kinds, items: s.items | t.items}
}

// may reports whether the value may have one of the kinds, or is null.
func (s static) may(kinds value.Kinds) bool { return s.kinds == 0 || s.kinds&kinds != 0 }

// example returns one kind that the value may have, for an error.
func (s static) example() value.Kind {
	for k := value.KindBool; k <= value.KindDuration; k++ {
		if s.kinds.Has(k) {
			return k
		}
	}
	return value.KindNull
}

// scope holds the variables of a part of a query.
type scope struct {
	variables map[string]static
	parent    *scope
	// fixed marks the variables that a subquery takes from outside. They and
	// those of further parents are constants to it: no WITH drops them.
	fixed bool
}

func (s *scope) declare(name string, t static) {
	if name == "" {
		return
	}
	if s.variables == nil {
		s.variables = map[string]static{}
	}
	s.variables[name] = t
}

// constants returns the part of the scope that outlives a WITH, or nil.
func (s *scope) constants() *scope {
	for s != nil && !s.fixed {
		s = s.parent
	}
	return s
}

// find returns a variable and the scope that declares it, which is nil if none does.
func (c *checker) find(name string) (t static, in *scope) {
	for s := c.scope; s != nil; s = s.parent {
		c.spend(1)
		if t, ok := s.variables[name]; ok {
			return t, s
		}
	}
	return static{}, nil
}

func (c *checker) bound(name string) bool {
	_, in := c.find(name)
	return in != nil
}

// declareNew declares a variable that must not exist yet.
func (c *checker) declareNew(name string, t static) {
	if c.bound(name) {
		refusef("Variable `%s` already declared", name)
	}
	c.scope.declare(name, t)
}

// within calls check in another scope.
func (c *checker) within(s *scope, check func()) {
	outer := c.scope
	c.scope = s
	check()
	c.scope = outer
}

// nested calls check in a scope whose new variables end with it.
func (c *checker) nested(check func()) { c.within(&scope{parent: c.scope}, check) }

// starNames returns the sorted names that a star stands for.
func (c *checker) starNames() []string {
	var names []string
	for s := c.scope; s != nil && !s.fixed; s = s.parent {
		c.spend(len(s.variables))
		for name := range s.variables {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func undefined(name string) error { return fmt.Errorf("'%s' not defined", name) }
