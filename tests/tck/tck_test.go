package tck

import (
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/tests/reply"
)

// TestTCK demands that every scenario passes, except the waived ones, which must give another answer.
func TestTCK(t *testing.T) {
	scenarios := loadScenarios(t)
	names := make([]string, len(scenarios))
	for i, s := range scenarios {
		names[i] = s.id
	}
	onEachLayout(t, func(t *testing.T, clients []*redis.Client) {
		var ran, passed atomic.Int64
		runAll(t, clients, names, func(t *testing.T, i int, g *graph) {
			ran.Add(1)
			r := run{graph: g}
			err := r.play(scenarios[i].steps)
			if err == nil {
				passed.Add(1)
			}
			switch waived := scenarios[i].waived; {
			case waived && err == nil:
				t.Error("passes, but is listed in testdata/waived.tsv")
			case waived && errors.Is(err, errOtherAnswer):
			case err != nil:
				t.Errorf("%v\nquery: %s", err, r.text)
			}
		})
		t.Logf("%d of %d scenarios pass", passed.Load(), ran.Load())
		if ran.Load() == runnableScenarios && passed.Load() != passingScenarios {
			t.Errorf("want %d to pass", passingScenarios)
		}
	})
}

// TestCompileTimeErrors checks what the wire cannot show: that the errors which
// the TCK expects at compile time are found before the query runs.
func TestCompileTimeErrors(t *testing.T) {
	for _, s := range loadScenarios(t) {
		for i, st := range s.steps {
			if st.query == "" {
				continue
			}
			q, err := cypher.Parse(st.query)
			if err == nil {
				err = cypher.Check(q)
			}
			switch outcome := s.steps[i+1].text; {
			case s.waived || !strings.Contains(outcome, "should be raised"):
				if err != nil {
					t.Errorf("%s: %v\n%s", s.id, err, st.query)
				}
			case err == nil && strings.Contains(outcome, "at compile time"):
				t.Errorf("%s: accepted, but %s\n%s", s.id, outcome, st.query)
			}
		}
	}
}

// errOtherAnswer marks a failure in which the query ran well and gave what the scenario does not expect.
var errOtherAnswer = errors.New("another answer")

// run is the state of one scenario.
type run struct {
	graph  *graph
	prefix string

	// The latest query, and its outcome.
	text   string
	result *reply.Result
	err    error
	// effects counts what the query under test added and removed, under names such as "+nodes".
	effects map[string]int
}

func (r *run) play(steps []step) error {
	for _, st := range steps {
		if err := r.step(st); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) step(st step) error {
	switch text := strings.TrimRight(st.text, ":#"); {
	case text == "an empty graph", text == "any graph":
	case text == "having executed":
		r.send(st.query)
		return r.err
	case text == "parameters are":
		r.prefix = "CYPHER "
		for _, row := range st.table {
			r.prefix += "`" + row[0] + "`=" + row[1] + " "
		}
	case text == "executing query":
		return r.execute(r.prefix + st.query)
	case text == "executing control query":
		r.send(st.query)
	case strings.HasPrefix(text, "the result should be"):
		return r.checkResult(text, st.table)
	case text == "no side effects", text == "the side effects should be":
		return r.checkEffects(st.table)
	case strings.Contains(text, " should be raised at "):
		if r.err == nil {
			return fmt.Errorf("%w: got %s, but %s", errOtherAnswer, formatRows(r.result.Rows), text)
		}
		if !isRefusal(r.err) {
			return r.err
		}
		return r.checkEffects(nil)
	default:
		return fmt.Errorf("unknown step %q", st.text)
	}
	return nil
}

func (r *run) send(query string) {
	r.text = query
	r.result, r.err = r.graph.query(query)
}

func (r *run) execute(query string) error {
	before, err := r.graph.facts()
	if err != nil {
		return err
	}
	r.send(query)
	after, err := r.graph.facts()
	r.effects = map[string]int{}
	for f := range after {
		if !before[f] {
			r.effects["+"+f.kind]++
		}
	}
	for f := range before {
		if !after[f] {
			r.effects["-"+f.kind]++
		}
	}
	return err
}

func (r *run) checkResult(text string, table [][]string) error {
	if r.err != nil {
		return r.err
	}
	var want [][]any
	if len(table) > 0 {
		if got := r.result.Columns; strings.Join(got, "\x00") != strings.Join(table[0], "\x00") {
			return fmt.Errorf("got the columns %q, want %q", got, table[0])
		}
		for _, cells := range table[1:] {
			row, err := parseRow(strings.Join(cells, ", "))
			if err != nil {
				return err
			}
			want = append(want, row)
		}
	}
	m := matcher{rowOrder: strings.Contains(text, "in order"), listOrder: !strings.Contains(text, "ignoring element order")}
	return m.check(r.result.Rows, want)
}

func (r *run) checkEffects(table [][]string) error {
	want := map[string]int{}
	for _, row := range table {
		n, err := strconv.Atoi(row[1])
		if err != nil {
			return err
		}
		if n != 0 {
			want[row[0]] = n
		}
	}
	if !maps.Equal(r.effects, want) {
		return fmt.Errorf("got the side effects %v, want %v", r.effects, want)
	}
	return nil
}

// fact is one of the things whose coming and going the TCK counts as a side effect.
type fact struct{ kind, identity string }

// facts reads the whole graph.
func (g *graph) facts() (map[fact]bool, error) {
	r, err := g.query("MATCH (x) RETURN x UNION ALL MATCH ()-[x]->() RETURN x")
	if err != nil {
		return nil, fmt.Errorf("reading the graph: %w", err)
	}
	facts := map[fact]bool{}
	for _, row := range r.Rows {
		var entity fact
		var properties map[string]any
		switch x := row[0].(type) {
		case reply.Node:
			entity, properties = fact{"nodes", fmt.Sprint(x.ID)}, x.Properties
			for _, label := range x.Labels {
				facts[fact{"labels", label}] = true
			}
		case reply.Edge:
			entity, properties = fact{"relationships", fmt.Sprint(x.ID, x.Type, x.Source, x.Target)}, x.Properties
		}
		if entity.kind == "" || facts[entity] {
			return nil, fmt.Errorf("reading the graph gave %s, which is no entity or came twice", reply.Format(row[0]))
		}
		facts[entity] = true
		for key, v := range properties {
			facts[fact{"properties", fmt.Sprint(entity, strconv.Quote(key), reply.Format(v))}] = true
		}
	}
	return facts, nil
}
