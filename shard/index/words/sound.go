package words

import "strings"

// soundLength is the most symbols that a sound has.
const soundLength = 4

// spelling is some letters, and the sound that they stand for at the start of a word and later in it.
type spelling struct{ letters, first, later string }

// spellings are tried in order. X is the sound of "sh", and 0 that of "th". A letter that is not here stands for itself.
var spellings = []spelling{
	{"chr", "KR", "KR"}, {"chl", "KL", "KL"}, {"cia", "X", "X"}, {"cce", "KS", "KS"}, {"cci", "KS", "KS"},
	{"ch", "X", "X"}, {"ck", "K", "K"}, {"cq", "K", "K"}, {"cz", "S", "S"},
	{"ce", "S", "S"}, {"ci", "S", "S"}, {"cy", "S", "S"}, {"c", "K", "K"},
	{"dge", "J", "J"}, {"dgi", "J", "J"}, {"dt", "T", "T"}, {"d", "T", "T"},
	{"gh", "K", ""}, {"gn", "N", "N"}, {"ge", "J", "J"}, {"gi", "J", "J"}, {"gy", "J", "J"}, {"g", "K", "K"},
	{"kn", "N", "KN"}, {"ph", "F", "F"}, {"pn", "N", "PN"}, {"ps", "S", "PS"}, {"b", "P", "P"}, {"q", "K", "K"},
	{"schoo", "SK", "SK"}, {"sch", "X", "X"}, {"sce", "S", "S"}, {"sci", "S", "S"}, {"sh", "X", "X"}, {"sio", "S", "X"},
	{"thom", "TM", "TM"}, {"tch", "X", "X"}, {"tio", "T", "X"}, {"tia", "T", "X"}, {"th", "0", "0"},
	{"v", "F", "F"}, {"wr", "R", "R"}, {"wh", "A", ""}, {"w", "A", ""}, {"x", "S", "KS"}, {"z", "S", "S"}, {"h", "H", ""},
	{"a", "A", ""}, {"e", "A", ""}, {"i", "A", ""}, {"o", "A", ""}, {"u", "A", ""}, {"y", "A", ""},
}

// Sound returns a code that English words share if they sound alike, in the manner of Metaphone.
// It is empty for a word with no ASCII letter.
func Sound(word string) string {
	var sound string
	for at := 0; at < len(word) && len(sound) < soundLength; {
		c := word[at]
		if c < 'a' || c > 'z' || c != 'c' && at > 0 && word[at-1] == c {
			at++
			continue
		}
		s := spelling{word[at : at+1], string(c &^ 0x20), string(c &^ 0x20)}
		for _, known := range spellings {
			if known.letters[0] == c && strings.HasPrefix(word[at:], known.letters) {
				s = known
				break
			}
		}
		if at == 0 {
			sound = s.first
		} else if c != 'c' || word[at-1] != 'c' {
			sound += s.later
		}
		at += len(s.letters)
	}
	return sound[:min(len(sound), soundLength)]
}
