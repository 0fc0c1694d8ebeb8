package view

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

func samples() []value.Value {
	values := []value.Value{value.Bool(false), value.Bool(true), value.Point(1, 2), value.Point(-1, 2), value.Vector([]float32{1})}
	for _, n := range []int64{math.MinInt64, -1, 0, 1, 1 << 53, 1<<53 + 1, math.MaxInt64} {
		values = append(values, value.Int(n), value.Float(float64(n)))
	}
	for _, f := range []float64{math.Inf(-1), math.Copysign(0, -1), 0.5, math.Inf(1), math.NaN()} {
		values = append(values, value.Float(f))
	}
	long := strings.Repeat("\xff", termTextLimit)
	for _, s := range []string{"", "\x00", "\x01", "\x02", "a", "a\x00", "a\x00b", "ab", "b", long, long + "a", long + "b"} {
		values = append(values, value.String(s))
	}
	for _, v := range slices.Clone(values) {
		values = append(values, value.List([]value.Value{v}), value.List([]value.Value{value.Int(1), v}))
	}
	return values
}

func TestSpansHoldEveryValueThatSatisfiesTheirPredicate(t *testing.T) {
	isTrue := func(v value.Value) bool { return !v.IsNull() && v.Bool() }
	for _, stored := range samples() {
		terms := Terms(nil, stored)
		for _, term := range terms {
			if n := TermLength(wire.AsBytes(term + "\x00\x05rest")); n != len(term) {
				t.Fatalf("term %x is measured as %d bytes", term, n)
			}
		}
		for _, probe := range samples() {
			expect := func(predicate string, holds bool) func(Span, []byte) {
				return func(span Span, _ []byte) {
					if holds && (span.Empty() || !slices.ContainsFunc(terms, span.Holds)) {
						t.Errorf("%x %s %x is not in its span", value.Append(nil, stored), predicate, value.Append(nil, probe))
					}
				}
			}
			expect("=", isTrue(value.Equal(stored, probe)))(EqualSpan(nil, probe))
			expect("<=", isTrue(value.LessEqual(stored, probe)))(RangeSpan(nil, value.Null(), probe))
			expect(">=", isTrue(value.LessEqual(probe, stored)))(RangeSpan(nil, probe, value.Null()))
			if stored.Kind() == value.KindString && probe.Kind() == value.KindString {
				expect("STARTS WITH", strings.HasPrefix(stored.Str(), probe.Str()))(PrefixSpan(nil, probe.Str()))
			}
			if stored.Kind() == value.KindList {
				expect("contains", slices.ContainsFunc(stored.List(), func(v value.Value) bool { return isTrue(value.Equal(v, probe)) }))(MemberSpan(nil, probe))
			}
		}
	}
}

func TestSpansLeaveOutOtherValues(t *testing.T) {
	span, _ := RangeSpan(nil, value.Int(1), value.Null())
	for _, v := range []value.Value{value.Float(0.5), value.String("2"), value.Bool(true), value.List([]value.Value{value.Int(2)})} {
		if slices.ContainsFunc(Terms(nil, v), span.Holds) {
			t.Errorf("%x is in the span from 1 up", value.Append(nil, v))
		}
	}
}
