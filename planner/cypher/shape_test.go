package cypher

import (
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/protocol/value"
)

func TestShapeLiftsOnlyWhatNamesNoColumn(t *testing.T) {
	for query, want := range map[string]string{
		"MATCH (a {id: 7})-[*1..3]->(b) WHERE b.x >= 1.5 RETURN b.y = 2 LIMIT 3": "7 1.5",
		`CREATE ({a: 'it\'s', b: [1, 2], c: -1, d: 0x10}) WITH 1 = 1 AS x`:       "it's 16",
		"MATCH (a) WHERE a.s STARTS WITH 'x' OR a.s CONTAINS 'y' SET a.n = 2":    "x y 2",
		"CREATE VECTOR INDEX FOR (a:A) ON (a.v) OPTIONS {dimension: 3}":          "",
		"MATCH (a {id: 99999999999999999999})":                                   "",
		"MATCH (a {id: 1, b: $`#0c`})":                                           "",
		"MATCH (a {id: 'open":                                                    "",
	} {
		var got []string
		if _, lifted := Shape(query, nil); lifted != nil {
			for _, v := range lifted.Values {
				got = append(got, strings.Trim(string(value.AppendText(nil, v)), `'"`))
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: lifted %q, want %q", query, got, want)
		}
	}
}

func TestShapesDifferByKindButNotByValue(t *testing.T) {
	shape := func(literal string) string {
		s, _ := Shape("MATCH (a {id: "+literal+"}) RETURN a", nil)
		return s
	}
	if shape("1") != shape("22") || shape("1") == shape("'1'") || shape("1") == shape("1.0") {
		t.Errorf("the shapes are %q, %q, %q and %q", shape("1"), shape("22"), shape("'1'"), shape("1.0"))
	}
}
