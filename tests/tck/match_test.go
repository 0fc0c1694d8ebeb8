package tck

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/tests/reply"
)

// matcher compares results with expected values, and says in which of them order counts.
type matcher struct{ rowOrder, listOrder bool }

func (m matcher) check(got, want [][]any) error {
	sameRow := func(got, want []any) bool { return slices.EqualFunc(got, want, m.same) }
	if !pairUp(got, want, m.rowOrder, sameRow) {
		return fmt.Errorf("%w:\n got: %s\nwant: %s", errOtherAnswer, formatRows(got), formatRows(want))
	}
	return nil
}

func formatRows(rows [][]any) string {
	texts := make([]string, len(rows))
	for i, row := range rows {
		texts[i] = reply.Format(row)
	}
	return fmt.Sprintf("%d rows %s", len(rows), strings.Join(texts, " "))
}

// pairUp reports whether got and want are the same sequence or, if order does not count, the same multiset.
func pairUp[T any](got, want []T, ordered bool, same func(got, want T) bool) bool {
	if ordered || len(got) != len(want) {
		return slices.EqualFunc(got, want, same)
	}
	want = slices.Clone(want)
	for _, g := range got {
		i := slices.IndexFunc(want, func(w T) bool { return same(g, w) })
		if i < 0 {
			return false
		}
		want = slices.Delete(want, i, i+1)
	}
	return true
}

func (m matcher) same(got, want any) bool {
	switch got := got.(type) {
	case float64:
		want, ok := want.(float64)
		return ok && (got == want || reply.Format(got) == reply.Format(want))
	case []any:
		want, ok := want.([]any)
		return ok && pairUp(got, want, m.listOrder, m.same)
	case map[string]any:
		want, ok := want.(map[string]any)
		return ok && maps.EqualFunc(got, want, m.same)
	case reply.Node:
		want, ok := want.(reply.Node)
		return ok && pairUp(got.Labels, want.Labels, false, func(a, b string) bool { return a == b }) &&
			m.same(got.Properties, want.Properties)
	case reply.Edge:
		want, ok := want.(reply.Edge)
		return ok && got.Type == want.Type && m.same(got.Properties, want.Properties)
	case reply.Path:
		want, ok := want.(reply.Path)
		return ok && m.samePath(got, want)
	case reply.Temporal:
		want, ok := want.(string)
		if seconds, isDuration := durationSeconds(want); isDuration {
			return got == reply.Temporal{Type: reply.Duration, Seconds: seconds}
		}
		return ok && got.String() == want
	case nil, bool, int64, string:
		return got == want
	}
	return false
}

func (m matcher) samePath(got, want reply.Path) bool {
	if !slices.EqualFunc(got.Nodes, want.Nodes, func(a, b reply.Node) bool { return m.same(a, b) }) {
		return false
	}
	for i, e := range got.Edges {
		// The expected edge's source is the place of a node in the path.
		if !m.same(e, want.Edges[i]) || e.Source != got.Nodes[want.Edges[i].Source].ID {
			return false
		}
	}
	return true
}

var wholeDuration = regexp.MustCompile(`^P(?:(-?\d+)Y)?(?:(-?\d+)M)?(?:(-?\d+)D)?(?:T(?:(-?\d+)H)?(?:(-?\d+)M)?(?:(-?\d+)S)?)?$`)

// durationSeconds gives the integer that stands for a duration of whole seconds on the wire:
// the Unix time of 1970-01-01 plus the duration, months first.
func durationSeconds(text string) (int64, bool) {
	fields := wholeDuration.FindStringSubmatch(text)
	if fields == nil {
		return 0, false
	}
	var n [7]int
	for i, field := range fields {
		n[i], _ = strconv.Atoi(field)
	}
	return time.Date(1970+n[1], time.Month(1+n[2]), 1+n[3], n[4], n[5], n[6], 0, time.UTC).Unix(), true
}

func TestMatcherTellsValuesApart(t *testing.T) {
	rows := []string{
		"1", "1.0", "1.00000000000001", "'1'", "null", "true", "false", "NaN", "1, 1", "[]", "[1]", "[1, 2]", "[2, 1]", "[1, 1]",
		"{}", "{a: 1}", "{a: null}", "{b: 1}", "()", "(:A)", "(:A:B)", "({a: 1})", "[:A]", "[:B]", "[:A {a: 1}]",
		"<()>", "<()-[:A]->()>", "<()<-[:A]-()>", "<()-[:B]->()>", "<()-[:A]->(:A)>",
	}
	for _, a := range rows {
		for _, b := range rows {
			got, errA := parseRow(a)
			want, errB := parseRow(b)
			if errA != nil || errB != nil {
				t.Fatal(errA, errB)
			}
			if err := (matcher{listOrder: true}).check([][]any{got}, [][]any{want}); (err == nil) != (a == b) {
				t.Errorf("%s against %s: %v", a, b, err)
			}
		}
	}
}

func TestMatcherCountsRowsAndMindsTheirOrder(t *testing.T) {
	yes, no := []any{true}, []any{false}
	if (matcher{}).check([][]any{yes, no}, [][]any{no, yes}) != nil {
		t.Error("the order of rows counted")
	}
	if (matcher{rowOrder: true}).check([][]any{yes, no}, [][]any{no, yes}) == nil {
		t.Error("the order of rows did not count")
	}
	if (matcher{}).check([][]any{yes, yes, no}, [][]any{yes, no, no}) == nil {
		t.Error("the number of equal rows did not count")
	}
}
