package compat

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/url"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// eigonStep is one query of testdata/eigon.json, whose expected values are model-derived.
// Columns and Rows, or RowCount, stand for the whole result document. A null cell is absent.
type eigonStep struct {
	Cypher   string
	Flags    []string
	CBOR     bool
	ReadOnly bool `json:"read_only"`

	Error    string
	Columns  [][2]string
	Rows     [][]any
	RowCount *int64 `json:"row_count"`
	Stats    map[string]int64
}

const (
	core       = "urn:eigenius:core:"
	queryNames = "urn:eigenius:query:"
	statNames  = "urn:shoal:stat:"
)

type resource = map[string]any

func TestEigonResults(t *testing.T) {
	text, err := os.ReadFile("testdata/eigon.json")
	if err != nil {
		t.Fatal(err)
	}
	var cases []struct {
		Name  string
		Steps []eigonStep
	}
	if err := decodeJSON(text, &cases); err != nil {
		t.Fatal(err)
	}
	onBothLayouts(t, func(t *testing.T, cl *cluster.Cluster) {
		for _, c := range cases {
			t.Run(c.Name, func(t *testing.T) {
				conn, _ := ends(t, cl)
				for _, s := range c.Steps {
					if err := s.check(conn, c.Name); err != nil {
						t.Errorf("%s: %v", s.Cypher, err)
					}
				}
			})
		}
	})
}

func decodeJSON(text []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	return decoder.Decode(into)
}

func (s eigonStep) check(c *conn, graph string) error {
	args := append([]string{"GRAPH.QUERY", graph, s.Cypher, "--eigon"}, s.Flags...)
	if s.ReadOnly {
		args[0] = "GRAPH.RO_QUERY"
	}
	if s.CBOR {
		args[3] = "--cbor" // which implies --eigon
	}
	reply := c.do(args...)
	switch {
	case s.Error != "" && reply.failed() && strings.Contains(reply.text, s.Error):
		return nil
	case s.Error != "" || reply.mark != '$':
		return fmt.Errorf("got %s", reply)
	}
	got, err := decodeDocument([]byte(reply.text), s.CBOR)
	if err != nil || s.Columns == nil && s.RowCount == nil {
		return err
	}
	resultSet, _ := got.(resource)
	if resources, ok := got.([]any); ok {
		resultSet, _ = resources[len(resources)-1].(resource)
	}
	if s.Stats == nil {
		maps.DeleteFunc(resultSet, func(key string, _ any) bool { return strings.HasPrefix(key, statNames) })
	}
	if want := s.document(); !matches(got, want) {
		return fmt.Errorf("\n got %v\nwant %v", got, want)
	}
	return nil
}

// decodeDocument also checks that CBOR is in the deterministic form.
func decodeDocument(text []byte, binary bool) (document any, err error) {
	if !binary {
		err = decodeJSON(text, &document)
		return document, err
	}
	decoder, _ := cbor.DecOptions{DefaultMapType: reflect.TypeFor[resource](), IntDec: cbor.IntDecConvertSignedOrFail}.DecMode()
	if err := decoder.Unmarshal(text, &document); err != nil {
		return nil, err
	}
	// The library sorts keys by length first. So the sizes must agree, and the order is checked apart.
	shortest, _ := cbor.CoreDetEncOptions().EncMode()
	if again, _ := shortest.Marshal(document); len(again) != len(text) {
		return nil, fmt.Errorf("%x is not in the shortest form", text)
	}
	if _, ok := skipKeys(text, document); !ok {
		return nil, fmt.Errorf("the keys of %x are out of order", text)
	}
	return document, nil
}

// skipKeys finds the keys of v in text, one after the other in byte order, and returns what follows.
func skipKeys(text []byte, v any) (rest []byte, ok bool) {
	ok = true
	switch v := v.(type) {
	case []any:
		for i := 0; i < len(v) && ok; i++ {
			text, ok = skipKeys(text, v[i])
		}
	case resource:
		for _, key := range slices.Sorted(maps.Keys(v)) {
			if _, text, ok = bytes.Cut(text, []byte(key)); ok {
				text, ok = skipKeys(text, v[key])
			}
			if !ok {
				break
			}
		}
	}
	return text, ok
}

func (s eigonStep) document() any {
	hash := sha256.Sum256([]byte(s.Cypher))
	base := fmt.Sprintf("%sgen:%x", queryNames, hash[:8])
	resultSet := resource{"@id": base + ":result", core + "is_a": []any{queryNames + "ResultSet"}}
	for name, count := range s.Stats {
		resultSet[statNames+name] = count
	}
	if s.RowCount != nil {
		resultSet[queryNames+"row_count"], resultSet[queryNames+"matched"] = *s.RowCount, *s.RowCount > 0
		return resultSet
	}
	var document, iris []any
	for _, column := range s.Columns {
		iri := base + ":row:" + strings.ReplaceAll(url.QueryEscape(column[0]), "+", "%20")
		iris = append(iris, iri)
		document = append(document, resource{"@id": iri, core + "is_a": []any{core + "Property"}, core + "short_name": column[0], core + "data_type": core + column[1]})
	}
	rows := []any{}
	for _, cells := range s.Rows {
		row := resource{core + "is_a": []any{base + ":row_class"}}
		for i, cell := range cells {
			if cell != nil {
				row[iris[i].(string)] = cell
			}
		}
		rows = append(rows, row)
	}
	resultSet[queryNames+"result_class"], resultSet[queryNames+"row_count"], resultSet[queryNames+"rows"] = base+":row_class", int64(len(rows)), rows
	rowClass := resource{"@id": base + ":row_class", core + "is_a": []any{core + "Class"}, core + "short_name": "ResultRow", core + "requires": iris, core + "properties": iris}
	return append(document, rowClass, resultSet)
}

// matches tells 3 from 3.0. In want, {"$match": pattern} stands for any text or integer that matches whole.
func matches(got, want any) bool {
	got = number(got)
	switch want := number(want).(type) {
	case float64:
		f, ok := got.(float64)
		return ok && math.Abs(f-want) <= 1e-9*math.Abs(want)
	case []any:
		items, ok := got.([]any)
		return ok && slices.EqualFunc(items, want, matches)
	case resource:
		if pattern, ok := want["$match"].(string); ok {
			return regexp.MustCompile("^(?:" + pattern + ")$").MatchString(fmt.Sprint(got))
		}
		entries, ok := got.(resource)
		return ok && maps.EqualFunc(entries, want, matches)
	default:
		return got == want
	}
}

func number(v any) any {
	text, ok := v.(json.Number)
	if !ok {
		return v
	}
	if n, err := text.Int64(); err == nil {
		return n
	}
	f, _ := text.Float64()
	return f
}
