package function

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Positions and lengths count code points. A byte that is not valid UTF-8 counts as one, and is kept.

var (
	errNegativeLength = errors.New("length must be a non-negative integer")
	errNegativeStart  = errors.New("start must be a non-negative integer")
)

// skip returns the offset in bytes of code point n, or the length of s if it has fewer.
func skip(s string, n int64) int {
	for offset := range s {
		if n == 0 {
			return offset
		}
		n--
	}
	return len(s)
}

func left(_ *Context, args []value.Value) (value.Value, error) {
	if args[0].IsNull() {
		return args[0], nil
	}
	if args[1].IsNull() || args[1].Int() < 0 {
		return value.Null(), errNegativeLength
	}
	s := args[0].Str()
	return value.String(s[:skip(s, args[1].Int())]), nil
}

func right(_ *Context, args []value.Value) (value.Value, error) {
	if args[0].IsNull() {
		return args[0], nil
	}
	if args[1].IsNull() || args[1].Int() < 0 {
		return value.Null(), errNegativeLength
	}
	s := args[0].Str()
	return value.String(s[skip(s, max(0, int64(utf8.RuneCountInString(s))-args[1].Int())):]), nil
}

func substring(_ *Context, args []value.Value) (value.Value, error) {
	if args[1].Int() < 0 {
		return value.Null(), errNegativeStart
	}
	s := args[0].Str()
	s = s[skip(s, args[1].Int()):]
	if len(args) > 2 && s != "" {
		if args[2].Int() < 0 {
			return value.Null(), errNegativeLength
		}
		s = s[:skip(s, args[2].Int())]
	}
	return value.String(s), nil
}

// trimmer removes spaces and, as in FalkorDB, no other white space.
func trimmer(trim func(s, cutset string) string) body {
	return func(_ *Context, args []value.Value) (value.Value, error) {
		return value.String(trim(args[0].Str(), " ")), nil
	}
}

var errInvalidUTF8 = errors.New("Invalid UTF8 string")

func recaser(recase func(string) string) body {
	return func(c *Context, args []value.Value) (value.Value, error) {
		s := args[0].Str()
		if !utf8.ValidString(s) {
			return value.Null(), errInvalidUTF8
		}
		if err := c.reserveString(len(s)); err != nil {
			return value.Null(), err
		}
		return value.String(recase(s)), nil
	}
}

// upperCase gives ß the capital that Unicode's simple mapping leaves out, as FalkorDB does.
func upperCase(s string) string {
	if !strings.Contains(s, "ß") {
		return strings.ToUpper(s)
	}
	return strings.Map(unicode.ToUpper, strings.ReplaceAll(s, "ß", "ẞ"))
}

func reverseString(c *Context, s string) (value.Value, error) {
	if err := c.reserveString(len(s)); err != nil {
		return value.Null(), err
	}
	reversed := make([]byte, len(s))
	for s != "" {
		_, width := utf8.DecodeRuneInString(s)
		copy(reversed[len(s)-width:], s[:width])
		s = s[width:]
	}
	return value.String(wire.AsString(reversed)), nil
}

func replace(c *Context, args []value.Value) (value.Value, error) {
	s, old, with := args[0].Str(), args[1].Str(), args[2].Str()
	n := strings.Count(s, old)
	if n == 0 {
		return args[0], nil
	}
	if err := c.reserveString(len(s) + n*(len(with)-len(old))); err != nil {
		return value.Null(), err
	}
	return value.String(strings.Replace(s, old, with, n)), nil
}

func split(c *Context, args []value.Value) (value.Value, error) {
	s, separator := args[0].Str(), args[1].Str()
	if s == "" {
		return value.List([]value.Value{args[0]}), nil
	}
	n := strings.Count(s, separator) + 1
	if separator == "" {
		n -= 2 // there is no empty part at either end
	}
	parts, err := c.newList(n)
	if err != nil {
		return value.Null(), err
	}
	for part := range strings.SplitSeq(s, separator) {
		parts = append(parts, value.String(part))
	}
	return value.List(parts), nil
}

func join(c *Context, args []value.Value) (value.Value, error) {
	parts, separator := args[0].List(), ""
	if len(args) > 1 {
		separator = args[1].Str()
	}
	length := len(separator) * max(len(parts)-1, 0)
	for _, part := range parts {
		if err := expect(part, tString); err != nil {
			return value.Null(), err
		}
		length += len(part.Str())
	}
	if err := c.reserveString(length); err != nil {
		return value.Null(), err
	}
	joined := make([]byte, 0, length)
	for i, part := range parts {
		if i > 0 {
			joined = append(joined, separator...)
		}
		joined = append(joined, part.Str()...)
	}
	return value.String(wire.AsString(joined)), nil
}
