package httpapi

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

const maxTimeout = 100 * 365 * 24 * time.Hour

// readQuery fills a request from the JSON of a query. A member that is null is taken to be left out.
func readQuery(text string, r *coordinator.Request) error {
	root, err := eigon.ReadJSON(text)
	if err != nil {
		return fmt.Errorf("the body is not JSON: %w", err)
	}
	if !root.IsObject() || root.Member("query") == nil {
		return errors.New(`the body must be an object with a "query"`)
	}
	if err := checkKeys(root); err != nil {
		return err
	}
	for i := range root.Items {
		if err := readMember(&root.Items[i], r); err != nil {
			return err
		}
	}
	if params := root.Member("params"); params != nil && len(params.Items) > 0 {
		r.Params, err = readMap(params, r.Language)
	}
	return err
}

func readMember(member *eigon.Tree, r *coordinator.Request) error {
	var wanted string
	switch v := member.Scalar; member.Key {
	case "query":
		if v.Kind() == value.KindString {
			r.Query = v.Str()
			return nil
		}
		return errors.New(`"query" must be a string`)
	case "language":
		if value.Identical(v, value.String("eigenql")) {
			r.Language = coordinator.EigenQL
		} else if !value.Identical(v, value.String("cypher")) {
			wanted = `"cypher" or "eigenql"`
		}
	case "params":
		if !member.IsObject() {
			wanted = "an object"
		}
	case "read_only":
		if v.Kind() != value.KindBool {
			wanted = "true or false"
		} else if v.Bool() {
			r.Mode = coordinator.ReadOnly
		}
	case "timeout_ms":
		if v.Kind() != value.KindInt || v.Int() < 0 {
			wanted = "an integer that is not negative"
		} else {
			r.Timeout = time.Duration(min(v.Int(), maxTimeout.Milliseconds())) * time.Millisecond
		}
	default:
		return fmt.Errorf("the body has the member %.100q, but takes only query, language, params, read_only and timeout_ms", member.Key)
	}
	if wanted != "" && member.Text != "null" {
		return fmt.Errorf("%q must be %s", member.Key, wanted)
	}
	return nil
}

func checkKeys(object *eigon.Tree) error {
	seen := make(map[string]bool, len(object.Items))
	for i := range object.Items {
		key := object.Items[i].Key
		if seen[key] {
			return fmt.Errorf("an object has the key %.100q twice", key)
		}
		seen[key] = true
	}
	return nil
}

func readMap(object *eigon.Tree, language coordinator.Language) (*value.Map, error) {
	if err := checkKeys(object); err != nil {
		return nil, err
	}
	m := &value.Map{Keys: make([]string, len(object.Items))}
	for i := range object.Items {
		m.Keys[i] = object.Items[i].Key
	}
	var err error
	m.Values, err = readValues(object.Items, language)
	return m, err
}

func readValues(items []eigon.Tree, language coordinator.Language) ([]value.Value, error) {
	values := make([]value.Value, len(items))
	for i := range items {
		switch item := &items[i]; {
		case item.IsArray():
			elements, err := readValues(item.Items, language)
			if err != nil {
				return nil, err
			}
			values[i] = value.List(elements)
		case language == coordinator.EigenQL && item.Scalar.IsNull():
			return nil, errors.New("a parameter of EigenQL holds null or an object, but must be a string, a number, a boolean or an array of these")
		case item.IsObject():
			m, err := readMap(item, language)
			if err != nil {
				return nil, err
			}
			values[i] = m.Value()
		case item.Scalar.IsNumber() && math.IsInf(item.Scalar.Number(), 0):
			return nil, fmt.Errorf("the parameter %.40s is beyond the range of a float", item.Text)
		default:
			values[i] = item.Scalar
		}
	}
	return values, nil
}
