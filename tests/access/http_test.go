package access

import (
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

type answer struct {
	t            *testing.T
	asked, body  string
	status       int
	authenticate string
}

func basic(login string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(login)) }

func as(user string) string { return basic(user + ":" + passwordOf(user)) }

// call sends a POST if there is a body, and else a GET. Headers are names and values.
func call(t *testing.T, p *cluster.Process, authorization, path, body string, headers ...string) answer {
	a, method := answer{t: t, asked: authorization + " " + path + " " + body}, http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	request, _ := http.NewRequestWithContext(t.Context(), method, "http://"+p.HTTP+path, strings.NewReader(body))
	headers = append(headers, "Authorization", authorization, "Content-Type", "application/json")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		a.body = err.Error()
		return a
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	a.body, a.status, a.authenticate = string(text), response.StatusCode, response.Header.Get("WWW-Authenticate")
	return a
}

func (a answer) is(status int, text string) answer {
	a.t.Helper()
	if a.status != status || !strings.Contains(a.body, text) {
		a.t.Errorf("%s\n got %d %.300s\nwant %d with %q", a.asked, a.status, a.body, status, text)
	}
	return a
}

func cypher(query string) string {
	body, _ := json.Marshal(map[string]string{"query": query})
	return string(body)
}

const eigenQL = `{"language": "eigenql", "query": "MATCH P(?p) {} RETURN [] { k: ?p.k }"}`

// routes has every route behind the login, with the command that it takes.
var routes = []struct {
	command, path, body string
	writes              bool
}{
	{"graph.list", "/v1/graphs", "", false},
	{"graph.query", "/v1/graphs/secret/query", cypher("CREATE ()"), true},
	{"graph.query", "/v1/graphs/secret/preview", cypher("CREATE ()"), true},
	{"graph.ro_query", "/v1/graphs/secret/query", `{"query": "RETURN 1", "read_only": true}`, false},
	{"graph.ro_query", "/v1/graphs/secret/preview", `{"query": "RETURN 1", "read_only": true}`, false},
	{"graph.explain", "/v1/graphs/secret/explain", cypher("CREATE ()"), false},
	{"graph.profile", "/v1/graphs/secret/profile", cypher("CREATE ()"), true},
	{"eigon.load", "/v1/graphs/secret/resources", `{"@id": "urn:ex:a"}`, true},
	{"eigon.query", "/v1/graphs/secret/query", eigenQL, false},
	{"eigon.query", "/v1/graphs/secret/preview", eigenQL, false},
	{"eigon.query", "/v1/graphs/secret/profile", eigenQL, false},
	{"eigon.explain", "/v1/graphs/secret/explain", eigenQL, false},
	{"shoal|status", "/v1/status", "", false},
	{"info", "/metrics", "", false},
	{"shoal", "/debug/pprof/", "", true},
}

func testHTTPLogins(t *testing.T, s site) {
	s.operator.setUser("änn", "~* +@all >with:colon")
	s.operator.setUser("off", "~* +@all off")
	s.operator.setUser("guest", "~* +@read nopass")
	defer s.expectNoChange()()
	var refusals sync.WaitGroup // each failed login is held for a while
	for _, route := range routes {
		for _, authorization := range []string{
			"", "Basic", "Basic !", "Digest " + operatorPassword, "Bearer", "Bearer " + userPassword,
			basic("änn:"), basic("änn:" + operatorPassword), basic(":" + operatorPassword), as("off"), as("nobody"),
		} {
			refusals.Go(func() {
				call(t, s.door, authorization, route.path, route.body).is(http.StatusUnauthorized, "the login is missing or wrong")
			})
		}
	}
	refusals.Wait()
	for _, authorization := range []string{as("änn"), basic("änn:with:colon"), as("default"), "Bearer " + operatorPassword} {
		call(t, s.door, authorization, "/v1/graphs", "", "Host", "db.example").is(http.StatusOK, "secret")
	}

	// A web page could log in as a user who has no password, under a name that it points here.
	call(t, s.door, basic("guest:"), "/v1/graphs", "").is(http.StatusOK, "secret")
	call(t, s.door, basic("guest:"), "/v1/graphs", "", "Host", "rebound.example").is(http.StatusForbidden, "localhost")

	for challenge, headers := range map[string][]string{"Basic": nil, "Bearer": {"X-Requested-With", "a-page"}, "Bearer realm": {"Sec-Fetch-Dest", "empty"}} {
		if got := call(t, s.door, "", "/v1/graphs", "", headers...).authenticate; !strings.HasPrefix(got, challenge) {
			t.Errorf("the challenge for %q is %q", headers, got)
		}
	}

	storage := s.Storage()[0]
	for _, path := range []string{"/metrics", "/v1/status", "/debug/pprof/"} {
		call(t, storage, "", path, "").is(http.StatusUnauthorized, "")
		call(t, storage, as("guest"), path, "").is(http.StatusForbidden, "no permissions")
		call(t, storage, as("änn"), path, "").is(http.StatusOK, "")
	}
}

func testHTTPRights(t *testing.T, s site) {
	s.operator.setUser("reader", "%R~* +@all")
	s.operator.setUser("tenant", "~shop +@all -select")
	s.operator.setUser("viewer", "~* +graph.ro_query")
	unchanged := s.expectNoChange()
	for _, route := range routes {
		if strings.Contains(route.path, "secret") {
			call(t, s.door, as("tenant"), route.path, route.body).is(http.StatusForbidden, "no permissions to access the 'secret' key")
		}
		if route.writes {
			call(t, s.door, as("reader"), route.path, route.body).is(http.StatusForbidden, "no permissions")
		} else {
			call(t, s.door, as("reader"), route.path, route.body).is(http.StatusOK, "")
		}
	}
	call(t, s.door, as("tenant"), "/v1/graphs", "").is(http.StatusOK, `{"graphs":["shop"]}`)
	for _, path := range []string{"/v1/graphs/secret/query", "/v1/graphs/secret/preview"} {
		call(t, s.door, as("viewer"), path, cypher("RETURN 'answered'")).is(http.StatusOK, "answered")
		call(t, s.door, as("viewer"), path, cypher(loadCSV)).is(http.StatusForbidden, "LOAD CSV")
		for _, query := range writingQueries {
			call(t, s.door, as("viewer"), path, cypher(query)).is(http.StatusForbidden, "the query writes")
		}
	}
	call(t, s.door, as("viewer"), "/v1/graphs/secret2/query", cypher("RETURN 1")).is(http.StatusNotFound, "")
	call(t, s.door, as("tenant"), "/v1/graphs/shop/query?database=1", cypher("CREATE ()")).is(http.StatusForbidden, "'select'")
	for _, parameters := range []string{"database=16", "database=-1", "database=", "databse=1", "database=1&database=2", "database=1&x", "database=1;"} {
		call(t, s.door, as("default"), "/v1/graphs/shop/query?"+parameters, cypher("CREATE ()")).is(http.StatusBadRequest, "database")
	}
	call(t, s.door, as("default"), "/v1/graphs/third/query?database=3", cypher("CREATE ()")).is(http.StatusOK, "")
	call(t, s.door, as("default"), "/v1/graphs?database=3", "").is(http.StatusOK, `{"graphs":["third"]}`)
	unchanged()

	// A route takes its command, and no other.
	for _, route := range routes {
		s.operator.setUser("one", "~* +@all -"+route.command)
		call(t, s.door, as("one"), route.path, route.body).is(http.StatusForbidden, "no permissions to run")
		s.operator.setUser("one", "~* +"+route.command)
		call(t, s.door, as("one"), route.path, route.body).is(http.StatusOK, "")
	}

	s.startEndless(t, func(user string) { call(t, s.door, as(user), "/v1/graphs/secret/query", cypher(endless)) })()
}
