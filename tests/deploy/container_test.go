package deploy

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// falkorDBData is where FalkorDB's manual mounts the volume.
const falkorDBData = "/var/lib/falkordb/data"

const noVolume = "will be lost with this container"

// box runs the image's command in a mount namespace, with the image's variables. The container's
// own layer is a tmpfs that ends with the process, and the image's paths are beneath it.
type box struct {
	t    *testing.T
	host string
	env  map[string]string
	// volume is a folder that is mounted at the container's path target, if that is set, with these options.
	volume, target, options string
}

func needNamespaces(t *testing.T) {
	t.Helper()
	if output, err := exec.Command("unshare", "-rmn", "true").CombinedOutput(); err != nil {
		t.Skipf("unshare cannot make namespaces here: %v: %s", err, output)
	}
}

func newBox(t *testing.T, target string, env map[string]string) *box {
	needNamespaces(t)
	volume, err := os.MkdirTemp("/var/tmp", "shoal-volume") //nolint:usetesting // the usual folder may be in memory
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(volume) })
	return &box{t: t, host: loopbackHosts(t, []string{"box"})["box"], env: env, volume: volume, target: target, options: "rw"}
}

// command is the words as they would run in a new container.
func (b *box) command(words ...string) *exec.Cmd {
	root := b.t.TempDir()
	script := fmt.Sprintf("mount -t tmpfs layer %q; mkdir -p %[1]q/data %[1]q%s; ", root, falkorDBData)
	if b.target != "" {
		script += fmt.Sprintf("mount --bind -o %s %q %q; ", b.options, b.volume, root+b.target)
	}
	command := exec.Command("unshare", "-rm", "sh", "-ec", script+`exec "$@"`, "sh", cluster.Binary(b.t))
	command.Args = append(command.Args, words...)
	command.Env = []string{"PATH=" + os.Getenv("PATH"), "SHOAL_PEER=" + b.host + ":16379"}
	env := readImage(b.t, "deploy/Dockerfile").env
	maps.Copy(env, b.env)
	for name, value := range env {
		if strings.HasPrefix(value, "/") {
			value = root + strings.ReplaceAll(value, ",", ","+root)
		}
		command.Env = append(command.Env, name+"="+strings.ReplaceAll(value, "0.0.0.0:", b.host+":"))
	}
	return command
}

// run starts a container, and waits for the image's health check.
func (b *box) run() *cluster.Child {
	im := readImage(b.t, "deploy/Dockerfile")
	child := cluster.Launch(b.t, "container", b.command(im.command...))
	child.Await("healthy", func() error {
		_, err := cluster.Output(b.command(im.healthcheck[1:]...))
		return err
	})
	return child
}

func wantInLog(t *testing.T, child *cluster.Child, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(child.Log(), text) {
			t.Errorf("the log lacks %q", text)
		}
	}
}

func TestAContainerKeepsItsDataOnAVolumeAtEitherPath(t *testing.T) {
	t.Parallel()
	for _, target := range []string{"/data", falkorDBData, ""} {
		b := newBox(t, target, map[string]string{"SHOAL_PASSWORD": "sesame", "SHOAL_HTTP": "0.0.0.0:8080"})
		writeFile(t, filepath.Join(b.volume, "dump.rdb"), "FalkorDB's graphs")
		var nodes any
		for range 2 {
			child := b.run()
			nodes = cluster.MustQuery(t, connect(t, b.host+respPort, "sesame"), "g", "CREATE () WITH 1 AS one MATCH (n) RETURN count(n)")[0][0]
			child.Stop()
			log := child.Log()
			if strings.Contains(log, noVolume) != (target == "") || strings.Contains(log, "docs/migrating.md") != (target != "") {
				t.Errorf("with a volume at %q the log is:\n%s", target, log)
			}
		}
		if kept := nodes == int64(2); kept != (target != "") {
			t.Errorf("with a volume at %q the second container has %d nodes", target, nodes)
		}
		if text, err := os.ReadFile(filepath.Join(b.volume, "dump.rdb")); string(text) != "FalkorDB's graphs" {
			t.Errorf("FalkorDB's file holds %q, %v", text, err)
		}
	}
}

func TestAContainerThatCannotStartNamesTheVariableAndTheUser(t *testing.T) {
	t.Parallel()
	b := newBox(t, falkorDBData, map[string]string{"SHOAL_PASSWORD": "sesame"})
	b.options = "ro"
	child := cluster.Launch(t, "container", b.command("serve"))
	if child.Wait() == nil {
		t.Error("it ended well")
	}
	wantInLog(t, child, "cannot use the data folder", "--data is SHOAL_DATA", "user id 0")
}

func TestAContainerHonoursFalkorDBsVariablesBelowItsOwn(t *testing.T) {
	t.Parallel()
	b := newBox(t, falkorDBData, map[string]string{
		"SHOAL_INSECURE": "true",
		"REDIS_ARGS":     "--requirepass sesame --appendonly yes --masterauth hidden",
		"FALKORDB_ARGS":  "THREAD_COUNT 4 RESULTSET_SIZE 2 TIMEOUT 50000",
	})
	wantLimits := func(password, want string) {
		t.Helper()
		client := connect(t, b.host+respPort, password)
		rows := cluster.MustQuery(t, client, "g", "UNWIND range(1, 5) AS n RETURN n")
		if got := fmt.Sprint(len(rows), client.Do(t.Context(), "GRAPH.CONFIG", "GET", "TIMEOUT").Val()); got != want {
			t.Errorf("the rows and the timeout are %s, want %s", got, want)
		}
	}
	child := b.run()
	checkClosed(t, b.host+respPort, b.host+httpPort)
	wantLimits("sesame", "2 [TIMEOUT 50000]")
	if output, err := cluster.Output(b.command("status", "--addr", b.host+respPort)); err != nil || !strings.Contains(output, "healthy") {
		t.Errorf("shoal status in the container: %s%v", output, err)
	}
	if err := connect(t, b.host+respPort, "sesame").Do(t.Context(), "GRAPH.CONFIG", "SET", "TIMEOUT", "70000").Err(); err != nil {
		t.Fatal(err)
	}
	child.Stop()
	wantInLog(t, child, "--appendonly, --masterauth", "THREAD_COUNT")
	if log := child.Log(); strings.Contains(log, "sesame") || strings.Contains(log, "hidden") {
		t.Errorf("the log shows a secret:\n%s", log)
	}

	b.env["SHOAL_PASSWORD"] = "own"
	b.env["FALKORDB_ARGS"] = "TIMEOUT 60000"
	child = b.run()
	wantLimits("own", "5 [TIMEOUT 70000]")
	wantInLog(t, child, "--requirepass of REDIS_ARGS", "GRAPH.CONFIG SET comes first")
}

// The node listens on all addresses of a network namespace that has none.
func TestAnOpenNodeSaysSo(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	for redisArgs, open := range map[string]bool{"--port 6390": true, "--port 6390 --requirepass sesame": false} {
		command := exec.Command("unshare", "-rn", cluster.Binary(t), "serve", "--data", t.TempDir(), "--peer", "0.0.0.0:16379", "--insecure")
		command.Env = []string{"REDIS_ARGS=" + redisArgs}
		for name, value := range readImage(t, "deploy/Dockerfile").env {
			command.Env = append(command.Env, name+"="+value)
		}
		child := cluster.Launch(t, "container", command)
		child.Await("ready", func() error { return expect(strings.Contains(child.Log(), "msg=ready"), "it has not said so") })
		wantInLog(t, child, ":6390 cluster=")
		if strings.Contains(child.Log(), "has no password") != open {
			t.Errorf("with %s the log is:\n%s", redisArgs, child.Log())
		}
		child.Stop()
	}
}
