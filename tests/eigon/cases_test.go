package eigon

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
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

// step is one command of testdata/cases.json, whose expected values are model-derived. Columns and Rows,
// or RowCount, stand for the whole result document. A null cell is absent. With no expectation it must just succeed.
type step struct {
	Cypher, EigenQL string
	// Load is a document, or a string that is sent as it is. LoadResult loads the last answer in JSON.
	Load       json.RawMessage
	LoadResult bool `json:"load_result"`
	// Graph picks another graph of the same case.
	Graph    string
	Flags    []string
	CBOR     bool
	ReadOnly bool `json:"read_only"`

	Error    string
	Loaded   *int64
	Document any
	Hex      string
	Columns  [][2]string
	Rows     [][]any
	Ordered  bool
	Classes  []any
	RowCount *int64 `json:"row_count"`
	Stats    map[string]int64
}

const (
	core       = "urn:eigenius:core:"
	queryNames = "urn:eigenius:query:"
	statNames  = "urn:shoal:stat:"
)

type resource = map[string]any

func testdata(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func runCases(t *testing.T, c *cluster.Cluster) {
	var cases []struct {
		Name  string
		Load  []string
		Steps []step
	}
	if err := decodeJSON([]byte(testdata(t, "cases.json")), &cases); err != nil || len(cases) == 0 {
		t.Fatal("no cases:", err)
	}
	for _, each := range cases {
		subtest(t, c, each.Name, func(g *graph) {
			for _, file := range each.Load {
				g.must("EIGON.LOAD", testdata(g.t, file))
			}
			var last string
			for i, s := range each.Steps {
				if err := s.check(g, &last); err != nil {
					g.t.Errorf("step %d, %s%s%.200s: %v", i, s.Cypher, s.EigenQL, s.Load, err)
				}
			}
		})
	}
}

func decodeJSON(text []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	return decoder.Decode(into)
}

func (s step) send(g *graph, last string) (string, error) {
	command, flags := "EIGON.QUERY", s.Flags
	switch {
	case s.LoadResult:
		return g.do("EIGON.LOAD", last)
	case s.Load != nil:
		var text string
		if json.Unmarshal(s.Load, &text) != nil {
			text = string(s.Load)
		}
		return g.do("EIGON.LOAD", text)
	case s.ReadOnly:
		command, flags = "GRAPH.RO_QUERY", append([]string{"--eigon"}, flags...)
	case s.Cypher != "":
		command, flags = "GRAPH.QUERY", append([]string{"--eigon"}, flags...)
	}
	if s.CBOR {
		flags = append([]string{"--cbor"}, slices.DeleteFunc(slices.Clone(flags), func(flag string) bool { return flag == "--eigon" })...) // which implies it
	}
	return g.do(command, cmp.Or(s.Cypher, s.EigenQL), flags...)
}

func (s step) check(g *graph, last *string) error {
	reply, err := s.send(g.named(g.name+s.Graph), *last)
	switch {
	case s.Error != "" && err != nil && strings.Contains(err.Error(), s.Error):
		return nil
	case s.Error != "" || err != nil, s.Loaded != nil && reply != fmt.Sprint(*s.Loaded), s.Hex != "" && hex.EncodeToString([]byte(reply)) != s.Hex:
		return fmt.Errorf("got %q", fmt.Sprint(reply, err))
	case s.Load != nil || s.LoadResult:
		return nil
	case !s.CBOR:
		*last = reply
	}
	got, err := decodeDocument([]byte(reply), s.CBOR)
	if err != nil || s.Columns == nil && s.RowCount == nil && s.Document == nil {
		return err
	}
	want := s.Document
	if want == nil {
		want = s.document()
	}
	if s.Stats == nil && s.Document == nil {
		maps.DeleteFunc(resultSetOf(got), func(key string, _ any) bool { return strings.HasPrefix(key, statNames) })
	}
	if !s.Ordered {
		align(rowsOf(got), rowsOf(want))
	}
	if !matches(got, want) {
		return fmt.Errorf("\n got %v\nwant %v", got, want)
	}
	return nil
}

func resultSetOf(document any) resource {
	if resources, ok := document.([]any); ok {
		document = resources[len(resources)-1]
	}
	resultSet, _ := document.(resource)
	return resultSet
}

func rowsOf(document any) []any {
	rows, _ := resultSetOf(document)[queryNames+"rows"].([]any)
	return rows
}

// align puts the rows that were got in the order of those that are wanted, as far as they match.
func align(got, want []any) {
	for i := range min(len(got), len(want)) {
		if j := slices.IndexFunc(got[i:], func(row any) bool { return matches(row, want[i]) }); j > 0 {
			got[i], got[i+j] = got[i+j], got[i]
		}
	}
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

func (s step) document() any {
	hash := sha256.Sum256([]byte(s.Cypher + s.EigenQL))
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
	if s.Classes != nil {
		rowClass[core+"subclass_of"] = s.Classes
	}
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
