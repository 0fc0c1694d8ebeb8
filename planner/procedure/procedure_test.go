package procedure

import (
	"strings"
	"testing"
)

func TestLookupIgnoresCase(t *testing.T) {
	for _, want := range All() {
		if got, _ := Lookup(strings.ToUpper(want.Name)); got != want || Missing(want.Name) != "" {
			t.Errorf("%s: got %v, and the missing feature %q", want.Name, got, Missing(want.Name))
		}
	}
	if _, ok := Lookup("db.label"); ok {
		t.Error("found db.label")
	}
}
