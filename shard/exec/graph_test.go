package exec_test

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/planner"
	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/view"
)

// graph is a graph on real storage.
type graph struct {
	tb   testing.TB
	node shardtest.Node
	*shardtest.Graph
}

func newGraph(tb testing.TB, node shardtest.Node, name string) graph {
	tb.Helper()
	g, err := node.Graph(tb.Context(), name)
	must(tb, err)
	return graph{tb, node, g}
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func (g graph) write(format string, args ...any) {
	g.tb.Helper()
	_, err := g.Run(g.tb.Context(), result.Compact, fmt.Sprintf(format, args...), nil)
	must(g.tb, err)
}

// env returns what a read of the graph, as it is now, runs in.
func (g graph) env() exec.Env {
	g.tb.Helper()
	ctx := g.tb.Context()
	ticket, err := g.node.Ticket(ctx, g.Graph.Graph)
	must(g.tb, err)
	reader := g.node.BeginRead(ticket)
	g.tb.Cleanup(reader.End)
	whole := g.node.Access.Join(ctx, &reader.Local, g.node.Access.OpenLocal(ctx, ticket, &reader.Local), &reader.Budget)
	return exec.Env{View: whole, Budget: &reader.Budget}
}

// prepared is a compiled query.
type prepared struct {
	plan    *plan.Plan
	program *exec.Program
	params  *value.Map
}

func prepare(tb testing.TB, s *schema.Schema, text string) prepared {
	tb.Helper()
	params, body, err := cypher.SplitParams(text)
	must(tb, err)
	statement, err := planner.Parse(body)
	must(tb, err)
	p, err := planner.Plan(statement, s, planner.Options{})
	must(tb, err)
	program, err := exec.Compile(p)
	must(tb, err)
	return prepared{p, program, params}
}

func (p prepared) run(ctx context.Context, env exec.Env) (rows, error) {
	var out rows
	env.Params = p.params
	_, err := p.program.Run(ctx, &env, &out)
	return out, err
}

// read runs a query that must succeed.
func read(tb testing.TB, env exec.Env, text string) rows {
	tb.Helper()
	out, err := prepare(tb, env.View.Schema(), text).run(tb.Context(), env)
	if err != nil {
		tb.Fatalf("%s: %v", text, err)
	}
	return out
}

// rows is a Sink that keeps each row as text.
type rows []string

func (r *rows) Rows(columns [][]value.Value, n int) error {
	row := make([]value.Value, len(columns))
	for i := range n {
		for j := range columns {
			row[j] = columns[j][i]
		}
		*r = append(*r, join(row))
	}
	return nil
}

func join(values []value.Value) string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = show(v)
	}
	return strings.Join(texts, " ")
}

func show(v value.Value) string {
	switch v.Kind() {
	case value.KindNull:
		return "null"
	case value.KindList:
		return "[" + join(v.List()) + "]"
	case value.KindMap:
		return fmt.Sprintf("{%v %s}", v.Map().Keys, join(v.Map().Values))
	case value.KindNode:
		return fmt.Sprintf("(%d)", v.Node())
	case value.KindEdge:
		return fmt.Sprint(v.Edge())
	case value.KindPath:
		return fmt.Sprint(*v.Path())
	default:
		return string(value.AppendText(nil, v))
	}
}

func sameRows(tb testing.TB, what string, got, want rows) {
	tb.Helper()
	if slices.Equal(got, want) {
		return
	}
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	tb.Errorf("%s: %d rows, want %d; from row %d: %.300q, want %.300q", what, len(got), len(want), at,
		got[at:min(at+3, len(got))], want[at:min(at+3, len(want))])
}

// loadUsers makes a social graph with hubs and triangles.
func (g graph) loadUsers(users, meanFriends int) {
	g.tb.Helper()
	const batch = 1000
	r := rand.New(rand.NewPCG(1, 1))
	g.write("CREATE INDEX FOR (u:User) ON (u.id)")
	for from := 0; from < users; from += batch {
		var list []string
		for id := from; id < min(from+batch, users); id++ {
			name := make([]byte, 8+r.IntN(5))
			for i := range name {
				name[i] = byte('a' + r.IntN(26))
			}
			list = append(list, fmt.Sprintf("[%d,'%s',%d,'city%d',%.3f,%t]",
				id, name, 16+r.IntN(64), int(200*math.Pow(r.Float64(), 2)), float64(r.IntN(8000))/8, r.IntN(10) < 7))
		}
		g.write("CYPHER rows=[%s] UNWIND $rows AS r CREATE (:User {id: r[0], name: r[1], age: r[2], city: r[3], score: r[4], active: r[5]})",
			strings.Join(list, ","))
	}
	joined := map[[2]int]bool{}
	for from := 0; from < users; from += batch {
		var list []string
		for id := from; id < min(from+batch, users); id++ {
			var friends []string
			for range int(min(0.57*float64(meanFriends)/math.Sqrt(1-r.Float64()), 1000)) {
				other := (id + users + r.IntN(101) - 50) % users
				if r.IntN(2) == 0 {
					other = int(float64(users)*math.Pow(r.Float64(), 2)) * 7919 % users
				}
				if pair := [2]int{min(id, other), max(id, other)}; other != id && !joined[pair] {
					joined[pair] = true
					friends = append(friends, fmt.Sprintf("[%d,%d]", other, 2000+r.IntN(25)))
				}
			}
			list = append(list, fmt.Sprintf("[%d,[%s]]", id, strings.Join(friends, ",")))
		}
		g.write("CYPHER rows=[%s] UNWIND $rows AS r MATCH (a:User {id: r[0]}) UNWIND r[1] AS f MATCH (b:User {id: f[0]}) "+
			"CREATE (a)-[:FRIEND {since: f[1]}]->(b)", strings.Join(list, ","))
	}
}

// dealer is a Scatterer that deals the nodes to some runs of the subplan, a block at a time.
type dealer struct {
	env          exec.Env
	hands, block value.NodeID
	// bytes adds up the frames.
	bytes int
}

func (d *dealer) Scatter(ctx context.Context, subplan []byte, params *value.Map, _, profile bool) ([]exec.Stream, error) {
	decoded, err := plan.Decode(subplan)
	if err != nil {
		return nil, err
	}
	program, err := exec.Compile(decoded)
	if err != nil {
		return nil, err
	}
	var streams []exec.Stream
	for i := range d.hands {
		env, s := d.env, &recording{}
		env.Params, env.Leaf = params, hand{d.env.View, func(id value.NodeID) bool { return id/d.block%d.hands != i }}
		if profile {
			env.Profile = map[plan.Op]plan.Measure{}
		}
		s.err = program.RunSubplan(ctx, &env, func(frame []byte) error {
			s.frames = append(s.frames, frame)
			d.bytes += len(frame)
			return nil
		})
		streams = append(streams, s)
	}
	return streams, nil
}

// hand is a view whose scans and seeks leave out the nodes of others.
type hand struct {
	view.View
	foreign func(value.NodeID) bool
}

func (h hand) Scan(label value.LabelID, from, to value.NodeID, limit int, dst []value.NodeID) ([]value.NodeID, value.NodeID, error) {
	ids, next, err := h.View.Scan(label, from, to, limit, dst)
	return slices.DeleteFunc(ids, h.foreign), next, err
}

func (h hand) Seek(index schema.IndexID, spans []view.Span, out [][]view.Hit) error {
	err := h.View.Seek(index, spans, out)
	for i := range spans {
		out[i] = slices.DeleteFunc(slices.Clone(out[i]), func(hit view.Hit) bool { return h.foreign(hit.Node) })
	}
	return err
}

type recording struct {
	frames [][]byte
	err    error
}

func (r *recording) Next() (frame []byte, err error) {
	switch {
	case len(r.frames) > 0:
		frame, r.frames = r.frames[0], r.frames[1:]
		return frame, nil
	case r.err != nil:
		return nil, r.err
	default:
		return nil, io.EOF
	}
}

func (*recording) Close() {}
