package cluster

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
)

var (
	findRoot    = sync.OnceValues(root)
	buildBinary = sync.OnceValues(build)
)

// Root returns the top folder of the repository.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := findRoot()
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

// Binary returns the path of shoal: SHOAL_BINARY if that is set, and otherwise a build of the repository.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("SHOAL_BINARY"); path != "" {
		return path
	}
	path, err := buildBinary()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// Command returns a run of shoal that the SHOAL_ variables of the test do not reach.
func Command(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	command := exec.Command(Binary(t), args...)
	command.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "SHOAL_") })
	return command
}

func root() (string, error) {
	module, err := Output(exec.Command("go", "env", "GOMOD"))
	return filepath.Dir(strings.TrimSpace(module)), err
}

// build takes the binary from Go's build cache, where go run keeps it under a
// hash of its inputs. So all test packages share one link, and none leaves a file behind.
func build() (string, error) {
	dir, err := findRoot()
	if err != nil {
		return "", err
	}
	if err := touchSources(dir); err != nil {
		return "", err
	}
	// The run that links names a temporary copy, and the next names the cached one.
	for range 5 {
		command := exec.Command("go", "run", "-exec", "echo", ".")
		command.Dir = dir
		output, err := Output(command)
		if err != nil {
			return "", err
		}
		path := strings.TrimSpace(output)
		if _, err := os.Stat(path); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("go run keeps no binary of %s: build one, and set SHOAL_BINARY to its path", dir)
}

// touchSources lists the repository's folders. go test notes that, with the size and time of
// each file, and would otherwise repeat a cached pass after the server had changed.
func touchSources(dir string) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != dir && (entry.Name()[0] == '.' || entry.Name() == "tests") {
			return fs.SkipDir
		}
		if os.IsNotExist(err) {
			return nil
		}
		return err
	})
}
