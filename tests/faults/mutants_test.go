package faults

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// patch replaces a text that occurs once in a source file.
type patch struct{ file, old, new string }

// mutant is Shoal without one of its safeguards.
type mutant struct {
	name    string
	patches []patch
	// test must fail on it, and report this violation.
	test, violation string
}

func mutants() []mutant {
	return []mutant{{
		"leadership check",
		[]patch{{"raftlog/confirm.go", "missing == 0 || l.poll(ctx, voters, witness, missing)", "true"}},
		"TestReplacedLeaderGivesNoStaleAnswer", "a stale answer",
	}, {
		// The check of the predecessor is a second line behind that of the term, so both have to go.
		"fencing",
		[]patch{
			{"raftlog/leadership.go", "data []byte) (result any, err error) {\n", "data []byte) (result any, err error) {\nterm, _ = g.Lead()\n"},
			{"shard/store/apply.go", "e.Fenced && e.After != p.committed", "false"},
		},
		"TestWriteFromAnEarlierTermIsFenced", "a lost write",
	}, {
		"deduplication",
		[]patch{{"shard/writer/write.go", "seen && r.ID.Sequence <= last.sequence", "seen && false"}},
		"TestResentWriteIsAppliedOnce", "a doubled write",
	}}
}

// overlay writes patched copies of the sources, and returns the file that tells go build to use them.
func (m mutant) overlay(t *testing.T) string {
	t.Helper()
	dir, replace := t.TempDir(), map[string]string{}
	for _, p := range m.patches {
		path := filepath.Join(cluster.Root(t), p.file)
		source, err := os.ReadFile(path)
		must(t, err)
		if n := strings.Count(string(source), p.old); n != 1 {
			t.Fatalf("%s has %q %d times: bring the patch that removes the %s up to date", p.file, p.old, n, m.name)
		}
		replace[path] = filepath.Join(dir, strings.ReplaceAll(p.file, "/", "-"))
		must(t, os.WriteFile(replace[path], []byte(strings.Replace(string(source), p.old, p.new, 1)), 0o600))
	}
	text, err := json.Marshal(map[string]any{"Replace": replace})
	must(t, err)
	path := filepath.Join(dir, "overlay.json")
	must(t, os.WriteFile(path, text, 0o600))
	return path
}

func TestPatchesApply(t *testing.T) {
	for _, m := range mutants() {
		m.overlay(t)
	}
}

func TestSuiteCatchesMissingSafeguards(t *testing.T) {
	needFull(t)
	for _, m := range mutants() {
		t.Run(m.name, func(t *testing.T) {
			binary := filepath.Join(t.TempDir(), "shoal")
			build := exec.Command("go", "build", "-overlay", m.overlay(t), "-o", binary, ".")
			build.Dir = cluster.Root(t)
			_, err := cluster.Output(build)
			must(t, err)

			// A stall of the machine can make a test miss the moment that it aims at.
			var output []byte
			for range 3 {
				suite := exec.Command(os.Args[0], "-test.run", "^"+m.test+"$")
				suite.Env = append(os.Environ(), "SHOAL_BINARY="+binary)
				output, err = suite.CombinedOutput()
				if _, report, found := strings.Cut(string(output), "violation: "+m.violation); found && err != nil {
					report, _, _ = strings.Cut(report, "\n")
					t.Logf("caught %s%s", m.violation, report)
					return
				}
			}
			t.Errorf("%s does not report %s without the %s:\n%s", m.test, m.violation, m.name, output)
		})
	}
}
