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

func TestParametersWeighAlikeInSmallAndLargeBatches(t *testing.T) {
	for _, item := range []string{"1", "[]", "[[1]]", "{}", "{id: 1, name: 'x', tags: ['a', 'b']}"} {
		each := func(n int) int { return ParamBytes("CYPHER rows=["+strings.Repeat(item+",", n)+"0] RETURN 1") / n }
		if small, large := each(100), each(100_000); small < large || small > 2*large {
			t.Errorf("%s weighs %d in a small batch, and %d in a large one", item, small, large)
		}
	}
	if got := ParamBytes("CYPHER text='" + strings.Repeat("[,", 1<<20) + "' RETURN 1"); got > 1000 {
		t.Errorf("a long string weighs %d", got)
	}
}
