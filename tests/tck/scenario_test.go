package tck

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	gherkin "github.com/cucumber/gherkin/go/v42"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// The numbers of scenarios in release 2024.3 of the TCK, with outlines expanded.
const (
	allScenarios = 3897
	// runnableScenarios leaves out those that register a procedure of their own, and one tagged @ignore.
	runnableScenarios = 3846
	// passingScenarios also leaves out those in testdata/waived.tsv.
	passingScenarios = 3789
)

type scenario struct {
	// id is the file's path, the scenario's number and, in an outline, the row: clauses/match/Match1:7#2.
	id     string
	steps  []step
	waived bool
}

type step struct {
	text  string
	query string
	table [][]string
}

// loadScenarios reads the runnable scenarios from the folder in SHOAL_TCK.
func loadScenarios(t *testing.T) []scenario {
	t.Helper()
	dir := cluster.Need(t, "SHOAL_TCK", "the tck folder of openCypher 2024.3")
	root, waived := os.DirFS(dir), loadWaived(t)
	var runnable []scenario
	total, waivedCount := 0, 0
	err := fs.WalkDir(root, "features", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".feature") {
			return err
		}
		scenarios, skipped, err := readFeature(root, path)
		total += len(scenarios) + skipped
		runnable = append(runnable, scenarios...)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for i, s := range runnable {
		if waived[s.id] {
			runnable[i].waived = true
			waivedCount++
		}
	}
	if total != allScenarios || len(runnable) != runnableScenarios ||
		waivedCount != len(waived) || len(runnable)-waivedCount != passingScenarios {
		t.Fatalf("found %d scenarios, %d runnable, and %d of the %d waived ones; want %d, %d runnable, and %d not waived",
			total, len(runnable), waivedCount, len(waived), allScenarios, runnableScenarios, passingScenarios)
	}
	return runnable
}

func loadWaived(t *testing.T) map[string]bool {
	t.Helper()
	waived := map[string]bool{}
	for line := range strings.Lines(string(readTestdata(t, "waived.tsv"))) {
		if id, _, _ := strings.Cut(line, "\t"); !strings.HasPrefix(id, "#") {
			waived[id] = true
		}
	}
	return waived
}

func readTestdata(t *testing.T, name string) []byte {
	t.Helper()
	data, err := fs.ReadFile(os.DirFS("testdata"), name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

var (
	scenarioNumber = regexp.MustCompile(`^\[(\d+)\]`)
	namedGraph     = regexp.MustCompile(`^the (\S+) graph$`)
)

func readFeature(root fs.FS, path string) (scenarios []scenario, skipped int, err error) {
	data, err := fs.ReadFile(root, path)
	if err != nil {
		return nil, 0, err
	}
	ids := 0
	newID := func() string { ids++; return strconv.Itoa(ids) }
	document, err := gherkin.ParseGherkinDocument(bytes.NewReader(data), newID)
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", path, err)
	}
	file := strings.TrimSuffix(strings.TrimPrefix(path, "features/"), ".feature")
	rows := map[string]int{}
	for _, pickle := range gherkin.Pickles(*document, path, newID) {
		number := scenarioNumber.FindStringSubmatch(pickle.Name)
		if number == nil {
			return nil, 0, fmt.Errorf("%s: scenario %q has no number", path, pickle.Name)
		}
		s := scenario{id: file + ":" + number[1]}
		if len(pickle.AstNodeIds) > 1 {
			rows[s.id]++
			s.id += "#" + strconv.Itoa(rows[s.id])
		}
		for _, source := range pickle.Steps {
			st := step{text: source.Text}
			if arg := source.Argument; arg != nil && arg.DocString != nil {
				st.query = arg.DocString.Content
			} else if arg != nil {
				for _, row := range arg.DataTable.Rows {
					var cells []string
					for _, cell := range row.Cells {
						cells = append(cells, cell.Value)
					}
					st.table = append(st.table, cells)
				}
			}
			if st, err = inlineGraph(root, st); err != nil {
				return nil, 0, err
			}
			s.steps = append(s.steps, st)
		}
		ignored := slices.ContainsFunc(s.steps, func(st step) bool { return strings.HasPrefix(st.text, "there exists a procedure") })
		for _, tag := range pickle.Tags {
			ignored = ignored || tag.Name == "@ignore"
		}
		if ignored {
			skipped++
		} else {
			scenarios = append(scenarios, s)
		}
	}
	return scenarios, skipped, nil
}

// inlineGraph replaces a step that names a graph with the query that makes it.
func inlineGraph(root fs.FS, st step) (step, error) {
	name := namedGraph.FindStringSubmatch(st.text)
	if name == nil {
		return st, nil
	}
	script, err := fs.ReadFile(root, "graphs/"+name[1]+"/"+name[1]+".cypher")
	return step{text: "having executed:", query: string(script)}, err
}
