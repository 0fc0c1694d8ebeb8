package result

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// orchard is (:plant {name: 'Tree'})-[:GROWS {season: 'Autumn'}]->(:fruit:`a:b` {name: 'Apple', `@id`: 'x:apple'}).
type orchard struct {
	schema  schema.Schema
	nodes   [2]value.Record
	edge    value.Record
	calls   int
	failure error
}

var grows = value.Edge{Source: 0, Target: 1}

func newOrchard() *orchard {
	g := &orchard{}
	s := &g.schema
	record := func(labels []value.LabelID, properties ...value.Property) value.Record {
		b, _ := value.AppendRecord(nil, labels, properties)
		return value.Record(b)
	}
	name, season, id := s.Keys.Add("name"), s.Keys.Add("season"), s.Keys.Add("@id")
	s.Types.Add("GROWS")
	g.nodes[0] = record([]value.LabelID{s.Labels.Add("plant")}, value.Property{Key: name, Value: value.String("Tree")})
	g.nodes[1] = record([]value.LabelID{s.Labels.Add("fruit"), s.Labels.Add("a:b")},
		value.Property{Key: name, Value: value.String("Apple")}, value.Property{Key: id, Value: value.String("x:apple")})
	g.edge = record(nil, value.Property{Key: season, Value: value.String("Autumn")})
	return g
}

func (g *orchard) Schema() *schema.Schema { return &g.schema }

func (g *orchard) Nodes(ids []value.NodeID, out []value.Record) error {
	g.calls++
	for i, id := range ids {
		out[i] = g.nodes[id]
	}
	return g.failure
}

func (g *orchard) Edges(edges []value.Edge, out []value.Record) error {
	g.calls++
	for i := range edges {
		out[i] = g.edge
	}
	return g.failure
}

func list(items ...value.Value) value.Value { return value.List(items) }

func mapOf(keys string, values ...value.Value) value.Value {
	return (&value.Map{Keys: strings.Fields(keys), Values: values}).Value()
}

func path() value.Value {
	return (&value.Path{Nodes: []value.NodeID{0, 1}, Edges: []value.Edge{grows}}).Value()
}

// encode returns the reply for one column, v, with each value in a batch of its own.
func encode(t *testing.T, o Options, s Stats, values ...value.Value) string {
	t.Helper()
	const earlier = "+earlier\r\n"
	var e Encoder
	e.Start([]byte(earlier), o, []Column{{Name: "v"}}, newOrchard(), nil)
	for _, v := range values {
		if err := e.Rows([][]value.Value{{v}}, 1); err != nil {
			t.Fatal(err)
		}
	}
	reply, ok := strings.CutPrefix(string(e.Finish(s)), earlier)
	if !ok {
		t.Fatalf("the earlier reply was changed: %q", reply)
	}
	return reply
}

const noStats = "*2 $19 Cached execution: 0 $52 Query internal execution time: 0.000000 milliseconds "

func spaced(reply string) string { return strings.ReplaceAll(reply, "\r\n", " ") }

func TestValuesInFalkorDBsForms(t *testing.T) {
	const (
		tree         = "*2 :8 *3 :0 *1 :0 *1 *3 :0 :2 $4 Tree"
		apple        = "*2 :8 *3 :1 *2 :1 :2 *2 *3 :0 :2 $5 Apple *3 :2 :2 $7 x:apple"
		edge         = "*2 :7 *5 :0 :0 :0 :1 *1 *3 :1 :2 $6 Autumn"
		verboseStart = "*2 $2 id :0 *2 "
	)
	instant := func(kind value.Kind, seconds int64, nanos int32) value.Value {
		return value.Instant{Kind: kind, Seconds: seconds, Nanos: nanos}.Value()
	}
	for _, c := range []struct {
		v                value.Value
		verbose, compact string
	}{
		{value.Null(), "$-1", "*2 :1 $-1"},
		{value.String("a"), "$1 a", "*2 :2 $1 a"},
		{value.Int(-1), ":-1", "*2 :3 :-1"},
		{value.Bool(false), "$5 false", "*2 :4 $5 false"},
		{value.Float(1.0 / 3), "$17 0.333333333333333", "*2 :5 $17 0.333333333333333"},
		{list(value.Float(1.5), value.Null(), list()), "$20 [1.500000, NULL, []]", "*2 :6 *3 *2 :5 $3 1.5 *2 :1 $-1 *2 :6 *0"},
		{grows.Value(), "*5 " + verboseStart + "$4 type $5 GROWS *2 $8 src_node :0 *2 $9 dest_node :1 *2 $10 properties *1 *2 $6 season $6 Autumn", edge},
		{value.NodeID(0).Value(), "*3 " + verboseStart + "$6 labels *1 $5 plant *2 $10 properties *1 *2 $4 name $4 Tree", tree},
		{path(), "$15 [(0), [0], (1)]", "*2 :9 *2 *2 :6 *2 " + tree + " " + apple + " *2 :6 *1 " + edge},
		{mapOf("b a", value.NodeID(1).Value(), list(value.NodeID(0).Value())), "$18 {b: (1), a: [(0)]}", "*2 :10 *4 $1 b " + apple + " $1 a *2 :6 *1 " + tree},
		{value.Point(1.5, 2), "$46 point({latitude:1.500000, longitude:2.000000})", "*2 :11 *2 $3 1.5 $1 2"},
		{list(value.Point(1.5, 2)), "$50 [point({latitude: 1.500000, longitude: 2.000000})]", "*2 :6 *1 *2 :11 *2 $3 1.5 $1 2"},
		{value.Vector([]float32{1, 0.1}), "$20 <1.000000, 0.100000>", "*2 :12 *2 $1 1 $19 0.10000000149011612"},
		{instant(value.KindLocalDateTime, 1709618828, 0), "$19 2024-03-05T06:07:08", "*2 :13 :1709618828"},
		{instant(value.KindDate, 1709596800, 0), "$10 2024-03-05", "*2 :14 :1709596800"},
		{instant(value.KindLocalTime, 22028, 0), "$8 06:07:08", "*2 :15 :-2208966772"},
		{value.Duration{Days: 45}.Value(), "$6 P1M14D", "*2 :16 :3888000"},
		{value.Duration{Nanos: 5e8}.Value(), "$6 PT0.5S", "*2 :2 $6 PT0.5S"},
	} {
		if got, want := spaced(encode(t, Options{}, Stats{}, c.v)), "*3 *1 $1 v *1 *1 "+c.verbose+" "+noStats; got != want {
			t.Errorf("verbose:\n got %s\nwant %s", got, want)
		}
		if got, want := spaced(encode(t, Options{Format: Compact}, Stats{}, c.v)), "*3 *1 *2 :1 $1 v *1 *1 "+c.compact+" "+noStats; got != want {
			t.Errorf("compact:\n got %s\nwant %s", got, want)
		}
	}
}

func TestRESP3ChangesOnlyNullsAndVectorElements(t *testing.T) {
	got := spaced(encode(t, Options{Format: Compact, RESP3: true}, Stats{}, list(value.Null(), value.Vector([]float32{0.5}), value.Float(0.5))))
	if want := "*3 *1 *2 :1 $1 v *1 *1 *2 :6 *3 *2 :1 _ *2 :12 *1 ,0.5 *2 :5 $3 0.5 " + noStats; got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func TestTheRowCountIsPatchedIn(t *testing.T) {
	for _, n := range []int{0, 9, 10, 12345} {
		got := spaced(encode(t, Options{}, Stats{}, slices.Repeat([]value.Value{value.Int(7)}, n)...))
		if want := fmt.Sprintf("*3 *1 $1 v *%d %s%s", n, strings.Repeat("*1 :7 ", n), noStats); got != want {
			t.Errorf("%d rows: %.100s", n, got)
		}
	}
}

func TestStatisticsWithoutColumns(t *testing.T) {
	s := Stats{NodesDeleted: 3, LabelsAdded: 12, RelationshipsCreated: 1, Records: 5, Cached: true, Elapsed: 12*time.Millisecond + 3456}
	const prefix = "urn:eigenius:query:gen:e3b0c44298fc1c14" // the hash of the empty text
	document := `{"@id":"` + prefix + `:result","urn:eigenius:core:is_a":["urn:eigenius:query:ResultSet"],` +
		`"urn:eigenius:query:matched":true,"urn:eigenius:query:row_count":5,` +
		`"urn:shoal:stat:labels_added":12,"urn:shoal:stat:nodes_deleted":3,"urn:shoal:stat:relationships_created":1}`
	for format, want := range map[Format]string{
		Verbose: "*1 *5 $16 Labels added: 12 $24 Relationships created: 1 $16 Nodes deleted: 3 $19 Cached execution: 1 " +
			"$53 Query internal execution time: 12.003456 milliseconds ",
		EigonJSON: fmt.Sprintf("$%d %s ", len(document), document),
	} {
		var e Encoder
		e.Start(nil, Options{Format: format}, nil, nil, nil)
		if got := spaced(string(e.Finish(s))); got != want {
			t.Errorf("\n got %s\nwant %s", got, want)
		}
	}
}

func TestEigonDocument(t *testing.T) {
	values := []value.Value{
		value.Null(),
		grows.Value(),
		value.NodeID(1).Value(),
		mapOf("z urn:eigenius:core:is_a a:b n", list(value.Null(), value.Float(2)), value.Int(1), value.Point(1.5, 2), value.Null()),
	}
	want := strings.NewReplacer("\n", "", "\t", "", "B:", "urn:eigenius:query:gen:e3b0c44298fc1c14:",
		"C:", "urn:eigenius:core:", "Q:", "urn:eigenius:query:", "S:", "urn:shoal:").Replace(`[
	{"@id":"B:row:v","C:data_type":"C:string","C:is_a":["C:Property"],"C:short_name":"v"},
	{"@id":"B:row_class","C:is_a":["C:Class"],"C:properties":["B:row:v"],"C:requires":["B:row:v"],"C:short_name":"ResultRow"},
	{"@id":"B:result","C:is_a":["Q:ResultSet"],"Q:result_class":"B:row_class","Q:row_count":4,"Q:rows":[
		{"C:is_a":["B:row_class"]},
		{"C:is_a":["B:row_class"],"B:row:v":{"C:is_a":["S:Edge"],"S:id":0,"S:key:season":"Autumn",
			"S:source":"S:node:0","S:target":"x:apple","S:type":"S:key:GROWS"}},
		{"C:is_a":["B:row_class"],"B:row:v":{"C:is_a":["S:Node","a:b","S:label:fruit"],"S:id":1,"S:iri":"x:apple","S:key:name":"Apple"}},
		{"C:is_a":["B:row_class"],"B:row:v":{"a:b":{"C:is_a":["S:Point"],"S:latitude":1.5,"S:longitude":2.0},
			"C:is_a":["S:Map"],"S:key:z":[{"C:is_a":["S:Null"]},2.0]}}
	],"S:stat:nodes_created":1}]`)
	stats := Stats{NodesCreated: 1}
	if got := encode(t, Options{Format: EigonJSON}, stats, values...); got != fmt.Sprintf("$%d\r\n%s\r\n", len(want), want) {
		t.Errorf("\n got %s\nwant %s", got, want)
	}

	_, binary, _ := strings.Cut(strings.TrimSuffix(encode(t, Options{Format: EigonCBOR}, stats, values...), "\r\n"), "\r\n")
	decoder, _ := cbor.DecOptions{DefaultMapType: reflect.TypeFor[map[string]any]()}.DecMode()
	var fromCBOR, fromJSON any
	if err := errors.Join(decoder.Unmarshal([]byte(binary), &fromCBOR), json.Unmarshal([]byte(want), &fromJSON)); err != nil {
		t.Fatal(err)
	}
	if fmt.Sprint(fromCBOR) != fmt.Sprint(fromJSON) {
		t.Errorf("CBOR holds %v\nJSON holds %v", fromCBOR, fromJSON)
	}
}

func entityBatch(n int) [][]value.Value {
	var columns [][]value.Value
	for _, v := range []value.Value{value.NodeID(1).Value(), grows.Value(), list(path(), value.Float(0.1))} {
		columns = append(columns, slices.Repeat([]value.Value{v}, n))
	}
	return columns
}

func TestABatchTakesTwoCallsAndNoAllocation(t *testing.T) {
	const rows = 500
	batch := entityBatch(rows)
	for _, format := range []Format{Verbose, Compact, EigonJSON, EigonCBOR} {
		g := newOrchard()
		var e Encoder
		e.Start(make([]byte, 0, 8<<20), Options{Format: format}, []Column{{Name: "a"}, {Name: "b"}, {Name: "c"}}, g, nil)
		const runs = 3
		allocations := testing.AllocsPerRun(runs, func() {
			if err := e.Rows(batch, rows); err != nil {
				t.Fatal(err)
			}
		})
		if allocations > 0 || g.calls != 2*(runs+1) {
			t.Errorf("format %d: %v allocations a batch, %d calls", format, allocations, g.calls)
		}
	}
}

func TestErrorsOfTheGraphAndTheBudgetComeOut(t *testing.T) {
	errBudget, errGraph := errors.New("over budget"), errors.New("replica lost")
	huge := list(slices.Repeat([]value.Value{value.String(strings.Repeat("a", 1<<20))}, 1000)...)
	for _, format := range []Format{Verbose, Compact, EigonJSON, EigonCBOR} {
		g, left := newOrchard(), 4<<20
		reserve := func(bytes int) error {
			if left -= bytes; left < 0 {
				return errBudget
			}
			return nil
		}
		var e Encoder
		e.Start(nil, Options{Format: format}, []Column{{Name: "v"}}, g, reserve)
		if err := e.Rows([][]value.Value{{huge}}, 1); !errors.Is(err, errBudget) || len(e.dst) > 6<<20 {
			t.Errorf("format %d: %v after %d bytes", format, err, len(e.dst))
		}
		g.failure = errGraph
		e.Start(nil, Options{Format: format}, []Column{{Name: "v"}}, g, nil)
		if err := e.Rows([][]value.Value{{grows.Value()}}, 1); !errors.Is(err, errGraph) {
			t.Errorf("format %d: %v", format, err)
		}
	}
}

func BenchmarkTenThousandNodes(b *testing.B) {
	batch, g := entityBatch(1000)[:1], newOrchard()
	for format, name := range []string{"verbose", "compact", "json", "cbor"} {
		b.Run(name, func(b *testing.B) {
			var e Encoder
			var reply []byte
			b.ReportAllocs()
			for b.Loop() {
				e.Start(reply[:0], Options{Format: Format(format)}, []Column{{Name: "n"}}, g, nil)
				for range 10 {
					_ = e.Rows(batch, len(batch[0]))
				}
				reply = e.Finish(Stats{})
			}
		})
	}
}
