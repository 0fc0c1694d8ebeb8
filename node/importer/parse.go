package importer

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/function/temporal"
	"github.com/shoal-graph/shoal/protocol/value"
)

// parser reads a field that is not empty, given the column's decimal mark. Its error says what the field should be.
type parser func(field string, mark byte) (value.Value, error)

// parsers has the types that a header may name, but for their aliases.
var parsers = map[string]parser{
	"string":        func(field string, _ byte) (value.Value, error) { return value.String(field), nil },
	"int":           parseInt,
	"float":         parseFloat,
	"boolean":       parseBoolean,
	"array":         parseArray,
	"point":         parsePoint,
	"vector":        parseVector,
	"duration":      parseDuration,
	"date":          parseDate,
	"localtime":     instant(value.KindLocalTime, "a time such as 13:45:00"),
	"time":          instant(value.KindTime, "a time such as 13:45:00+01:00"),
	"localdatetime": instant(value.KindLocalDateTime, "a date and time such as 2024-01-31T13:45:00"),
	"datetime":      instant(value.KindDateTime, "a date and time such as 2024-01-31T13:45:00Z"),
}

// parser returns how to read the column's fields.
func (c *column) parser() parser {
	parse := parsers[c.kind]
	if !c.list {
		return parse
	}
	return func(field string, mark byte) (v value.Value, err error) {
		texts := splitItems(field)
		items := make([]value.Value, len(texts))
		for i := 0; i < len(items) && err == nil; i++ {
			items[i], err = parse(texts[i], mark)
		}
		return value.List(items), err
	}
}

// splitItems cuts a field at its semicolons, other than those after a backslash.
func splitItems(field string) []string {
	// No field has a zero byte.
	items := strings.Split(strings.ReplaceAll(field, `\;`, "\x00"), ";")
	for i, item := range items {
		items[i] = strings.ReplaceAll(strings.TrimSpace(item), "\x00", ";")
	}
	return items
}

func parseInt(field string, mark byte) (value.Value, error) {
	if n, ok := plainInt(field); ok {
		return value.Int(n), nil
	}
	whole, decimals, _ := strings.Cut(normal(strings.TrimSpace(field), mark), ".")
	n, err := strconv.ParseInt(whole, 10, 64)
	if err != nil || strings.Trim(decimals, "0") != "" {
		return value.Null(), errors.New("an integer of 64 bits")
	}
	return value.Int(n), nil
}

func parseFloat(field string, mark byte) (value.Value, error) {
	f, err := strconv.ParseFloat(normal(strings.TrimSpace(field), mark), 64)
	if err != nil {
		return value.Null(), errors.New("a number")
	}
	return value.Float(f), nil
}

func parseBoolean(field string, _ byte) (value.Value, error) {
	switch strings.ToLower(strings.TrimSpace(field)) {
	case "true", "yes", "1":
		return value.Bool(true), nil
	case "false", "no", "0":
		return value.Bool(false), nil
	}
	return value.Null(), errors.New("true or false")
}

// literal reads a whole field as a Cypher literal, or gives null.
func literal(field string) value.Value {
	params, rest, err := cypher.SplitParams("CYPHER v=" + field + " ;")
	if err != nil || params == nil || len(params.Keys) != 1 || rest != ";" {
		return value.Null()
	}
	return params.Values[0]
}

func parseArray(field string, _ byte) (value.Value, error) {
	if v := literal(field); v.Kind() == value.KindList && value.Storable(v) == nil {
		return v, nil
	}
	return value.Null(), errors.New("a list such as [1, 'a']")
}

func parsePoint(field string, _ byte) (value.Value, error) {
	if v := literal(field); v.Kind() == value.KindMap {
		latitude, _ := v.Map().Get("latitude")
		longitude, _ := v.Map().Get("longitude")
		if _, high := v.Map().Get("height"); !high {
			place := &value.Map{Keys: []string{"latitude", "longitude"}, Values: []value.Value{latitude, longitude}}
			construct, _ := function.LookupScalar("point")
			if p, err := construct.Call(&function.Context{}, []value.Value{place.Value()}); err == nil {
				return p, nil
			}
		}
	}
	return value.Null(), errors.New("a point such as {latitude: 51.5, longitude: -0.1}")
}

func parseVector(field string, mark byte) (value.Value, error) {
	var elements []float32
	for _, item := range splitItems(field) {
		v, err := parseFloat(item, mark)
		if err != nil || math.Abs(v.Float()) > math.MaxFloat32 {
			return value.Null(), errors.New("a vector such as 0.5;1;-2")
		}
		elements = append(elements, float32(v.Float()))
	}
	return value.Vector(elements), nil
}

func parseDuration(field string, _ byte) (value.Value, error) {
	v, err := temporal.ParseDuration(field)
	if err != nil || v.IsNull() {
		return v, errors.New("a duration such as P1DT2H")
	}
	return v, nil
}

// parseDate also takes a date with a time, which Neptune calls a date.
func parseDate(field string, mark byte) (value.Value, error) {
	kind := value.KindDate
	if strings.Contains(field, ":") {
		kind = value.KindDateTime
	}
	return instant(kind, "a date such as 2024-01-31")(field, mark)
}

// instant reads ISO 8601, in which a space may stand for the T.
func instant(kind value.Kind, what string) parser {
	return func(field string, _ byte) (value.Value, error) {
		v, err := temporal.New(kind, value.String(strings.Replace(field, " ", "T", 1)), time.Now())
		if err != nil {
			return v, errors.New(what)
		}
		return v, nil
	}
}
