package load

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

// validator checks entries against the ontology that the graph will have. It reads each declaration once.
type validator struct {
	*loader
	kinds      map[string]*kind
	properties map[string]*property
	matching   function.Context
}

// kind is what follows from one list of classes.
type kind struct {
	classes    map[string]bool // with their ancestors
	requires   []string
	conditions []*ontology.Resource
}

// property is a declared property.
type property struct {
	dataType, elementType                    eigon.DataType
	format                                   string
	pattern                                  value.Value
	compiled                                 *function.Regex
	minValue, maxValue, minLength, maxLength value.Value
	domain, classTypes                       []string
	allowsOnly                               map[string]bool
}

func (l *loader) validate() error {
	v := &validator{loader: l, kinds: map[string]*kind{}, properties: map[string]*property{}}
	v.matching.Reserve = func(int) error { return l.ctx.Err() }
	for _, e := range l.entries {
		if e.generated {
			continue
		}
		k := v.kind(e.classes)
		err := v.required(e, k)
		for i := 0; i < len(e.fields) && err == nil; i++ {
			if p := v.property(e.fields[i].tree.Key); p != nil {
				err = v.field(e, k, &e.fields[i], p)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func setOf(items []string) map[string]bool {
	set := make(map[string]bool, len(items))
	for _, item := range items {
		set[item] = true
	}
	return set
}

// maxKinds bounds the memory of kinds, each of which may list every class.
const maxKinds = 1024

func (v *validator) kind(classes []string) *kind {
	key := strings.Join(classes, " ")
	if k := v.kinds[key]; k != nil {
		return k
	}
	ancestors := v.after.Ancestors(classes...)
	k := &kind{classes: setOf(ancestors)}
	for _, iri := range ancestors {
		class := v.after.Class(iri)
		k.requires = append(k.requires, class.IRIs(eigon.Requires)...)
		for _, condition := range class.IRIs(eigon.ConditionalRequires) {
			k.conditions = append(k.conditions, v.after.Resource(condition))
		}
	}
	if len(v.kinds) == maxKinds {
		clear(v.kinds)
	}
	v.kinds[key] = k
	return k
}

func (k *kind) isAny(classes []string) bool {
	return len(classes) == 0 || slices.ContainsFunc(classes, func(class string) bool { return k.classes[class] })
}

// property returns nil for one that is not declared.
func (v *validator) property(iri string) *property {
	r := v.after.Property(iri)
	if r == nil || v.properties[iri] != nil {
		return v.properties[iri]
	}
	get := func(name string) value.Value { return r.Get(eigon.Core + name) }
	v.properties[iri] = &property{
		dataType: v.after.DataType(iri), elementType: eigon.DataType(r.Text(eigon.ElementType)), format: r.Text(eigon.Core + "format"), pattern: get("pattern"),
		minValue: get("min_value"), maxValue: get("max_value"), minLength: get("min_length"), maxLength: get("max_length"),
		domain: r.IRIs(eigon.Core + "domain"), classTypes: r.IRIs(eigon.ClassTypes), allowsOnly: setOf(r.IRIs(eigon.Core + "allows_only")),
	}
	return v.properties[iri]
}

func (v *validator) required(e *entry, k *kind) error {
	requires := slices.Clip(k.requires)
	for _, condition := range k.conditions {
		if f := e.field(condition.Text(eigon.WhenProperty)); f != nil && sharesItem(f.value, condition.Get(eigon.HasValue)) {
			requires = append(requires, condition.IRIs(eigon.ThenRequires)...)
		}
	}
	if f := e.field(eigon.HasDataType); f != nil && k.classes[eigon.Property] && textOf(f.tree) == string(eigon.ValueArray) {
		requires = append(requires, eigon.ElementType)
	}
	for _, iri := range requires {
		if e.field(iri) == nil {
			return e.failure("missing_required", iri, "it is required, and missing")
		}
	}
	return v.ctx.Err()
}

// sharesItem reports whether a value, or an element of it, is among those listed.
func sharesItem(v, listed value.Value) bool {
	items := func(v value.Value) []value.Value {
		if v.Kind() == value.KindList {
			return v.List()
		}
		return []value.Value{v}
	}
	byHash := map[uint64][]value.Value{}
	for _, item := range items(listed) {
		byHash[value.Hash(item)] = append(byHash[value.Hash(item)], item)
	}
	return slices.ContainsFunc(items(v), func(item value.Value) bool {
		return slices.ContainsFunc(byHash[value.Hash(item)], func(other value.Value) bool { return value.Same(item, other) })
	})
}

func fits(t *eigon.Tree, dataType, elementType eigon.DataType) bool {
	switch dataType {
	case eigon.String:
		return t.Scalar.Kind() == value.KindString
	case eigon.Integer:
		return t.Scalar.Kind() == value.KindInt
	case eigon.Float:
		return t.Scalar.IsNumber()
	case eigon.Boolean:
		return t.Scalar.Kind() == value.KindBool
	case eigon.Resource:
		return t.IsObject() || eigon.IsIRI(textOf(t))
	case eigon.ResourceArray:
		return fits(t, eigon.ValueArray, eigon.Resource)
	case eigon.ValueArray:
		for i := range t.Items {
			if !fits(&t.Items[i], elementType, "") {
				return false
			}
		}
		return t.IsArray()
	}
	return true
}

func within(n, least, most value.Value) bool {
	return (!least.IsNumber() || value.Order(least, n) <= 0) && (!most.IsNumber() || value.Order(n, most) <= 0)
}

func (v *validator) field(e *entry, k *kind, f *field, p *property) error {
	t, length := f.tree, len(f.tree.Items)
	if p.minLength.IsNumber() || p.maxLength.IsNumber() {
		length += utf8.RuneCountInString(textOf(t))
	}
	switch {
	case !k.isAny(p.domain):
		return e.failure("domain", t.Key, "it is only for instances of %.400s", strings.Join(p.domain, " or "))
	case p.dataType == eigon.JSONText:
		return nil
	case !fits(t, p.dataType, p.elementType):
		return e.failure("type_mismatch", t.Key, "%.60q does not fit the data type %s", t.Text, p.dataType)
	case (t.IsArray() || t.Scalar.Kind() == value.KindString) && !within(value.Int(int64(length)), p.minLength, p.maxLength):
		return e.failure("length", t.Key, "the length %d is outside min_length and max_length", length)
	}
	for _, iri := range f.references {
		if len(p.allowsOnly) > 0 && !p.allowsOnly[iri] {
			return e.failure("allows_only", t.Key, "%.200s is not one of the resources that it allows", iri)
		}
		if len(p.classTypes) == 0 {
			continue
		}
		if classes := v.classesOf(iri); len(classes) > 0 && !v.kind(classes).isAny(p.classTypes) {
			return e.failure("class_types", t.Key, "%.200s is not an instance of %.400s", iri, strings.Join(p.classTypes, " or "))
		}
		if err := v.ctx.Err(); err != nil {
			return err
		}
	}
	return v.scalars(e, t.Key, t, p)
}

func (v *validator) classesOf(iri string) []string {
	if e := v.byIRI[iri]; e != nil {
		return e.classes
	}
	if r := ontology.BuiltIn(iri); r != nil {
		return r.IRIs(eigon.IsA)
	}
	return v.graph.Classes(v.stored[iri].Record)
}

// scalars checks a number or a string, or each in an array.
func (v *validator) scalars(e *entry, key string, t *eigon.Tree, p *property) (err error) {
	switch isText := t.Scalar.Kind() == value.KindString; {
	case t.IsArray():
		for i := 0; i < len(t.Items) && err == nil; i++ {
			err = v.scalars(e, key, &t.Items[i], p)
		}
		return err
	case t.Scalar.IsNumber() && !within(t.Scalar, p.minValue, p.maxValue):
		return e.failure("range", key, "%.40s is outside min_value and max_value", t.Text)
	case isText && !function.HasFormat(t.Scalar.Str(), p.format):
		return e.failure("format", key, "%.60q does not have the format %s", t.Scalar.Str(), p.format)
	case !isText || p.pattern.Kind() != value.KindString:
		return v.ctx.Err()
	}
	if p.compiled == nil {
		if p.compiled, err = function.CompileRegex(p.pattern.Str()); err != nil {
			return loadError("format", "%.200s, property %spattern: %v", key, eigon.Core, err)
		}
	}
	matches, err := p.compiled.Matches(&v.matching, t.Scalar.Str())
	if err == nil && !matches {
		return e.failure("pattern", key, "%.60q does not match %.200s", t.Scalar.Str(), p.pattern.Str())
	}
	return err
}
