package cypher

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

func mustParse(t *testing.T, text string) *Query {
	t.Helper()
	q, err := Parse(text)
	if err != nil {
		t.Fatalf("%s: %v", clip(text), err)
	}
	return q
}

func parseExpr(t *testing.T, text string) Expr {
	t.Helper()
	return mustParse(t, "RETURN "+text).Parts[0][0].(*Return).Items[0].Expr
}

// outline names the nodes of an expression, with the operands of each in parentheses.
func outline(e Expr) string {
	var operands []string
	Operands(e, func(operand Expr) { operands = append(operands, outline(operand)) })
	name := reflect.TypeOf(e).Elem().Name()
	if operands == nil {
		return name
	}
	return name + "(" + strings.Join(operands, " ") + ")"
}

func TestPrecedence(t *testing.T) {
	for text, grouped := range map[string]string{
		"a OR b XOR c AND NOT d":   "a OR (b XOR (c AND (NOT d)))",
		"NOT a = b AND c":          "(NOT (a = b)) AND c",
		"a = NOT b OR c":           "(a = (NOT b)) OR c",
		"a < b <= c":               "(a < b) AND (b <= c)",
		"a = b IN c":               "a = (b IN c)",
		"a + b IN c + d":           "(a + b) IN (c + d)",
		"a * 2 IS NULL":            "(a * 2) IS NULL",
		"a IS NULL = b IS NULL":    "(a IS NULL) = (b IS NULL)",
		"a STARTS WITH b + c":      "a STARTS WITH (b + c)",
		"a =~ b = c":               "(a =~ b) = c",
		"a - b - c * d % e":        "(a - b) - ((c * d) % e)",
		"a ^ b ^ c":                "(a ^ b) ^ c",
		"-a ^ -b":                  "(-a) ^ (-b)",
		"-a.b[c]":                  "-((a.b)[c])",
		"(a)<-(b)":                 "a < (-b)",
		"(a)--(1)":                 "a - (-(1))",
		"(a)-[1]":                  "a - [1]",
		"a/*x*/+//y\nb":            "a + b",
		"TOUPPER(`a`)":             "toUpper(a)",
		"{a: 1, b: 2, a: 3}":       "{a: 3, b: 2}",
		"[x IN l WHERE x:A | x.k]": "[x IN l WHERE (x:A) | x.k]",
		"[x IN l WHERE x:A|B | x]": "[x IN l WHERE (x:A|B) | x]",
		"[x IN l WHERE x:A|x:B|C]": "[x IN l WHERE (x:A) | (x:B|C)]",
		"[x IN l AND y, 2]":        "[((x IN l) AND y), 2]",
	} {
		if !new(comparer).same(parseExpr(t, text), parseExpr(t, grouped)) {
			t.Errorf("%s is not read as %s", text, grouped)
		}
	}
}

func TestSameTellsExpressionsApart(t *testing.T) {
	texts := []string{
		"1", "1.0", "2", "'1'", "'2'", "true", "false", "null", "[1]", "[2]", "[a]", "[b]", "$a", "$b", "a", "b", "a.x", "a.y", "b.x",
		"a:A", "a:A:B", "a:A|B", "-a", "+a", "a - b", "b - a", "a + b", "a[b..]", "a[..b]", "f(a)", "g(a)", "f(DISTINCT a)", "f()", "f(*)",
		"CASE a WHEN b THEN 1 END", "CASE WHEN b THEN 1 END", "{a: 1}", "{b: 1}", "a {.x}", "a {.x, .*}", "[x IN a]", "[y IN a]",
		"any(x IN a WHERE b)", "all(x IN a WHERE b)", "reduce(s = 0, x IN a | s)", "reduce(s = 0, x IN a | x)",
		"(a)-->()", "(a)<--()", "[(a)-->() | 1]", "[(a)-->() | 2]", "EXISTS { (a) }", "COUNT { (a) }",
	}
	for _, a := range texts {
		for _, b := range texts {
			if new(comparer).same(parseExpr(t, a), parseExpr(t, b)) != (a == b) {
				t.Errorf("Same(%s, %s) = %v", a, b, a != b)
			}
		}
	}
}

func TestLookalikes(t *testing.T) {
	for text, want := range map[string]string{
		"(a)--(b)":                     "PatternExpr",
		"(a:A|B {k: 1})<-[r*]-()":      "PatternExpr(Map(Literal))",
		"(a:A)":                        "HasLabels(Variable)",
		"(a {.k})":                     "MapProjection(Variable Property(Variable))",
		"({k: 1})":                     "Map(Literal)",
		"NOT (a)-->()":                 "Unary(Subquery)",
		"exists((a)-->())":             "Subquery",
		"exists(a.k)":                  "Call(Property(Variable))",
		"size((a)-->())":               "Call(PatternExpr)",
		"CASE WHEN (a)--() THEN 1 END": "Case(Subquery Literal)",
		"[(a)-[:A|B]->(b)]":            "List(PatternExpr)",
		"[p = (a)-->(b) WHERE c | p]":  "PatternComprehension(Variable Variable)",
		"[x IN l]":                     "Comprehension(Variable)",
		"[null IN l]":                  "List(Binary(Literal Variable))",
		"[1, -2.5, ['a', null]]":       "Literal",
		"[1, a, 2]":                    "List(Literal Variable Literal)",
		"count {.k}":                   "MapProjection(Variable Property(Variable))",
		"count { (a) }":                "Subquery",
		"a.b.c":                        "Property(Property(Variable))",
		"a.b.c()":                      "Call",
		"end + order":                  "Binary(Variable Variable)",
		"l[1..2]":                      "Slice(Variable Literal Literal)",
	} {
		if got := outline(parseExpr(t, text)); got != want {
			t.Errorf("%s is read as %s, want %s", text, got, want)
		}
	}
}

func TestLiterals(t *testing.T) {
	for text, want := range map[string]value.Value{
		"017":                  value.Int(15),
		"0o17":                 value.Int(15),
		"-0xfF":                value.Int(-255),
		"0x1e5":                value.Int(0x1e5),
		"-9223372036854775808": value.Int(-1 << 63),
		".1e-5":                value.Float(1e-6),
		"01.5":                 value.Float(1.5),
		"1E+2":                 value.Float(100),
		"TRUE":                 value.Bool(true),
		`'a\\'`:                value.String(`a\`),
		`"a\"'\n"`:             value.String("a\"'\n"),
		`'\d\Users'`:           value.String(`\d\Users`),
		`'\u01FF\ud83d\ude00'`: value.String("ǿ😀"),
		`'\U0001F600'`:         value.String("😀"),
	} {
		if got, ok := parseExpr(t, text).(*Literal); !ok || !value.Identical(got.Value, want) {
			t.Errorf("%s is read as %v", text, got)
		}
	}
}

func TestColumnNames(t *testing.T) {
	var got []string
	for _, item := range mustParse(t, "RETURN count( * ) , 1  +  2/**/, $a, (b), `c``d`, 1 AS `e f`, größe.x;").Parts[0][0].(*Return).Items {
		got = append(got, item.Name)
	}
	if want := []string{"count( * )", "1  +  2", "$a", "b", "c`d", "e f", "größe.x"}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEdgePatterns(t *testing.T) {
	for text, want := range map[string]EdgePattern{
		"-->":            {MinHops: 1, MaxHops: 1},
		"<-->":           {Direction: Either, MinHops: 1, MaxHops: 1},
		"<-[r:A|:B|A]-":  {Variable: "r", Types: []string{"A", "B"}, Direction: Left, MinHops: 1, MaxHops: 1},
		"-[*]->":         {VarLength: true, MinHops: 1, MaxHops: Unbounded},
		"-[*2]->":        {VarLength: true, MinHops: 2, MaxHops: 2},
		"-[*0..]->":      {VarLength: true, MaxHops: Unbounded},
		"-[*..3]->":      {VarLength: true, MinHops: 1, MaxHops: 3},
		"- [ * 2..1 ]->": {VarLength: true, MinHops: 2, MaxHops: 1},
	} {
		got := mustParse(t, "MATCH ()"+text+"()").Parts[0][0].(*Match).Patterns[0].Edges[0]
		if !reflect.DeepEqual(*got, want) {
			t.Errorf("%s is read as %+v", text, *got)
		}
	}
}

func TestIndexCommands(t *testing.T) {
	for text, want := range map[string]IndexCommand{
		"CREATE INDEX ON :L(a, b)":                          {OldForm: true, Owner: "L", Keys: []string{"a", "b"}},
		"drop index if exists on :L(a)":                     {Drop: true, OldForm: true, Lenient: true, Owner: "L", Keys: []string{"a"}},
		"CREATE INDEX IF NOT EXISTS FOR (n:L) ON (n.a)":     {Lenient: true, Owner: "L", Keys: []string{"a"}},
		"DROP INDEX FOR ()-[e:T]->() ON (e.a) IF EXISTS":    {Drop: true, Lenient: true, Entity: schema.Edge, Owner: "T", Keys: []string{"a"}},
		"EXPLAIN CREATE RANGE INDEX FOR (n:`a b`) ON (n.a)": {Owner: "a b", Keys: []string{"a"}},
	} {
		if got := mustParse(t, text).Parts[0][0]; !reflect.DeepEqual(got, &want) {
			t.Errorf("%s is read as %+v", text, got)
		}
	}
}

func TestSyntaxErrorPositions(t *testing.T) {
	long := strings.Repeat("a", 100)
	for text, want := range map[string]string{
		"RETRN 1":                    "'R': expected RETURN line: 1, column: 4, offset: 3 errCtx: RETRN 1 errCtxOffset: 3",
		"RETURN 'abc":                "at end of input: expected ' line: 1, column: 12, offset: 11 errCtx: RETURN 'abc errCtxOffset: 11",
		"MATCH (n)\r\n RETURN #\r\n": "'#': expected an expression line: 2, column: 9, offset: 19 errCtx:  RETURN # errCtxOffset: 8",
		"MATCH (" + long + " RETURN " + long: "'R': expected a label, '{', a parameter or ')' line: 1, column: 109, offset: 108 errCtx: ..." +
			long[:36] + " RETURN " + long[:30] + "... errCtxOffset: 40",
	} {
		if _, err := Parse(text); err == nil || err.Error() != "errMsg: Invalid input "+want {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

// The lists are those of FalkorDB 4.16.3.
func TestAnUnclosedPatternListsOnlyWhatMayFollow(t *testing.T) {
	for start, want := range map[string]string{
		"(":            "an identifier, a label, '{', a parameter or ')'",
		"(n":           "a label, '{', a parameter or ')'",
		"(:A":          "a label, '{', a parameter or ')'",
		"(n {k: 1}":    "')'",
		"(n:A $p":      "')'",
		"()-[":         "an identifier, a relationship type, '*', '{', a parameter or ']'",
		"()-[e":        "a relationship type, '*', '{', a parameter or ']'",
		"()-[e:T":      "'|', '*', '{', a parameter or ']'",
		"()-[e:T*":     "an integer, '..', '{', a parameter or ']'",
		"()-[e:T*1":    "'..', '{', a parameter or ']'",
		"()-[e:T*1..":  "an integer, '{', a parameter or ']'",
		"()-[e:T*1..2": "'{', a parameter or ']'",
		"()-[e {k: 1}": "']'",
	} {
		if _, err := Parse("MATCH " + start + " , RETURN 1"); err == nil || !strings.Contains(err.Error(), "',': expected "+want+" line: 1") {
			t.Errorf("%s: got %v, want %s", start, err, want)
		}
	}
}

func TestMentions(t *testing.T) {
	e := parseExpr(t, "[x IN a | reduce(s = b, y IN x | s + y + c)] + x + COUNT { MATCH (d {k: e}) RETURN f } + [(g)-[h]->() | i]")
	var got []string
	eachMention(e, func(name string) { got = append(got, name) })
	if want := "a b c x d e f g h i"; strings.Join(got, " ") != want {
		t.Errorf("got %v, want %s", got, want)
	}
}

func compile(text string) error {
	q, err := Parse(text)
	if err != nil {
		return err
	}
	return Check(q)
}

func nest(opening, inner, closing string, n int) string {
	return strings.Repeat(opening, n) + inner + strings.Repeat(closing, n)
}

// series joins n copies of format, each with its number.
func series(format, separator string, n int) string {
	parts := make([]string, n)
	for i := range parts {
		parts[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(parts, separator)
}

// A parser that went back would not finish the nested ones among these.
func TestLargeQueriesAreAccepted(t *testing.T) {
	for _, text := range []string{
		"RETURN " + nest("(", "1", ")", 900),
		"RETURN " + nest("[", "$a", "]", 900),
		"RETURN " + nest("({k: ", "1", "})", 400),
		"RETURN " + nest("[x IN ", "[]", " | x]", 400),
		"MATCH (a) RETURN " + nest("(a {k: ", "1", "})-->()", 40),
		"RETURN " + series("%d", " + ", 900),
		"RETURN " + series("$a = %d", " OR ", 50_000),
		"RETURN [" + series("-0.%d", ", ", 1_100_000) + "]",
		"RETURN {" + series("k%d: 1", ", ", 100_000) + "}",
		"CREATE " + series("(n%d:L {k: 1})-[:T]->()", ", ", 50_000),
		series("CREATE (n%d) WITH *", " ", 4000) + " RETURN 1",
	} {
		if err := compile(text); err != nil {
			t.Errorf("%s: %v", clip(text), err)
		}
	}
}

func TestLimits(t *testing.T) {
	chain := strings.Repeat(" + 1", 100)
	for text, want := range map[string]string{
		"RETURN " + strings.Repeat("(", 1_000_000):                                                 "nested or chained",
		"RETURN " + strings.Repeat("NOT ", 100_000) + "true":                                       "nested or chained",
		"RETURN " + strings.Repeat("-", 100_000) + "$a":                                            "nested or chained",
		"RETURN " + strings.Repeat("CASE ", 100_000):                                               "nested or chained",
		"RETURN $a" + strings.Repeat(" + 1", 2000):                                                 "nested or chained",
		"RETURN $a" + strings.Repeat(".k[0]", 1000):                                                "nested or chained",
		"RETURN $a" + strings.Repeat(" IS NULL", 2000):                                             "nested or chained",
		"RETURN " + nest("(", "$a", chain+")", 20):                                                 "nested or chained",
		"RETURN " + nest("1 < (", "$a", ") < 2", 100):                                              "expressions and pattern elements",
		nest("CALL { ", "CREATE ()", " }", 100):                                                    "nested subqueries",
		nest("FOREACH (x IN [] | ", "CREATE ()", ")", 100):                                         "nested subqueries",
		strings.Repeat("CREATE () ", maxClauses+1):                                                 "10000 clauses",
		"MATCH ()" + strings.Repeat("--()", 1000) + " RETURN 1":                                    "node patterns in one MATCH",
		strings.Repeat("MATCH (), (), () ", 7000) + "RETURN 1":                                     "node patterns to match",
		"RETURN " + series("%d", ", ", maxColumns+1):                                               "columns",
		"RETURN [" + strings.Repeat("1,", maxTokens/2):                                             "tokens",
		"RETURN 1" + strings.Repeat(" ", maxTextBytes):                                             "bytes",
		"RETURN count(*), " + series("$a%d", ", ", 9000) + " ORDER BY " + series("%d", ", ", 9000): "too complex",
	} {
		if err := compile(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error about %s", clip(text), err, want)
		}
	}
}

func BenchmarkParseAndCheck(b *testing.B) {
	for b.Loop() {
		if err := compile("MATCH (a:Person {id: $id})-[:KNOWS]->(b) WHERE b.age > 30 RETURN b.name, count(*) AS n ORDER BY n DESC LIMIT 10"); err != nil {
			b.Fatal(err)
		}
	}
}
