package eigon

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

type response struct {
	status int
	header http.Header
	body   string
}

// request sends JSON to a path. headers are names and values in turn, and an empty value removes one.
func request(t *testing.T, p *cluster.Process, method, path, body string, headers ...string) response {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), method, "http://"+p.HTTP+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	r.Header.Set("Content-Type", "application/json")
	for pair := range slices.Chunk(headers, 2) {
		if r.Header.Set(pair[0], pair[1]); pair[1] == "" {
			r.Header.Del(pair[0])
		}
	}
	r.Host = cmp.Or(r.Header.Get("Host"), r.Host)
	client := http.Client{Timeout: cluster.Patience, Transport: &http.Transport{DisableKeepAlives: true, ExpectContinueTimeout: cluster.Patience}}
	reply, err := client.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response{reply.StatusCode, reply.Header, string(text)}
}

func (g *graph) post(what, body string, headers ...string) response {
	g.t.Helper()
	return request(g.t, g.process(), http.MethodPost, "/v1/graphs/"+url.PathEscape(g.name)+"/"+what, body, headers...)
}

func (r response) is(t *testing.T, status int, text string) response {
	t.Helper()
	if r.status != status || !strings.Contains(r.body, text) {
		t.Errorf("got %d %.300s, want %d with %s", r.status, r.body, status, text)
	}
	if status != http.StatusOK && (r.header.Get("Content-Type") != "application/json" || !strings.HasPrefix(r.body, `{"error":{"message":`)) {
		t.Errorf("the error is not JSON: %v %.300s", r.header, r.body)
	}
	if r.header.Get("Access-Control-Allow-Origin") != "" {
		t.Errorf("a reply lets other origins read it: %v", r.header)
	}
	return r
}

func httpAnswers(g *graph) {
	t := g.t
	g = g.named("http/a b")
	g.post("resources", testdata(t, "dogs.json"), "Content-Type", "application/eigon+json").is(t, 200, `{"loaded":9}`)
	request(t, g.process(), http.MethodGet, "/v1/graphs", "").is(t, 200, `"http/a b"`)

	const dogs = `{"language": "eigenql", "query": "MATCH \"urn:eigenius:example:Dog\"(?d) RETURN {d: ?d}"}`
	for _, c := range [][3]string{
		{"", "application/eigon+json", "--eigon"}, {"*/*", "application/eigon+json", "--eigon"}, {"application/json", "application/json", "--eigon"},
		{"application/eigon+cbor, */*", "application/eigon+cbor", "--cbor"}, {"application/json;q=0.5, application/cbor", "application/cbor", "--cbor"},
		{"application/eigon+json;q=0, */*;q=0.1", "application/eigon+cbor", "--cbor"},
	} {
		r := g.post("query", dogs, "Accept", c[0])
		if want := g.must("EIGON.QUERY", `MATCH "urn:eigenius:example:Dog"(?d) RETURN {d: ?d}`, c[2]); r.body != want || r.header.Get("Content-Type") != c[1] {
			t.Errorf("Accept %q gave %v %q, want %q", c[0], r.header, r.body, want)
		}
	}

	const awkward = `"'}) DETACH DELETE n // \" \\ $x\r\n"`
	for body, want := range map[string]string{
		`{"query": "CREATE (n:T {s: $s, n: $m.n}) RETURN n.s, n.n, $null", "params": {"s": ` + awkward + `, "m": {"n": [9007199254740993, 2.0]}, "null": null}}`:                           `[[` + awkward + `, [9007199254740993, 2.0], null]]`,
		`{"query": "MATCH (n {` + "`@id`" + `: $id}) RETURN count(n)", "params": {"id": "urn:eigenius:example:rex"}, "read_only": true}`:                                                   `[[1]]`,
		`{"query": "USING NAMESPACE \"urn:eigenius:example:\" MATCH Dog(?d) {name: ?n} RETURN {b: ?d.breed, s: ?s}", "language": "eigenql", "params": {"n": "Rex", "s": ` + awkward + `}}`: `[["German Shepherd", ` + awkward + `]]`,
		`{"query": "USING NAMESPACE \"urn:eigenius:example:\" MATCH Dog(?d) {name: ?n} RETURN {n: ?n}", "language": "eigenql", "params": {"d": "urn:eigenius:example:buddy"}}`:             `[["Buddy"]]`,
	} {
		g.expect(body, g.post("query", body).is(t, 200, "").body, want, false)
	}
	iri := regexp.MustCompile(`gen:\w+`)
	if a, b := g.post("query", `{"query": "RETURN $a", "params": {"a": 1}}`), g.post("query", `{"query": "RETURN $a", "params": {"a": 2}}`); iri.FindString(a.body) == iri.FindString(b.body) {
		t.Errorf("other parameters give the same IRIs: %s", a.body)
	}
}

// parametersOfAnyKindShareAText runs each text with values that an index can find, and with values that it cannot.
func parametersOfAnyKindShareAText(g *graph) {
	g.must("GRAPH.QUERY", "CREATE INDEX FOR (n:T) ON (n.v)")
	g.must("GRAPH.QUERY", "UNWIND [-2, 1.0, 'a', true, [1], date('2020-01-02'), 'ex:b'] AS v CREATE (:T {v: v})")
	count := func(body, parameter, want string) {
		g.t.Helper()
		request := fmt.Sprintf(`{"language": "eigenql", "query": %q, "params": {"p": %s}}`, body, parameter)
		g.expect(request, g.post("query", request).is(g.t, 200, "").body, want, false)
	}
	for _, body := range []string{`MATCH T(?x) {v: ?p}`, `MATCH T(?x) {v: ?v} WHERE ?p = ?v`} {
		for _, parameter := range []string{`"a"`, `"2020-01-02"`, `1`, `true`, `[1.0]`, `"ex:b"`, `-2.0`} {
			count(body, parameter, "1")
		}
		count(body, `"b"`, "0")
	}
	for parameter, want := range map[string]string{`-3`: "2", `0.5`: "1", `"1"`: "3", `false`: "1", `[0]`: "0"} {
		count(`MATCH T(?x) {v: ?v} WHERE ?v > ?p`, parameter, want)
	}
	count(`MATCH T(?x) WHERE ?x = ?p`, `"urn:shoal:node:1"`, "1")
	count(`MATCH T(?x) WHERE ?x = ?p`, `1`, "0")
	count(`MATCH T(?x) {v: ?v} WHERE ?v IN ?p, ?v > -3`, `[-2, 1, "a"]`, "2")
	count(`MATCH T(?x) GROUP BY ?p RETURN {p: ?p, n: COUNT(?p)} ORDER BY ?p`, `7`, "[[7, 7]]")
	for _, body := range []string{`MATCH T(?x) {v: ?q}`, `DEFINE R(?x) FROM MATCH T(?x) {v: ?p} MATCH R(?x)`} {
		g.post("query", fmt.Sprintf(`{"language": "eigenql", "query": %q, "params": {"p": 1}}`, body)).is(g.t, 400, "unused_parameter")
	}
}

// hangingUpCancels abandons a write that would hold the graph's writer for ever.
func hangingUpCancels(g *graph) {
	conn, err := net.Dial("tcp", g.process().HTTP)
	if err != nil {
		g.t.Fatal(err)
	}
	defer conn.Close()
	const body = `{"query": "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b UNWIND range(1, 99999) AS c WITH sum(a % b % c) AS s CREATE (:Late {s: s})"}`
	fmt.Fprintf(conn, "POST /v1/graphs/%s/query HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", g.name, len(body), body)
	cluster.Eventually(g.t, "the write to create its graph", func() error {
		_, err := g.do("GRAPH.RO_QUERY", "RETURN 1")
		return err
	})
	conn.Close()
	g.runLine("cypher CREATE (:Next) WITH 1 AS one MATCH (n) RETURN labels(n) ==> [[[\"Next\"]]]")
}

func httpRefuses(g *graph) {
	t := g.t
	g.post("query", `{"query": "RETURN 1", "read_only": true}`).is(t, 404, "empty key")
	g.post("resources", `{"@id": "ex:a"}`).is(t, 200, "1")
	for _, c := range []struct {
		status           int
		path, body, text string
	}{
		{400, "query", "{\n  \"query\": }", "at 2:12"},
		{400, "query", `[]`, "must be an object"},
		{400, "query", `{"query": 1}`, "must be a string"},
		{400, "query", `{"query": "RETURN 1", "query": "RETURN 2"}`, "twice"},
		{400, "query", `{"query": "RETURN 1", "readOnly": true}`, "readOnly"},
		{400, "query", `{"query": "RETURN 1", "read_only": "yes"}`, "true or false"},
		{400, "query", `{"query": "RETURN 1", "language": "sql"}`, "eigenql"},
		{400, "query", `{"query": "RETURN 1", "params": [1]}`, "an object"},
		{400, "query", `{"query": "CYPHER a=1 RETURN $a", "params": {"a": 2}}`, "not in both"},
		{400, "query", `{"query": "MATCH ?x {}", "language": "eigenql", "params": {"x": [null]}}`, "holds null"},
		{400, "query", `{"query": "CREATE ()", "read_only": true}`, "read-only"},
		{400, "query", `{"query": "MATCH Cat(?x)", "language": "eigenql"}`, `"phase":"TypeCheck","rule":"unknown_class"`},
		{422, "query", `{"query": "MATCH ?x {} WHERE 1 / 0 = 1", "language": "eigenql"}`, "division_by_zero"},
		{409, "query", "{\"query\": \"CREATE ({`@id`: 'ex:a'})\"}", "unique constraint"},
		{504, "query", `{"query": "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b RETURN sum(a % b)", "timeout_ms": 20}`, "timed out"},
		{400, "resources", `{`, "json_syntax"},
		{422, "resources", `{"@id": "ex:a", "ex:p": null}`, "null_value"},
		{404, "nothing", `{}`, "no such path"},
	} {
		g.post(c.path, c.body).is(t, c.status, c.text)
	}
	const write = `{"query": "CREATE ()"}`
	request(t, g.process(), http.MethodGet, "/v1/graphs/g/query", "").is(t, 405, "POST")
	g.post("query", write, "Accept", "text/html").is(t, 406, "")
	for _, mediaType := range []string{"", "text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"} {
		g.post("query", write, "Content-Type", mediaType).is(t, 415, "")
	}
	for _, header := range [][]string{
		{"Origin", "http://other.example"}, {"Origin", "null"}, {"Origin", "http://127.0.0.1:1"}, {"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"},
		{"Host", "rebound.example", "Origin", "http://rebound.example", "Sec-Fetch-Site", "same-origin"},
		{"Origin", "http://rebound.example", "Sec-Fetch-Site", "same-origin"}, // through a proxy that rewrites Host
	} {
		g.post("query", write, header...).is(t, 403, "")
		g.post("resources", `{"@id": "ex:b"}`, header...).is(t, 403, "")
		request(t, g.process(), http.MethodGet, "/v1/graphs", "", header...).is(t, 403, "")
		request(t, g.process(), http.MethodOptions, "/v1/graphs/g/query", "", header...).is(t, 403, "")
	}
	count := g.post("query", `{"query": "MATCH (n) RETURN count(n)"}`, "Host", "localhost:7379", "Origin", "http://localhost:7379").is(t, 200, "")
	g.expect("the nodes after refused writes", count.body, "[[1]]", false)
	g.post("resources", "", "Content-Encoding", "gzip").is(t, 415, "")
	g.post("resources", strings.Repeat(" ", 64<<20+1), "Expect", "100-continue").is(t, 413, "64 MiB")
	for _, p := range g.cluster.Processes() {
		if p.Role == cluster.Storage {
			request(t, p, http.MethodGet, "/v1/graphs", "").is(t, 421, "storage node")
		}
	}
}

func TestHTTPNeedsThePassword(t *testing.T) {
	p := cluster.Start(t, cluster.Single, "--password", "sesame").Coordinators()[0]
	basic := func(login string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(login)) }
	for authorization, status := range map[string]int{
		"": 401, "Bearer wrong": 401, basic("other:sesame"): 401, basic("default:"): 401, "Bearer sesame": 200, basic("default:sesame"): 200,
	} {
		request(t, p, http.MethodGet, "/v1/graphs", "", "Authorization", authorization, "Host", "db.example").is(t, status, "")
		request(t, p, http.MethodPost, "/v1/graphs/g/query", `{"query": "RETURN 1"}`, "Authorization", authorization).is(t, status, "")
		request(t, p, http.MethodPost, "/v1/graphs/g/resources", `[]`, "Authorization", authorization).is(t, status, "")
	}
	request(t, p, http.MethodGet, "/v1/graphs", "", "Authorization", "Bearer sesame", "Origin", "http://other.example").is(t, 403, "")
}

func TestAPageOfTheSameOriginIsServedBehindAProxyThatRewritesHost(t *testing.T) {
	p := cluster.Start(t, cluster.Single, "--password", "sesame").Coordinators()[0]
	for _, test := range []struct {
		status  int
		headers []string
	}{
		{200, []string{"Sec-Fetch-Site", "same-origin"}},
		{200, []string{"X-Forwarded-Host", "db.example, inner.example"}},
		{200, []string{"X-Requested-With", "shoal-console"}},
		{403, nil},
		{403, []string{"X-Forwarded-Host", "other.example"}},
		{403, []string{"X-Requested-With", "com.example.webview"}},
		{403, []string{"X-Requested-With", "shoal-console", "Sec-Fetch-Site", "cross-site"}},
	} {
		headers := append([]string{"Authorization", "Bearer sesame", "Origin", "https://db.example"}, test.headers...)
		request(t, p, http.MethodPost, "/v1/graphs/g/query", `{"query": "RETURN 1"}`, headers...).is(t, test.status, "")
	}
	request(t, p, http.MethodGet, "/api.js", "").is(t, 200, `"X-Requested-With": "shoal-console"`)
}

// TestManualsExamples runs the console blocks of each page in one shell, and compares what it prints with the lines that are no commands.
// A command starts with "$ ", and goes on over the indented lines after it.
func TestManualsExamples(t *testing.T) {
	for _, tool := range []string{"bash", "redis-cli", "curl", "jq"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("the examples need %s", tool)
		}
	}
	for _, page := range []string{"eigon.md", "http.md"} {
		p := cluster.Start(t, cluster.Single).Coordinators()[0]
		text, err := os.ReadFile("../../docs/" + page)
		if err != nil {
			t.Fatal(err)
		}
		script, want := "", ""
		for _, block := range regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(string(text), -1) {
			inCommand := false
			for line := range strings.Lines(block[1]) {
				if inCommand = strings.HasPrefix(line, "$ ") || inCommand && strings.HasPrefix(line, " "); inCommand {
					script += strings.TrimPrefix(line, "$ ")
				} else {
					want += line
				}
			}
		}
		script = strings.NewReplacer("redis-cli", "redis-cli -u redis://"+p.Addr, "127.0.0.1:7379", p.HTTP, "curl", "curl --noproxy '*'").Replace(script)
		shell := exec.CommandContext(t.Context(), "bash", "-c", script)
		shell.Dir = t.TempDir()
		got, err := shell.CombinedOutput()
		if err != nil || want == "" || !slices.Equal(strings.Fields(string(got)), strings.Fields(want)) {
			t.Errorf("%s: %v\n got:\n%s\nwant:\n%s", page, err, got, want)
		}
	}
}
