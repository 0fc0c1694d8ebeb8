package coordinator

import "testing"

func TestALoggedQueryHasNoStringOrComment(t *testing.T) {
	for text, want := range map[string]string{
		`MATCH (n {a: 'x', b: "y"}) RETURN n.a / 2`: `MATCH (n {a: ?, b: ?}) RETURN n.a / 2`,
		`RETURN 'it\'s "x"', "\\", 'y'`:             `RETURN ?, ?, ?`,
		"RETURN 1 // it's\n, 'x' /* don't */, 'y'":  "RETURN 1  \n, ?  , ?",
		"RETURN n.`it's`, 'x\ny'":                   "RETURN n.`it's`, ?",
		`LOAD CSV FROM 'https://u:p@host/f' AS r`:   `LOAD CSV FROM ? AS r`,
		`RETURN 'cut off...`:                        `RETURN ?`,
	} {
		if got := withoutStrings(text); got != want {
			t.Errorf("%q is logged as %q, want %q", text, got, want)
		}
	}
}
