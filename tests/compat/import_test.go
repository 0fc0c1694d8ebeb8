package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// importCase is some files, and what becomes of them.
type importCase struct {
	name  string
	files map[string]string
	args  string
	// graph is what describe gives. If it is empty, the import must fail.
	graph string
	// says are parts of the output.
	says []string
}

const (
	peopleArgs  = "--nodes P=p.csv --edges K=k.csv"
	peopleGraph = "[P]{id: 1, name: Zoë, height: 1.750000} [P]{id: 2, name: Bo, height: 2.000000} 0-K{since: 2020}-1"
	peopleKnows = "source,target,since\n1,2,2020\n"
)

func people(nodes string) map[string]string {
	return map[string]string{"p.csv": nodes, "k.csv": peopleKnows}
}

func nodesOnly(text string) map[string]string { return map[string]string{"p.csv": text} }

// oneBadFieldEach returns a row for each of so many columns after the first, with a question mark there and nothing in the others.
func oneBadFieldEach(columns int) (rows string) {
	for i := range columns {
		rows += "k" + strings.Repeat(",", i+1) + "?" + strings.Repeat(",", columns-i-1) + "\n"
	}
	return rows
}

var importCases = []importCase{
	{"plain", people("id,name,height\n1,Zoë,1.75\n2,Bo,2\n"), peopleArgs, peopleGraph, []string{"2 nodes, 1 edge.", "id:int, name:string, height:float"}},
	{"a German spreadsheet", people("Leute;;\r\n;;\r\nid;name;height\r\n1;Zo\xeb;1,75\r\n;;\r\n2;Bo;2\r\n"), peopleArgs, peopleGraph,
		[]string{"read as Windows-1252", `line 3, below "Leute"`, "decimal commas"}},
	{"gzip", people(gzipped("id\tname\theight\n1\tZoë\t1.75\n2\tBo\t2")), peopleArgs, peopleGraph, nil},
	{"a named encoding", people("id,name,height\n1,Zo\x91,1.75\n2,Bo,2\n"), peopleArgs + " --encoding macintosh", peopleGraph, nil},
	{"an unknown encoding", nodesOnly("name\nRome\n\xcc\xee\xf1\xea\xe2\xe0\n"), "--nodes p.csv", "", []string{"p.csv:3: the text is not UTF-8", "--encoding"}},
	{"inference without harm",
		nodesOnly("zip,phone,long,code,pi,ip,ok,tags,age,none\n007,+4512,9223372036854775808,12E3,3.14159265358979323846,10.100.200.100,TRUE,\"[1,'a']\",N/A,\n" +
			"123,4512,1,1,1,10.100.200.101,false,[],30,\n"),
		"--nodes p.csv",
		"[p]{zip: 007, phone: +4512, long: 9223372036854775808, code: 12E3, pi: 3.14159265358979323846, ip: 10.100.200.100, ok: true, tags: [1, a], age: N/A} " +
			"[p]{zip: 123, phone: 4512, long: 1, code: 1, pi: 1, ip: 10.100.200.101, ok: false, tags: [], age: 30}",
		[]string{"zip:string, phone:string, long:string, code:string, pi:string, ip:string, ok:boolean, tags:array, age:string", `"age" is text, because of "N/A" on line 2`}},
	{"null markers", nodesOnly("k,age\na,NA\nb,-3\n"), "--nodes P=p.csv --null NA", "[P]{k: a} [P]{k: b, age: -3}", []string{"age:int"}},
	{"thousands", nodesOnly("a;b;c\n1.234,5;1,250;52\u00a0000,5\n"), "--nodes P=p.csv", "[P]{a: 1234.500000, b: 1.250000, c: 52000.500000}", nil},
	{"thousands or decimals", nodesOnly("k;n\na;7\nb;1.234\n"), "--nodes P=p.csv", "", []string{"p.csv:3: 1.234", "--decimal"}},
	{"thousands or decimals, with commas", nodesOnly("k,n\nb,\"1,234\"\n"), "--nodes P=p.csv", "", []string{"p.csv:2: 1,234", "--decimal"}},
	{"a named decimal mark", nodesOnly("k;n\nb;1.234\n"), "--nodes P=p.csv --decimal comma", "[P]{k: b, n: 1234}", nil},
	{"columns give labels and types",
		map[string]string{"p.csv": ",name,ID,label\n0,Ann,a,X;Y\n1,Bo,b,\n", "k.csv": "type,weight,to,from\nR,1,a,b\nS,,a,a\n"},
		"--nodes p.csv --edges k.csv", "[X, Y]{name: Ann, ID: a} []{name: Bo, ID: b} 1-R{weight: 1}-0 0-S{}-0", nil},
	{"the bulk loader's",
		map[string]string{"User.csv": "_key,id\nu,9\n", "Tag.csv": ":ID(T),text:STRING,list:ARRAY,x:IGNORE\nt,5,\"['a', 1.5]\",x\n", "HAS.csv": "who,what,start,end\nu,t,1,2\n"},
		"--nodes User.csv --nodes Tag.csv --edges HAS.csv", "[User]{id: 9} [Tag]{text: 5, list: [a, 1.500000]} 0-HAS{start: 1, end: 2}-1", []string{"text:string"}},
	{"Neo4j's",
		map[string]string{
			"h.csv": "movie:ID(M),year:int,:LABEL,roles:string[],on:date,at:point\n", "m.csv": "1,007,Film;Old,a;b\\;c,1999-03-31,\"{latitude: 1, longitude: 2}\"\n",
			"a.csv": ":ID(A)\n1\n", "r.csv": ":START_ID(A),:END_ID(M),:TYPE,for:duration\n1,1,IN,PT2H\n",
		},
		"--nodes h.csv,m.csv --nodes Actor:Person=a.csv --edges r.csv --index Film:year --index IN:for",
		"[Film, Old]{movie: 1, year: 7, roles: [a, b;c], on: 1999-03-31, at: point({latitude: 1.000000, longitude: 2.000000})} [Actor, Person]{} 1-IN{for: PT2H}-0",
		[]string{"2 indexes"}},
	{"Neptune's",
		map[string]string{"v.csv": "~id,~label,n:Int[],ok:Bool(single),x:Double\nv1,urn:a,1;2,true,1\n", "e.csv": "~id,~from,~to,~label\ne1,v1,v1,self\n"},
		"--nodes v.csv --edges e.csv", "[urn:a]{id: v1, n: [1, 2], ok: true, x: 1.000000} 0-self{}-0", nil},
	{"bad nodes", people("id,age:int\n1,30\n1,31\n\n2,old\n3\n,4\n"), peopleArgs, "", []string{
		`p.csv:3: an earlier node also has "1"`, `p.csv:5: the column "age:int" has "old", which is not an integer`, "p.csv:6: the header has 2 columns", "p.csv:7:",
	}},
	{"a field that fits no type",
		nodesOnly("k,a:float,b:boolean,c:array,d:point,e:vector,f:date,g:time,h:localtime,i:datetime,j:localdatetime,l:duration,m:duration[]\n" + oneBadFieldEach(12)),
		"--nodes p.csv", "", []string{
			`"a:float" has "?"`, `"b:boolean" has "?"`, `"c:array" has "?"`, `"d:point" has "?"`, `"e:vector" has "?"`, `"f:date" has "?"`, `"g:time" has "?"`,
			`"h:localtime" has "?"`, `"i:datetime" has "?"`, `"j:localdatetime" has "?"`, `"l:duration" has "?"`, `"m:duration[]" has "?"`,
		}},
	{"a bad edge after many batches", map[string]string{"p.csv": "id\n1\n2\n", "k.csv": peopleKnows + strings.Repeat("2,1,\n", 40_000) + "1,3,\n"},
		peopleArgs, "", []string{`k.csv:40003: the column "target" has "3", but no node has that "id"`}},
	{"ids in two files", people("id\n1\n2\n"), "--nodes Q=p.csv " + peopleArgs, "", []string{`k.csv:2: the id "1" is in both "Q" and "P"`, ":START_ID(P)"}},
	{"an unknown type", nodesOnly(":ID,age:itn\n"), "--nodes p.csv", "", []string{`p.csv:1: the column "age:itn" has the unknown type "itn"`}},
	{"no header", nodesOnly("1,2\n3,4\n"), "--nodes p.csv", "", []string{"add a header"}},
	{"no such index", nodesOnly("a\n1\n"), "--nodes P=p.csv --index P:b", "", []string{`the files have no "P:b"`}},
	{"a folder", nil, "--nodes .", "", []string{". is a folder"}},
	{"no file", nil, "--nodes P=none.csv", "", []string{"none.csv: no such file"}},
}

// describe lists a graph's nodes, and then its edges.
func (c *conn) describe(graph string) string {
	c.t.Helper()
	var parts []string
	for _, row := range c.query(graph, "MATCH (n) RETURN labels(n), properties(n)").rows().items {
		parts = append(parts, row.items[0].text+row.items[1].text)
	}
	for _, row := range c.query(graph, "MATCH (a)-[e]->(b) RETURN id(a) + '-' + type(e), properties(e), '-' + id(b) ORDER BY id(e)").rows().items {
		parts = append(parts, row.items[0].text+row.items[1].text+row.items[2].text)
	}
	return strings.Join(parts, " ")
}

func runImport(t *testing.T, p *cluster.Process, dir string, args ...string) (string, error) {
	command := cluster.Command(t, append([]string{"import", "--addr", p.Addr}, args...)...)
	command.Dir = dir
	out, err := cluster.Output(command)
	if err != nil {
		out += err.Error()
	}
	return out, err
}

func testImport(t *testing.T, cl *cluster.Cluster) {
	_, c := ends(t, cl)
	node := cl.Coordinators()[0]
	for _, test := range importCases {
		dir, before := t.TempDir(), c.do("GRAPH.LIST").String()
		writeFiles(t, dir, test.files)
		out, err := runImport(t, node, dir, append(strings.Fields(test.args), "--graph", test.name)...)
		switch after := c.do("GRAPH.LIST").String(); {
		case (err != nil) != (test.graph == ""):
			t.Errorf("%s: %s", test.name, out)
		case err != nil && after != before:
			t.Errorf("%s: the graphs were %s, and are %s", test.name, before, after)
		case err == nil && c.describe(test.name) != test.graph:
			t.Errorf("%s:\n got %s\nwant %s", test.name, c.describe(test.name), test.graph)
		}
		for _, want := range test.says {
			if !strings.Contains(out, want) {
				t.Errorf("%s: the output lacks %s:\n%s", test.name, want, out)
			}
		}
	}
	c.expect("-1", "TTL", "plain")

	dir := t.TempDir()
	writeFiles(t, dir, map[string]string{"good.csv": "k\n1\n", "bad.csv": "k:int\nx\n"})
	for _, step := range [][2]string{{"--nodes=good.csv", peopleGraph}, {"--nodes=bad.csv --replace", peopleGraph}, {"--nodes=good.csv --replace", "[good]{k: 1}"}} {
		out, err := runImport(t, node, dir, append(strings.Fields(step[0]), "--graph=plain")...)
		if got := c.describe("plain"); got != step[1] || (err != nil) != (got == peopleGraph) {
			t.Errorf("%s leaves %s: %s", step[0], got, out)
		}
	}
}

// The README's commands, on the sample that it names.
func testSample(t *testing.T, cl *cluster.Cluster) {
	readme, err := os.ReadFile(filepath.Join(cluster.Root(t), "README.md"))
	if err != nil {
		t.Fatal(err)
	}
	between := func(from, to string) string {
		_, rest, _ := strings.Cut(string(readme), from)
		text, _, _ := strings.Cut(rest, to)
		return text
	}
	if out, err := runImport(t, cl.Coordinators()[0], cluster.Root(t), strings.Fields(between("go run . import", "\n"))...); err != nil {
		t.Fatal(out)
	}
	c, _ := ends(t, cl)
	c.expectRows("sea", between(`GRAPH.QUERY sea "`, `"`), `[["[orca, harbour seal, salmon, herring, krill, copepod, phytoplankton]"]]`)
}

func testInterruptedImport(t *testing.T, cl *cluster.Cluster) {
	c, _ := ends(t, cl)
	dir, before := t.TempDir(), c.do("GRAPH.LIST").String()
	writeFiles(t, dir, map[string]string{"p.csv": "k\n" + strings.Repeat("1\n", 3_000_000)})
	command := cluster.Command(t, "import", "--addr", cl.Coordinators()[0].Addr, "--graph", "long", "--nodes", filepath.Join(dir, "p.csv"))
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	cluster.Eventually(t, "a draft that expires", func() error {
		for _, name := range c.do("GRAPH.LIST").items {
			if strings.HasPrefix(name.text, "long.importing-") && !strings.HasPrefix(c.do("TTL", name.text).text, "-") {
				return nil
			}
		}
		return fmt.Errorf("the graphs are %s", c.do("GRAPH.LIST"))
	})
	if err := command.Process.Signal(syscall.SIGINT); err != nil || command.Wait() == nil {
		t.Errorf("the import was not interrupted: %v", err)
	}
	c.expect(before, "GRAPH.LIST")
}
