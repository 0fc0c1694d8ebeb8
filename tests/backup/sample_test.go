package backup

import (
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
	"github.com/shoal-graph/shoal/tests/reply"
)

// The sample is four graphs that use all that can be stored. The fixtures hold it, so it may not change:
// what a later format adds goes into further graphs.

const (
	otherDatabase = 7
	// farExpiry is the start of the year 2200, in Unix milliseconds.
	farExpiry = int64(7_258_118_400_000)
)

// do sends a command that must succeed.
func do(t testing.TB, client *redis.Client, words ...any) any {
	t.Helper()
	result, err := client.Do(t.Context(), words...).Result()
	if err != nil {
		t.Fatalf("%v %.100v: %v", words[0], words[1:], err)
	}
	return result
}

// expect checks a command's reply, or its error after a minus.
func expect(t testing.TB, client *redis.Client, want string, words ...any) {
	t.Helper()
	result, err := client.Do(t.Context(), words...).Result()
	got := fmt.Sprint(result)
	if err != nil {
		got = "-" + err.Error()
	}
	if got != want {
		t.Errorf("%.100q gives %.300q, want %q", words, got, want)
	}
}

func expectRows(t testing.TB, client *redis.Client, graph, query string, want ...string) {
	t.Helper()
	result, err := reply.Query(t.Context(), client, graph, query)
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	var rows []string
	for _, row := range result.Rows {
		rows = append(rows, reply.Format(row))
	}
	if got, want := strings.Join(rows, "\n"), strings.Join(want, "\n"); got != want {
		t.Errorf("%s gives\n%s\nwant\n%s", query, got, want)
	}
}

func inDatabase(t testing.TB, p *cluster.Process, database int) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: p.Addr, DB: database, Protocol: 2, MaxRetries: -1, ReadTimeout: cluster.Patience, DisableIdentity: true})
	t.Cleanup(func() { client.Close() })
	return client
}

// beginSample and endSample make the sample.
func beginSample(t testing.TB, p *cluster.Process) {
	client := p.Client()
	for _, query := range []string{
		`CREATE (:Kinds {yes: true, no: false, integer: -9007199254740993, float: 0.25, text: 'Fisch über 🐟', empty: '',
			list: [1, [2.5, ['deep']], true, date('2001-02-03')], place: point({latitude: 55.5, longitude: 12.25}), vector: vecf32([1.5, -2]),
			date: date('2024-02-29'), clock: localtime('12:34:56.789'), time: time('12:34:56+02:00'), local: localdatetime('1969-12-31T23:59:59'),
			zoned: datetime('2024-07-01T08:00:00[Europe/Paris]'), span: duration('P1Y2M3DT4H5M6.5S'),
			long: string.join([i IN range(1, 5000) | 'water'], '')})`,
		`UNWIND range(1, 8) AS k CREATE (:Fish:Animal {k: k, at: vecf32([k, 1]), note: CASE k % 4 WHEN 0 THEN 'the swimming shoal' ELSE 'a resting fish' END})`,
		`UNWIND range(1, 8) AS k MATCH (a:Fish {k: k}), (b:Fish {k: k % 8 + 1}) CREATE (a)-[:NEXT {w: k, at: vecf32([0, k]), why: 'follows ' + k}]->(b)`,
		`CREATE INDEX FOR (n:Fish) ON (n.k)`,
		`CREATE INDEX FOR ()-[e:NEXT]-() ON (e.w)`,
		`CREATE FULLTEXT INDEX FOR (n:Fish) ON (n.note) OPTIONS {language: 'english', stopwords: ['a', 'the']}`,
		`CREATE FULLTEXT INDEX FOR ()-[e:NEXT]-() ON (e.why)`,
		`CREATE VECTOR INDEX FOR (n:Fish) ON (n.at) OPTIONS {dimension: 2, similarityFunction: 'cosine'}`,
		`CREATE VECTOR INDEX FOR ()-[e:NEXT]-() ON (e.at) OPTIONS {dimension: 2, similarityFunction: 'euclidean'}`,
	} {
		cluster.MustQuery(t, client, "sea", query)
	}
	do(t, client, "EIGON.LOAD", "staff", `[
		{"@id": "urn:ex:Person", "urn:eigenius:core:is_a": ["urn:eigenius:core:Class"], "urn:eigenius:core:short_name": "Person", "urn:eigenius:core:requires": ["urn:ex:name"]},
		{"@id": "urn:ex:name", "urn:eigenius:core:is_a": ["urn:eigenius:core:Property"], "urn:eigenius:core:short_name": "name", "urn:eigenius:core:data_type": "urn:eigenius:core:string"},
		{"@id": "urn:ex:mentor", "urn:eigenius:core:is_a": ["urn:eigenius:core:Property"], "urn:eigenius:core:short_name": "mentor", "urn:eigenius:core:data_type": "urn:eigenius:core:resource"},
		{"@id": "urn:ex:ben", "urn:eigenius:core:is_a": ["urn:ex:Person"], "urn:ex:name": "Ben", "urn:ex:mentor": "urn:ex:ana"},
		{"@id": "urn:ex:cy", "urn:eigenius:core:is_a": ["urn:ex:Person"], "urn:ex:name": "Cy", "urn:ex:mentor": "urn:ex:ben"}]`)
}

func endSample(t testing.TB, p *cluster.Process) {
	client, other := p.Client(), inDatabase(t, p, otherDatabase)
	for _, query := range []string{
		`MATCH (n:Fish {k: 1}) CREATE (n)-[:SELF]->(n), (n)-[:SELF]->(n)`,
		// These leave gaps in the ids, at their ends too, and names that nothing has.
		`CREATE (:Gone {gone: 1})-[:GONE]->(:Gone)`,
		`MATCH (n) WHERE n:Gone OR n.k = 3 DETACH DELETE n`,
	} {
		cluster.MustQuery(t, client, "sea", query)
	}
	do(t, client, "GRAPH.CONSTRAINT", "CREATE", "sea", "UNIQUE", "NODE", "Fish", "PROPERTIES", 1, "k")
	do(t, client, "GRAPH.CONSTRAINT", "CREATE", "sea", "MANDATORY", "RELATIONSHIP", "NEXT", "PROPERTIES", 1, "w")
	do(t, client, "GRAPH.CONSTRAINT", "CREATE", "sea", "MANDATORY", "NODE", "Fish", "PROPERTIES", 1, "absent")
	cluster.MustQuery(t, client, "staff", "CREATE ({`@id`: 'urn:ex:dee', `urn:ex:mentor`: 'urn:ex:ana'})") // a string, and no reference
	cluster.MustQuery(t, other, "sea", "CREATE (:Elsewhere {here: 7})")
	do(t, other, "PEXPIREAT", "sea", farExpiry)

	// This graph has the options that are not the defaults. It takes the place of another.
	for _, query := range []string{
		`CREATE (a:Diver {name: 'John', log: 'tauchen'})-[:WITH {day: 1, site: 2}]->(:Diver {name: 'Tauchen', log: 'Boote'}), (a)-[:WITH {day: 1, site: 3}]->(a)`,
		`CALL db.idx.fulltext.createNodeIndex({label: 'Diver', language: 'german'}, {field: 'name', weight: 5, nostem: true, phonetic: 'dm:en'}, 'log')`,
		`CREATE VECTOR INDEX FOR (n:Diver) ON (n.at) OPTIONS {dimension: 3, similarityFunction: 'euclidean', M: 5, efConstruction: 66, efRuntime: 17}`,
		`CREATE INDEX FOR ()-[e:WITH]-() ON (e.day, e.site)`,
	} {
		cluster.MustQuery(t, other, "draft", query)
	}
	do(t, other, "GRAPH.CONSTRAINT", "CREATE", "draft", "UNIQUE", "RELATIONSHIP", "WITH", "PROPERTIES", 2, "day", "site")
	cluster.MustQuery(t, other, "reef", "CREATE (:Replaced)")
	do(t, other, "RENAME", "draft", "reef")
}

// expectSample compares a cluster with what the statements above say.
func expectSample(t *testing.T, p *cluster.Process) {
	t.Helper()
	client, other := p.Client(), inDatabase(t, p, otherDatabase)
	sea := func(query string, want ...string) {
		t.Helper()
		expectRows(t, client, "sea", query, want...)
	}
	sea("MATCH (n:Kinds) RETURN id(n), n.yes, n.no, n.integer, n.float, n.text, n.empty, n.list[..3], toString(n.list[3]), n.place, n.vector, size(n.long)",
		"[0, true, false, -9007199254740993, 0.25, 'Fisch über 🐟', '', [1, [2.5, ['deep']], true], '2001-02-03', "+
			"point({latitude: 55.5, longitude: 12.25}), vecf32([1.5 -2]), 25000]")
	sea("MATCH (n:Kinds) RETURN [v IN [n.date, n.clock, n.time, n.local, n.zoned, n.span] | typeOf(v)], "+
		"[n.date, n.clock, n.time, n.local, n.zoned, n.span] = [date('2024-02-29'), localtime('12:34:56.789'), time('12:34:56+02:00'), "+
		"localdatetime('1969-12-31T23:59:59'), datetime('2024-07-01T08:00:00[Europe/Paris]'), duration('P1Y2M3DT4H5M6.5S')], n.zoned.timezone",
		"[['Date', 'Time', 'ZonedTime', 'Datetime', 'ZonedDatetime', 'Duration'], true, 'Europe/Paris']")
	sea("MATCH (n) RETURN collect(id(n)), collect(n.k), collect(DISTINCT labels(n))",
		"[[0, 1, 2, 4, 5, 6, 7, 8], [1, 2, 4, 5, 6, 7, 8], [['Kinds'], ['Fish', 'Animal']]]")
	for _, pattern := range []string{"(a)-[e]->(b)", "(b)<-[e]-(a)"} {
		sea("MATCH "+pattern+" RETURN id(e), id(a), type(e), id(b), e.w ORDER BY id(e)",
			"[0, 1, 'NEXT', 2, 1]", "[3, 4, 'NEXT', 5, 4]", "[4, 5, 'NEXT', 6, 5]", "[5, 6, 'NEXT', 7, 6]", "[6, 7, 'NEXT', 8, 7]", "[7, 8, 'NEXT', 1, 8]",
			"[8, 1, 'SELF', 1, null]", "[9, 1, 'SELF', 1, null]")
	}
	sea("CALL db.labels() YIELD label RETURN collect(label)", "[['Kinds', 'Fish', 'Animal', 'Gone']]")
	sea("CALL db.relationshipTypes() YIELD relationshipType RETURN collect(relationshipType)", "[['NEXT', 'SELF', 'GONE']]")
	sea("CALL db.propertyKeys() YIELD propertyKey RETURN collect(propertyKey)[15..]", "[['long', 'k', 'at', 'note', 'w', 'why', 'gone', 'absent']]")
	sea("CALL db.indexes() YIELD label, types, status, stopwords RETURN label, types, status, stopwords ORDER BY label",
		"['Fish', {at: ['VECTOR'], k: ['RANGE'], note: ['FULLTEXT']}, 'OPERATIONAL', ['a', 'the']]",
		"['NEXT', {at: ['VECTOR'], w: ['RANGE'], why: ['FULLTEXT']}, 'OPERATIONAL', []]")
	sea("CALL db.constraints() YIELD type, label, properties, status RETURN type, label, properties, status ORDER BY properties",
		"['MANDATORY', 'Fish', ['absent'], 'FAILED']", "['UNIQUE', 'Fish', ['k'], 'OPERATIONAL']", "['MANDATORY', 'NEXT', ['w'], 'OPERATIONAL']")
	sea("MATCH (n:Fish) WHERE n.k > 1 AND n.k < 6 RETURN collect(n.k)", "[[2, 4, 5]]")
	sea("MATCH ()-[e:NEXT {w: 6}]->() RETURN id(e)", "[5]")
	sea("CALL db.idx.fulltext.queryNodes('Fish', 'swim') YIELD node RETURN node.k ORDER BY node.k", "[4]", "[8]")
	sea("CALL db.idx.fulltext.queryRelationships('NEXT', 'follow 7') YIELD relationship RETURN relationship.w", "[7]")
	sea("CALL db.idx.vector.queryNodes('Fish', 'at', 2, vecf32([1, 1])) YIELD node RETURN collect(node.k)", "[[1, 2]]")
	sea("CALL db.idx.vector.queryRelationships('NEXT', 'at', 2, vecf32([0, 2.75])) YIELD relationship RETURN collect(relationship.w)", "[[4, 1]]")

	document := do(t, client, "EIGON.QUERY", "staff", `USING "urn:ex:Person" MATCH Person(?p) { name: "Cy" } RETURN [] { mentor: ?p.mentor.name }`)
	if !strings.Contains(fmt.Sprint(document), `"Ben"`) {
		t.Errorf("Cy's mentor is in %s", document)
	}
	expectRows(t, other, "sea", "MATCH (n) RETURN n", "[(:Elsewhere {here: 7})]")
	expect(t, other, fmt.Sprint(farExpiry), "PEXPIRETIME", "sea")
	expect(t, client, "-1", "PEXPIRETIME", "sea")
	expect(t, client, "[sea staff]", "GRAPH.LIST")

	expect(t, other, "[reef sea]", "GRAPH.LIST")
	expectRows(t, other, "reef", "CALL db.indexes() YIELD label, language, options WHERE label = 'Diver' RETURN language, options.at",
		"['german', {M: 5, dimension: 3, efConstruction: 66, efRuntime: 17, similarityFunction: 'euclidean'}]")
	for search, want := range map[string]string{"jon": "[[0]]", "boot": "[[1]]", "tauchen": "[[1, 0]]", "taucher": "[[0]]"} {
		expectRows(t, other, "reef", "CALL db.idx.fulltext.queryNodes('Diver', '"+search+"') YIELD node, score WITH node ORDER BY score DESC RETURN collect(id(node))", want)
	}
	expect(t, other, "-unique constraint violation, on edge of relationship-type WITH: day = 1, site = 3", "GRAPH.QUERY", "reef", "CREATE ()-[:WITH {day: 1, site: 3}]->()")
	expectSound(t, p)
}

// writeOnSample checks that the counters, the constraints and the hidden indexes go on from where they were.
func writeOnSample(t *testing.T, p *cluster.Process) {
	t.Helper()
	client := p.Client()
	expectRows(t, client, "sea", "CREATE (n:Fish {k: 3, note: 'swims'})-[e:NEXT {w: 2}]->(n) RETURN id(n), id(e)", "[11, 11]")
	expectRows(t, client, "sea", "MATCH (n:Fish {k: 4}) DETACH DELETE n")
	expectRows(t, client, "sea", "CALL db.idx.fulltext.queryNodes('Fish', 'swim') YIELD node RETURN node.k ORDER BY node.k", "[3]", "[8]")
	expect(t, client, "-unique constraint violation on node of type Fish: k = 5", "GRAPH.QUERY", "sea", "CREATE (:Fish {k: 5})")
	expect(t, client, "-mandatory constraint violation: edge with relationship-type NEXT missing property w", "GRAPH.QUERY", "sea", "CREATE ()-[:NEXT]->()")
	expect(t, client, "1", "EIGON.LOAD", "staff", `{"@id": "urn:ex:ana"}`)
	expectRows(t, client, "staff", "MATCH (a)-->({`@id`: 'urn:ex:ana'}) RETURN a.`@id`", "['urn:ex:ben']")
	expect(t, client, `-unique constraint violation on property @id: @id = "urn:ex:cy"`, "GRAPH.QUERY", "staff", "CREATE ({`@id`: 'urn:ex:cy'})")
	expect(t, client, "-ERR [Load] missing_required: urn:ex:eve, property urn:ex:name: it is required, and missing",
		"EIGON.LOAD", "staff", `{"@id": "urn:ex:eve", "urn:eigenius:core:is_a": ["urn:ex:Person"]}`)
	expectSound(t, p)
}

func expectSound(t *testing.T, p *cluster.Process) {
	t.Helper()
	if out, err := p.CLI("check"); err != nil {
		t.Errorf("%s%v", out, err)
	}
}
