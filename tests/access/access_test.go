// Package access tries to get past the logins and the users' rules, as clients of real processes.
package access

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const (
	operatorPassword = "the-operators-password"
	// userPassword is that of every other user.
	userPassword = "a-users-password"

	wrongPass = "WRONGPASS invalid username-password pair or user is disabled."
)

// conn is one connection, which is never replaced.
type conn struct {
	t    *testing.T
	conn *redis.Conn
}

func dial(t *testing.T, p *cluster.Process) conn {
	c := conn{t, cluster.NewClient(t, p.Addr).Conn()}
	t.Cleanup(func() { _ = c.conn.Close() })
	return c
}

func logIn(t *testing.T, p *cluster.Process, user string) conn {
	t.Helper()
	c := dial(t, p)
	c.must("AUTH", user, passwordOf(user))
	return c
}

func passwordOf(user string) string {
	if user == "default" {
		return operatorPassword
	}
	return userPassword
}

func (c conn) send(words ...string) (any, error) {
	args := make([]any, len(words))
	for i, word := range words {
		args[i] = word
	}
	command := redis.NewCmd(context.Background(), args...)
	if err := c.conn.Process(context.Background(), command); err != nil && !errors.Is(err, redis.Nil) {
		return nil, err
	}
	return command.Val(), nil
}

// do returns the reply or the error, as text.
func (c conn) do(words ...string) string {
	reply, err := c.send(words...)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(reply)
}

func (c conn) must(words ...string) any {
	c.t.Helper()
	reply, err := c.send(words...)
	if err != nil {
		c.t.Fatalf("%.200q: %v", words, err)
	}
	return reply
}

// expect checks how a reply starts.
func (c conn) expect(want string, words ...string) {
	c.t.Helper()
	if got := c.do(words...); !strings.HasPrefix(got, want) {
		c.t.Errorf("%.200q\n got %.500s\nwant %s", words, got, want)
	}
}

func (c conn) expectClosed() {
	c.t.Helper()
	cluster.Eventually(c.t, "the connection is closed", func() error {
		reply, err := c.send("PING")
		if _, answered := errors.AsType[redis.Error](err); answered || err == nil {
			return fmt.Errorf("it answers %v, %w", reply, err)
		}
		return nil
	})
}

// setUser gives a user the common password, these rules and no others.
func (c conn) setUser(name, rules string) {
	c.t.Helper()
	c.must(append([]string{"ACL", "SETUSER", name, "reset", "on", ">" + userPassword}, strings.Fields(rules)...)...)
}

// recipe returns the rules that the manual gives a user.
func recipe(t *testing.T, name string) string {
	t.Helper()
	page, err := os.ReadFile("../../docs/users.md")
	_, rest, found := strings.Cut(string(page), "\nACL SETUSER "+name+" reset on >PASSWORD ")
	if !found {
		t.Fatalf("the manual has no recipe for %s (%v)", name, err)
	}
	rules, _, _ := strings.Cut(rest, "\n")
	return rules
}

// awaitGossip waits until p knows of every process, so that a change through it waits for all.
func awaitGossip(t *testing.T, cl *cluster.Cluster, p *cluster.Process) {
	c := logIn(t, p, "default")
	cluster.Eventually(t, p.Name+" knows every process", func() error {
		if status := c.do("SHOAL", "STATUS"); strings.Count(status, `"up":true`) != len(cl.Processes()) {
			return errors.New(status)
		}
		return nil
	})
}

// site is a cluster whose users are set through one coordinator and come in through another.
type site struct {
	*cluster.Cluster
	operator conn
	door     *cluster.Process
}

// The cases share a cluster. Each starts with no users, and with the graphs that furnish makes.
func TestGuards(t *testing.T) {
	t.Parallel()
	files := t.TempDir()
	if err := os.WriteFile(filepath.Join(files, "rows.csv"), []byte("classified\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	cl := cluster.Start(t, cluster.Spread, "--id-block", "1", "--password", operatorPassword, "--import-dir", files)
	awaitGossip(t, cl, cl.Coordinators()[0])
	for _, test := range []struct {
		name string
		run  func(*testing.T, site)
	}{
		{"every command has examples that work", testExamples},
		{"a stranger runs nothing", testStranger},
		{"read-only users change nothing", testReadOnly},
		{"a tenant does not reach other graphs", testTenant},
		{"changes apply to open connections", testOpenConnections},
		{"bad rules change nothing", testBadRules},
		{"the recipes", testRecipes},
		{"HTTP logins", testHTTPLogins},
		{"HTTP rights", testHTTPRights},
	} {
		t.Run(test.name, func(t *testing.T) {
			s := site{cl, logIn(t, cl.Coordinators()[0], "default"), cl.Coordinators()[1]}
			for _, name := range s.operator.must("ACL", "USERS").([]any) {
				if name != "default" {
					s.operator.must("ACL", "DELUSER", name.(string))
				}
			}
			s.furnish()
			test.run(t, s)
		})
	}
}

// furnish leaves two graphs: secret, which has some of everything, and shop.
func (s site) furnish() {
	for _, words := range [][]string{
		{"FLUSHALL"},
		{"GRAPH.QUERY", "secret", "CREATE (:P {k: 1})-[:R]->(:P {k: 2})"},
		{"GRAPH.QUERY", "secret", "CREATE INDEX FOR (n:P) ON (n.k)"},
		{"EXPIRE", "secret", "100000"},
		{"GRAPH.QUERY", "shop", "CREATE (:Item)"},
	} {
		s.operator.must(words...)
	}
}

// state is all that a user could change, but for slow logs.
func (s site) state() string {
	c := s.operator
	text := fmt.Sprintln(c.must("ACL", "LIST"), c.must("GRAPH.CONFIG", "GET", "*"))
	for _, name := range c.must("GRAPH.LIST").([]any) {
		text += fmt.Sprintln(name, c.must("PEXPIRETIME", name.(string)))
		for _, query := range []string{
			"MATCH (n) OPTIONAL MATCH (n)-[e]->() RETURN n, e", "CALL db.labels()", "CALL db.propertyKeys()",
			"CALL db.indexes() YIELD label, properties", "CALL db.constraints() YIELD type, label",
		} {
			text += fmt.Sprintln(c.must("GRAPH.RO_QUERY", name.(string), query).([]any)[1])
		}
	}
	return text
}

// expectNoChange returns a function that checks that the state is as it is now.
func (s site) expectNoChange() func() {
	before := s.state()
	return func() {
		s.operator.t.Helper()
		if after := s.state(); after != before {
			s.operator.t.Errorf("the state was\n%s\nand is\n%s", before, after)
		}
	}
}
