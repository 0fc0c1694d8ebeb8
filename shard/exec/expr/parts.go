package expr

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/resource"
)

// maxEmbedding is how deep parts and arrays may nest in a row. No document loads that deep, but Cypher can chain parts.
const maxEmbedding = 256

// embedParts puts each part in the place of its IRI. It fetches the parts of a whole batch, one level of nesting at a time.
type embedParts struct {
	node
	of Expr
	// parts has the stored form of each part that the batch mentions, or nil if there is none. open marks those being embedded.
	parts map[string]*value.Map
	open  map[string]bool
	next  []string
}

func (e *embedParts) Eval(n int) (batch.Column, error) {
	in, err := e.of.Eval(n)
	if err != nil {
		return nil, err
	}
	e.parts, e.next = nil, nil
	if e.collect(in); len(e.next) == 0 {
		return in, nil
	}
	if err := e.fetch(); err != nil {
		return nil, err
	}
	out := e.result(len(in))
	e.open = map[string]bool{}
	for i := 0; i < len(in) && err == nil; i++ {
		out[i], err = e.embed(in[i], 0)
	}
	e.parts = nil
	return out, err
}

// collect adds to next the parts that values mention for the first time.
func (e *embedParts) collect(values []value.Value) {
	for _, v := range values {
		if v.Kind() == value.KindList {
			e.collect(v.List())
		} else if v.Kind() == value.KindString && strings.HasPrefix(v.Str(), eigon.Parts) {
			if e.parts == nil {
				e.parts = map[string]*value.Map{}
			}
			if _, met := e.parts[v.Str()]; !met {
				e.parts[v.Str()], e.next = nil, append(e.next, v.Str())
			}
		}
	}
}

func (e *embedParts) fetch() error {
	e.s.NoteRead()
	g := resource.Of(e.s.View)
	for len(e.next) > 0 {
		iris := e.next
		e.next = nil
		found, err := g.Find(iris)
		if err != nil {
			return err
		}
		for i, n := range found {
			if !n.Record.Exists() {
				continue
			}
			if err := e.s.Scratch(4 * len(n.Record)); err != nil {
				return err
			}
			stored := g.Stored(n.Record)
			part := &value.Map{Keys: slices.Sorted(maps.Keys(stored))}
			for _, key := range part.Keys {
				part.Values = append(part.Values, stored[key])
			}
			e.parts[iris[i]] = part
			e.collect(part.Values)
		}
	}
	return nil
}

func (e *embedParts) embed(v value.Value, depth int) (value.Value, error) {
	if v.Kind() == value.KindList {
		items, err := e.embedEach(v.List(), depth)
		return value.List(items), err
	}
	if v.Kind() != value.KindString || e.parts[v.Str()] == nil || e.open[v.Str()] {
		return v, nil
	}
	if depth > maxEmbedding {
		return v, fmt.Errorf("ERR parts nest more than %d deep at %.200s", maxEmbedding, v.Str())
	}
	part := e.parts[v.Str()]
	e.open[v.Str()] = true
	defer delete(e.open, v.Str())
	values, err := e.embedEach(part.Values, depth)
	if err != nil {
		return v, err
	}
	return (&value.Map{Keys: part.Keys, Values: values}).Value(), nil
}

func (e *embedParts) embedEach(values []value.Value, depth int) ([]value.Value, error) {
	err := e.s.Scratch((2 + len(values)) * value.Bytes)
	embedded := make([]value.Value, len(values))
	for i := 0; i < len(values) && err == nil; i++ {
		embedded[i], err = e.embed(values[i], depth+1)
	}
	return embedded, err
}
