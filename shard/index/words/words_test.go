package words

import (
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

func TestSplit(t *testing.T) {
	for text, want := range map[string]string{
		"The Quick-fox, 3.14!":   "the quick fox 3 14",
		"snake_case ÉCOLE it's":  "snake_case École it s",
		"line\nbreak\x00nul\\\n": "line break nul",
		`a\-b c\\d e\`:           `a-b c\d e`,
		"@[`{ ":                  "",
	} {
		if got := strings.Join(slices.Collect(Split(text)), " "); got != want {
			t.Errorf("%q is split into %q, want %q", text, got, want)
		}
	}
	long := strings.Repeat("a", 1000)
	if a, b := Normal(long+"x"), Normal(long+"y"); a == b || len(a) > maxWord+16 {
		t.Errorf("two long words become %q and %q", a, b)
	}
}

// Stored terms are removed by working them out again, so a new release of the stemmers must give these too.
func TestStemsStayAsTheyAre(t *testing.T) {
	for _, c := range [][3]string{
		{"", "running", "run"}, {"english", "generously", "generous"}, {"german", "häuser", "haus"},
		{"french", "continuellement", "continuel"}, {"russian", "книгами", "книг"}, {"english", "\xff\xfeing", "\xff\xfeing"},
	} {
		if got := Stem(c[0], c[1]); got != c[2] {
			t.Errorf("the stem of %q in %s is %q, want %q", c[1], c[0], got, c[2])
		}
	}
}

func TestWordsThatSoundAlike(t *testing.T) {
	seen := map[string]string{}
	for _, group := range []string{"john jon", "smith smyth", "catherine kathryn", "phillips filips", "night knight nite", "chris kris", "jane_doe", "mac mack"} {
		for word := range strings.FieldsSeq(group) {
			sound := Sound(word)
			if other, taken := seen[sound]; sound != Sound(strings.Fields(group)[0]) || taken && other != group {
				t.Errorf("%s sounds like %s, among %v", word, sound, seen)
			}
			seen[sound] = group
		}
	}
}

func TestEdits(t *testing.T) {
	for pair, edits := range map[[2]string]int{{"quick", "quack"}: 1, {"kitten", "sitting"}: 3, {"", "ab"}: 2, {"naïve", "naive"}: 1, {"ab", "ba"}: 2} {
		if !withinEdits(pair[0], pair[1], edits) || withinEdits(pair[1], pair[0], edits-1) {
			t.Errorf("%q are not %d edits apart", pair, edits)
		}
	}
}

func FuzzTermsHoldEveryWord(f *testing.F) {
	for _, text := range []string{"", "a\x00b\x01c \\\x01", strings.Repeat("Running x ", 300), "\xff\xff\xff\xff ışıklar'ın الكتاب மரங்கள்"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		record, _ := value.AppendRecord(nil, nil, []value.Property{{Value: value.String(text)}})
		want := slices.Collect(Split(text))
		for _, language := range Languages() {
			got := make([]string, len(want))
			for _, term := range Terms(&schema.TextOptions{Language: language, Fields: []schema.TextField{{Phonetic: true}}}, value.Record(record)) {
				if strings.IndexByte(term, 0) != len(term)-1 {
					t.Fatalf("the term %q does not end at its only 0", term)
				}
				posting, _ := Read(term, nil)
				if word, _ := WordOf(term); (Pattern{Form: Written, Text: word}).Selects(term) {
					for _, position := range posting.Positions {
						got[position-1] = word
					}
				}
			}
			if !slices.Equal(got, want) {
				t.Fatalf("the terms hold %q, want %q", got, want)
			}
		}
	})
}
