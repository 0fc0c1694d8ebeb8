package catalog

import (
	"errors"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A process of release 0.1.0 knows no format, and so leaves it out of any map that it changes.
func TestAMapThatHasLostTheFormatIsRefused(t *testing.T) {
	node := new(network).start(t, "a", firstMap("a"), vfs.NewMem())
	if node.Allows(Format2) || node.Require(Format2, "a write key") == nil {
		t.Fatal("a map with no format allows format 2")
	}
	must(t, node.Update(t.Context(), func(m *Map) (bool, error) {
		m.RaisedFormat = Format2
		return true, nil
	}))
	stripped := node.Map().Clone()
	stripped.RaisedFormat = 0
	if err := node.Replace(t.Context(), stripped); !errors.Is(err, ErrConflict) {
		t.Errorf("the change gave %v", err)
	}
	must(t, node.Refresh(t.Context()))
	must(t, node.Require(Format2, "a write key"))
}
