package introspect

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/index/words"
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
	all := slices.DeleteFunc(slices.Clone(v.Schema().Indexes), func(index schema.Index) bool { return index.Role.Hidden() })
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
	s, status, text := v.Schema(), operational, new(schema.TextOptions)
	for _, index := range ofOwner {
		if !index.Ready && status == operational {
			done, total := v.Progress(index.ID)
			status = fmt.Sprintf("[Indexing] %d/%d: %s", done, total, underConstruction)
		}
		if index.Role == schema.FullText {
			text = index.Text
		}
	}
	var keys []string
	var types, options []value.Value
	for _, p := range indexedProperties(ofOwner) {
		keys, types = append(keys, s.Keys.Name(p.key)), append(types, value.List(stringValues(p.types())))
		options = append(options, vectorOptions(p.vector))
	}
	first := ofOwner[0]
	return []value.Value{
		value.String(s.OwnerName(first.Entity, first.Owner)), value.List(stringValues(keys)),
		(&value.Map{Keys: keys, Values: types}).Value(), (&value.Map{Keys: keys, Values: options}).Value(),
		value.String(cmp.Or(text.Language, words.DefaultLanguage)), value.List(stringValues(text.Stopwords)),
		value.String(entityNames[first.Entity]), value.String(status), (&value.Map{}).Value(),
	}
}

// indexedProperty is the indexes on one property.
type indexedProperty struct {
	key value.KeyID
	// since is the id of the oldest.
	since            schema.IndexID
	ranged, fullText bool
	vector           *schema.VectorOptions
}

// indexedProperties returns the properties of some indexes, in the order in which they were first indexed.
func indexedProperties(indexes []schema.Index) (all []*indexedProperty) {
	byKey := map[value.KeyID]*indexedProperty{}
	property := func(key value.KeyID, since schema.IndexID) *indexedProperty {
		if byKey[key] == nil {
			byKey[key] = &indexedProperty{key: key, since: since}
			all = append(all, byKey[key])
		}
		byKey[key].since = min(byKey[key].since, since)
		return byKey[key]
	}
	for _, index := range indexes {
		switch index.Role {
		case schema.FullText:
			for _, field := range index.Text.Fields {
				property(field.Key, field.Since).fullText = true
			}
		case schema.Vector:
			property(index.Key, index.ID).vector = index.Vector
		default:
			property(index.Key, index.ID).ranged = true
		}
	}
	slices.SortStableFunc(all, func(a, b *indexedProperty) int { return cmp.Compare(a.since, b.since) })
	return all
}

func (p *indexedProperty) types() (types []string) {
	if p.ranged {
		types = append(types, "RANGE")
	}
	if p.vector != nil {
		types = append(types, "VECTOR")
	}
	if p.fullText {
		types = append(types, "FULLTEXT")
	}
	return types
}

// vectorOptions gives an empty map for nil.
func vectorOptions(o *schema.VectorOptions) value.Value {
	if o == nil {
		return (&value.Map{}).Value()
	}
	function := "euclidean"
	if o.Cosine {
		function = "cosine"
	}
	number := func(n int) value.Value { return value.Int(int64(n)) }
	return (&value.Map{
		Keys:   []string{"dimension", "similarityFunction", "M", "efConstruction", "efRuntime"},
		Values: []value.Value{number(o.Dimension), value.String(function), number(o.M), number(o.EfConstruction), number(o.EfRuntime)},
	}).Value()
}
