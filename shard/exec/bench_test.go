package exec_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/shardtest"
)

// readClasses are the kinds of read that the benchmark measures, and variations on them. Tests run them too.
var readClasses = []struct{ name, query string }{
	{"point_read", "MATCH (u:User {id: $id}) RETURN u"},
	{"hop1", "MATCH (:User {id: $id})-[:FRIEND]->(f:User) RETURN f.id, f.name"},
	{"hop2_filter", "MATCH (:User {id: $id})-[:FRIEND]->()-[:FRIEND]->(f:User) WHERE f.age >= $age RETURN DISTINCT f.id"},
	{"hop3_count", "MATCH (:User {id: $id})-[:FRIEND]->()-[:FRIEND]->()-[:FRIEND]->(f:User) RETURN count(DISTINCT f)"},
	{"var_length", "MATCH p = (:User {id: $id})-[:FRIEND*1..3]->(f:User) WHERE f.city = $city RETURN f.id, min(length(p))"},
	{"shortest_path", "MATCH (a:User {id: $id}), (b:User {id: $other}) RETURN length(shortestPath((a)-[:FRIEND*..8]->(b)))"},
	{"triangle", "MATCH (a:User {id: $id})-[:FRIEND]->(b)-[:FRIEND]->(c)-[:FRIEND]->(a) RETURN b.id, c.id"},
	{"scan_group", "MATCH (u:User) WHERE u.active AND u.age >= $age RETURN u.city, count(*), avg(u.score)"},
	{"top_k", "MATCH (u:User) WHERE u.age <= $age RETURN u.id, u.score ORDER BY u.score DESC, u.id LIMIT 10"},
	{"big_result", "MATCH (u:User) WHERE u.id >= $from AND u.id < $from + 10000 RETURN u"},

	{"hop2_incoming", "MATCH (:User {id: $id})<-[:FRIEND]-()<-[:FRIEND]-(f:User) WHERE f.age >= $age RETURN DISTINCT f.id"},
	{"hop2_undirected", "MATCH (:User {id: $id})-[:FRIEND]-()-[:FRIEND]-(f:User) RETURN count(DISTINCT f)"},
	{"edge_property", "MATCH (:User {id: $id})-[r:FRIEND]->()-[s:FRIEND]->(f) WHERE s.since > r.since RETURN f.id, s.since"},
	{"optional", "MATCH (:User {id: $id})-[:FRIEND]->(f) OPTIONAL MATCH (f)-[:FRIEND]->(g {city: $city}) RETURN f.id, count(g)"},
	{"recommend", "MATCH (u:User {id: $id})-[:FRIEND]->()-[:FRIEND]->(f) WHERE f <> u AND NOT (u)-[:FRIEND]->(f) " +
		"WITH f, count(*) AS shared ORDER BY shared DESC, f.id LIMIT 10 RETURN f.name, shared"},
	{"reach", "MATCH (:User {id: $id})-[:FRIEND*1..3]->(f) RETURN count(DISTINCT f)"},
	{"path_lengths", "MATCH p = (:User {id: $id})-[:FRIEND*1..3]->() RETURN length(p), count(*)"},
	{"paths_between", "MATCH (a:User {id: $id}), (b:User {id: $other}) WITH a, b MATCH p = (a)-[:FRIEND*1..4]->(b) RETURN count(p)"},
	{"all_shortest", "MATCH (a:User {id: $id}), (b:User {id: $other}) WITH a, b MATCH p = allShortestPaths((a)-[:FRIEND*..8]->(b)) RETURN p"},
	{"lookup_by_scan", "MATCH (u:User {city: $city, age: $age}) RETURN u.id"},
	{"contains", "MATCH (u:User) WHERE u.name CONTAINS 'abc' OR u.name STARTS WITH 'zz' RETURN u.id, u.name"},
	{"scan_function", "MATCH (u:User) WHERE toUpper(u.name) ENDS WITH 'Q' RETURN u.age / 10, max(u.score), sum(u.score * 2)"},
	{"scan_distinct", "MATCH (u:User) RETURN count(DISTINCT u.city)"},
	{"scan_collect", "MATCH (u:User) WHERE u.age = $age RETURN u.city, size(collect(u.name))"},
	{"latest", "MATCH (u:User) RETURN u.name ORDER BY u.id DESC LIMIT 20"},
	{"sort_all", "MATCH (u:User) WHERE u.age < 24 RETURN u.name ORDER BY u.name"},
	{"top_degree", "MATCH (u:User)-[:FRIEND]->(f) RETURN u.id, count(f) AS friends ORDER BY friends DESC, u.id LIMIT 10"},
	{"edge_scan", "MATCH (:User)-[r:FRIEND]->() WHERE r.since = 2010 RETURN count(r)"},
	{"first_row", "MATCH (u:User) RETURN u LIMIT 1"},
}

func withParameters(r *rand.Rand, users int, query string) string {
	return fmt.Sprintf("CYPHER id=%d other=%d age=%d city='city%d' from=%d %s",
		r.IntN(users), r.IntN(users), 20+r.IntN(40), r.IntN(200), r.IntN(users-10000), query)
}

// BenchmarkReads goes from a query's text to its reply, on 100,000 nodes with about 1.5 million edges.
func BenchmarkReads(b *testing.B) {
	const users = 100_000
	g := newGraph(b, shardtest.Start(b, shardtest.Options{}), "users")
	g.loadUsers(users, 15)
	g.write("MATCH (u:User)-[r]-() WHERE r.since + u.age < 0 RETURN u") // fills the cache
	g.write("UNWIND range(0, %d) AS id MATCH (u:User {id: id}) RETURN count(u)", users)
	for _, class := range readClasses {
		b.Run(class.name, func(b *testing.B) {
			r, texts := rand.New(rand.NewPCG(2, 2)), make([]string, 4096)
			for i := range texts {
				texts[i] = withParameters(r, users, class.query)
			}
			var reply []byte
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				var err error
				reply, err = g.Run(b.Context(), result.Compact, texts[i%len(texts)], reply[:0])
				must(b, err)
			}
		})
	}
}

// BenchmarkCompile is what a query that is not in the plan cache pays here: one compilation and a first run.
func BenchmarkCompile(b *testing.B) {
	g := newGraph(b, shardtest.Start(b, shardtest.Options{}), "users")
	g.loadUsers(1000, 15)
	env := g.env()
	for _, class := range readClasses[:3] {
		p := prepare(b, env.View.Schema(), "CYPHER id=7 age=30 "+class.query)
		env.Params = p.params
		b.Run(class.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				program, err := exec.Compile(p.plan)
				must(b, err)
				_, err = program.Run(b.Context(), &env, discard{})
				must(b, err)
			}
		})
	}
}

type discard struct{}

func (discard) Rows([][]value.Value, int) error { return nil }
