package backup

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/tests/cluster"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func saveFile(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "saved.shoal")
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

// command is a run of shoal against p. Its standard input is a pipe, unless input is nil.
func command(t *testing.T, p *cluster.Process, input []byte, args ...string) *exec.Cmd {
	c := cluster.Command(t, append(args, "--addr", p.Addr)...)
	if input != nil {
		c.Stdin = bytes.NewReader(input)
	}
	return c
}

func succeed(t *testing.T, p *cluster.Process, input []byte, args ...string) string {
	t.Helper()
	out, err := cluster.Output(command(t, p, input, args...))
	must(t, err)
	return out
}

func refuse(t *testing.T, p *cluster.Process, input []byte, want string, args ...string) {
	t.Helper()
	if out, err := command(t, p, input, args...).CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
		t.Errorf("%s gives %v: %s\nwant %q", args, err, out, want)
	}
}

// backUp returns the path of a new backup.
func backUp(t *testing.T, p *cluster.Process, flags ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "backup.shoal")
	succeed(t, p, nil, append([]string{"backup", "--out", path}, flags...)...)
	return path
}

// backUpAround returns a backup, and what it reported. It calls meanwhile when the backup has begun and waits to be read.
func backUpAround(t *testing.T, p *cluster.Process, meanwhile func()) (file []byte, report string) {
	t.Helper()
	var complaints strings.Builder
	c := command(t, p, nil, "backup", "--out", "-")
	c.Stderr = &complaints
	out, err := c.StdoutPipe()
	must(t, err)
	must(t, c.Start())
	defer func() { _ = c.Process.Kill() }()
	file = make([]byte, 1)
	_, _ = out.Read(file) // a failure shows in Wait
	meanwhile()
	rest, _ := io.ReadAll(out)
	if err := c.Wait(); err != nil {
		t.Fatalf("%v: %s", err, &complaints)
	}
	return append(file, rest...), complaints.String()
}

// ballast is how many nodes makeLarge gives a graph. Compressed, each takes more than 512 bytes, and all more than are read ahead.
const ballast = 16 * backup.PartBytes / 512

// makeLarge adds nodes that each hold 100 units.
func makeLarge(t *testing.T, p *cluster.Process, graph string) {
	t.Helper()
	do(t, p.Client(), "GRAPH.QUERY", graph, "UNWIND range(1, "+strconv.Itoa(ballast)+") AS k "+
		"CREATE (:Account {units: 100, noise: string.join([i IN range(1, 32) | randomUUID()], '')})")
}
