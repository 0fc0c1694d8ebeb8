package bench

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
)

// class is one kind of request. A class with several queries sends them in turn.
type class struct {
	name    string
	queries []*template
	// extra classes are variations that are reported apart, to show whether the gains are general.
	extra bool
	// count, for a class that writes, is a query whose answer rises by perWrite with each write.
	count    string
	perWrite int64
}

const (
	pointRead  = "MATCH (u:User {id: $id}) RETURN u"
	hop1       = "MATCH (:User {id: $id})-[:FRIEND]->(f:User) RETURN f.id, f.name"
	hop2Filter = "MATCH (:User {id: $id})-[:FRIEND]->()-[:FRIEND]->(f:User) WHERE f.age >= $age RETURN DISTINCT f.id"
	scanGroup  = "MATCH (u:User) WHERE u.active AND u.age >= $age RETURN u.city, count(*), avg(u.score)"
	mergeEdge  = "MATCH (u:User {id: $id}) MERGE (t:Tag {name: $tag}) CREATE (u)-[:LIKES]->(t)"
	create     = "CREATE (:Event {id: $seq, user: $id, kind: 'click'})"
	setScore   = "MATCH (u:User {id: $id}) SET u.edits = coalesce(u.edits, 0) + 1"
	countLikes = "MATCH (:User)-[l:LIKES]->(:Tag) RETURN count(l)"
)

func classes() []class {
	read := func(name, query string) class { return class{name: name, queries: templates(query)} }
	extra := func(name, query string) class { return class{name: name, queries: templates(query), extra: true} }
	write := func(name, count string, perWrite int64, queries ...string) class {
		return class{name: name, queries: templates(queries...), count: count, perWrite: perWrite}
	}
	afterWrite := write("read_after_write", "MATCH (u:User) RETURN toInteger(sum(u.edits))", 1, setScore, pointRead, hop1)
	afterWrite.extra = true
	return []class{
		read("point_read", pointRead),
		read("hop1", hop1),
		read("hop2_filter", hop2Filter),
		read("hop3_count", "MATCH (:User {id: $id})-[:FRIEND]->()-[:FRIEND]->()-[:FRIEND]->(f:User) RETURN count(DISTINCT f)"),
		read("var_length", "MATCH p = (:User {id: $id})-[:FRIEND*1..3]->(f:User) WHERE f.city = $city RETURN f.id, min(length(p))"),
		read("shortest_path", "MATCH (a:User {id: $id}), (b:User {id: $other}) RETURN length(shortestPath((a)-[:FRIEND*..8]->(b)))"),
		read("triangle", "MATCH (a:User {id: $id})-[:FRIEND]->(b)-[:FRIEND]->(c)-[:FRIEND]->(a) RETURN b.id, c.id"),
		read("scan_group", scanGroup),
		read("top_k", "MATCH (u:User) WHERE u.age <= $age RETURN u.id, u.score ORDER BY u.score DESC, u.id LIMIT 10"),
		read("big_result", "MATCH (u:User) WHERE u.id >= $from AND u.id < $from + 10000 RETURN u"),

		extra("hop1_incoming", "MATCH (:User {id: $id})<-[:FRIEND]-(f:User) RETURN f.id, f.name"),
		extra("hop2_undirected", "MATCH (a:User {id: $id})-[:FRIEND]-()-[:FRIEND]-(f:User) WHERE f <> a RETURN count(DISTINCT f)"),
		extra("edge_property", "MATCH (:User {id: $id})-[:FRIEND]->(b)-[e:FRIEND]->(f) WHERE e.since >= 2015 RETURN b.id, count(e), max(e.since)"),
		extra("optional", "MATCH (:User {id: $id})-[:FRIEND]->(f) OPTIONAL MATCH (f)-[:FRIEND]->(g:User {city: $city}) RETURN f.id, count(g)"),
		extra("with_pipeline", "MATCH (:User {id: $id})-[:FRIEND]->(f) WITH f ORDER BY f.score DESC, f.id LIMIT 5 MATCH (f)-[:FRIEND]->(g) WITH f, avg(g.age) AS age WHERE age > 30 RETURN f.name, age"),
		extra("string_scan", "MATCH (u:User) WHERE u.name STARTS WITH $letters OR u.name CONTAINS 'abc' RETURN count(u)"),
		extra("literals", "MATCH (:User {id: #id})-[:FRIEND]->(f:User) WHERE f.age >= #age RETURN f.id, f.name"),

		write("mix_90_10", countLikes, 1, pointRead, hop1, pointRead, hop1, hop2Filter, pointRead, hop1, pointRead, hop1, mergeEdge),
		write("hot_set", "MATCH (u:User {id: 0}) RETURN coalesce(u.visits, 0)", 1, "MATCH (u:User {id: 0}) SET u.visits = coalesce(u.visits, 0) + 1"),
		write("merge_edge", countLikes, 1, mergeEdge),
		write("create", "MATCH (e:Event) RETURN count(e.id)", 1, create),
		afterWrite,
		write("batch_1000", "MATCH (i:Item) RETURN count(i.id)", 1000, "UNWIND $rows AS r CREATE (:Item {id: r.id, name: r.name, price: r.price})"),
	}
}

// template is a query with new values each time. $name goes in the parameter prefix, and #name into the text itself.
type template struct {
	params   []string
	literals []string
	// parts is the text around the literals.
	parts  []string
	writes bool
}

func templates(queries ...string) []*template {
	params, literals := regexp.MustCompile(`\$\w+`), regexp.MustCompile(`#\w+`)
	var all []*template
	for _, query := range queries {
		t := &template{params: slices.Compact(params.FindAllString(query, -1)), literals: literals.FindAllString(query, -1), parts: literals.Split(query, -1)}
		t.writes = strings.Contains(query, "CREATE") || strings.Contains(query, "SET")
		all = append(all, t)
	}
	return all
}

// values draws the values of one connection's requests.
type values struct {
	random   *rand.Rand
	users    int
	sequence *atomic.Int64
	id       int
}

func (v *values) appendQuery(dst []byte, t *template) []byte {
	v.id = v.random.IntN(v.users)
	if len(t.params) > 0 {
		dst = append(dst, "CYPHER "...)
	}
	for _, name := range t.params {
		dst = append(v.appendValue(append(append(dst, name[1:]...), '='), name[1:]), ' ')
	}
	for i, name := range t.literals {
		dst = v.appendValue(append(dst, t.parts[i]...), name[1:])
	}
	return append(dst, t.parts[len(t.parts)-1]...)
}

func (v *values) appendValue(dst []byte, name string) []byte {
	number := func(dst []byte, n int) []byte { return strconv.AppendInt(dst, int64(n), 10) }
	switch name {
	case "id":
		return number(dst, v.id)
	case "other":
		return number(dst, (v.id+1+v.random.IntN(v.users-1))%v.users)
	case "age":
		return number(dst, 20+v.random.IntN(40))
	case "city":
		return append(number(append(dst, "'city"...), v.random.IntN(cities)), '\'')
	case "from":
		return number(dst, v.random.IntN(max(v.users-10000, 0)+1))
	case "tag":
		return append(number(append(dst, "'tag"...), v.random.IntN(10000)), '\'')
	case "letters":
		return append(dst, '\'', byte('a'+v.random.IntN(26)), byte('a'+v.random.IntN(26)), '\'')
	case "seq":
		return number(dst, int(v.sequence.Add(1)))
	default:
		dst = append(dst, '[')
		for range 1000 {
			dst = appendName(append(number(append(dst, "{id:"...), int(v.sequence.Add(1))), ",name:'"...), v.random)
			dst = append(number(append(dst, "',price:"...), v.random.IntN(1000)), ".25},"...)
		}
		return append(dst[:len(dst)-1], ']')
	}
}
