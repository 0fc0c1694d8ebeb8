package compat

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// The examples of FalkorDB's pages "Result Set Structure" and "Client Specification", with the replies of its release 4.16.3.
func TestWorkedExamples(t *testing.T) {
	onBothLayouts(t, func(t *testing.T, c *cluster.Cluster) {
		writer, reader := ends(t, c)
		writer.expect(`[["Labels added: 2","Nodes created: 2","Properties set: 4","Relationships created: 1",STATS]]`,
			"GRAPH.QUERY", "a", "CREATE (:person {name:'Pam', age:27})-[:works {since: 2010}]->(:employer {name:'Dunder Mifflin'})")
		reader.expect(`[["n1","r","n2.name"],[[[["id",0],["labels",["person"]],["properties",[["name","Pam"],["age",27]]]],`+
			`[["id",0],["type","works"],["src_node",0],["dest_node",1],["properties",[["since",2010]]]],"Dunder Mifflin"]],[STATS]]`,
			"GRAPH.QUERY", "a", "MATCH (n1)-[r]->(n2) RETURN n1, r, n2.name")

		writer.expect(`[["Labels added: 2","Nodes created: 2","Properties set: 3","Relationships created: 1",STATS]]`,
			"GRAPH.QUERY", "demo", "CREATE (:plant {name: 'Tree'})-[:GROWS {season: 'Autumn'}]->(:fruit {name: 'Apple'})", "--compact")
		const query = "MATCH (a)-[e]->(b) RETURN a, e, b.name"
		reader.expect(`[["a","e","b.name"],[[[["id",0],["labels",["plant"]],["properties",[["name","Tree"]]]],`+
			`[["id",0],["type","GROWS"],["src_node",0],["dest_node",1],["properties",[["season","Autumn"]]]],"Apple"]],[STATS]]`,
			"GRAPH.QUERY", "demo", query)
		reader.expect(`[[[1,"a"],[1,"e"],[1,"b.name"]],[[[8,[0,[0],[[0,2,"Tree"]]]],[7,[0,0,0,1,[[1,2,"Autumn"]]]],[2,"Apple"]]],[STATS]]`,
			"GRAPH.QUERY", "demo", query, "--compact")
		reader.expect(`[["label"],[["plant"],["fruit"]],[STATS]]`, "GRAPH.QUERY", "demo", "CALL db.labels()")
		reader.expect(`[["relationshipType"],[["GROWS"]],[STATS]]`, "GRAPH.QUERY", "demo", "CALL db.relationshipTypes()")
		reader.expect(`[["propertyKey"],[["name"],["season"]],[STATS]]`, "GRAPH.QUERY", "demo", "CALL db.propertyKeys()")

		for _, cached := range []string{"0", "1"} {
			if got := reader.query("demo", "CYPHER x="+cached+" RETURN $x").String(); !strings.Contains(got, "Cached execution: "+cached) {
				t.Errorf("want Cached execution: %s in %s", cached, got)
			}
		}
	})
}

const noGraph = "-ERR Invalid graph operation on empty key"

func TestGraphCommands(t *testing.T) {
	onBothLayouts(t, func(t *testing.T, cl *cluster.Cluster) {
		c, other := ends(t, cl)
		for _, command := range []string{"GRAPH.RO_QUERY", "GRAPH.EXPLAIN"} {
			c.expect(noGraph, command, "g", "RETURN 1")
		}
		if p := cl.Storage()[0]; p.Role == cluster.Storage {
			dial(t, p.Addr).play([]step{{"PING", "+PONG"}, {"GRAPH.QUERY g CREATE()", "-ERR this is a storage node: send queries to a coordinator"}})
		}
		c.expect(noGraph, "GRAPH.DELETE", "g")
		c.expect("[]", "GRAPH.LIST")
		c.expect(`[["1"],[[1]],[STATS]]`, "graph.query", "g", "RETURN 1")
		other.expect(`["g"]`, "GRAPH.LIST")
		other.expect("2", "EXISTS", "g", "h", "g")
		other.expect("+graphdata", "TYPE", "g")
		other.expect("+none", "TYPE", "h")

		c.expect("-graph.RO_QUERY is to be executed only on read-only queries", "GRAPH.RO_QUERY", "g", "CREATE ()")
		c.expect(`["Create"]`, "GRAPH.EXPLAIN", "g", "CREATE (:Unseen)")
		c.expect("+Create Index", "GRAPH.EXPLAIN", "g", "CREATE INDEX FOR (n:N) ON (n.k)")
		profile := regexp.MustCompile(`^\["Create \| Records produced: 3, Execution time: \d+\.\d+ ms","    Unwind \| Records produced: 3, .*"\]$`)
		if got := c.do("GRAPH.PROFILE", "g", "UNWIND [1, 2, 3] AS k CREATE (:N {k: k})").String(); !profile.MatchString(got) {
			t.Errorf("the profile is %s", got)
		}
		other.expectRows("g", "MATCH (n) RETURN labels(n), count(*)", `[["[N]",3]]`)

		c.expect(`[[[1,"1"]],[[[3,1]]],[STATS]]`, "GRAPH.RO_QUERY", "g", "RETURN 1", "TIMEOUT", "9223372036854775807", "unknown", "--COMPACT")
		mismatch := c.do("GRAPH.QUERY", "g", "CREATE ()", "version", "1")
		if len(mismatch.items) != 2 || mismatch.items[0].String() != "-version mismatch" {
			t.Fatalf("a wrong version gives %s", mismatch)
		}
		other.expect(`[["count(n)"],[[3]],[STATS]]`, "GRAPH.QUERY", "g", "MATCH (n) RETURN count(n)", "VERSION", mismatch.items[1].text)

		// The other coordinator has cached what the name meant.
		c.expect("+OK", "GRAPH.DELETE", "g")
		other.expect(noGraph, "GRAPH.RO_QUERY", "g", "RETURN 1")
		c.query("g", "CREATE (:New {b: 2})")
		other.expect(`[[[1,"n"]],[[[8,[0,[0],[[0,3,2]]]]]],[STATS]]`, "GRAPH.QUERY", "g", "MATCH (n) RETURN n", "--compact")
		other.expect("1", "DEL", "g", "h")

		for _, name := range []string{"", "a b\r\n+OK", "\x00\xff{é}"} {
			c.query(name, "CREATE ()")
			other.expect(fmt.Sprintf("[%q]", name), "GRAPH.LIST")
			other.expect("1", "UNLINK", name)
		}
	})
}

// A step is a command, split at spaces, and its reply.
type step struct{ command, reply string }

// asRedis are answered as FalkorDB answers them, which TestConnectingToFalkorDB confirms.
var asRedis = []step{
	{"PING", "+PONG"},
	{"ping hi", `"hi"`},
	{"PING a b", "-ERR wrong number of arguments for 'ping' command"},
	{"ECHO hi", `"hi"`},
	{"SELECT 0", "+OK"},
	{"SELECT 99", "-ERR DB index is out of range"},
	{"SELECT x", "-ERR value is not an integer or out of range"},
	{"AUTH default anything", "+OK"},
	{"AUTH nobody x", "-WRONGPASS invalid username-password pair or user is disabled."},
	{"AUTH x", "-ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?"},
	{"AUTH a b c", "-ERR syntax error"},
	{"HELLO 4", "-NOPROTO unsupported protocol version"},
	{"HELLO x", "-ERR Protocol version is not an integer or out of range"},
	{"HELLO 3 AUTH a", "-ERR Syntax error in HELLO option 'AUTH'"},
	{"CLIENT SETINFO LIB-NAME redis-py", "+OK"},
	{"CLIENT SETINFO lib-ver 8.0", "+OK"},
	{"CLIENT SETINFO a b", "-ERR Unrecognized option 'a'"},
	{"CLIENT GETNAME", "nil"},
	{"CLIENT SETNAME worker", "+OK"},
	{"CLIENT SETNAME é", "-ERR Client names cannot contain spaces, newlines or special characters."},
	{"CLIENT GETNAME", `"worker"`},
	{"CLIENT SETNAME", "-ERR wrong number of arguments for 'client|setname' command"},
	{"CLIENT MAINT_NOTIFICATIONS ON", "-ERR unknown subcommand 'MAINT_NOTIFICATIONS'. Try CLIENT HELP."},
	{"MODULE FOO", "-ERR unknown subcommand 'FOO'. Try MODULE HELP."},
	{"COMMAND INFO nope", "[nil]"},
	{"INFO nope", `""`},
	{"INFO CLUSTER", `"# Cluster\r\ncluster_enabled:0\r\n"`},
	{"FOO a\r\nb c", "-ERR unknown command 'FOO', with args beginning with: 'a  b' 'c' "},
	{"GRAPH.QUERY g", "-ERR wrong number of arguments for 'graph.QUERY' command"},
	{"GRAPH.RO_QUERY g q 1 2 3 4 5 6", "-ERR wrong number of arguments for 'graph.RO_QUERY' command"},
	{"GRAPH.LIST x", "-ERR wrong number of arguments for 'graph.LIST' command"},
	{"GRAPH.QUERY g q timeout", "-Failed to parse query timeout value"},
	{"GRAPH.QUERY g q timeout -1", "-Failed to parse query timeout value"},
	{"GRAPH.QUERY g q version 4294967296", "-Failed to parse graph version value"},
	{"QUIT", "+OK"},
}

func (c *conn) play(steps []step) {
	c.t.Helper()
	for _, s := range steps {
		c.expect(s.reply, strings.Split(s.command, " ")...)
	}
}

func TestConnectingToFalkorDB(t *testing.T) {
	t.Parallel()
	dial(t, cluster.StartFalkorDB(t)).play(asRedis)
}

func TestConnecting(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single).Processes()[0]
	c := dial(t, p.Addr)
	c.play(asRedis)
	c.expectClosed()

	c = dial(t, p.Addr)
	const module = `"name","graph","ver",41603,"path","","args",[]`
	hello := `"server","redis","version","8.2.3","proto",%d,"id",` + c.do("CLIENT", "ID").text + `,"mode","standalone","role","master","modules",[%s]`
	c.play([]step{
		{"HELLO", "[" + fmt.Sprintf(hello, 2, "["+module+"]") + "]"},
		{"MODULE LIST", "[[" + module + "]]"},
		{"GRAPH.QUERY g RETURN(null)", `[["(null)"],[[nil]],[STATS]]`},
		{"HELLO 3 SETNAME worker", "{" + fmt.Sprintf(hello, 3, "{"+module+"}") + "}"},
		{"GRAPH.QUERY g RETURN(null)", `[["(null)"],[[_]],[STATS]]`},
		{"CLIENT GETNAME", `"worker"`},
		{"INFO cluster", "=txt:# Cluster\r\ncluster_enabled:0\r\n"},
		{"COMMAND INFO GRAPH.constraint", `[["graph.CONSTRAINT",-8,[+write],2,2,1,[+@write,+@slow],[],[],[]]]`},
		{"COMMAND DOCS graph.list nope", `{"graph.LIST",{"summary","Lists the graphs.","group","shoal"}}`},
		{"graph.debug g", "-ERR Shoal does not support the command 'graph.debug'"},
		{"BGSAVE", "-ERR Shoal does not support the command 'BGSAVE': every write is on disk already, and shoal backup makes a copy"},
		{"GRAPH.UDF LIST", "-ERR Shoal does not support the command 'GRAPH.UDF'"},
	})

	info := p.Client().InfoMap(t.Context())
	if info.Item("Server", "redis_mode") != "standalone" || info.Item("Server", "process_id") != fmt.Sprint(p.PID()) {
		t.Errorf("INFO gives %v", info)
	}
	commands, err := p.Client().Command(t.Context()).Result()
	for name := range commands {
		if strings.Contains(name, "|") { // go-redis lists each subcommand too
			delete(commands, name)
		}
	}
	if err != nil || fmt.Sprint(len(commands)) != c.do("COMMAND", "COUNT").text || len(commands) != len(c.do("COMMAND", "LIST").items) {
		t.Errorf("go-redis reads %d commands (%v)", len(commands), err)
	}
}

func TestAPasswordIsNeededForAllButLoggingIn(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single, "--password", "sesame").Processes()[0]
	const noAuth, wrong = "-NOAUTH Authentication required.", "-WRONGPASS invalid username-password pair or user is disabled."
	for _, login := range []string{"AUTH sesame", "AUTH default sesame", "HELLO 2 AUTH default sesame"} {
		c := dial(t, p.Addr)
		c.play([]step{
			{"AUTH sesam", wrong},
			{"AUTH sesame\x00", wrong},
			{"AUTH ", wrong},
			{"AUTH other sesame", wrong},
			{"HELLO 3 AUTH default x", wrong},
			{"PING", noAuth},
			{"INFO", noAuth},
			{"SHOAL STATUS", noAuth},
			{"GRAPH.QUERY secret CREATE()", noAuth},
		})
		if got := c.do("HELLO", "3").String(); !strings.HasPrefix(got, "-NOAUTH HELLO must be called") {
			t.Errorf("HELLO gives %s", got)
		}
		if got := c.do(strings.Fields(login)...); got.failed() {
			t.Fatalf("%s gives %s", login, got)
		}
		c.expect("[]", "GRAPH.LIST")
		long := strings.Repeat("a", 1<<20)
		c.expect(`"`+long+`"`, "ECHO", long)
	}
	stranger := dial(t, p.Addr)
	stranger.expect("-ERR Protocol error: invalid bulk length: a command takes at most 16384 bytes before AUTH", "AUTH", strings.Repeat("a", 1<<20))
	stranger.expectClosed()
}

func TestMalformedRESPClosesThatConnectionAlone(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single).Processes()[0]
	bystander := dial(t, p.Addr)
	bystander.query("g", "CREATE ()")
	for _, input := range []string{
		"*1\r\n$9223372036854775807\r\n",
		"*2000000000\r\n",
		"*2\r\n$4\r\nECHO\r\n$536870912\r\n",
		"*1\r\n$-5\r\n",
		"*1\r\n+PING\r\n",
		strings.Repeat("a", 1<<20),
		"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 16\r\n\r\nGRAPH.DELETE g\r\n",
	} {
		c := dial(t, p.Addr)
		c.send(input)
		if got := c.receive(input).String(); !strings.HasPrefix(got, "-ERR Protocol error: ") {
			t.Errorf("%.50q gives %s", input, got)
		}
		c.expectClosed()
		bystander.expectRows("g", "MATCH (n) RETURN count(n)", "[[1]]")
	}
}

func TestASyntaxErrorGivesItsPosition(t *testing.T) {
	t.Parallel()
	c, _ := ends(t, cluster.Start(t, cluster.Single))
	got := c.do("GRAPH.QUERY", "g", "MATCH (n)\nWHERE n.x = ) RETURN n").String()
	if !strings.HasPrefix(got, "-errMsg: Invalid input ')'") ||
		!strings.HasSuffix(got, "line: 2, column: 13, offset: 22 errCtx: WHERE n.x = ) RETURN n errCtxOffset: 12") {
		t.Errorf("got %s", got)
	}
}
