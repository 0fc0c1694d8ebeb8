package function_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/protocol/value"
)

var errRefused = errors.New("refused")

func repeated(v value.Value, n int) value.Value {
	items := make([]value.Value, n)
	for i := range items {
		items[i] = v
	}
	return value.List(items)
}

func TestLargeResultsAreReservedFirst(t *testing.T) {
	text, a := value.String(strings.Repeat("a", 10_000)), value.String("a")
	list := repeated(a, 10_000)
	for name, args := range map[string][]value.Value{
		"range": {value.Int(0), value.Int(10_000)}, "replace": {text, a, text}, "split": {text, a}, "reverse": {list},
		"string.join": {list}, "string.matchRegEx": {text, a}, "string.replaceRegEx": {text, a, text}, "toUpper": {text},
		"toJSON": {list}, "toStringList": {list}, "list.sort": {list}, "list.dedup": {list}, "list.insert": {list, value.Int(0), a},
	} {
		c := &function.Context{Reserve: func(bytes int) error {
			if bytes > 0 {
				return errRefused
			}
			return nil
		}}
		if _, err := call(c, name, args...); !errors.Is(err, errRefused) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestLongWorkCanBeCancelled(t *testing.T) {
	c := &function.Context{Reserve: func(bytes int) error {
		if bytes == 0 {
			return errRefused
		}
		return nil
	}}
	text, list := strings.Repeat("a", 1<<20), repeated(value.Int(1), 1<<16)
	for name, args := range map[string][]value.Value{
		"string.matchRegEx":   {value.String(text), value.String("(a?){900}b")},
		"string.replaceRegEx": {value.String(text[:20_000]), value.String("a*b|a")},
		"list.sort":           {list},
		"list.dedup":          {list},
	} {
		if _, err := call(c, name, args...); !errors.Is(err, errRefused) {
			t.Errorf("%s gave %v", name, err)
		}
	}
	regex, err := function.CompileRegex("(a?){900}a*")
	if err != nil {
		t.Fatal(err)
	}
	if matched, err := regex.Matches(c, text); matched || !errors.Is(err, errRefused) {
		t.Errorf("=~ gave %v, %v", matched, err)
	}
}

func TestLongTextIsSearchedLikeShortText(t *testing.T) {
	text := strings.Repeat("ä", 20_000) + " ab ab"
	found, err := call(newContext(), "string.matchRegEx", value.String(text), value.String(`\ba(b{1,200})`))
	if want := "[['ab', 'b'], ['ab', 'b']]"; err != nil || show(found) != want {
		t.Errorf("got %s, %v; want %s", show(found), err, want)
	}
}

func TestOversizedValuesAreRefused(t *testing.T) {
	c, text := newContext(), value.String(strings.Repeat("a", 1<<20))
	deep := value.List(nil)
	for range value.MaxDepth - 1 {
		deep = value.List([]value.Value{deep})
	}
	refused := func(want string) func(value.Value, error) {
		return func(_ value.Value, err error) {
			t.Helper()
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error with %q", err, want)
			}
		}
	}
	refused("256 MiB")(call(c, "replace", text, value.String("a"), text))
	refused("256 MiB")(call(c, "string.join", repeated(text, 300)))
	refused("256 MiB")(function.Add(value.String(""), (&value.Map{Keys: []string{"k"}, Values: []value.Value{repeated(text, 300)}}).Value()))
	refused("2 GiB")(function.Add(repeated(text, 1500), repeated(text, 1500)))
	refused("2 GiB")(call(c, "collect", repeated(text, 3000)))
	refused("deep")(call(c, "collect", value.List([]value.Value{deep})))
	refused("deep")(call(c, "list.insert", value.List(nil), value.Int(0), deep))
	refused("too large")(call(c, "string.matchRegEx", text, value.String(strings.Repeat("a{1000}", 200))))
	refused("too large")(call(c, "string.matchRegEx", text, value.String(strings.Repeat("(a)", 300))))
	refused("too large")(call(c, "string.matchRegEx", text, text))
	refused("too large")(call(c, "string.matchRegEx", text, value.String(strings.Repeat(`\w`, 257))))
	refused("too large")(call(c, "string.matchRegEx", text, value.String("(?si)"+strings.Repeat(`[B-\x{1e942}]`, 33))))
}

func TestHotPathsDoNotAllocate(t *testing.T) {
	c, one, half, text := newContext(), value.Int(1), value.Float(0.5), value.String("some text")
	list, args := repeated(half, 3), []value.Value{text, one}
	left, _ := function.LookupScalar("left")
	var states []function.Accumulator
	for _, name := range []string{"count", "sum", "avg", "min", "max"} {
		aggregate, _ := function.LookupAggregate(name)
		states = append(states, aggregate.New())
	}
	check := func(_ value.Value, err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	allocations := testing.AllocsPerRun(10, func() {
		for _, op := range []operator{function.Add, function.Subtract, function.Multiply, function.Divide, function.Modulo} {
			check(op(one, one))
			check(op(one, half))
		}
		check(function.In(one, list))
		check(function.Index(list, one))
		check(function.Contains(text, text))
		check(left.Call(c, args))
		for _, state := range states {
			for _, v := range [...]value.Value{one, half} {
				_, err := state.Add(v, one)
				check(v, err)
			}
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
