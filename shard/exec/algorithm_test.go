package exec_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/view"
)

// road is an edge of a small random graph, which has loops, parallel edges and weights of 0.
type road struct{ from, to, weight, cost int }

const towns = 7

func randomRoads(t *testing.T, node shardtest.Node, seed uint64) (exec.Env, []road) {
	random := rand.New(rand.NewPCG(seed, 0))
	g := newGraph(t, node, fmt.Sprint("roads", seed))
	roads := make([]road, 6+random.IntN(12))
	var text []string
	for i := range roads {
		r := road{random.IntN(towns), random.IntN(towns), random.IntN(4), random.IntN(4)}
		roads[i], text = r, append(text, fmt.Sprintf("(n%d)-[:R {w: %d, c: %d}]->(n%d)", r.from, r.weight, r.cost, r.to))
	}
	g.write("CREATE (n0), (n1), (n2), (n3), (n4), (n5), (n6) CREATE %s", strings.Join(text, ", "))
	return g.env(), roads
}

// trip is a path that repeats no node.
type trip struct {
	weight, cost int
	nodes, edges []int
}

func allTrips(roads []road, from trip, both bool) (trips []trip) {
	at := from.nodes[len(from.nodes)-1]
	for id, r := range roads {
		if both && r.to == at {
			r.from, r.to = r.to, r.from
		}
		if r.from == at && !slices.Contains(from.nodes, r.to) {
			next := trip{from.weight + r.weight, from.cost + r.cost, append(slices.Clip(from.nodes), r.to), append(slices.Clip(from.edges), id)}
			trips = append(append(trips, next), allTrips(roads, next, both)...)
		}
	}
	return trips
}

func TestLightestPathsAreTheBestOfAllPaths(t *testing.T) {
	t.Parallel()
	node, compared := shardtest.Start(t, shardtest.Options{}), 0
	for seed := range uint64(25) {
		env, roads := randomRoads(t, node, seed)
		random := rand.New(rand.NewPCG(seed, 1))
		for range 60 {
			source, target, count, both := random.IntN(towns), random.IntN(towns+2), random.IntN(4)*random.IntN(5), random.IntN(2) == 0
			call, trips := "SSpaths({", allTrips(roads, trip{nodes: []int{source}}, both)
			keep := func(setting string, wanted func(trip) bool) {
				call, trips = call+setting+", ", slices.DeleteFunc(trips, func(p trip) bool { return !wanted(p) })
			}
			if target < towns {
				call = "SPpaths({"
				keep("targetNode: b", func(p trip) bool { return p.nodes[len(p.edges)] == target })
			}
			if limit := random.IntN(8); limit < 5 {
				keep(fmt.Sprint("maxLen: ", limit), func(p trip) bool { return len(p.edges) <= limit })
			}
			if limit := random.IntN(12); limit < 7 {
				keep(fmt.Sprint("maxCost: ", limit), func(p trip) bool { return p.cost <= limit })
			}
			if both {
				call += "relDirection: 'both', "
			}
			slices.SortFunc(trips, func(a, b trip) int { return cmp.Or(a.weight-b.weight, a.cost-b.cost, len(a.edges)-len(b.edges)) })
			var want []string
			valid := map[string]bool{}
			for i, p := range trips {
				measure := fmt.Sprint(p.weight, p.cost, len(p.edges))
				if valid[fmt.Sprint(measure, " ", p.nodes, p.edges)] = true; i < count || count == 0 && p.weight == trips[0].weight {
					want = append(want, measure)
				}
			}
			query := fmt.Sprintf("MATCH (a), (b) WHERE id(a) = %d AND id(b) = %d CALL algo.%ssourceNode: a, weightProp: 'w', costProp: 'c', pathCount: %d}) "+
				"YIELD path, pathWeight, pathCost RETURN toInteger(pathWeight), toInteger(pathCost), length(path), "+
				"[n IN nodes(path) | id(n)], [e IN relationships(path) | id(e)]", source, target%towns, call, count)
			var got []string
			for _, row := range numbers(t, env, query) {
				if !valid[row] {
					t.Fatalf("seed %d: %s\ngives %s, which is no such path, or gives it twice", seed, query, row)
				}
				measure, _, _ := strings.Cut(row, " [")
				valid[row], got = false, append(got, measure)
			}
			if compared += len(want); !slices.Equal(got, want) {
				t.Fatalf("seed %d: %s\n got %q\nwant %q", seed, query, got, want)
			}
		}
	}
	if compared < 1000 {
		t.Errorf("only %d paths were compared", compared)
	}
}

// numberRows is a Sink for rows of numbers and lists of them, which it prints as fmt does.
type numberRows []string

func (r *numberRows) Rows(columns [][]value.Value, n int) error {
	for i := range n {
		var cells []string
		for _, column := range columns {
			cells = append(cells, strings.ReplaceAll(string(value.AppendText(nil, column[i])), ",", ""))
		}
		*r = append(*r, strings.Join(cells, " "))
	}
	return nil
}

func numbers(t *testing.T, env exec.Env, query string) (out numberRows) {
	t.Helper()
	_, err := prepare(t, env.View.Schema(), query).program.Run(t.Context(), &env, &out)
	must(t, err)
	return out
}

func TestBetweennessCountsEveryShortestPath(t *testing.T) {
	t.Parallel()
	node := shardtest.Start(t, shardtest.Options{})
	for seed := range uint64(20) {
		env, roads := randomRoads(t, node, seed)
		var want [towns]float64
		for source := range towns {
			trips := allTrips(roads, trip{nodes: []int{source}}, false)
			slices.SortFunc(trips, func(a, b trip) int { return cmp.Or(len(a.nodes)-len(b.nodes), slices.Compare(a.nodes, b.nodes)) })
			var shortest [towns][]trip
			for _, p := range slices.CompactFunc(trips, func(a, b trip) bool { return slices.Equal(a.nodes, b.nodes) }) {
				if to := &shortest[p.nodes[len(p.edges)]]; len(*to) == 0 || len((*to)[0].nodes) == len(p.nodes) {
					*to = append(*to, p)
				}
			}
			for _, paths := range shortest {
				for _, p := range paths {
					for _, between := range p.nodes[1:len(p.edges)] {
						want[between] += 1 / float64(len(paths))
					}
				}
			}
		}
		got := numbers(t, env, "CALL algo.betweenness() YIELD score RETURN score")
		for town := range towns {
			if score, _ := strconv.ParseFloat(got[town], 64); math.Abs(score-want[town]) > 1e-9 {
				t.Fatalf("seed %d: got %v, want %v", seed, got, want)
			}
		}
	}
}

func TestSpanningForestAndComponentsAgreeWithKruskal(t *testing.T) {
	t.Parallel()
	node := shardtest.Start(t, shardtest.Options{})
	for seed := range uint64(20) {
		env, roads := randomRoads(t, node, seed)
		for objective, sign := range map[string]int{"minimize": 1, "maximize": -1} {
			slices.SortFunc(roads, func(a, b road) int { return sign * (a.weight - b.weight) })
			lowest, weights := []int{0, 1, 2, 3, 4, 5, 6}, [towns]int{}
			for _, r := range roads {
				if a, b := min(lowest[r.from], lowest[r.to]), max(lowest[r.from], lowest[r.to]); a != b {
					weights[a] += weights[b] + r.weight
					for town := range lowest {
						if lowest[town] == b {
							lowest[town] = a
						}
					}
				}
			}
			var want []string
			for _, root := range slices.Compact(slices.Sorted(slices.Values(lowest))) {
				members := slices.DeleteFunc([]int{0, 1, 2, 3, 4, 5, 6}, func(town int) bool { return lowest[town] != root })
				want = append(want, fmt.Sprint(members, len(members)-1, weights[root]))
			}
			got := numbers(t, env, "CALL algo.MSF({weightAttribute: 'w', objective: '"+objective+"'}) YIELD nodes, edges "+
				"RETURN [n IN nodes | id(n)], size(edges), reduce(sum = 0, e IN edges | sum + e.w)")
			if !slices.Equal(got, want) {
				t.Fatalf("seed %d, %s: got %q, want %q", seed, objective, got, want)
			}
			if got := numbers(t, env, "CALL algo.WCC() YIELD componentId RETURN collect(componentId)"); got[0] != fmt.Sprint(lowest) {
				t.Fatalf("seed %d: the components are %v, want %v", seed, got, lowest)
			}
		}
	}
}

// cancelling ends a context at the first read of an adjacency.
type cancelling struct {
	view.View
	cancel func()
}

func (v cancelling) Neighbours(ids []value.NodeID, direction view.Direction, out []view.Adjacency) error {
	v.cancel()
	return v.View.Neighbours(ids, direction, out)
}

func TestAlgorithmsKeepToTheBudgetAndCanBeCancelled(t *testing.T) {
	t.Parallel()
	g := newGraph(t, shardtest.Start(t, shardtest.Options{}), "star")
	g.write("CREATE (hub:Hub), (:Island) WITH hub UNWIND range(1, 20000) AS i CREATE (hub)-[:R {w: i}]->()")
	for _, call := range []string{
		"pageRank(null, null) YIELD node", "BFS(a, -1, null) YIELD nodes", "WCC() YIELD node", "labelPropagation() YIELD node",
		"betweenness() YIELD node", "MSF() YIELD nodes", "SPpaths({sourceNode: a, targetNode: b}) YIELD path", "SSpaths({sourceNode: a}) YIELD path",
	} {
		env := g.env()
		p := prepare(t, env.View.Schema(), "MATCH (a:Hub), (b:Island) CALL algo."+call+" RETURN 1 LIMIT 1")
		_, err := p.run(t.Context(), env)
		must(t, err)

		poor := env
		poor.Budget = new(view.Budget)
		poor.Budget.Reset(128<<10, nil)
		if _, err := p.run(t.Context(), poor); !errors.Is(err, view.ErrBudget) {
			t.Errorf("%s with too little memory: %v", call, err)
		}
		must(t, poor.Budget.Reserve(128<<10))

		ctx, cancel := context.WithCancel(t.Context())
		env.View = cancelling{env.View, cancel}
		if _, err := p.run(ctx, env); !errors.Is(err, context.Canceled) {
			t.Errorf("%s, cancelled: %v", call, err)
		}
	}
}
