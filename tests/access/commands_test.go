package access

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// effect is what an example does when it is allowed.
type effect int

const (
	// harmless examples are for anybody who may read.
	harmless effect = iota
	// changing examples change the state that the tests compare.
	changing
	// privileged examples change something else, or show what only operators may see.
	privileged
	// steering examples change the connection, and have tests of their own.
	steering
)

type example struct {
	effect effect
	words  []string
}

// examples has at least one for each command and subcommand. Those that name a graph name secret, or secret2, which does not exist.
func (s site) examples() map[string][]example {
	all := map[string][]example{}
	add := func(e effect, name string, rest ...string) {
		words := strings.Split(name, "|")
		if name == "graph.slowlog|reset" {
			words = slices.Insert(words, 1, "secret")
		}
		all[name] = append(all[name], example{e, append(words, rest...)})
	}
	lines := func(e effect, text string) {
		for line := range strings.SplitSeq(text, ";") {
			words := strings.Fields(line)
			add(e, words[0], words[1:]...)
		}
	}
	lines(harmless, `graph.ro_query secret MATCH(n)RETURN(n); graph.explain secret CREATE(:Unseen{unseen:1}); graph.list; graph.info;
		graph.config|get TIMEOUT; graph.slowlog secret; graph.memory usage secret; exists shop secret; type secret; keys *; scan 0 count 1; dbsize;
		get secret; dump secret; shoal.backup secret 0; ttl secret; pttl secret; expiretime secret; pexpiretime secret; watch secret; unwatch;
		ping; echo x; select 0; client|id; client|getname; client|setname x; client|setinfo lib-name x; client|info; client|help; graph.kill 1;
		acl|whoami; acl|cat; acl|genpass; acl|help; acl|save; info; module|list; module|help; cluster info; readonly; readwrite;
		command; command|count; command|list; command|info; command|docs; command|help;
		shoal|status; shoal|status secret; shoal|graphs; shoal|queries; shoal|check secret; graph.config other x`)
	add(harmless, "eigon.query", "secret", "MATCH P(?p) {} RETURN [] { k: ?p.k }")
	add(harmless, "eigon.explain", "secret", "MATCH P(?p) {} RETURN [] { k: ?p.k }")
	add(harmless, "shoal|drained")

	lines(changing, `graph.query secret2 RETURN(1); graph.profile secret CREATE(); graph.delete secret; graph.copy shop secret2; graph.copy secret shop2;
		graph.constraint create secret mandatory node P properties 1 k; del secret; unlink shop secret; rename secret shop; rename shop secret;
		renamenx secret shop2; flushdb; flushall; expire secret 0; pexpire secret 5000000; expireat secret 1; pexpireat secret 1; persist secret;
		eigon.load secret {"@id":"urn:ex:a"}; graph.config|set MAX_INFO_QUERIES 7; acl|setuser intruder on nopass ~* +@all; acl|deluser intruder`)
	for _, query := range writingQueries {
		add(changing, "graph.query", "secret", query)
	}
	add(changing, "graph.bulk", "secret2", "BEGIN", "1", "0", "1", "0", "L\x00\x01\x00\x00\x00p\x00\x01\x01")
	payload := s.operator.must("DUMP", "shop").(string)
	add(changing, "restore", "secret", "0", payload, "REPLACE")
	add(changing, "shoal.restore", "secret", "0", "0", payload, "REPLACE")

	lines(privileged, `graph.slowlog|reset; copy secret secret2; acl|list; acl|users; acl|getuser default; acl|dryrun default ping; client|list; client|kill id 1;
		shoal|repair secret; shoal|remove nobody; shoal|add-shards 0; shoal|upgrade; shoal|recover plan nobody; shoal add-ſhards 1`)
	lines(steering, `auth x; hello; quit; multi; exec; discard; client; acl; module`)
	return all
}

var writingQueries = []string{
	"CREATE ()", "MERGE (:New)", "MATCH (n) SET n.k = 0", "MATCH (n) REMOVE n:P", "MATCH (n) DETACH DELETE n",
	"FOREACH (i IN [1] | CREATE ())", "CALL { CREATE () } RETURN 1", "RETURN 1 AS x UNION CREATE () RETURN 2 AS x",
	"PROFILE CREATE ()", "CREATE INDEX FOR (n:Q) ON (n.k)", "DROP INDEX FOR (n:P) ON (n.k)",
	"CALL db.idx.fulltext.createNodeIndex('Q', 'text')",
}

// each calls visit for the examples that have one of the effects, in order of command.
func each(all map[string][]example, visit func(words []string), effects ...effect) {
	for _, name := range slices.Sorted(maps.Keys(all)) {
		for _, e := range all[name] {
			if slices.Contains(effects, e.effect) {
				visit(e.words)
			}
		}
	}
}

// The other cases show something only if no command is forgotten, and if an example that is let through leaves a trace.
func testExamples(t *testing.T, s site) {
	all := s.examples()
	var visit func(commands any)
	visit = func(commands any) {
		for _, command := range commands.([]any) {
			fields := command.([]any)
			if name := strings.ToLower(fields[0].(string)); all[name] == nil {
				t.Errorf("%s has no example", name)
			}
			visit(fields[9])
		}
	}
	visit(s.operator.must("COMMAND"))

	s.operator.setUser("intruder", "")
	each(all, func(words []string) {
		before := s.state()
		if s.operator.must(words...); s.state() == before {
			t.Errorf("%.100q changes nothing", words)
		}
		s.furnish()
	}, changing)
	s.operator.must("GRAPH.CONFIG", "SET", "MAX_INFO_QUERIES", "8")
}

func testStranger(t *testing.T, s site) {
	s.operator.setUser("ann", "~* +@all")
	s.operator.setUser("off", "~* +@all off")
	s.operator.setUser("keyless", "~* +@all resetpass")
	defer s.expectNoChange()()
	var refusals sync.WaitGroup // each failed login is held for a while
	for _, login := range [][]string{
		{"ann", ""}, {"ann", userPassword + "x"}, {"ann", operatorPassword}, {"ANN", userPassword}, {"", userPassword}, {"default", userPassword},
		{"off", userPassword}, {"keyless", userPassword}, {"keyless", ""}, {userPassword, "ann"},
		{"ann", s.operator.must("ACL", "GETUSER", "ann").([]any)[3].([]any)[0].(string)}, // its hash
	} {
		stranger := dial(t, s.door)
		refusals.Go(func() {
			stranger.expect(wrongPass, "AUTH", login[0], login[1])
			stranger.expect(wrongPass, "HELLO", "2", "AUTH", login[0], login[1])
			stranger.expect("NOAUTH", "GRAPH.LIST")
		})
	}
	refusals.Wait()
	c := dial(t, s.door)
	c.expect(wrongPass, "AUTH", userPassword)
	each(s.examples(), func(words []string) { c.expect("NOAUTH", words...) }, harmless, changing, privileged)
	if log := s.door.Log(); !strings.Contains(log, `msg="a login failed" user=ann client=127.0.0.1:`) || strings.Contains(log, userPassword) {
		t.Errorf("the log lacks the failed logins, or has a password:\n%s", log)
	}

	// A failed login leaves a connection the user that it was.
	s.operator.setUser("keyless", "+acl|whoami")
	c = logIn(t, s.door, "keyless")
	c.expect(wrongPass, "AUTH", "ann", "x")
	c.expect("keyless", "ACL", "WHOAMI")
	s.operator.setUser("keyless", "~* +@all resetpass")
}

func testReadOnly(t *testing.T, s site) {
	users := map[string]string{
		"recipe":     recipe(t, "reader"),
		"patterns":   "%R~* +@all",
		"categories": "~* +@all -@write -@admin",
		"commands":   "~* +graph.explain +graph.list +graph.ro_query +graph.info +graph.memory +module|list +ping +info +dump +exists +ttl +multi +exec",
	}
	for name, rules := range users {
		s.operator.setUser(name, rules)
	}
	all := s.examples()
	defer s.expectNoChange()()
	for name := range users {
		c := logIn(t, s.door, name)
		each(all, func(words []string) {
			c.expect("NOPERM", words...)
			c.must("MULTI")
			c.expect("NOPERM", words...)
			c.expect("EXECABORT", "EXEC")
		}, changing, privileged)
		for _, query := range writingQueries {
			const refusal = "graph.RO_QUERY is to be executed only on read-only queries"
			c.expect(refusal, "GRAPH.RO_QUERY", "secret", query)
			c.must("MULTI")
			c.must("GRAPH.RO_QUERY", "secret", query)
			c.must("GRAPH.EXPLAIN", "secret", query)
			c.expect("["+refusal, "EXEC")
		}
		c.expect("ERR Invalid graph operation on empty key", "GRAPH.EXPLAIN", "secret2", "CREATE ()")
		c.expect("NOPERM LOAD CSV", "GRAPH.RO_QUERY", "secret", loadCSV)
		c.must("MULTI")
		c.must("GRAPH.RO_QUERY", "secret", loadCSV)
		c.expect("[NOPERM LOAD CSV", "EXEC")
		c.expect("[[count(n)] [[2]]", "GRAPH.RO_QUERY", "secret", "MATCH (n) RETURN count(n)")
	}
	s.operator.expect("[[row[0]] [[classified]]", "GRAPH.RO_QUERY", "secret", loadCSV)
	c := logIn(t, s.door, "patterns")
	each(all, func(words []string) {
		if got := c.do(words...); strings.HasPrefix(got, "NOPERM") {
			t.Errorf("%q gives %s", words, got)
		}
	}, harmless)
}

const (
	loadCSV = "LOAD CSV FROM 'file://rows.csv' AS row RETURN row[0]"
	endless = "UNWIND range(1, 999999) AS a UNWIND range(1, 999999) AS b RETURN sum(a % b)"
)

// startEndless starts a query as a new user, and returns a function that deletes the user and waits until the query has ended.
func (s site) startEndless(t *testing.T, start func(user string)) (stop func()) {
	s.operator.setUser("idler", "~* +@all")
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		start("idler")
	}()
	s.awaitRunning(t, true)
	return func() {
		s.operator.expect("1", "ACL", "DELUSER", "idler")
		s.awaitRunning(t, false)
		<-ended
	}
}

func (s site) awaitRunning(t *testing.T, running bool) {
	cluster.Eventually(t, "GRAPH.INFO follows the query", func() error {
		if info := s.operator.do("GRAPH.INFO"); strings.Contains(info, endless) != running {
			return errors.New(info)
		}
		return nil
	})
}

func testTenant(t *testing.T, s site) {
	s.operator.setUser("tenant", "~shop* +@all")
	defer s.expectNoChange()()
	c, all, idler := logIn(t, s.door, "tenant"), s.examples(), dial(t, s.door)
	each(all, func(words []string) { c.expect("NOPERM", words...) }, changing, privileged)
	each(all, func(words []string) {
		if got := c.do(words...); slices.Contains(words, "secret") && !strings.HasPrefix(got, "NOPERM") || strings.Contains(got, "secret") {
			t.Errorf("%q gives %s", words, got)
		}
	}, harmless)
	c.expect("NOPERM User tenant has no permissions to run the 'shoal|graphs' command, which concerns every graph and needs the pattern %R~*", "SHOAL", "GRAPHS")
	c.expect("[shop]", "GRAPH.LIST")
	c.expect("[shop]", "KEYS", "s*")
	c.expect("[0 [shop]]", "SCAN", "0", "COUNT", "1")
	c.expect("1", "DBSIZE")
	c.expect("NOPERM", "EXISTS", "shop"+strings.Repeat("s", 1024))

	// A listing that is queued is made for the user who queued it.
	c.must("MULTI")
	c.must("GRAPH.LIST")
	c.must("AUTH", operatorPassword)
	c.must("AUTH", "tenant", userPassword)
	c.expect("[[shop] OK OK]", "EXEC")

	stop := s.startEndless(t, func(user string) {
		idler.do("AUTH", user, userPassword)
		idler.do("GRAPH.RO_QUERY", "secret", endless)
	})
	c.expect("[# Running queries [] ", "GRAPH.INFO")
	stop()

	c.must("GRAPH.COPY", "shop", "shop2")
	c.must("RENAME", "shop2", "shop3")
	c.expect("[[row[0]] [[classified]]", "GRAPH.RO_QUERY", "shop3", loadCSV)
	c.expect("1", "DEL", "shop3")
}
