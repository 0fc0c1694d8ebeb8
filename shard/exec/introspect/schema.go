package introspect

import (
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	operational       = "OPERATIONAL"
	underConstruction = "UNDER CONSTRUCTION"
)

var (
	entityNames     = [...]string{schema.Node: "NODE", schema.Edge: "RELATIONSHIP"}
	constraintKinds = [...]string{schema.Unique: "UNIQUE", schema.Mandatory: "MANDATORY"}
	statusNames     = [...]string{schema.Pending: underConstruction, schema.Operational: operational, schema.Failed: "FAILED"}
)

func constraints(v view.View) (rows [][]value.Value) {
	s := v.Schema()
	for _, c := range s.Constraints {
		keys := make([]value.Value, len(c.Keys))
		for i, key := range c.Keys {
			keys[i] = value.String(s.Keys.Name(key))
		}
		rows = append(rows, []value.Value{
			value.String(constraintKinds[c.Kind]), value.String(s.OwnerName(c.Entity, c.Owner)), value.List(keys),
			value.String(entityNames[c.Entity]), value.String(statusNames[c.Status]),
		})
	}
	return rows
}

// indexes gives a row for each label or type that has any. As in FalkorDB, types come first, and later names before earlier ones.
func indexes(v view.View) (rows [][]value.Value) {
	rank := func(index schema.Index) int { return int(index.Entity)<<32 | int(index.Owner) }
	all := slices.DeleteFunc(slices.Clone(v.Schema().Indexes), func(index schema.Index) bool { return index.Role != schema.Range })
	slices.SortStableFunc(all, func(a, b schema.Index) int { return rank(b) - rank(a) })
	for len(all) > 0 {
		n := 1
		for n < len(all) && rank(all[n]) == rank(all[0]) {
			n++
		}
		rows, all = append(rows, indexRow(v, all[:n])), all[n:]
	}
	return rows
}

func indexRow(v view.View, ofOwner []schema.Index) []value.Value {
	s, status := v.Schema(), operational
	var keys []string
	for _, index := range ofOwner {
		keys = append(keys, s.Keys.Name(index.Key))
		if !index.Ready && status == operational {
			done, total := v.Progress(index.ID)
			status = fmt.Sprintf("[Indexing] %d/%d: %s", done, total, underConstruction)
		}
	}
	forEachKey := func(v value.Value) value.Value {
		return (&value.Map{Keys: keys, Values: slices.Repeat([]value.Value{v}, len(keys))}).Value()
	}
	empty, first := (&value.Map{}).Value(), ofOwner[0]
	return []value.Value{
		value.String(s.OwnerName(first.Entity, first.Owner)), value.List(stringValues(keys)),
		forEachKey(value.List(stringValues([]string{"RANGE"}))), forEachKey(empty),
		value.String("english"), value.List(nil), value.String(entityNames[first.Entity]), value.String(status), empty,
	}
}
