package procedure

import (
	"strings"
	"testing"
)

func TestLookupIgnoresCase(t *testing.T) {
	for _, want := range All() {
		if got, _ := Lookup(strings.ToUpper(want.Name)); got != want {
			t.Errorf("%s: got %v", want.Name, got)
		}
	}
	if _, ok := Lookup("db.label"); ok {
		t.Error("found db.label")
	}
}
