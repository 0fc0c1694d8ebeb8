package compat

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// forever never ends, and holds little memory.
const forever = "UNWIND range(1, 9999) AS a UNWIND range(1, 9999) AS b UNWIND range(1, 9999) AS c WITH sum(a % b + c) AS s "

const (
	killed     = "-Query was killed"
	notApplied = "-the write was not applied: Query was killed"
)

func TestAnOperatorFindsAndStopsAnyQuery(t *testing.T) {
	for _, layout := range []cluster.Layout{cluster.Single, cluster.Trio, cluster.Spread} {
		t.Run(string(layout), func(t *testing.T) {
			cl := cluster.Start(t, layout, "--id-block=1")
			c, operator := ends(t, cl)
			c.makeRing("g")
			operator.await("id="+c.do("CLIENT", "ID").text+" ", "CLIENT", "LIST") // the coordinators have met
			c.await("id="+operator.do("CLIENT", "ID").text+" ", "CLIENT", "LIST")
			for _, test := range []struct {
				name string
				run  func(t *testing.T, cl *cluster.Cluster, c, operator *conn)
			}{
				{"reads", testKillReads}, {"writes", testKillWrites}, {"HTTP", testKillOverHTTP}, {"command line", testQueriesCommand},
				{"clients", testClientsOfAllCoordinators}, {"users", testUsersSeeTheirOwn},
			} {
				t.Run(test.name, func(t *testing.T) {
					c, operator := ends(t, cl)
					test.run(t, cl, c, operator)
				})
			}
		})
	}
}

// findQuery waits until a section of GRAPH.INFO has a query whose text has mark, and returns its fields.
func (c *conn) findQuery(section, mark string) (fields map[string]string) {
	c.t.Helper()
	cluster.Eventually(c.t, "GRAPH.INFO has "+mark, func() error {
		info := c.do("GRAPH.INFO", section)
		for _, query := range info.items[1].items {
			fields = map[string]string{}
			for i := 0; i < len(query.items); i += 2 {
				fields[query.items[i].text] = query.items[i+1].text
			}
			if strings.Contains(fields["Query"], mark) {
				return nil
			}
		}
		return fmt.Errorf("it gives %s", info)
	})
	return fields
}

func (c *conn) killRunning(mark string) {
	c.t.Helper()
	c.expect("+OK", "GRAPH.KILL", c.findQuery("RunningQueries", mark)["Query ID"])
}

// expectReply reads the reply to a command that has been sent.
func (c *conn) expectReply(want string) {
	c.t.Helper()
	if got := c.receive("a killed query").String(); got != want {
		c.t.Errorf("got %s, want %s", got, want)
	}
}

func testKillReads(t *testing.T, _ *cluster.Cluster, c, operator *conn) {
	client := c.do("CLIENT", "ID").text
	for _, query := range []string{forever + "RETURN s", "MATCH (n:N) " + forever + "RETURN s"} {
		c.send(encode("GRAPH.RO_QUERY", "g", query) + encode("GRAPH.RO_QUERY", "g", "RETURN 7"))
		q := operator.findQuery("RunningQueries", query)
		if q["User"] != "default" || q["Address"] != c.LocalAddr().String() || q["Client ID"] != client {
			t.Errorf("the query is shown as %v", q)
		}
		operator.expect("+OK", "GRAPH.KILL", q["Query ID"])
		c.expectReply(killed)
		if got := c.receive("the next query").rows().String(); got != "[[7]]" {
			t.Errorf("the next query of the pipeline gives %s", got)
		}
		operator.expect("-ERR No such query", "GRAPH.KILL", q["Query ID"])
	}
	operator.expect("-ERR a query's id is a number above 0: GRAPH.INFO lists them", "GRAPH.KILL", "x")

	c.expect("+OK", "MULTI")
	c.expect("+QUEUED", "GRAPH.RO_QUERY", "g", forever+"RETURN s AS first")
	c.expect("+QUEUED", "GRAPH.RO_QUERY", "g", forever+"RETURN s AS second")
	c.send(encode("EXEC"))
	operator.killRunning("second")
	c.expectReply("[" + killed + "," + killed + "]")

	c.query("many", "UNWIND range(1, 400) AS i CREATE (:P {k: i})")
	c.send(encode("EIGON.QUERY", "many", "MATCH P(?a) {}, P(?b) {}, P(?c) {}, P(?d) {} WHERE ?a.k + ?b.k + ?c.k + ?d.k < 0 RETURN [] { k: ?a.k }"))
	operator.killRunning("P(?d)")
	c.expectReply(killed)
}

func testKillWrites(t *testing.T, cl *cluster.Cluster, c, operator *conn) {
	c.send(encode("GRAPH.QUERY", "g", "CREATE (:Undone) WITH 1 AS one "+forever+"CREATE (:Holder)"))
	holder := operator.findQuery("RunningQueries", "Holder")["Query ID"]
	// A write that times out in the queue shows that the first one has the graph's turn.
	operator.await("Query timed out", "GRAPH.QUERY", "g", "MATCH (n:Nothing) DELETE n", "TIMEOUT", "200")

	for _, coordinator := range cl.Coordinators() { // one of them may lead the graph's home
		waiter := dial(t, coordinator.Addr)
		waiter.send(encode("GRAPH.QUERY", "g", "CREATE (:Undone:Waiter)"))
		operator.expect("+OK", "GRAPH.KILL", operator.findQuery("WaitingQueries", "Waiter")["Query ID"])
		waiter.expectReply(notApplied)
	}
	keyed := dial(t, cl.Coordinators()[0].Addr)
	keyed.send(encode("GRAPH.QUERY", "g", "CYPHER shoal.key='k' CREATE (:Undone:Keyed)"))
	operator.expect("+OK", "GRAPH.KILL", operator.findQuery("WaitingQueries", "Keyed")["Query ID"])
	keyed.expectReply("-the outcome of the write is unknown: this sending changed nothing, but another with its key may have: Query was killed")
	operator.expect("+OK", "GRAPH.KILL", holder)
	c.expectReply(notApplied)
	operator.await("Holder", "GRAPH.SLOWLOG", "g")

	c.expect("+OK", "MULTI")
	c.expect("+QUEUED", "GRAPH.QUERY", "g", "CREATE (:Undone)")
	c.expect("+QUEUED", "GRAPH.QUERY", "g", forever+"CREATE (:Step)")
	c.send(encode("EXEC"))
	operator.killRunning("Step")
	c.expectReply("[" + notApplied + "," + notApplied + "]")

	c.query("g", "CREATE (:Done)")
	c.expectRows("g", "MATCH (n) WHERE n:Undone OR n:Done RETURN n:Done", `[["true"]]`)
}

func testKillOverHTTP(t *testing.T, cl *cluster.Cluster, _, operator *conn) {
	answers := make(chan string, 1)
	go func() {
		body := strings.NewReader(`{"query": "` + forever + `RETURN s AS web"}`)
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+cl.Coordinators()[0].HTTP+"/v1/graphs/g/query", body)
		request.Header.Set("Content-Type", "application/json")
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			answers <- err.Error()
			return
		}
		defer response.Body.Close()
		text, _ := io.ReadAll(response.Body)
		answers <- fmt.Sprint(response.StatusCode, " ", string(text))
	}()
	q := operator.findQuery("RunningQueries", "AS web")
	if q["User"] != "default" || !strings.HasPrefix(q["Address"], "127.") || q["Client ID"] != "0" {
		t.Fatalf("the query is shown as %v", q)
	}
	operator.expect("+OK", "GRAPH.KILL", q["Query ID"])
	if got := <-answers; got != `410 {"error":{"message":"Query was killed"}}` {
		t.Errorf("the answer is %s", got)
	}
}

func testQueriesCommand(t *testing.T, cl *cluster.Cluster, c, operator *conn) {
	p := cl.Processes()[0]
	c.send(encode("GRAPH.RO_QUERY", "g", "/*\x1b[2J\n*/ "+forever+"RETURN s AS listed"))
	id := operator.findQuery("RunningQueries", "listed")["Query ID"]
	row := regexp.MustCompile(`(?m)^` + id + ` +running +[\d.]+ +default +` + regexp.QuoteMeta(c.LocalAddr().String()) + ` +g +/\*\?\[2J \*/ UNWIND.*\.\.\.$`)
	cluster.Eventually(t, "shoal queries lists the query", func() error {
		if out, err := p.CLI("queries"); err != nil || !row.MatchString(out) {
			return fmt.Errorf("it gives %q, %v", out, err) //nolint:errorlint // err may be nil
		}
		return nil
	})
	var listed []struct{ ID int64 }
	out, _ := p.CLI("queries", "--json")
	if err := json.Unmarshal([]byte(out), &listed); err != nil || len(listed) != 1 || fmt.Sprint(listed[0].ID) != id {
		t.Errorf("the JSON is %s", out)
	}
	if out, err := p.CLI("queries", "--kill", id); err != nil {
		t.Fatal(out, err)
	}
	c.expectReply(killed)
	if out, err := p.CLI("queries", "--kill", id); err == nil {
		t.Errorf("a second kill gives %s", out)
	}
}

func testClientsOfAllCoordinators(t *testing.T, _ *cluster.Cluster, c, operator *conn) {
	id, address := c.do("CLIENT", "ID").text, c.LocalAddr().String()
	c.expect("+OK", "CLIENT", "SETNAME", "worker")
	c.expect("+OK", "CLIENT", "SETINFO", "LIB-NAME", "my own\n")
	c.expect("+OK", "SELECT", "3")
	c.send(encode("GRAPH.QUERY", "g", forever+"RETURN s"))
	operator.await(`^"id=`+id+` addr=`+address+` laddr=`+c.RemoteAddr().String()+` fd=-1 name=worker age=\d+ idle=0 flags=b db=3 .* cmd=graph.QUERY user=default .* lib-name=my_own_ lib-ver=\\n"$`,
		"CLIENT", "LIST", "ID", id)
	operator.expect("0", "CLIENT", "KILL", "ID", id, "MAXAGE", "1000")
	operator.expect("0", "CLIENT", "KILL", "ID", id, "ADDR", "")
	operator.expect("1", "CLIENT", "KILL", "ID", id, "TYPE", "normal", "LADDR", c.RemoteAddr().String())
	c.expectClosed()
	operator.expect(`""`, "CLIENT", "LIST", "ID", id)
	operator.await(`^\["# Running queries",\[\]\]$`, "GRAPH.INFO", "RunningQueries")

	operator.expect("+OK", "ACL", "SETUSER", "leaver", "on", "nopass", "+ping")
	leavers := []*conn{dial(t, c.RemoteAddr().String()), dial(t, operator.RemoteAddr().String())}
	for _, leaver := range leavers {
		leaver.expect("+OK", "AUTH", "leaver", "x")
	}
	operator.expect("2", "CLIENT", "KILL", "USER", "leaver")
	for _, leaver := range leavers {
		leaver.expectClosed()
	}
}

func testUsersSeeTheirOwn(t *testing.T, cl *cluster.Cluster, _, operator *conn) {
	as := func(user, rules string, p *cluster.Process) *conn {
		operator.expect("+OK", append([]string{"ACL", "SETUSER", user, "on", "nopass"}, strings.Fields(rules)...)...)
		c := dial(t, p.Addr)
		c.expect("+OK", "AUTH", user, "x")
		return c
	}
	const plain = "~* +@all -@admin"
	near, far := cl.Coordinators()[0], cl.Coordinators()[len(cl.Coordinators())-1]
	ann, annAgain := as("ann", plain, near), as("ann", plain, far)
	app := as("app", "~* +@read +@write +@connection", far)
	others := []*conn{as("bob", plain, far), as("tenant", "~g +@all", far), app}
	app.expect("-NOPERM User app has no permissions to run the 'client|list' command", "CLIENT", "LIST")
	app.expect("-NOPERM User app has no permissions to run the 'client|kill' command", "CLIENT", "KILL", "ID", "1")

	operator.expect("+OK", "GRAPH.SLOWLOG", "g", "RESET")
	ann.expect("-Query timed out", "GRAPH.RO_QUERY", "g", "CYPHER pin=1234 "+forever+"RETURN s", "TIMEOUT", "300")
	ann.send(encode("GRAPH.RO_QUERY", "g", forever+"RETURN s AS private"))
	id := annAgain.findQuery("RunningQueries", "private")["Query ID"]
	for _, other := range others {
		other.expect(`["# Running queries",[]]`, "GRAPH.INFO", "RunningQueries")
		other.expect("-ERR No such query", "GRAPH.KILL", id)
		other.expect("[]", "GRAPH.SLOWLOG", "g")
		other.expect("+OK", "GRAPH.SLOWLOG", "g", "RESET")
	}
	annAgain.await("pin=1234", "GRAPH.SLOWLOG", "g")
	operator.await("pin=1234", "GRAPH.SLOWLOG", "g")
	annAgain.expect("+OK", "GRAPH.KILL", id)
	ann.expectReply(killed)
}

// clientAnswers are what Redis gives for the forms of CLIENT LIST and CLIENT KILL that match no connection.
var clientAnswers = []step{
	{"CLIENT INFO x", "-ERR wrong number of arguments for 'client|info' command"},
	{"CLIENT LIST TYPE master", `""`},
	{"CLIENT LIST TYPE foo", "-ERR Unknown client type 'foo'"},
	{"CLIENT LIST TYPE", "-ERR syntax error"},
	{"CLIENT LIST ID", "-ERR syntax error"},
	{"CLIENT LIST ID 0 -1", `""`},
	{"CLIENT LIST ID x", "-ERR Invalid client ID"},
	{"CLIENT LIST TYPE normal ID 3", "-ERR syntax error"},
	{"CLIENT KILL", "-ERR wrong number of arguments for 'client|kill' command"},
	{"CLIENT KILL id", "-ERR No such client"},
	{"CLIENT KILL ID 0", "-ERR client-id should be greater than 0"},
	{"CLIENT KILL ID 99999", "0"},
	{"CLIENT KILL ID 99999 ADDR", "-ERR syntax error"},
	{"CLIENT KILL TYPE pubsub", "0"},
	{"CLIENT KILL USER nobody", "-ERR No such user 'nobody'"},
	{"CLIENT KILL SKIPME maybe", "-ERR syntax error"},
	{"CLIENT KILL MAXAGE x", "-ERR maxage is not an integer or out of range"},
	{"CLIENT KILL MAXAGE 0", "-ERR maxage should be greater than 0"},
	{"CLIENT KILL LADDR x", "0"},
	{"CLIENT KILL foo bar", "-ERR syntax error"},
}

func testClientCommands(t *testing.T, addr string) {
	c := dial(t, addr)
	c.play(clientAnswers)
	id := c.do("CLIENT", "ID").text
	c.expect("+OK", "MULTI")
	c.expect("+QUEUED", "CLIENT", "SETNAME", "me")
	c.expect("+QUEUED", "CLIENT", "INFO")
	line := regexp.MustCompile(`^id=` + id + ` addr=\S+ laddr=\S+ fd=\S+ name=me age=\d+ idle=0 flags=x db=0 sub=0 psub=0 ssub=0 multi=2 watch=0 ` +
		`qbuf=.* events=r cmd=\S+ user=default redir=-1 resp=2 lib-name= lib-ver=.*\n$`)
	if got := c.do("EXEC").items[1].text; !line.MatchString(got) {
		t.Errorf("CLIENT INFO gives %q", got)
	}
	c.expect("0", "CLIENT", "KILL", "ID", id)
	c.expect("1", "CLIENT", "KILL", "ID", id, "SKIPME", "no")
	c.expectClosed()
	c = dial(t, addr)
	c.expect("+OK", "CLIENT", "KILL", c.LocalAddr().String())
	c.expectClosed()
}

func TestClientCommands(t *testing.T) {
	testClientCommands(t, cluster.Start(t, cluster.Single).Processes()[0].Addr)
}

func TestClientCommandsOfFalkorDB(t *testing.T) { testClientCommands(t, cluster.StartFalkorDB(t)) }
