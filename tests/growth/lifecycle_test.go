package growth

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestALoneNodeStartsQuietlyAndKeepsItsData(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Single)
	p := c.Processes()[0]
	cluster.MustQuery(t, p.Client(), graph, "CREATE ()-[:R]->()")
	run(t, p, `Graph "g": home shard 1, version 1, 2 nodes, 1 edge.`, "status", "--graph", graph)
	refused(t, p, "no graph named", "status", "--graph", "absent")
	refused(t, p, "no graph named", "check", "--graph", "absent")
	if _, err := cluster.Output(cluster.Command(t, "ready", "--http", p.HTTP)); err != nil {
		t.Error(err)
	}

	twin := cluster.New(t).Define(cluster.All)
	twin.Dir = p.Dir
	exits(t, twin, "is in use by another process")
	twin.Addr = p.Addr
	exits(t, twin, "--listen "+p.Addr+": the address is already in use")

	p.Stop()
	if log := p.Log(); strings.Count(log, "\n") > 6 || strings.Contains(log, "WARN") {
		t.Errorf("a healthy run printed:\n%s", log)
	}
	if _, err := cluster.Output(cluster.Command(t, "ready", "--http", p.HTTP)); err == nil {
		t.Error("a stopped node is ready")
	}
	p.Restart()
	if n := count(t, p, graph); n != 2 {
		t.Errorf("%d nodes are left", n)
	}
}

func TestARollingRestartHandsOverAndFailsNoQuery(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Trio, small("--shards", "3")...)
	coordinator := c.Add(cluster.Coordinator)
	l := startLoad(t, coordinator)
	for _, p := range c.Storage() {
		settled(t, coordinator, 3)
		p.Stop()
		// An election would take a second or more, so leaders that are there at once were handed the lead.
		if s := status(t, coordinator); len(s.Problems) != 1 && !strings.Contains(p.Log(), "cannot hand over") {
			t.Errorf("after %s stopped: %q", p.Name, s.Problems)
		}
		p.Restart()
	}
	l.finish(coordinator)
}

func TestSIGTERMTurnsUnreadyAndFinishesTheQueriesThatRun(t *testing.T) {
	t.Parallel()
	c := cluster.Start(t, cluster.Single, small()...)
	storage, coordinator := c.Processes()[0], c.Add(cluster.Coordinator)
	cluster.MustQuery(t, coordinator.Client(), graph, "CREATE ()")

	// A query cannot end while the storage node is frozen. One that beats the signal is sent again.
	storage.Pause()
	answer := make(chan error, 1)
	send := func() {
		_, err := cluster.Query(t.Context(), coordinator.Client(), graph, "MATCH (n) RETURN count(n)")
		answer <- err
	}
	go send()
	coordinator.Await("running a query", func() error {
		if len(answer) > 0 {
			if err := <-answer; err != nil {
				t.Fatal(err)
			}
			go send()
		}
		stacks, err := get(t, "http://"+coordinator.HTTP+"/debug/pprof/goroutine?debug=1")
		return expect(strings.Contains(stacks, "(*Coordinator).Run") && len(answer) == 0, "it is not in any goroutine: %v", err)
	})
	coordinator.Terminate()
	coordinator.Await("unready", func() error {
		body, err := get(t, "http://"+coordinator.HTTP+"/readyz")
		return expect(body == "not ready: stopping\n", "%q, %v", body, err)
	})
	storage.Resume()
	if err := <-answer; err != nil {
		t.Error(err)
	}
	if err := coordinator.Wait(); err != nil {
		t.Error(err)
	}
}

func get(t *testing.T, url string) (string, error) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		return "", err
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return string(body), err
}

func TestSecretsComeFromFilesAndVariables(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(file, []byte("open sesame\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	c := cluster.New(t, small()...)
	first := c.Add(cluster.All, "--password-file", file, "--cluster-secret-file", file)
	second := c.Define(cluster.Storage)
	second.Env = []string{"SHOAL_PASSWORD=other", "SHOAL_CLUSTER_SECRET=open sesame"}
	c.Start()
	refused(t, first, "needs a password", "status")
	refused(t, first, "WRONGPASS", "status", "--password", "other")
	run(t, first, second.Name, "status", "--password", "open sesame")
	run(t, second, first.Name, "status", "--password", "other")
}
