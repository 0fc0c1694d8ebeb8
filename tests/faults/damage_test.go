package faults

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func createNumbered(t *testing.T, p *cluster.Process, from, to int) {
	t.Helper()
	for i := from; i < to; i++ {
		eventually(t, p, fmt.Sprintf("MERGE (:Item {name: 'item-%04d-end'})", i))
	}
}

const countItems = "MATCH (i:Item) RETURN count(i)"

// spoilLog changes one byte of the first place at which a stopped node's Raft log files hold a text, and reports whether they do.
func spoilLog(t *testing.T, p *cluster.Process, text string) bool {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(p.Dir, "replicas", "log", "*.log"))
	must(t, err)
	for _, path := range slices.Backward(paths) {
		data, err := os.ReadFile(path)
		must(t, err)
		if at := bytes.Index(data, []byte(text)); at >= 0 {
			data[at] ^= 1
			must(t, os.WriteFile(path, data, 0o600))
			return true
		}
	}
	return false
}

// startOrRefuse starts a process, and reports whether it turned ready. Otherwise it has exited.
func startOrRefuse(t *testing.T, p *cluster.Process) (ready bool) {
	t.Helper()
	p.Start()
	cluster.Eventually(t, p.Name+" is ready or has exited", func() error {
		err := cluster.Probe("http://" + p.HTTP + "/readyz")
		ready = err == nil
		if !p.Running() {
			return nil
		}
		return err
	})
	return ready
}

func TestLoneNodeRefusesALogThatLostWrites(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single).Processes()[0]
	createNumbered(t, p, 0, 100)
	p.Kill()
	if !spoilLog(t, p, "item-0050-end") {
		t.Fatal("the log lacks the write")
	}
	for range 2 {
		if startOrRefuse(t, p) {
			t.Fatalf("violation: a lost write: it is ready with %d of 100 nodes", number(t, p, "g", countItems))
		}
		if p.Wait() == nil || !strings.Contains(p.Log(), "has lost writes") || !strings.Contains(p.Log(), "Restore a backup") {
			t.Fatalf("it logged:\n%s", p.Log())
		}
	}
	// The advice also offers to give up the later writes.
	mark := regexp.MustCompile(`delete (\S+) and start`).FindStringSubmatch(p.Log())
	must(t, os.Remove(mark[1]))
	p.Restart()
	if n := number(t, p, "g", countItems); n != 50 {
		t.Errorf("%d nodes are left of the 50 from before the damage", n)
	}
}

// The damaged replica and the one that is behind would make a majority that lacks the writes.
func TestReplicaWithADamagedLogIsRebuiltAndLosesNothing(t *testing.T) {
	t.Parallel()
	w, whole, followers := startCounter(t)
	behind, damaged := followers[0], followers[1]
	createNumbered(t, whole, 0, 10)
	behind.Kill()
	createNumbered(t, whole, 10, 60)
	w.cluster.Kill()
	if !spoilLog(t, damaged, "item-0010-end") {
		t.Fatal("the log lacks the write")
	}
	w.start(behind)
	w.start(damaged)
	if rows, err := cluster.Query(t.Context(), awaitListening(t, behind), "g", countItems); err == nil {
		t.Fatalf("violation: a lost write: without the one whole replica the graph is served, with %v of 60 nodes", rows)
	}
	w.recover()
	w.check()
	for _, p := range w.members {
		if n := number(t, p, "g", countItems); n != 60 {
			t.Errorf("violation: a lost write: %s counts %d of 60 nodes", p.Name, n)
		}
	}
	aside, err := filepath.Glob(filepath.Join(damaged.Dir, "damaged-*", "replicas", "log"))
	if must(t, err); len(aside) != 1 || !strings.Contains(damaged.Log(), "joins as a new node") {
		t.Errorf("it set aside %q, and logged:\n%s", aside, damaged.Log())
	}
	// The rebuilt replica counts towards a majority again.
	whole.Kill()
	createNumbered(t, damaged, 60, 61)
}

// filesByKind lists a data folder's files that hold anything, by their paths without numbers.
func filesByKind(t *testing.T, dir string) map[string][]string {
	kinds, digits := map[string][]string{}, regexp.MustCompile(`\d+`)
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil && info.Size() > 0 {
			kind := digits.ReplaceAllString(path, "N")
			kinds[kind] = append(kinds[kind], path)
		}
		return err
	}))
	return kinds
}

// spoilFile changes one byte, but none of the zeros with which a log file is written out ahead.
func spoilFile(t *testing.T, path string, random *rand.Rand) (at int) {
	data, err := os.ReadFile(path)
	must(t, err)
	at = random.IntN(max(len(bytes.TrimRight(data, "\x00")), 1))
	data[at] ^= byte(1 + random.IntN(255))
	must(t, os.WriteFile(path, data, 0o600))
	return at
}

func TestAChangedByteInAnyFileGivesTheRightDataOrARefusal(t *testing.T) {
	t.Parallel()
	seed, _ := scheduleSettings(t)
	t.Logf("SHOAL_FAULTS_SEED=%d", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	flags := []string{"--memory=32MiB", "--raft-log-size=2MiB"}
	const everything = "MATCH (n:Text) RETURN n.i, n.text ORDER BY n.i"
	original := cluster.Start(t, cluster.Single, flags...).Processes()[0]
	for i := range 300 {
		text := make([]byte, 1+random.IntN(8000))
		for j := range text {
			text[j] = byte('a' + random.IntN(26))
		}
		query(t, original, "g", fmt.Sprintf("CREATE (:Text {i: %d, text: '%s'})", i, text))
	}
	want := fmt.Sprint(query(t, original, "g", everything))
	original.Kill()

	kinds := filesByKind(t, original.Dir)
	for _, kind := range []string{"node.json", "log/N.log", "log/N.sst", "log/N.blob", "log/MANIFEST-N", "state/N.sst", "state/MANIFEST-N", "state/OPTIONS-N"} {
		if kinds[kind] == nil && kinds["replicas/"+kind] == nil {
			t.Fatalf("the folder has no %s: %v", kind, kinds)
		}
	}
	trials := 2
	if full() {
		trials = 12
	}
	outcomes := tally{}
	for _, kind := range slices.Sorted(maps.Keys(kinds)) {
		for trial := range trials {
			p := cluster.New(t, flags...).Define(cluster.All)
			must(t, os.CopyFS(p.Dir, os.DirFS(original.Dir)))
			path := slices.Max(kinds[kind]) // Damage in the newest file is the hardest to tell from a crash.
			if trial > 0 {
				path = kinds[kind][random.IntN(len(kinds[kind]))]
			}
			at := spoilFile(t, filepath.Join(p.Dir, path), random)
			if startOrRefuse(t, p) {
				rows, err := cluster.Query(t.Context(), p.Client(), "g", everything)
				if err == nil && fmt.Sprint(rows) != want {
					t.Errorf("violation: wrong data, %d rows, after a change to byte %d of %s", len(rows), at, path)
				}
				if err == nil {
					outcomes[kind+" served"]++
					p.Kill()
					_ = p.Wait() // A compaction may have met the damage since, and ended the process first.
					continue
				}
			}
			outcomes[kind+" refused"]++
			if p.Wait() == nil || !regexp.MustCompile(`is corrupt.*(estore a backup|restore the whole folder)|newer`).MatchString(p.Log()) {
				t.Errorf("after a change to byte %d of %s it gave no clear refusal:\n%s", at, path, p.Log())
			}
		}
	}
	t.Log(outcomes)
}
