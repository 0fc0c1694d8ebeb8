package folder

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/shard/catalog"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// used returns the open folder of a node that is in a cluster.
func used(t *testing.T) *Folder {
	f, err := Open(filepath.Join(t.TempDir(), "new", "data"))
	must(t, err)
	must(t, os.MkdirAll(filepath.Join(f.Stores(), "log", "content"), 0o700))
	must(t, f.Update(func(i *Identity) { i.Map = &catalog.Map{Cluster: "<ours>", Epoch: 7} }))
	return f
}

func TestIdentityOutlivesTheProcess(t *testing.T) {
	f := used(t)
	must(t, f.Close())
	again, err := Open(f.dir)
	must(t, err)
	defer again.Close()
	if got := again.Identity(); got.ID == "" || got.ID != f.Identity().ID || got.Map.Epoch != 7 {
		t.Errorf("got %+v, want %+v", got, f.Identity())
	}
}

func TestTheFolderHasTheFormatOfItsCluster(t *testing.T) {
	f := used(t)
	defer f.Close()
	for _, format := range []catalog.Format{catalog.Format1, catalog.Format2} {
		must(t, f.Update(func(i *Identity) { i.Map = &catalog.Map{RaisedFormat: format} }))
		data, err := os.ReadFile(filepath.Join(f.dir, identityName))
		must(t, err)
		if want := fmt.Sprintf(`{"format":%d,`, format); !bytes.HasPrefix(data, []byte(want)) {
			t.Errorf("at format %d the file is %s", format, data)
		}
	}
}

func TestAFolderInUseIsRefused(t *testing.T) {
	f := used(t)
	defer f.Close()
	if _, err := Open(f.dir); err == nil || !strings.Contains(err.Error(), "in use by another process") {
		t.Errorf("got %v", err)
	}
}

func TestADamagedFolderIsRefusedWithAdvice(t *testing.T) {
	replace := func(old, replacement string) func(string) error {
		return func(dir string) error {
			data, err := os.ReadFile(filepath.Join(dir, identityName))
			if err != nil {
				return err
			}
			return os.WriteFile(filepath.Join(dir, identityName), bytes.Replace(data, []byte(old), []byte(replacement), 1), 0o600)
		}
	}
	for name, test := range map[string]struct {
		damage func(dir string) error
		want   string
	}{
		"newer":       {replace(`"format":1`, `"format":3`), "run the release that wrote it"},
		"altered":     {replace(`"epoch":7`, `"epoch":8`), "does not match its checksum"},
		"emptied":     {func(dir string) error { return os.Truncate(filepath.Join(dir, identityName), 0) }, "is corrupt"},
		"no identity": {func(dir string) error { return os.Remove(filepath.Join(dir, identityName)) }, "has replicas but no node.json"},
		"no replicas": {func(dir string) error { return os.RemoveAll(filepath.Join(dir, storesName, "log")) }, "missing or empty"},
		"a file": {func(dir string) error {
			must(t, os.RemoveAll(dir))
			return os.WriteFile(dir, nil, 0o600)
		}, "give --data a folder"},
	} {
		f := used(t)
		must(t, f.Close())
		must(t, test.damage(f.dir))
		if _, err := Open(f.dir); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: want %q, got %v", name, test.want, err)
		}
	}
}
