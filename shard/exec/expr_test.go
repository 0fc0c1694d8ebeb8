package exec_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/planner"
	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/shardtest"
)

// awkward are values at the edges of the quick loops.
const awkward = "[0, 1, -1, 7, -7, 2147483647, -2147483648, 2147483648, 9007199254740993, -9223372036854775807 - 1, 9223372036854775807, " +
	"0.0, -0.0, 7.0, 0.5, 9007199254740992.0, 1.0 / 0.0, 0.0 / 0.0, '', 'a', 'ab', 'abcdefghi', 'abcdefgh', true, null, [1], [null]]"

func TestQuickLoopsAgreeWithGeneralOperators(t *testing.T) {
	env := newGraph(t, shardtest.Start(t, shardtest.Options{}), "empty").env()
	plain := env
	plain.Plain = true
	agree := func(text string) {
		p := prepare(t, env.View.Schema(), text)
		want, wantErr := p.run(t.Context(), plain)
		got, err := p.run(t.Context(), env)
		sameRows(t, text, append(got, fmt.Sprint(err)), append(want, fmt.Sprint(wantErr)))
	}
	count := strings.Count(awkward, ",") + 1
	for _, op := range []string{"=", "<>", "<", "<=", ">", ">=", "STARTS WITH", "ENDS WITH", "CONTAINS"} {
		agree(fmt.Sprintf("UNWIND %s AS a UNWIND %[1]s AS b RETURN a %s b, b %[2]s 7", awkward, op))
	}
	for _, op := range []string{"+", "-", "*", "/", "%"} {
		for i := range count * count {
			agree(fmt.Sprintf("CYPHER i=%d j=%d WITH %s AS l RETURN l[$i] %s l[$j]", i/count, i%count, awkward, op))
		}
	}
	for _, list := range []string{"l", "l[..12]", "l[11..18]", "l[12..24]"} {
		agree(fmt.Sprintf("WITH %s AS l WITH l, %s AS part UNWIND l AS a RETURN a IN part", awkward, list))
	}
	for _, part := range []string{"..11", "11..18", "18..23", "0.."} {
		for _, rest := range []string{"ORDER BY a", "ORDER BY a DESC", "ORDER BY a DESC LIMIT 2"} {
			agree(fmt.Sprintf("UNWIND range(1, 100) AS i UNWIND %s[%s] AS a RETURN a, i %s", awkward, part, rest))
			agree(fmt.Sprintf("UNWIND %s[%s] + [null] AS a RETURN a %s", awkward, part, rest))
		}
	}
}

func TestWhatIsNotNeededIsNotEvaluated(t *testing.T) {
	env := newGraph(t, shardtest.Start(t, shardtest.Options{}), "empty").env()
	for text, want := range map[string]string{
		"CASE WHEN x = 0 THEN -1 ELSE 6 / x END":          "6, -1, 3",
		"CASE x WHEN 0 THEN -1 WHEN 2 / x THEN 9 END":     "null, -1, null",
		"x <> 0 AND 2 / x = 1":                            "false, false, true",
		"x = 0 OR 2 / x = 1":                              "false, true, true",
		"coalesce([5][x], 6 / x, $missing)":               "6, 5, 3",
		"[y IN [x, 1] WHERE y <> 0 | 2 / y]":              "[2 2], [2], [1 2]",
		"any(y IN [1, x] WHERE 1 / y = 1)":                "true, true, true",
		"all(y IN [2, x] WHERE 1 / y = 1)":                "false, false, false",
		"reduce(s = 0, y IN range(1, x) | s + y * 2 / x)": "2, 0, 3",
	} {
		sameRows(t, text, read(t, env, "UNWIND [1, 0, 2] AS x RETURN "+text), strings.Split(want, ", "))
	}
}

func TestAPlanOfQuadraticSizeIsRefused(t *testing.T) {
	env := newGraph(t, shardtest.Start(t, shardtest.Options{}), "empty").env()
	var text strings.Builder
	for i := range 2500 {
		fmt.Fprintf(&text, "UNWIND [1] AS x%d ", i)
	}
	statement, err := planner.Parse(text.String() + "RETURN *")
	must(t, err)
	p, err := planner.Plan(statement, env.View.Schema(), planner.Options{})
	must(t, err)
	if _, err := exec.Compile(p); err == nil || !strings.Contains(err.Error(), "too large") {
		t.Errorf("got error %v", err)
	}
}
