// Package algo holds the bodies of the algo.* procedures. Their signatures are in planner/procedure.
//
// An algorithm runs on one goroutine, and reads the query's view a batch at a time. It counts
// each array against the query's budget before making it, and its long loops can be cancelled.
// Every tie is broken by ids, so a result depends on the graph alone.
package algo

import (
	"slices"
	"unsafe"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// Body runs a procedure and emits its rows, with the columns of its signature.
// Its memory is scratch, which the caller drops.
type Body func(s *batch.State, args []value.Value, emit Emit) error

// Emit takes one row.
type Emit = func(...value.Value) error

var bodies = map[string]Body{
	"algo.betweenness":      betweenness,
	"algo.BFS":              breadthFirst,
	"algo.labelPropagation": labelPropagation,
	"algo.MSF":              spanningForest,
	"algo.pageRank":         pageRank,
	"algo.SPpaths":          pathsBetween,
	"algo.SSpaths":          pathsFrom,
	"algo.WCC":              components,
}

// Lookup finds a procedure by the name in its signature.
func Lookup(name string) (Body, bool) {
	body, ok := bodies[name]
	return body, ok
}

// allocate makes each of the slices n items long, if the budget allows.
func allocate[T any](s *batch.State, n int, each ...*[]T) error {
	var item T
	if err := s.Scratch(len(each) * n * int(unsafe.Sizeof(item))); err != nil {
		return err
	}
	for _, items := range each {
		*items = make([]T, n)
	}
	return nil
}

// reserve makes room for n more items, if the budget allows.
func reserve[T any](s *batch.State, items *[]T, n int) error {
	if len(*items)+n <= cap(*items) {
		return nil
	}
	var item T
	size := max(len(*items)+n, cap(*items)+cap(*items)/2)
	if err := s.Scratch((size - cap(*items)) * int(unsafe.Sizeof(item))); err != nil {
		return err
	}
	*items = append(make([]T, 0, size), *items...)
	return nil
}

// checkKinds refuses an argument that is neither null nor of its kind.
func checkKinds(args []value.Value, kinds ...value.Kind) error {
	for i, kind := range kinds {
		if !args[i].IsNull() && args[i].Kind() != kind {
			return value.Mismatch(args[i], kind, value.KindNull)
		}
	}
	return nil
}

// distinct sorts ids and drops those that repeat.
func distinct[ID ~uint32 | ~int32](ids []ID) []ID {
	if !slices.IsSorted(ids) {
		slices.Sort(ids)
	}
	return slices.Compact(ids)
}
