package access

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func testOpenConnections(t *testing.T, s site) {
	const write = "CREATE (:Late)"
	s.operator.setUser("ann", "~* +@all")
	c, onStorage := logIn(t, s.door, "ann"), logIn(t, s.Storage()[0], "ann")
	// Each change is in force on the other processes as soon as it has returned.
	for range 5 {
		s.operator.must("ACL", "SETUSER", "ann", "-ping")
		c.expect("NOPERM", "PING")
		onStorage.expect("NOPERM", "PING")
		s.operator.must("ACL", "SETUSER", "ann", "+ping")
		c.expect("PONG", "PING")
	}

	c.must("MULTI")
	c.must("GRAPH.QUERY", "secret", write)
	c.must("DEL", "secret")
	c.must("GRAPH.QUERY", "shop", write)
	s.operator.must("ACL", "SETUSER", "ann", "resetkeys", "%R~secret", "~shop")
	if got := c.do("EXEC"); strings.Count(got, "NOPERM ACLs rules changed") != 2 || !strings.Contains(got, "Nodes created: 1") {
		t.Errorf("EXEC gives %s", got)
	}
	c.expect("[[count(n)] [[2]]", "GRAPH.RO_QUERY", "secret", "MATCH (n) RETURN count(n)")

	// What is queued after a login runs with the rights of that login.
	operator := logIn(t, s.door, "default")
	operator.must("MULTI")
	operator.must("AUTH", "ann", userPassword)
	operator.must("DEL", "secret")
	operator.expect("[OK NOPERM", "EXEC")
	operator.must("AUTH", operatorPassword)

	s.operator.must("ACL", "SETUSER", "ann", ">next", "<"+userPassword)
	c.expect("PONG", "PING")
	dial(t, s.door).expect(wrongPass, "AUTH", "ann", userPassword)
	dial(t, s.door).expect("OK", "AUTH", "ann", "next")

	s.operator.must("ACL", "SETUSER", "ann", "off")
	s.operator.setUser("ann", "~* +@all")
	c.expectClosed()
	onStorage.expectClosed()
	operator.expect("default", "ACL", "WHOAMI") // it was ann only for a while

	c, other := logIn(t, s.door, "ann"), logIn(t, s.door, "ann")
	c.must("ACL", "SETUSER", "bo")
	other.expect("1", "ACL", "DELUSER", "ann")
	other.expectClosed()
	c.expectClosed()
	if log := s.door.Log(); !strings.Contains(log, `msg="a user was set" user=bo`) || !strings.Contains(log, `users=[ann] by=ann client=127.0.0.1:`) {
		t.Errorf("the log lacks the changes:\n%s", log)
	}
}

func testBadRules(t *testing.T, s site) {
	s.operator.setUser("ann", "~shop +@read")
	defer s.expectNoChange()()
	const modifier, typed = "ERR Error in ACL SETUSER modifier ", "typed-by-mistake"
	var manyPatterns []string
	for i := range 1000 {
		manyPatterns = append(manyPatterns, fmt.Sprint("~graph-number-", i))
	}
	for want, rules := range map[string][]string{
		modifier + "number 2: Syntax error":                          {typed},
		modifier + "number 2: The password you are trying to remove": {"<" + typed},
		modifier + "number 2: The password hash must be":             {"#" + typed},
		modifier + "number 2: Shoal does not support selectors":      {"(+get", "~x)"},
		modifier + "number 2: A rule may take 8 KiB":                 {">" + strings.Repeat(typed, 1000)},
		modifier + "'+select|0': Shoal does not support rules on":    {"+select|0"},
		modifier + "'-graph.qeury': Unknown command":                 {"-graph.qeury"},
		modifier + "'-shoal|remov': Unknown command":                 {"-shoal|remov"},
		modifier + "'~a +@all': Syntax error":                        {"~a +@all"},
		modifier + "'+config|a +@all': Syntax error":                 {"+config|a +@all"},
		modifier + "'~\xff': A pattern must be UTF-8":                {"~\xff"},
		"ERR A user's rules may take 8 KiB":                          manyPatterns,
		"ERR ACL SETUSER takes at most 1024 rules":                   slices.Repeat([]string{"on"}, 1024),
	} {
		for _, name := range []string{"ann", "new"} {
			words := append([]string{"ACL", "SETUSER", name, "+@all"}, rules...)
			if got := s.operator.do(words...); !strings.HasPrefix(got, want) || strings.Contains(got, typed) {
				t.Errorf("%.100q\n got %s\nwant %s", words[:5], got, want)
			}
		}
	}
	for _, name := range []string{"", "a b", "a\nb", "a\x1b", "\xff", ">" + typed, strings.Repeat("a", 129)} {
		s.operator.expect("ERR ", "ACL", "SETUSER", name, "on")
	}
	for _, rule := range []string{"off", "nopass", ">other", "resetpass", "-flushall", "resetkeys", "reset"} {
		s.operator.expect("ERR The 'default' user cannot be changed", "ACL", "SETUSER", "default", rule)
	}
	s.operator.expect("ERR The 'default' user cannot be removed", "ACL", "DELUSER", "ann", "default")
	s.operator.expect("ERR Shoal does not support ACL LOG", "ACL", "LOG")
	s.operator.must("MULTI")
	s.operator.expect("ERR Command not allowed inside a transaction", "ACL", "DELUSER", "ann")
	s.operator.expect("EXECABORT", "EXEC")
}

func testRecipes(t *testing.T, s site) {
	for _, name := range []string{"app", "monitor", "backup"} {
		s.operator.setUser(name, recipe(t, name))
	}
	s.operator.setUser("restore", "%W~* +ping +select +type +shoal.restore")
	run := func(user, want string, args ...string) {
		t.Helper()
		output, err := s.door.CLI(append(args, "--user", user, "--password", userPassword)...)
		if got := fmt.Sprint(output, err); !strings.Contains(got, want) || (err != nil) != (want == "NOPERM") {
			t.Errorf("%s runs %q: %s", user, args, got)
		}
	}

	app := logIn(t, s.door, "app")
	app.must("INFO", "server")
	app.must("GRAPH.QUERY", "shop2", "CREATE ()")
	app.expect("NOPERM", "GRAPH.QUERY", "secret", "CREATE ()")

	run("monitor", s.door.Name, "status")
	run("monitor", "NOPERM", "status", "--graph", "secret")
	run("monitor", "NOPERM", "cluster", "add-shards", "1")
	call(t, s.door, as("monitor"), "/metrics", "").is(http.StatusOK, "shoal_logins_failed_total")

	file := filepath.Join(t.TempDir(), "backup")
	run("backup", "", "backup", "--out", file)
	s.operator.must("FLUSHALL")
	run("backup", "NOPERM", "restore", "--in", file)
	run("restore", "", "restore", "--in", file)
	s.operator.expect("[secret shop shop2]", "GRAPH.LIST")

	// A line of ACL LIST makes the same user again.
	defer s.expectNoChange()()
	for _, line := range s.operator.must("ACL", "LIST").([]any) {
		if words := strings.Fields(line.(string)); words[1] != "default" {
			s.operator.must("ACL", "DELUSER", words[1])
			s.operator.must(append([]string{"ACL", "SETUSER"}, words[1:]...)...)
		}
	}
}
