package bench

import (
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"strconv"
)

const (
	graphName = "bench"
	loadBatch = 1000
	cities    = 200
)

// socialGraph yields the queries that load a graph of users and friendships. The same seed gives the same graph.
func socialGraph(users int, seed uint64) iter.Seq[string] {
	return func(yield func(string) bool) {
		random := rand.New(rand.NewPCG(seed, 0))
		draw := func() float64 { return 1 - random.Float64() }
		batches := func(query string, row func([]byte, int) []byte) bool {
			for first := 0; first < users; first += loadBatch {
				text := []byte("CYPHER rows=[")
				for id := first; id < min(first+loadBatch, users); id++ {
					text = append(row(text, id), ',')
				}
				if !yield(string(text[:len(text)-1]) + "] " + query) {
					return false
				}
			}
			return true
		}
		user := func(text []byte, id int) []byte {
			x := random.Float64()
			return fmt.Appendf(text, "[%d,'%s',%d,'city%d',%.3f,%t]",
				id, appendName(nil, random), 16+random.IntN(64), int(cities*x*x), float64(random.IntN(8000))/8, random.IntN(10) < 7)
		}
		joined := map[uint64]struct{}{}
		friends := func(text []byte, id int) []byte {
			text = fmt.Appendf(text, "[%d,[", id)
			separator := ""
			for i := range int(min(8.5/math.Sqrt(draw()), 1000)) {
				x := random.Float64()
				target := int(float64(users)*x*x) * 7919 % users
				if i%2 == 0 {
					target = (id + users + random.IntN(101) - 50) % users
				}
				pair := uint64(min(id, target))<<32 | uint64(max(id, target))
				if _, twice := joined[pair]; !twice && target != id {
					joined[pair] = struct{}{}
					text = strconv.AppendInt(append(append(text, separator...), '['), int64(target), 10)
					text, separator = append(strconv.AppendInt(append(text, ','), int64(2000+random.IntN(25)), 10), ']'), ","
				}
			}
			return append(text, "]]"...)
		}
		_ = yield("CREATE INDEX FOR (u:User) ON (u.id)") &&
			batches("UNWIND $rows AS r CREATE (:User {id: r[0], name: r[1], age: r[2], city: r[3], score: r[4], active: r[5]})", user) &&
			batches("UNWIND $rows AS r MATCH (a:User {id: r[0]}) UNWIND r[1] AS f MATCH (b:User {id: f[0]}) CREATE (a)-[:FRIEND {since: f[1]}]->(b)", friends) &&
			yield("CREATE INDEX FOR (t:Tag) ON (t.name)")
	}
}

func appendName(dst []byte, random *rand.Rand) []byte {
	for range 8 + random.IntN(5) {
		dst = append(dst, byte('a'+random.IntN(26)))
	}
	return dst
}
