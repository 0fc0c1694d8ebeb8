package function

import (
	"math"
	"math/bits"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
)

// EigenQL starts the names of the functions that give EigenQL's operators their meaning. Cypher cannot call them.
// They see only booleans, finite numbers, strings and arrays of these. Null stands for absent, and so makes a result absent.
const EigenQL = "eigenql "

var eigenqlScalars = []*Scalar{
	eigenql("+", 2, tNumber, numeric("+", addExactly, func(a, b float64) float64 { return a + b })),
	eigenql("-", 2, tNumber, numeric("-", subtractExactly, func(a, b float64) float64 { return a - b })),
	eigenql("*", 2, tNumber, numeric("*", multiplyExactly, func(a, b float64) float64 { return a * b })),
	eigenql("/", 2, tNumber, numeric("/", divideExactly, func(a, b float64) float64 { return a / b })),
	eigenql("%", 2, tNumber, numeric("%", func(a, b int64) (value.Value, bool) { return value.Int(a % b), true }, math.Mod)),
	eigenql("**", 2, tNumber, numeric("**", nil, math.Pow)),
	eigenql("<", 2, tBool, comparison(func(order int) bool { return order < 0 })),
	eigenql("<=", 2, tBool, comparison(func(order int) bool { return order <= 0 })),
	eigenql(">", 2, tBool, comparison(func(order int) bool { return order > 0 })),
	eigenql(">=", 2, tBool, comparison(func(order int) bool { return order >= 0 })),
	eigenql("||", 2, tString, wanting("||", "strings", joinTexts, tString, tString)),
	eigenql("like", 2, tBool, wanting("LIKE", "strings", like, tString, tString)),
	eigenql("contains", 2, tBool, wanting("IN or CONTAINS", "an array", hasElement, tList, tAny)),
	eigenql("concat", 2, tList, wanting("CONCAT", "arrays", joinArrays, tList, tList)),
	eigenql("length", 1, tInt, wanting("LENGTH", "a string or an array", lengthOf, tString|tList)),
	eigenql("date", 1, tString, formatted("DATE", "date")),
	eigenql("timestamp", 1, tString, formatted("TIMESTAMP", "datetime")),
	eigenql("regex", 1, tString, formatted("REGEX", "regex")),
	eigenql("boolean", 1, tBool, wanting("a condition", "a boolean", unchanged, tBool)),
	eigenql("number", 1, tNumber, wanting("SUM or AVG", "numbers", unchanged, tNumber)),
	eigenql("finite", 1, tNumber, func(_ *Context, args []value.Value) (value.Value, error) { return finite("SUM or AVG", args[0]) }),
	eigenql("array", 1, tList, func(_ *Context, args []value.Value) (value.Value, error) { return checkedList(slices.Clone(args)) }).arity(0, -1),
	// elements gives the length of an array, and -1 for any other value.
	eigenql("elements", 1, tInt, func(_ *Context, args []value.Value) (value.Value, error) {
		if args[0].Kind() != value.KindList {
			return value.Int(-1), nil
		}
		return value.Int(int64(len(args[0].List()))), nil
	}),
	// Cypher's order of rank(v), and then of key(v), is EigenQL's order of v.
	eigenql("rank", 1, tInt, func(_ *Context, args []value.Value) (value.Value, error) { return sortRank(args[0]), nil }),
	eigenql("key", 1, tAny, func(c *Context, args []value.Value) (value.Value, error) {
		if err := c.reserve(2 * value.Size(args[0])); err != nil {
			return value.Null(), err
		}
		return sortKey(args[0]), nil
	}),
}

var eigenqlSum = aggregate(EigenQL+"sum", func() Accumulator { return &exactSum{} }, tNumber, tNumber|tNull)

func eigenql(name string, args int, returns value.Kinds, b body) *Scalar {
	return scalar(EigenQL+name, b, returns|tNull, tAny).arity(args, args)
}

// IsEigenQL reports whether a name, in any case, is kept for one of EigenQL's functions.
func IsEigenQL(name string) bool { return strings.HasPrefix(strings.ToLower(name), EigenQL) }

func evaluationError(rule, format string, args ...any) (value.Value, error) {
	return value.Null(), eigon.Errorf("Evaluation", rule, format, args...)
}

// wanting checks the kinds of the arguments before it calls b.
func wanting(operator, what string, b body, kinds ...value.Kinds) body {
	return func(c *Context, args []value.Value) (value.Value, error) {
		for i, arg := range args {
			if !kinds[i].Has(arg.Kind()) {
				got := [...]string{value.KindBool: "a boolean", value.KindInt: "an integer", value.KindFloat: "a float", value.KindString: "a string", value.KindList: "an array"}
				return evaluationError("type_mismatch", "%s needs %s, but got %s", operator, what, got[arg.Kind()])
			}
		}
		return b(c, args)
	}
}

func unchanged(_ *Context, args []value.Value) (value.Value, error) { return args[0], nil }

func numeric(operator string, integers func(a, b int64) (v value.Value, fits bool), floats func(a, b float64) float64) body {
	divides := operator == "/" || operator == "%"
	return wanting(operator, "numbers", func(_ *Context, args []value.Value) (value.Value, error) {
		a, b := args[0], args[1]
		if divides && b.Number() == 0 {
			return evaluationError("division_by_zero", "the right side of %s is zero", operator)
		}
		if integers == nil || a.Kind() != value.KindInt || b.Kind() != value.KindInt {
			return finite(operator, value.Float(floats(a.Number(), b.Number())))
		}
		if v, fits := integers(a.Int(), b.Int()); fits {
			return v, nil
		}
		return evaluationError("overflow", "%d %s %d is beyond 64 bits", a.Int(), operator, b.Int())
	}, tNumber, tNumber)
}

func finite(operator string, v value.Value) (value.Value, error) {
	if f := v.Number(); math.IsInf(f, 0) || math.IsNaN(f) {
		return evaluationError("overflow", "the result of %s is not a number that 64 bits hold", operator)
	}
	return v, nil
}

func addExactly(a, b int64) (value.Value, bool) { return value.Int(a + b), (a+b > a) == (b > 0) }

func subtractExactly(a, b int64) (value.Value, bool) { return value.Int(a - b), (a-b < a) == (b > 0) }

func multiplyExactly(a, b int64) (value.Value, bool) {
	high, low := bits.Mul64(uint64(a), uint64(b))
	return value.Int(int64(low)), int64(high)-a>>63&b-b>>63&a == int64(low)>>63
}

func divideExactly(a, b int64) (value.Value, bool) {
	if a%b != 0 {
		return value.Float(float64(a) / float64(b)), true
	}
	return value.Int(a / b), a != math.MinInt64 || b != -1
}

func comparison(holds func(order int) bool) body {
	return func(_ *Context, args []value.Value) (value.Value, error) {
		a, b := args[0], args[1]
		return value.Bool(a.Kind() != value.KindList && sortRank(a) == sortRank(b) && holds(value.Order(a, b))), nil
	}
}

func sortRank(v value.Value) value.Value {
	return value.Int([...]int64{value.KindBool: 0, value.KindInt: 1, value.KindFloat: 1, value.KindString: 2, value.KindList: 3}[v.Kind()])
}

func sortKey(v value.Value) value.Value {
	if v.Kind() != value.KindList {
		return v
	}
	key := make([]value.Value, 0, 2*len(v.List()))
	for _, item := range v.List() {
		key = append(key, sortRank(item), sortKey(item))
	}
	return value.List(key)
}

func joinTexts(c *Context, args []value.Value) (value.Value, error) {
	if err := c.reserveString(len(args[0].Str()) + len(args[1].Str())); err != nil {
		return value.Null(), err
	}
	return value.String(args[0].Str() + args[1].Str()), nil
}

func joinArrays(c *Context, args []value.Value) (value.Value, error) {
	items, err := c.newList(len(args[0].List()) + len(args[1].List()))
	if err != nil {
		return value.Null(), err
	}
	return checkedList(append(append(items, args[0].List()...), args[1].List()...))
}

func hasElement(_ *Context, args []value.Value) (value.Value, error) {
	return value.Bool(slices.ContainsFunc(args[0].List(), func(item value.Value) bool { return value.Same(item, args[1]) })), nil
}

func lengthOf(_ *Context, args []value.Value) (value.Value, error) {
	if args[0].Kind() == value.KindList {
		return value.Int(int64(len(args[0].List()))), nil
	}
	return value.Int(int64(utf8.RuneCountInString(args[0].Str()))), nil
}

// like goes back only to the last %, so it takes at most the product of the two lengths.
func like(c *Context, args []value.Value) (value.Value, error) {
	text, pattern := args[0].Str(), args[1].Str()
	var retryText, retryPattern string
	for steps, mayRetry := 1, false; text != ""; steps++ {
		if steps%(64*pollInterval) == 0 {
			if err := c.poll(); err != nil {
				return value.Null(), err
			}
		}
		switch {
		case pattern != "" && pattern[0] == '%':
			pattern = pattern[1:]
			retryText, retryPattern, mayRetry = text, pattern, true
		case pattern != "" && pattern[0] == '_':
			text, pattern = afterFirstRune(text), pattern[1:]
		case pattern != "" && pattern[0] == text[0]:
			text, pattern = text[1:], pattern[1:]
		case mayRetry:
			retryText = afterFirstRune(retryText)
			text, pattern = retryText, retryPattern
		default:
			return value.Bool(false), nil
		}
	}
	return value.Bool(strings.TrimLeft(pattern, "%") == ""), nil
}

func afterFirstRune(s string) string {
	_, width := utf8.DecodeRuneInString(s)
	return s[width:]
}

func formatted(name, format string) body {
	return wanting(name, "a string", func(c *Context, args []value.Value) (value.Value, error) {
		if !HasFormat(args[0].Str(), eigon.Core+"formats:"+format) {
			return evaluationError("invalid_argument", "%s was given %.100q, which does not have the format %s", name, args[0].Str(), format)
		}
		return args[0], c.poll() // a pattern may have been slow to compile
	}, tString)
}

const (
	dateShape = `\d{4}-\d\d-\d\d`
	timeShape = `\d\d:\d\d:\d\d(\.\d+)?`
	zoneShape = `(Z|[+-]\d\d:\d\d)`
)

var formatTests = map[string]func(string) bool{
	eigon.Core + "formats:date":     regexp.MustCompile(`^` + dateShape + `$`).MatchString,
	eigon.Core + "formats:time":     regexp.MustCompile(`^` + timeShape + zoneShape + `?$`).MatchString,
	eigon.Core + "formats:datetime": regexp.MustCompile(`^` + dateShape + `T` + timeShape + zoneShape + `$`).MatchString,
	eigon.Core + "formats:uuid":     regexp.MustCompile(`^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`).MatchString,
	eigon.Core + "formats:iri":      eigon.IsIRI,
	eigon.Core + "formats:regex": func(s string) bool {
		_, err := CompileRegex(s)
		return err == nil
	},
}

// HasFormat reports whether a string has the shape of one of Eigon's formats. Any string has a format that is not built in.
func HasFormat(s, format string) bool {
	test, known := formatTests[format]
	return !known || test(s)
}

// exactSum is an integer while all its values are. One beyond 64 bits is given as infinity.
type exactSum struct {
	sum
	anyFloat bool
}

func (s *exactSum) Add(v, extra value.Value) (int, error) {
	s.anyFloat = s.anyFloat || v.Kind() == value.KindFloat
	return s.sum.Add(v, extra)
}

func (s *exactSum) Result() value.Value {
	switch {
	case s.anyFloat:
		return s.sum.Result()
	case int64(s.high) != int64(s.low)>>63:
		return value.Float(math.Inf(1))
	}
	return value.Int(int64(s.low))
}

func (s *exactSum) Partial() value.Value {
	return value.List([]value.Value{s.sum.Partial(), value.Bool(s.anyFloat)})
}

func (s *exactSum) Merge(partial value.Value) {
	s.sum.Merge(partial.List()[0])
	s.anyFloat = s.anyFloat || partial.List()[1].Bool()
}
