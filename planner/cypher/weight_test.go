package cypher

import (
	"strings"
	"testing"
)

func TestOnlyTokensWeigh(t *testing.T) {
	patterns := strings.Repeat("(),", 1000)
	alone := TreeBytes(patterns)
	for _, before := range []string{`'"'`, `"\""`, `'\\'`, "`\\`", "`a``'`", "// '\n", "/* ' */", "/*/'*/", "1/2"} {
		if got := TreeBytes(before + patterns); got < alone {
			t.Errorf("%s hides what follows: %d of %d", before, got, alone)
		}
	}
	for _, around := range [][2]string{{"'", "'"}, {`"\"`, `"`}, {"`", "`"}, {"//", "\n"}, {"/*", "*/"}, {"/*", ""}, {"'", `\`}} {
		if got := TreeBytes(around[0] + patterns + around[1]); got > alone/1000 {
			t.Errorf("the text in %s weighs %d", around, got)
		}
	}
	if got := ParamBytes("RETURN [1, 2]"); got != 0 {
		t.Errorf("no parameters weigh %d", got)
	}
}
