package tck

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

// script is a list of queries for one graph. Expected values in testdata are model-derived.
type script struct {
	name    string
	queries []*expectation
}

type expectation struct {
	query string
	// setup is set if the query only has to succeed.
	setup   bool
	ordered bool
	rows    []string
	refused bool
	// errorText is a part of the expected error.
	errorText string
}

// TestCases runs queries of the kinds that graph databases have got wrong, and those on which Shoal's dialect takes a side.
func TestCases(t *testing.T) {
	scripts := loadRegressions(t)
	files, err := fs.Glob(os.DirFS("testdata"), "*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no scripts in testdata: %v", err)
	}
	for _, file := range files {
		scripts = append(scripts, loadScripts(t, file)...)
	}
	names := make([]string, len(scripts))
	for i, s := range scripts {
		names[i] = s.name
	}
	onEachLayout(t, func(t *testing.T, clients []*redis.Client) {
		runAll(t, clients, names, func(t *testing.T, i int, g *graph) {
			for _, e := range scripts[i].queries {
				if err := e.check(g); err != nil {
					t.Errorf("%v\nquery: %s", err, e.query)
				}
			}
		})
	})
}

func (e *expectation) check(g *graph) error {
	r := run{graph: g}
	if e.refused {
		if err := r.play([]step{{text: "executing query", query: e.query}, {text: "an error should be raised at any time"}}); err != nil {
			return err
		}
		if !strings.Contains(r.err.Error(), e.errorText) {
			return fmt.Errorf("got the error %q, want one with %q", r.err.Error(), e.errorText)
		}
		return nil
	}
	if r.send(e.query); r.err != nil || e.setup {
		return r.err
	}
	var want [][]any
	for _, text := range e.rows {
		row, err := parseRow(text)
		if err != nil {
			return err
		}
		want = append(want, row)
	}
	return matcher{rowOrder: e.ordered, listOrder: true}.check(r.result.Rows, want)
}

func loadRegressions(t *testing.T) []script {
	t.Helper()
	var cases []struct {
		Name, Query    string
		Setup          []string
		Rows           []json.RawMessage
		Ordered, Error bool
	}
	if err := json.Unmarshal(readTestdata(t, "regressions.json"), &cases); err != nil {
		t.Fatal(err)
	}
	var scripts []script
	for _, c := range cases {
		s := script{name: "regressions/" + c.Name}
		for _, query := range c.Setup {
			s.queries = append(s.queries, &expectation{query: query, setup: true})
		}
		e := &expectation{query: c.Query, ordered: c.Ordered, refused: c.Error}
		for _, row := range c.Rows {
			e.rows = append(e.rows, strings.NewReplacer(`"`, `'`, "\n", " ").Replace(string(row[1:len(row)-1])))
		}
		s.queries = append(s.queries, e)
		scripts = append(scripts, s)
	}
	return scripts
}

// loadScripts reads a file whose lines start with a mark:
//
//	== name     starts a script, on an empty graph
//	> query     must succeed
//	? query     must give the rows that follow, in any order
//	?? query    the same, in order
//	= values    is a row, in the TCK's notation
//	! text      the query must fail with this in its error, and change nothing
//	# comment
func loadScripts(t *testing.T, file string) []script {
	t.Helper()
	var scripts []script
	var last *expectation
	for line := range strings.Lines(string(readTestdata(t, file))) {
		switch mark, text, _ := strings.Cut(strings.TrimSpace(line), " "); mark {
		case "", "#":
		case "==":
			scripts = append(scripts, script{name: strings.TrimSuffix(file, ".txt") + "/" + text})
		case ">", "?", "??":
			last = &expectation{query: text, setup: mark == ">", ordered: mark == "??"}
			s := &scripts[len(scripts)-1]
			s.queries = append(s.queries, last)
		case "=":
			last.rows, last.setup = append(last.rows, text), false
		case "!":
			last.refused, last.errorText = true, text
		default:
			t.Fatalf("%s: unknown mark in %q", file, line)
		}
	}
	return scripts
}
