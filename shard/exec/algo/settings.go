package algo

import (
	"fmt"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// filter picks labels or relationship types. The zero filter picks all.
type filter[ID ~uint32] struct {
	narrow bool
	// ids ascend.
	ids []ID
}

// filterOf picks some names, and returns those that the dictionary lacks.
func filterOf[ID ~uint32](dictionary *schema.Names[ID], names []value.Value) (f filter[ID], unknown []string) {
	for _, name := range names {
		if id, ok := dictionary.ID(name.Str()); ok {
			f.ids = append(f.ids, id)
		} else {
			unknown = append(unknown, name.Str())
		}
	}
	return filter[ID]{true, distinct(f.ids)}, unknown
}

// filterOfOne picks one name, or all if that is null.
func filterOfOne[ID ~uint32](dictionary *schema.Names[ID], name value.Value) (f filter[ID]) {
	if !name.IsNull() {
		f, _ = filterOf(dictionary, []value.Value{name})
	}
	return f
}

// ofTypes returns the links that a filter picks. It may put them in buffer.
func ofTypes(links view.Adjacency, types filter[value.TypeID], buffer *view.Adjacency) view.Adjacency {
	switch {
	case !types.narrow:
		return links
	case len(types.ids) == 1:
		return links.OfType(types.ids[0])
	}
	*buffer = (*buffer)[:0]
	for _, id := range types.ids {
		*buffer = append(*buffer, links.OfType(id)...)
	}
	return *buffer
}

// setting looks a key up in any case.
func setting(settings value.Value, key string) (value.Value, bool) {
	if settings.Kind() == value.KindMap {
		m := settings.Map()
		if i := slices.IndexFunc(m.Keys, func(k string) bool { return strings.EqualFold(k, key) }); i >= 0 {
			return m.Values[i], true
		}
	}
	return value.Null(), false
}

func isStringList(v value.Value) bool {
	return v.Kind() == value.KindList && !slices.ContainsFunc(v.List(), func(item value.Value) bool { return item.Kind() != value.KindString })
}

// wording is how FalkorDB names one procedure, and an unknown label or type, in errors.
// Where the last two are empty, such a name matches nothing.
type wording struct{ procedure, prefix, unknownLabel, unknownType string }

// settings is the optional map of an algorithm on the whole graph. It keeps the first fault that it meets.
type settings struct {
	wording
	given  value.Value
	labels filter[value.LabelID]
	types  filter[value.TypeID]
	err    error
}

// readSettings reads the labels and the types, and refuses any other key but the procedure's own.
func readSettings(sch *schema.Schema, args []value.Value, w wording, own ...string) *settings {
	c := &settings{wording: w}
	if len(args) > 0 {
		c.given = args[0]
	}
	if c.given.IsNull() {
		return c
	}
	if c.given.Kind() != value.KindMap {
		c.err = fmt.Errorf("invalid argument to algo.%s", w.procedure)
		return c
	}
	c.labels = readFilter(c, &sch.Labels, "nodeLabels", w.unknownLabel)
	c.types = readFilter(c, &sch.Types, "relationshipTypes", w.unknownType)
	known := append([]string{"nodeLabels", "relationshipTypes"}, own...)
	for _, key := range c.given.Map().Keys {
		if !slices.ContainsFunc(known, func(k string) bool { return strings.EqualFold(k, key) }) {
			c.fail(" contains unknown key")
		}
	}
	return c
}

func (c *settings) fail(fault string) {
	if c.err == nil {
		c.err = fmt.Errorf("%s configuration%s", c.prefix, fault)
	}
}

func readFilter[ID ~uint32](c *settings, dictionary *schema.Names[ID], key, unknownWords string) (f filter[ID]) {
	switch names, given := setting(c.given, key); {
	case !given:
	case !isStringList(names):
		c.fail(", '" + key + "' should be an array of strings")
	case len(names.List()) > 0:
		var unknown []string
		if f, unknown = filterOf(dictionary, names.List()); len(unknown) > 0 && unknownWords != "" {
			c.fail(unknownWords + unknown[0])
		}
	}
	return f
}

// get returns a setting of one kind, which what names. It is null if it is absent or wrong.
func (c *settings) get(key string, kind value.Kind, what string) value.Value {
	v, given := setting(c.given, key)
	if given && v.Kind() != kind {
		c.fail(", '" + key + "' should be " + what)
		return value.Null()
	}
	return v
}

func (c *settings) positive(key string, otherwise int64) int64 {
	v := c.get(key, value.KindInt, "a positive integer")
	if v.IsNull() {
		return otherwise
	}
	if v.Int() <= 0 {
		c.fail(", '" + key + "' should be a positive integer")
	}
	return v.Int()
}
