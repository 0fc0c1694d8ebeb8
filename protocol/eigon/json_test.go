package eigon

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"
)

// FuzzReadJSON compares the reader with the standard library's, which differs in mending broken text and in its limits.
func FuzzReadJSON(f *testing.F) {
	for _, seed := range []string{
		`{"a": [1, -0.5e+3, true, null, "\u00e9\ud83d\udc1f\n\/"], "b": {}}`, `[1,]`, `01`, `-`, `1.`, `"\ud800"`, `{"a" 1}`, "\xff\xfe[\x00]\x00", "\xfe\xff\xd8\x00", "\xff\xfe[",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		tree, err := ReadJSON(text)
		if err != nil {
			if json.Valid([]byte(text)) && utf8.ValidString(text) && !strings.Contains(err.Error(), "surrogate") && !strings.Contains(err.Error(), "deep") {
				t.Errorf("%q: %v", text, err)
			}
			return
		}
		var compact bytes.Buffer
		if err := json.Compact(&compact, []byte(tree.Text)); err != nil || compact.String() != tree.Compact() {
			t.Errorf("%q reads as %q, and to the library as %q, %v", text, tree.Compact(), &compact, err)
		}
		var s string
		if tree.Text[0] == '"' && (json.Unmarshal([]byte(tree.Text), &s) != nil || s != tree.Scalar.Str()) {
			t.Errorf("%q reads as %q, and to the library as %q", text, tree.Scalar.Str(), s)
		}
	})
}

func TestJSONHasALimitOnValues(t *testing.T) {
	if _, err := ReadJSON("[" + strings.Repeat("[0,0,0,0,0,0,0,0,0],", maxJSONValues/10) + "0]"); err == nil || !strings.Contains(err.Error(), "2000000 values") {
		t.Errorf("got %v", err)
	}
}
