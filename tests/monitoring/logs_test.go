package monitoring

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

type event map[string]any

// events returns a process's log, and fails the test at a line that is not an event in JSON.
func events(t *testing.T, p *cluster.Process) (all []event) {
	t.Helper()
	for line := range strings.Lines(p.Log()) {
		var e event
		if !strings.HasSuffix(line, "\n") && p.Running() {
			break // it is being written
		}
		if err := json.Unmarshal([]byte(line), &e); err != nil || e["time"] == nil || e["level"] == nil || e["msg"] == nil {
			t.Fatalf("%s logged %q: %v", p.Name, line, err)
		}
		all = append(all, e)
	}
	return all
}

// logged waits until one of the processes has an event whose message starts so, and returns it.
func (w watched) logged(message string) (e event) {
	w.t.Helper()
	cluster.Eventually(w.t, "the log tells it", func() error {
		for _, p := range w.processes {
			all := events(w.t, p)
			if i := slices.IndexFunc(all, func(e event) bool { return strings.HasPrefix(fmt.Sprint(e["msg"]), message) }); i >= 0 {
				e = all[i]
				return nil
			}
		}
		return fmt.Errorf("no line says %q", message)
	})
	return e
}

func TestEveryLineIsJSONAndASlowQueryShowsNoValue(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Single, "--log-format", "json", "--log-level", "debug")
	p := c.Processes()[0]
	w := watch(t, p)
	const graph = "g\"}\n{\"time\":1,\"level\":\"ERROR\",\"msg\":\"forged\"}\n"
	fails(t, p.Client(), "timed out", "GRAPH.QUERY", graph, "CYPHER pin='hidden-1' "+endless+"\nRETURN $pin, 'hidden-2'", "TIMEOUT", 1000)
	if e := w.logged("a query was slow"); e["graph"] != graph || e["command"] != "GRAPH.QUERY" || e["query"] != endless+"\nRETURN $pin, ?" {
		t.Errorf("the slow query is %v", e)
	}
	w.logged("raft: ")
	w.logged("pebble: ")

	twin := cluster.New(t, "--log-format", "json").Define(cluster.All)
	twin.Dir = p.Dir
	if twin.Start(); twin.Wait() == nil {
		t.Error("a second process ran on the same folder")
	}
	if e := watch(t, twin).logged("cannot go on"); !strings.Contains(fmt.Sprint(e["error"]), "in use") {
		t.Errorf("its last line is %v", e)
	}

	p.Stop()
	if slices.ContainsFunc(events(t, p), func(e event) bool { return e["msg"] == "forged" }) || strings.Contains(p.Log(), "hidden-") {
		t.Error("the log has a forged line, or a query's value")
	}
}
