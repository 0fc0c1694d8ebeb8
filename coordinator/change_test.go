package coordinator

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/shardtest"
)

// fixture is a coordinator, and what another one does before it dies.
type fixture struct {
	*Coordinator
	t *testing.T
}

func (f fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// create makes a graph whose one node holds its first name, and leaves the name cached.
func (f fixture) create(name string) catalog.Graph {
	f.t.Helper()
	_, err := f.Run(f.t.Context(), &Request{Graph: name, Query: "CREATE ({name: '" + name + "'})"}, nil)
	f.must(err)
	g, _ := f.names.get(Name{Graph: name})
	return g
}

// expect checks which graph a name means, by its first name, or "" for none.
func (f fixture) expect(name, want string) {
	f.t.Helper()
	reply, err := f.Run(f.t.Context(), &Request{Graph: name, Mode: ReadOnly, Query: "MATCH (n) RETURN n.name"}, nil)
	if want == "" && !errors.Is(err, ErrNoGraph) || want != "" && !strings.Contains(string(reply), "\n"+want+"\r") {
		f.t.Errorf("%s gives %q, %v, want %q", name, reply, err, want)
	}
}

// abandon begins a rename, and takes it through the homes of some graphs.
func (f fixture) abandon(g catalog.Graph, to string, fenced ...catalog.Graph) {
	f.t.Helper()
	_, _, err := f.host.Catalog.Begin(f.t.Context(), catalog.Change{Of: g, To: Name{Graph: to}}, true)
	f.must(err)
	for _, g := range fenced {
		f.must(f.fence(f.t.Context(), g))
	}
}

func TestWhatADeadCoordinatorLeftIsFinished(t *testing.T) {
	c := New(shardtest.Start(t, shardtest.Options{Shards: 2}).Host, nil, func() []rpc.PeerID { return nil })
	for name, test := range map[string]func(f fixture, a, b catalog.Graph){
		"by a reader of the old name": func(f fixture, a, _ catalog.Graph) {
			f.abandon(a, "b", a)
			f.expect("b", "b")
			f.expect("a", "")
			f.expect("b", "a")
		},
		"by a reader of the graph that is replaced": func(f fixture, a, b catalog.Graph) {
			f.abandon(a, "b", a, b)
			f.expect("b", "a")
			f.expect("a", "")
		},
		"by one who would create the new name": func(f fixture, a, _ catalog.Graph) {
			f.abandon(a, "c")
			f.expect("a", "a")
			f.create("c")
			f.expect("c", "a")
			f.expect("a", "")
		},
		"by another rename": func(f fixture, a, b catalog.Graph) {
			f.abandon(a, "b")
			_, err := f.Rename(f.t.Context(), b.Name, Name{Graph: "c"}, false)
			f.must(err)
			f.expect("c", "a")
			f.expect("b", "")
		},
		"by the sweep": func(f fixture, a, _ catalog.Graph) {
			f.abandon(a, "b")
			f.sweep(f.t.Context())
			f.expect("b", "a")
		},
		"or given up if the graph is deleted first": func(f fixture, a, _ catalog.Graph) {
			f.abandon(a, "b")
			f.must(f.Delete(f.t.Context(), a.Name, nil))
			f.sweep(f.t.Context())
			f.expect("b", "b")
		},
		"or given up if the catalog has lost it": func(f fixture, a, _ catalog.Graph) {
			f.must(f.fence(f.t.Context(), a))
			f.expect("a", "a")
		},
		"and a watch is checked with the write": func(f fixture, a, _ catalog.Graph) {
			ctx := f.t.Context()
			watch, err := f.Watch(ctx, a.Name)
			f.must(err)
			f.create("a")
			step := func(query string) []*Step { return []*Step{{Request: Request{Graph: "a", Query: query}}} }
			for _, w := range []*Watch{&watch, {}} {
				for _, err := range []error{f.RunSteps(ctx, step("MATCH (n) DELETE n"), w), f.RunSteps(ctx, step("RETURN 1"), w), f.Delete(ctx, a.Name, w)} {
					if !errors.Is(err, ErrChanged) {
						f.t.Errorf("got %v", err)
					}
				}
			}
			f.expect("a", "a")
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := fixture{c, t}
			f.must(f.Flush(t.Context(), 0))
			test(f, f.create("a"), f.create("b"))
		})
	}
}

func TestTheSlowLogKeepsTheSlowestOfEachText(t *testing.T) {
	var log []SlowQuery
	for i, text := range strings.Split("a b c d e f g h i j k l c", " ") {
		log = addSlow(log, SlowQuery{Text: text, Elapsed: time.Duration(10 + i)})
	}
	log = addSlow(addSlow(log, SlowQuery{Text: "m", Elapsed: 1}), SlowQuery{Text: "l", Elapsed: 1})
	var texts []string
	for _, e := range log {
		texts = append(texts, e.Text)
	}
	if want := strings.Split("d e f g h i j k l c", " "); !slices.Equal(texts, want) {
		t.Errorf("got %v, want %v", texts, want)
	}
}
