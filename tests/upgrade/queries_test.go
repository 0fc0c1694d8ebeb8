package upgrade

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestQueriesAreListedAcrossReleases(t *testing.T) {
	const forever = "UNWIND range(1, 9999) AS a UNWIND range(1, 9999) AS b UNWIND range(1, 9999) AS c WITH sum(a % b + c) AS s "
	s := startReleased(t, cluster.Single, 1)
	old, renewed := s.Processes()[0], s.Processes()[1]
	restartOn(renewed, current)
	s.must(old, "ACL", "SETUSER", "plain", "on", ">plain-password", "~*", "+@read")
	await := func(p *cluster.Process, user, password, pattern string, command ...any) (match []string) {
		t.Helper()
		cluster.Eventually(t, fmt.Sprint(command, " matches ", pattern), func() error {
			reply, err := do(t.Context(), p, user, password, command...)
			text := fmt.Sprint(reply, err)
			match = regexp.MustCompile(pattern).FindStringSubmatch(text)
			if match == nil {
				return fmt.Errorf("it gives %s", text)
			}
			return nil
		})
		return match
	}
	start := func(p *cluster.Process, end string) <-chan error {
		ended := make(chan error, 1)
		go func() {
			_, err := do(t.Context(), p, "app", "app-password", "GRAPH.QUERY", "g", forever+end)
			ended <- err
		}()
		return ended
	}

	// The release does not say whose a query is, so only an administrator is shown its queries.
	await(old, "app", "app-password", "Query timed out", "GRAPH.QUERY", "g", forever+"RETURN s AS slow", "TIMEOUT", "100")
	start(old, "RETURN s AS theirs")
	await(renewed, "default", operatorPassword, `AS theirs [^\]]* Query ID 0 `, "GRAPH.INFO")
	await(renewed, "default", operatorPassword, "AS slow", "GRAPH.SLOWLOG", "g")
	await(renewed, "plain", "plain-password", `^\[# Running queries \[\]\]`, "GRAPH.INFO", "RunningQueries")
	await(renewed, "plain", "plain-password", `^\[\]`, "GRAPH.SLOWLOG", "g")
	await(renewed, "default", operatorPassword, "0 clients were killed, but .* older release: "+old.Name, "CLIENT", "KILL", "USER", "plain")

	// A leader of the release cannot stop a write, so its coordinator gives the write up.
	ended := start(renewed, "CREATE (:Ours)")
	await(old, "default", operatorPassword, ":Ours", "GRAPH.INFO")
	s.must(renewed, "GRAPH.KILL", await(renewed, "default", operatorPassword, `:Ours[^\]]* Query ID (\d+) `, "GRAPH.INFO")[1])
	if err := <-ended; fmt.Sprint(err) != "the outcome of the write is unknown: Query was killed" {
		t.Errorf("the killed write gives %v", err)
	}
}
