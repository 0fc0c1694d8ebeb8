package cypher

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/protocol/value"
)

// literal writes a parameter's value so that it can be read again.
func literal(v value.Value) string {
	switch v.Kind() {
	case value.KindBool:
		return fmt.Sprint(v.Bool())
	case value.KindInt:
		return fmt.Sprint(v.Int())
	case value.KindFloat:
		return strconv.FormatFloat(v.Float(), 'e', -1, 64)
	case value.KindString:
		return "'" + strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(v.Str()) + "'"
	case value.KindList:
		var items []string
		for _, item := range v.List() {
			items = append(items, literal(item))
		}
		return "[" + strings.Join(items, ",") + "]"
	case value.KindMap:
		return "{" + entries(v.Map(), ":", ",") + "}"
	default:
		return "null"
	}
}

func entries(m *value.Map, sign, separator string) string {
	if m == nil {
		return ""
	}
	var list []string
	for i, key := range m.Keys {
		list = append(list, "`"+strings.ReplaceAll(key, "`", "``")+"`"+sign+literal(m.Values[i]))
	}
	return strings.Join(list, separator)
}

var prefixes = []struct{ text, params, body string }{
	{" RETURN 1", "", " RETURN 1"},
	{"CYPHERS a=1", "", "CYPHERS a=1"},
	{"CYPHER RETURN 1", "", "RETURN 1"},
	{"cypher a=1", "a=1", ""},
	{"CYPHER a = 1\n b=-1.5e-3 c=1e+20 d=017 /* x */ RETURN $a", "a=1 b=-1.5e-03 c=1e+20 d=17", "/* x */ RETURN $a"},
	{"// x\nCYPHER a=True CYPHER cypher=NULL a=2 MATCH p=()", "cypher=null a=true", "MATCH p=()"},
	{"CYPHER `1`=\"x\\\"\\n\\d\\u00e9\" `a b`='\\\\'RETURN 1", "1='x\"\n\\\\dé' a b='\\\\'", "RETURN 1"},
	{"CYPHER a=[ [], {}, [1, [2]], {k: {`j`: [3], j: 4}, l: 5} ] X", "a=[[],{},[1,[2]],{k:{j:4},l:5}]", "X"},
	{"CYPHER a=[{x:1,x:2},{x:3,x:4},{x:5,y:6},{y:7,x:8}] X", "a=[{x:2},{x:4},{x:5,y:6},{y:7,x:8}]", "X"},
	{"CYPHER a=-9223372036854775808 X", "a=" + strconv.Itoa(math.MinInt64), "X"},
}

func TestSplitParams(t *testing.T) {
	for _, c := range prefixes {
		params, body, err := SplitParams(c.text)
		got := strings.ReplaceAll(entries(params, "=", " "), "`", "")
		if err != nil || got != c.params || body != c.body || (params == nil) != (c.params == "") {
			t.Errorf("%q: got %q, %q, %v", c.text, got, body, err)
		}
	}
}

func TestBadParams(t *testing.T) {
	for text, want := range map[string]string{
		"a=nan":                               "Invalid input 'n': expected a literal",
		"a=":                                  "at end of input",
		"a=[1,]":                              "Invalid input ']'",
		"a=[1 2]":                             "expected ',' or ']'",
		"a={'k': 1}":                          "expected a property name",
		"a={k 1}":                             "expected ':'",
		"a={k: 1":                             "expected ',' or '}'",
		"a='x":                                "expected '",
		"a=-x":                                "expected a digit",
		"a=0x10":                              "Invalid numeric value '0x10'",
		"a=9223372036854775808":               "Integer overflow '9223372036854775808'",
		"a=[1e999]":                           "Float overflow '1e999'",
		"a=" + strings.Repeat("[{k:", 1<<20):  "nested lists and maps",
		series("p%d=1", " ", maxParameters+1): "32768 parameters",
	} {
		if _, _, err := SplitParams("CYPHER " + text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", clip(text), err, want)
		}
	}
}

func batch(rows int) string {
	return "CYPHER rows=[" + series(`{id: %[1]d, name: "person %[1]d", score: 0.%[1]d, tags: ["a", "b"], at: {x: 1}}`, ", ", rows) + "] RETURN 1"
}

func TestParamsAllocateLittle(t *testing.T) {
	for text, limit := range map[string]float64{"RETURN 1": 0, "CYPHER a=1 b='x' RETURN 1": 1, batch(10_000): 100} {
		if got := testing.AllocsPerRun(2, func() { _, _, _ = SplitParams(text) }); got > limit {
			t.Errorf("%s: %v allocations, want at most %v", clip(text), got, limit)
		}
	}
}

func TestWideMapKeepsLastValues(t *testing.T) {
	const n = 200_000
	params, _, err := SplitParams("CYPHER m={" + series("k%d: 0", ",", n) + "," + series("k%[1]d: %[1]d", ",", n) + "}")
	if err != nil {
		t.Fatal(err)
	}
	m := params.Values[0].Map()
	if len(m.Keys) != n || m.Keys[n-1] != "k199999" || m.Values[n-1].Int() != n-1 {
		t.Errorf("got %d keys, the last with the value %d", len(m.Keys), m.Values[len(m.Values)-1].Int())
	}
}

// FuzzSplitParams demands that what was read can be written and read again.
func FuzzSplitParams(f *testing.F) {
	for _, c := range prefixes {
		f.Add(c.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		params, body, err := SplitParams(text)
		if err != nil {
			return
		}
		if !strings.HasSuffix(text, body) {
			t.Fatalf("the body %q is not the end of the text", body)
		}
		written := entries(params, "=", " ")
		again, _, err := SplitParams("CYPHER " + written)
		if got := entries(again, "=", " "); err != nil || got != written {
			t.Errorf("%s is read as %s: %v", written, got, err)
		}
	})
}

func BenchmarkSplitParams(b *testing.B) {
	for name, text := range map[string]string{
		"one":       "CYPHER id=12345 MATCH (n {id: $id}) RETURN n",
		"batch":     batch(10_000),
		"embedding": "CYPHER v=[" + series("-0.0123456789%d", ", ", 1536) + "] RETURN 1",
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			b.ReportAllocs()
			for b.Loop() {
				if _, _, err := SplitParams(text); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestLongListsOfNumbers(t *testing.T) {
	start := "CYPHER v=[" + strings.Repeat("-0.25, ", 200)
	for end, want := range map[string]int{"1]": 201, "'],', {a: 1, b: 2}]": 202, "[1, 2], 3]": 202, "]": 0, "1 2]": 0} {
		params, _, err := SplitParams(start + end + " RETURN $v")
		if v, _ := params.Get("v"); (err != nil) != (want == 0) || err == nil && (len(v.List()) != want || v.List()[199].Float() != -0.25) {
			t.Errorf("a list that ends in %s has %d items, %v; want %d", end, len(v.List()), err, want)
		}
	}
}
