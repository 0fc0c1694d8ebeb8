package result

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/value"
)

type preview struct {
	Columns      []string
	Rows         [][]json.RawMessage
	RowCount     int `json:"row_count"`
	Statistics   map[string]int
	Milliseconds float64
}

func readPreview(t *testing.T, reply string) (p preview) {
	t.Helper()
	head, body, _ := strings.Cut(strings.TrimSuffix(reply, "\r\n"), "\r\n")
	if err := json.Unmarshal([]byte(body), &p); err != nil || head != fmt.Sprint("$", len(body)) {
		t.Fatalf("%v in %.300q", err, reply)
	}
	if len(body) > previewBytes+4*previewText {
		t.Errorf("the preview has %d bytes", len(body))
	}
	return p
}

func TestPreviewKeepsTypesAndDigits(t *testing.T) {
	const (
		tree  = `{"type":"Node","id":0,"labels":["plant"],"properties":[["name","Tree"]]}`
		apple = `{"type":"Node","id":1,"labels":["fruit","a:b"],"properties":[["name","Apple"],["@id","x:apple"]]}`
		edge  = `{"type":"Edge","id":0,"label":"GROWS","source":0,"target":1,"properties":[["season","Autumn"]]}`
	)
	for want, v := range map[string]value.Value{
		`[null,true,"NaN","\"\u0000"]`:                                      list(value.Null(), value.Bool(true), value.String("NaN"), value.String("\"\x00")),
		`{"type":"Integer","text":"-9223372036854775808"}`:                  value.Int(math.MinInt64),
		`{"type":"Float","text":"0.30000000000000004"}`:                     value.Float(0.30000000000000004),
		`{"type":"Float","text":"-0.0"}`:                                    value.Float(math.Copysign(0, -1)),
		`{"type":"Float","text":"NaN"}`:                                     value.Float(math.NaN()),
		`{"type":"Float","text":"-Infinity"}`:                               value.Float(math.Inf(-1)),
		`{"type":"Date","text":"1970-01-02"}`:                               value.Instant{Kind: value.KindDate, Seconds: 86400}.Value(),
		`{"type":"Point","text":"point({latitude: 0.1, longitude: 2.0})"}`:  value.Point(0.1, 2),
		`{"type":"Vectorf32","items":["0.1","1e-09"]}`:                      value.Vector([]float32{0.1, 1e-9}),
		`{"type":"Map","properties":[["type",null],["n",` + tree + `]]}`:    mapOf("type n", value.Null(), value.NodeID(0).Value()),
		`{"type":"Path","items":[` + tree + `,` + edge + `,` + apple + `]}`: path(),
	} {
		p := readPreview(t, encode(t, Options{Format: Preview}, Stats{NodesCreated: 2, PropertiesSet: 3, Elapsed: 1500 * time.Microsecond}, v, v))
		if got := fmt.Sprintf("%s", p.Rows); got != "[["+want+"] ["+want+"]]" {
			t.Errorf("got %s, want two rows of %s", got, want)
		}
		if got := fmt.Sprint(p.Columns, p.RowCount, p.Statistics, p.Milliseconds); got != "[v] 2 map[Nodes created:2 Properties set:3] 1.5" {
			t.Errorf("got %s", got)
		}
	}
}

func TestPreviewCountsTheRowsThatItLeavesOut(t *testing.T) {
	p := readPreview(t, encode(t, Options{Format: Preview}, Stats{}, slices.Repeat([]value.Value{value.Int(1)}, previewRows+5)...))
	if len(p.Rows) != previewRows || p.RowCount != previewRows+5 {
		t.Errorf("%d rows of %d", len(p.Rows), p.RowCount)
	}
}

func TestPreviewCutsALargeValueAndSaysSo(t *testing.T) {
	for name, v := range map[string]value.Value{
		"string": value.String(strings.Repeat("€", previewBytes)),
		"list":   list(list(slices.Repeat([]value.Value{path()}, 20_000)...), path()),
		"vector": value.Vector(make([]float32, previewBytes/4)),
	} {
		p := readPreview(t, encode(t, Options{Format: Preview}, Stats{}, v, v))
		if cell := string(p.Rows[0][0]); len(p.Rows) != 1 || p.RowCount != 2 || !strings.Contains(cell, `{"type":"Cut"`) || strings.Contains(cell, "\uFFFD") {
			t.Errorf("%s: %d rows of %d, and the first ends in %s", name, len(p.Rows), p.RowCount, cell[len(cell)-100:])
		}
	}
}
