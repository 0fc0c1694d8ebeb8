// Package console tests the web console in headless Chromium, against a real cluster.
package console

import (
	"bufio"
	"cmp"
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
)

var (
	screenshots = flag.String("screenshots", "", "a folder for pictures of each page")
	update      = flag.Bool("update", false, "make docs/console.png again")
)

const password = "pä:ss wörd 鯱"

// browser is driver.js, which runs the scenario that each line of its input names, and answers with its failure.
type browser struct {
	input  *json.Encoder
	output *bufio.Reader
}

func findChromium(t *testing.T) string {
	t.Helper()
	chromium, err := exec.LookPath(cmp.Or(os.Getenv("SHOAL_CHROMIUM"), "chromium"))
	if err != nil {
		t.Skip("install chromium, or set SHOAL_CHROMIUM to its path")
	}
	if exec.Command("node", "-e", "require.resolve('playwright-core')").Run() != nil {
		t.Skip("install Node.js, and run npm ci --prefix tests")
	}
	return chromium
}

func startBrowser(t *testing.T, settings map[string]string) *browser {
	t.Helper()
	encoded, _ := json.Marshal(settings)
	driver := exec.Command("node", "driver.js", string(encoded))
	driver.Stderr = os.Stderr
	input, err := driver.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	output, err := driver.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := driver.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		input.Close() // it then closes Chromium
		if err := driver.Wait(); err != nil {
			t.Errorf("driver.js: %v", err)
		}
	})
	return &browser{json.NewEncoder(input), bufio.NewReader(output)}
}

func (b *browser) play(t *testing.T, scenarios ...string) {
	for _, name := range scenarios {
		t.Run(name, func(t *testing.T) {
			var failure string
			if err := b.input.Encode(name); err != nil {
				t.Fatal(err)
			}
			if line, _ := b.output.ReadBytes('\n'); json.Unmarshal(line, &failure) != nil {
				t.Fatalf("driver.js answered %q", line)
			}
			if failure != "" {
				t.Error(failure)
			}
		})
	}
}

func TestConsole(t *testing.T) {
	chromium := findChromium(t)
	c := cluster.New(t, "--password", password, "--id-block", "4")
	for range 3 {
		c.Define(cluster.Storage, "--expect", "3", "--shards", "4")
	}
	storage := c.Storage()
	for _, p := range storage {
		p.Join = storage
	}
	id := cluster.NewIdentity(t, t.TempDir(), "node")
	coordinator := c.Define(cluster.Coordinator, "--tls-cert", id.Cert, "--tls-key", id.Key)
	lone := cluster.Plan(t, cluster.Single)
	if *update && *screenshots == "" {
		*screenshots = t.TempDir()
	}
	b := startBrowser(t, map[string]string{
		"chromium": chromium, "password": password, "screenshots": *screenshots,
		"single": "http://" + lone.Processes()[0].HTTP, "coordinator": "https://" + coordinator.HTTP, "storage": "http://" + storage[0].HTTP,
	})
	lone.Start()
	b.play(t, "firstGraph")

	c.Start()
	client := redis.NewClient(&redis.Options{Addr: coordinator.Addr, Password: password, TLSConfig: id.Trusting(), ReadTimeout: cluster.Patience, MaxRetries: -1})
	defer client.Close()
	seed(t, coordinator, id.Cert, client)
	b.play(t, "login", "foodWeb", "gestures", "keyboard", "expanding", "shapes", "exactValues", "errorsAndCancel", "historyAndDatabases",
		"largeResults", "eigenQL", "plans", "hostileData", "darkAndNarrow", "limitedUsers")
	do(t, client, "ACL", "DELUSER", "narrow")
	b.play(t, "userDeleted", "clusterMap")
	storage[2].Kill()
	b.play(t, "nodeDown")
	storage[1].Kill()
	b.play(t, "noLeader")
	storage[0].Kill()
	b.play(t, "serverGone")

	if *update && !t.Failed() {
		shrink(t, filepath.Join(*screenshots, "food-web.png"), filepath.Join(cluster.Root(t), "docs", "console.png"))
	}
}
