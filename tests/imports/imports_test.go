// Package imports holds the repository to its layers.
package imports

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/shoal-graph/shoal/"

// TestImportsPointDown checks every Go file, tests and other platforms' too.
func TestImportsPointDown(t *testing.T) {
	layers := []string{"tests", "main.go", "node", "coordinator", "shard", "planner", "raftlog", "protocol"}
	layer := func(path string) int {
		top, _, _ := strings.Cut(path, "/")
		return slices.Index(layers, top)
	}
	repository, checked := os.DirFS("../.."), 0
	err := fs.WalkDir(repository, ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != "." && (entry.Name()[0] == '.' || entry.Name() == "node_modules"):
			return fs.SkipDir
		case !strings.HasSuffix(path, ".go"):
			return nil
		case layer(path) < 0:
			t.Errorf("%s is in none of the layers %v", path, layers)
		}
		source, err := fs.ReadFile(repository, path)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			target, ours := strings.CutPrefix(imported, module)
			switch {
			case imported == "C":
				t.Errorf("%s uses cgo", path)
			case !ours:
			case layer(target) < layer(path):
				t.Errorf("%s imports %s, which is above it", path, target)
			case strings.HasPrefix(path, "raftlog/") && (target == "protocol/value" || target == "protocol/schema"):
				t.Errorf("%s imports %s, but raftlog knows no graphs", path, target)
			default:
				checked++
			}
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d imports: %v", checked, err)
	}
}
