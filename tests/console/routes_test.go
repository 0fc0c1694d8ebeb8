package console

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestRoutes(t *testing.T) {
	graph := "http://" + cluster.Start(t, cluster.Single).Processes()[0].HTTP + "/v1/graphs/g/"
	for _, c := range []struct {
		route, body string
		status      int
		answer      string
	}{
		{"explain", `{"query": "RETURN 1"}`, 404, `"error"`},
		{"profile", `{"query": "CREATE (:A {n: 1})", "read_only": true}`, 400, `does not take \\"read_only\\"`},
		{"profile", `{"query": "CREATE (:A {n: 2})"}`, 200, `^{"plan":\["Create \| Records produced: 1, Execution time: [\d.]+ ms"\]}$`},
		{"explain", `{"query": "CREATE (:A {n: 3})"}`, 200, `^{"plan":\["Create"\]}$`},
		{"preview", `{"query": "CREATE (:A {n: 4})", "read_only": true}`, 400, `read-only`},
		{"preview", `{"query": "MATCH (a) RETURN a.n AS n"}`, 200,
			`^{"columns":\["n"\],"rows":\[\[{"type":"Integer","text":"2"}\]\],"row_count":1,"statistics":{},"milliseconds":[\d.]+}$`},
		{"profile", `{"language": "eigenql", "query": "MATCH A(?a) RETURN [] { a: ?a }"}`, 200, `^{"plan":\["Results \| Records produced: 1,.*Gather`},
	} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, graph+c.route, strings.NewReader(c.body))
		if err != nil {
			t.Fatal(err)
		}
		request.Header.Set("Content-Type", "application/json")
		response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
		if err != nil {
			t.Fatal(err)
		}
		answer, err := io.ReadAll(response.Body)
		response.Body.Close()
		if err != nil || response.StatusCode != c.status || !regexp.MustCompile(c.answer).Match(answer) {
			t.Errorf("%s %s: %d %s %v", c.route, c.body, response.StatusCode, answer, err)
		}
	}
}
