package backup

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestOnOneNode(t *testing.T) {
	p := cluster.Start(t, cluster.Single, "--shards=2").Processes()[0]
	for name, test := range map[string]func(*testing.T, *cluster.Process){
		"the file is private, whole and never overwritten unasked": testOutput,
		"graphs are chosen, renamed and replaced":                  testNames,
		"an expired graph is skipped":                              testExpiry,
		"damage is refused":                                        testDamage,
		"an interrupted restore leaves the old graph":              testInterruptedRestore,
		"a graph that is renamed before its turn is not lost":      testRenamedMeanwhile,
		"many small graphs":                                        testManyGraphs,
		"users need only their part":                               testUsers,
		"DUMP and RESTORE answer as Redis does":                    testReplies,
		"payloads and files are the same thing":                    testPayloadsAsFiles,
		"a transfer goes on only where it stands":                  testTransfers,
	} {
		t.Run(name, func(t *testing.T) {
			do(t, p.Client(), "FLUSHALL")
			test(t, p)
		})
	}
}

// mark makes a graph whose one node has a text, and expectMark looks for it.
func mark(t *testing.T, p *cluster.Process, graph, text string) {
	t.Helper()
	cluster.MustQuery(t, p.Client(), graph, "MERGE (n:Mark) SET n.text = '"+text+"'")
}

func expectMark(t *testing.T, p *cluster.Process, graph, text string) {
	t.Helper()
	expectRows(t, p.Client(), graph, "MATCH (n) RETURN n.text", "['"+text+"']")
}

func expectFiles(t *testing.T, dir string, want ...string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	if !slices.EqualFunc(entries, want, func(e os.DirEntry, name string) bool { return e.Name() == name }) {
		t.Errorf("the folder has %v, want %v", entries, want)
	}
}

func testOutput(t *testing.T, p *cluster.Process) {
	path := backUp(t, p)
	dir, empty := filepath.Dir(path), readFile(t, path)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the file is %v, %v", info, err)
	}
	mark(t, p, "g", "one")
	refuse(t, p, nil, "exists already", "backup", "--out", path)
	refuse(t, p, nil, `no graph named "nowhere"`, "backup", "--out", path, "--overwrite", "--graph", "g", "--graph", "nowhere")
	refuse(t, p, nil, "is a folder", "backup", "--out", dir, "--overwrite")
	refuse(t, p, nil, "no such file or directory", "backup", "--out", filepath.Join(dir, "absent", "file"))
	refuse(t, p, nil, "give --out", "backup")
	if _, err := os.Stat("/dev/full"); err == nil {
		refuse(t, p, nil, "no space left", "backup", "--out", "/dev/full")
	}
	if expectFiles(t, dir, "backup.shoal"); !bytes.Equal(readFile(t, path), empty) {
		t.Error("a backup that failed has changed the file")
	}
	succeed(t, p, nil, "backup", "--out", filepath.Join(t.TempDir(), strings.Repeat("魚", 85)))
	// No one reads the report of this one.
	unread := command(t, p, nil, "backup", "--out", path, "--overwrite")
	report, err := unread.StdoutPipe()
	must(t, err)
	must(t, errors.Join(report.Close(), unread.Run()))
	expectFiles(t, dir, "backup.shoal")
	// No server is at that address.
	out, err := cluster.Output(cluster.Command(t, "restore", "--verify", "--in", path, "--addr", cluster.FreeAddr(t)))
	if err != nil || !strings.HasPrefix(out, "\"g\": 1 node, 0 edges\nVerified 1 graph") {
		t.Errorf("verifying gives %q, %v", out, err)
	}
}

// launchAgainstSilence starts a command against a server that greets it, and then says nothing.
func launchAgainstSilence(t *testing.T, c *exec.Cmd) (*cluster.Child, net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	c.Args = append(c.Args, "--addr", listener.Addr().String())
	child := cluster.Launch(t, c.Args[1], c)
	conn, err := listener.Accept()
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	fmt.Fprint(conn, "+PONG\r\n")
	return child, conn
}

func TestAnInterruptedBackupLeavesTheOlderFileAndNoOther(t *testing.T) {
	// A child would inherit the deafness of a test under nohup, but not a handler.
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)
	path := saveFile(t, []byte("older"))
	for _, interrupt := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP} {
		stalled, _ := launchAgainstSilence(t, cluster.Command(t, "backup", "--out", path, "--overwrite"))
		stalled.Await("writing", func() error {
			drafts, _ := filepath.Glob(filepath.Join(filepath.Dir(path), ".saved.shoal.*.partial"))
			return check(len(drafts) == 1, "there is no draft")
		})
		must(t, syscall.Kill(stalled.PID(), interrupt))
		if stalled.Wait() == nil || !strings.Contains(stalled.Log(), "the backup was not made") || string(readFile(t, path)) != "older" {
			t.Errorf("after %v the backup says %q, and the file has %q", interrupt, stalled.Log(), readFile(t, path))
		}
		expectFiles(t, filepath.Dir(path), "saved.shoal")
	}
}

func TestARestoreThatLosesItsLastReplySaysSo(t *testing.T) {
	c := cluster.Command(t, "restore", "--in", "-", "--graph", "staff", "--replace")
	c.Stdin = bytes.NewReader(readFixture(t, 1, "backup"))
	restore, conn := launchAgainstSilence(t, c)
	for lines := bufio.NewScanner(conn); lines.Scan() && lines.Text() != "REPLACE"; {
	}
	if conn.Close(); restore.Wait() == nil || !strings.Contains(restore.Log(), "may have been restored") {
		t.Errorf("the restore says %q", restore.Log())
	}
}

func check(holds bool, otherwise string) error {
	if holds {
		return nil
	}
	return errors.New(otherwise)
}

func testNames(t *testing.T, p *cluster.Process) {
	const odd = "\xff\r\n \"odd\"\x00"
	client, other := p.Client(), inDatabase(t, p, 15)
	for _, graph := range []string{"", "a", "b", odd} {
		mark(t, p, graph, "old")
	}
	cluster.MustQuery(t, other, "a", "CREATE ({text: 'other'})")
	path := backUp(t, p)
	do(t, client, "DEL", "", "a", odd)
	mark(t, p, "b", "new")
	refuse(t, p, nil, `exist already: "b", "a" of database 15`, "restore", "--in", path)
	refuse(t, p, nil, `has no graph "c"`, "restore", "--in", path, "--graph", "a", "--graph", "c")
	refuse(t, p, nil, "--as names one graph", "restore", "--in", path, "--graph", "a", "--as", "c")
	refuse(t, p, nil, `two graphs would be restored as "a" of database 2`, "restore", "--in", path, "--to-database", "2")
	refuse(t, p, nil, "--as is empty", "restore", "--in", path, "--graph", "b", "--as", "", "--replace")
	refuse(t, p, nil, "no graph of database 2", "restore", "--in", path, "--database", "2")
	refuse(t, p, nil, "from 0 to 15", "restore", "--in", path, "--database", "16")
	refuse(t, p, readFile(t, path), "it exists already", "restore", "--in", "-", "--graph", "b")
	refuse(t, p, readFile(t, path), "needs --graph", "restore", "--in", "-", "--as", "b", "--replace")
	expect(t, client, "[b]", "GRAPH.LIST")

	succeed(t, p, nil, "restore", "--in", path, "--graph", "a", "--database", "15", "--as", "c", "--to-database", "0")
	expectMark(t, p, "c", "other")
	expectMark(t, p, "b", "new")
	do(t, client, "EXPIRE", "b", 1000)
	succeed(t, p, nil, "restore", "--in", path, "--replace")
	for _, graph := range []string{"", "a", "b", odd} {
		expectMark(t, p, graph, "old")
	}
	expect(t, client, "-1", "TTL", "b")

	for flags, want := range map[string]string{"--graph a": "2 graphs", "--database 15": "1 graph ", "--graph a --graph b --database 0": "2 graphs"} {
		if out := succeed(t, p, nil, "restore", "--verify", "--in", backUp(t, p, strings.Fields(flags)...)); !strings.Contains(out, "Verified "+want) {
			t.Errorf("%s saves %s", flags, out)
		}
	}
}

// rewritten returns a backup with each graph's frame changed, and right checksums.
func rewritten(t *testing.T, file []byte, change func(*backup.Graph)) []byte {
	var out bytes.Buffer
	r, err := backup.NewReader(bytes.NewReader(file), nil)
	must(t, err)
	w := backup.NewWriter(&out, 0)
	for g, err := r.Graph(); err == nil; g, err = r.Graph() {
		change(&g)
		must(t, w.Graph(g))
		for piece, err := r.Piece(); err == nil; piece, err = r.Piece() {
			must(t, w.Piece(piece))
		}
	}
	must(t, w.End())
	return out.Bytes()
}

func testExpiry(t *testing.T, p *cluster.Process) {
	mark(t, p, "g", "old")
	path := saveFile(t, rewritten(t, readFile(t, backUp(t, p)), func(g *backup.Graph) { g.Expires = time.Date(2020, 1, 2, 3, 4, 5, 0, time.UTC).UnixMilli() }))
	mark(t, p, "g", "new")
	if out := succeed(t, p, nil, "restore", "--in", path, "--replace"); !strings.Contains(out, `Skipped "g", which expired at 2020-01-02T03:04:05Z`) {
		t.Errorf("the restore says %s", out)
	}
	expectMark(t, p, "g", "new")
	succeed(t, p, nil, "restore", "--in", path, "--replace", "--persist")
	expectMark(t, p, "g", "old")
	expect(t, p.Client(), "-1", "TTL", "g")
}

// testDamage puts each fault into the second of two graphs. protocol/backup tries every byte.
func testDamage(t *testing.T, p *cluster.Process) {
	mark(t, p, "a", "old")
	makeLarge(t, p, "b")
	file := readFile(t, backUp(t, p))
	do(t, p.Client(), "FLUSHALL")
	mark(t, p, "b", "kept")
	at := 3 * backup.PartBytes
	flipped := func(at int) []byte { return slices.Concat(file[:at], []byte{file[at] ^ 1}, file[at+1:]) }
	for _, test := range []struct {
		want string
		file []byte
	}{
		{"it is cut off", file[:at]},
		{"it is cut off", file[:len(file)-1]},
		{"does not match its checksum", flipped(at)},
		{"does not match its checksum", flipped(len(file) - 1)},
		{"does not match its checksum", slices.Concat(file[:at], make([]byte, 4096), file[at+4096:])},
		{"more follows its end", slices.Concat(file, file[:100])},
		{"its content is invalid", rewritten(t, file, func(g *backup.Graph) { g.Nodes -= g.Nodes / ballast })},
	} {
		refuse(t, p, nil, test.want, "restore", "--replace", "--in", saveFile(t, test.file))
		expect(t, p.Client(), "[b]", "GRAPH.LIST")
		// A pipe can be read only once, so the graph before the fault is there.
		refuse(t, p, test.file, test.want, "restore", "--replace", "--in", "-")
		expect(t, p.Client(), "1", "DEL", "a")
		expectMark(t, p, "b", "kept")
	}
	for want, file := range map[string][]byte{
		"cut off after 0 bytes": {},
		"not a Shoal backup":    []byte("id,name\n1,one\n"),
		"took it for text":      bytes.ReplaceAll(file, []byte("\r\n"), []byte("\n")),
		"shoal import":          []byte(falkorDBPayload),
		"it has format 2":       newerFormat(),
		`it has "b" twice`:      rewritten(t, file, func(g *backup.Graph) { g.Name = "b" }),
	} {
		refuse(t, p, nil, want, "restore", "--replace", "--in", saveFile(t, file))
	}
	refuse(t, p, nil, "is a directory", "restore", "--in", t.TempDir())
	expectMark(t, p, "b", "kept")
	expectSound(t, p)
}

func testInterruptedRestore(t *testing.T, p *cluster.Process) {
	makeLarge(t, p, "g")
	file := readFile(t, backUp(t, p))
	do(t, p.Client(), "DEL", "g")
	mark(t, p, "g", "kept")
	for _, interrupt := range []func(*exec.Cmd){
		func(c *exec.Cmd) { must(t, c.Process.Signal(syscall.SIGINT)) },
		func(c *exec.Cmd) { must(t, c.Process.Kill()) },
		func(c *exec.Cmd) {
			p.Restart()
			must(t, c.Process.Signal(syscall.SIGINT))
		},
	} {
		c := command(t, p, nil, "restore", "--replace", "--in", "-")
		in, err := c.StdinPipe()
		must(t, err)
		must(t, c.Start())
		_, err = in.Write(file[:len(file)*3/4]) // which returns once the node has written much of it
		must(t, err)
		expectMark(t, p, "g", "kept")
		if interrupt(c); c.Wait() == nil {
			t.Error("the restore succeeded")
		}
		cluster.Eventually(t, "the node answers", func() error { return p.Client().Ping(t.Context()).Err() })
		expect(t, p.Client(), "[g]", "GRAPH.LIST")
		expectMark(t, p, "g", "kept")
	}
	succeed(t, p, file, "restore", "--replace", "--in", "-")
	expectRows(t, p.Client(), "g", "MATCH (n) RETURN count(n)", fmt.Sprintf("[%d]", ballast))
}

func testRenamedMeanwhile(t *testing.T, p *cluster.Process) {
	makeLarge(t, p, "a")
	mark(t, p, "deleted", "gone")
	mark(t, p, "renamed", "moved")
	file, report := backUpAround(t, p, func() {
		do(t, p.Client(), "DEL", "a", "deleted")
		do(t, p.Client(), "RENAME", "renamed", "b")
	})
	if !strings.Contains(report, `"deleted" was deleted or renamed before its turn`) {
		t.Errorf("the backup says %s", report)
	}
	do(t, p.Client(), "FLUSHALL")
	succeed(t, p, file, "restore", "--in", "-")
	expect(t, p.Client(), "[a b]", "GRAPH.LIST")
	expectMark(t, p, "b", "moved")
}

func testManyGraphs(t *testing.T, p *cluster.Process) {
	const graphs = 100
	for i := range graphs {
		mark(t, p, fmt.Sprint("g", i), fmt.Sprint(i))
	}
	cluster.MustQuery(t, p.Client(), "g50+", "UNWIND range(1, 5000) AS k CREATE ({k: k})") // which goes alone
	path := backUp(t, p)
	refuse(t, p, nil, "and 96 more", "restore", "--in", path)
	do(t, p.Client(), "FLUSHALL")
	succeed(t, p, nil, "restore", "--in", path)
	expectRows(t, p.Client(), "g50+", "MATCH (n) RETURN count(n)", "[5000]")
	for i := range graphs {
		expectMark(t, p, fmt.Sprint("g", i), fmt.Sprint(i))
	}
}

func testUsers(t *testing.T, p *cluster.Process) {
	mark(t, p, "shop:a", "old")
	mark(t, p, "private", "old")
	do(t, p.Client(), "ACL", "SETUSER", "saver", "on", ">one", "%R~shop:*", "+graph.list", "+select", "+shoal.backup")
	do(t, p.Client(), "ACL", "SETUSER", "loader", "on", ">two", "%W~shop:*", "+select", "+type", "+shoal.restore")
	saver, loader := []string{"--user", "saver", "--password", "one"}, []string{"--user", "loader", "--password", "two"}
	path := backUp(t, p, saver...)
	refuse(t, p, nil, "NOPERM", append([]string{"backup", "--out", "-", "--graph", "private"}, saver...)...)
	refuse(t, p, nil, "NOPERM", append([]string{"backup", "--out", "-", "--graph", "shop:a"}, loader...)...)
	do(t, p.Client(), "FLUSHALL")
	refuse(t, p, nil, "NOPERM", append([]string{"restore", "--in", path, "--replace"}, saver...)...)
	refuse(t, p, nil, "NOPERM", append([]string{"restore", "--in", path, "--replace", "--as", "private"}, loader...)...)
	succeed(t, p, nil, append([]string{"restore", "--in", path}, loader...)...)
	expect(t, p.Client(), "[shop:a]", "GRAPH.LIST")
}
