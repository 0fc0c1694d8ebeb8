package eigon

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// The limits on JSON that is read.
const (
	MaxJSONBytes  = 64 << 20
	maxJSONValues = 2_000_000
	maxJSONDepth  = 100
)

// Tree is a JSON value as it was written.
type Tree struct {
	// Key is its name in the object that holds it.
	Key string
	// Text is its written form.
	Text string
	// Scalar is null for an array or an object, and infinite for a number beyond the range of floats.
	Scalar value.Value
	// Items are an array's elements or an object's members, in the order written.
	Items []Tree
}

// IsObject reports whether t is an object.
func (t *Tree) IsObject() bool { return t.Text[0] == '{' }

// IsArray reports whether t is an array.
func (t *Tree) IsArray() bool { return t.Text[0] == '[' }

// Member returns the first member of an object that has this key, or nil.
func (t *Tree) Member(key string) *Tree {
	for i := range t.Items {
		if t.Items[i].Key == key {
			return &t.Items[i]
		}
	}
	return nil
}

// Compact returns the written form without the white space between its tokens.
func (t *Tree) Compact() string {
	var out strings.Builder
	for rest := t.Text; rest != ""; {
		length := 1
		if rest[0] == '"' {
			_, length, _ = Unquote(rest)
		}
		if !isSpace(rest[0]) {
			out.WriteString(rest[:length])
		}
		rest = rest[length:]
	}
	return out.String()
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

// TreeBytes returns a bound on the memory of the tree that ReadJSON makes of a text.
func TreeBytes(text string) int {
	values := 1 + strings.Count(text, ",") + strings.Count(text, "[") + strings.Count(text, "{")
	return min(values, maxJSONValues) * int(unsafe.Sizeof(Tree{}))
}

// ReadJSON reads one JSON value from UTF-8 or UTF-16, with or without a byte-order mark. The tree points into text.
// A number with a fraction or an exponent is a float, and so is one that overflows 64 bits.
func ReadJSON(text string) (*Tree, error) {
	if len(text) > MaxJSONBytes {
		return nil, fmt.Errorf("the text is larger than %d MiB", MaxJSONBytes>>20)
	}
	text, err := toUTF8(text)
	if err != nil {
		return nil, err
	}
	r := jsonReader{text: text}
	tree, err := r.value(0)
	if r.skipSpace(); err == nil && r.at < len(text) {
		err = r.expected("the end of the text")
	}
	if err != nil {
		return nil, fmt.Errorf("%w at %s", err, Position(text, r.at))
	}
	return &tree, nil
}

type jsonReader struct {
	text       string
	at, values int
	// open holds the items of the arrays and objects that are being read.
	open []Tree
}

func (r *jsonReader) skipSpace() {
	for r.at < len(r.text) && isSpace(r.text[r.at]) {
		r.at++
	}
}

// take consumes the next byte if it is one of some.
func (r *jsonReader) take(some string) bool {
	if r.at == len(r.text) || strings.IndexByte(some, r.text[r.at]) < 0 {
		return false
	}
	r.at++
	return true
}

func (r *jsonReader) expected(what string) error {
	if r.at == len(r.text) {
		return fmt.Errorf("expected %s, but the text ends", what)
	}
	if rest := r.text[r.at:]; strings.HasPrefix(rest, "//") || strings.HasPrefix(rest, "/*") {
		return errors.New("JSON allows no comment")
	}
	return fmt.Errorf("expected %s, but found %.1q", what, r.text[r.at:])
}

func (r *jsonReader) value(depth int) (t Tree, err error) {
	r.skipSpace()
	if r.values++; r.values > maxJSONValues {
		return t, fmt.Errorf("the text has more than %d values", maxJSONValues)
	}
	start := r.at
	switch rest := r.text[start:]; {
	case r.take("{"):
		t.Items, err = r.items("}", depth+1)
	case r.take("["):
		t.Items, err = r.items("]", depth+1)
	case strings.HasPrefix(rest, `"`):
		var s string
		s, err = r.quoted()
		t.Scalar = value.String(s)
	case strings.HasPrefix(rest, "true"):
		t.Scalar, r.at = value.Bool(true), start+4
	case strings.HasPrefix(rest, "false"):
		t.Scalar, r.at = value.Bool(false), start+5
	case strings.HasPrefix(rest, "null"):
		r.at += 4
	default:
		t.Scalar, err = r.number()
	}
	t.Text = r.text[start:r.at]
	return t, err
}

func (r *jsonReader) quoted() (string, error) {
	s, length, err := Unquote(r.text[r.at:])
	r.at += length
	return s, err
}

func (r *jsonReader) items(end string, depth int) ([]Tree, error) {
	if depth > maxJSONDepth {
		return nil, fmt.Errorf("arrays and objects nest more than %d deep", maxJSONDepth)
	}
	if r.skipSpace(); r.take(end) {
		return nil, nil
	}
	for first := len(r.open); ; {
		var key string
		var err error
		if end == "}" {
			if key, err = r.key(); err != nil {
				return nil, err
			}
		}
		item, err := r.value(depth)
		if err != nil {
			return nil, err
		}
		item.Key = key
		r.open = append(wire.Room(r.open, 1), item)
		if r.skipSpace(); r.take(end) {
			items := slices.Clone(r.open[first:])
			r.open = r.open[:first]
			return items, nil
		}
		if !r.take(",") {
			return nil, r.expected("a comma or " + end)
		}
		if r.skipSpace(); strings.HasPrefix(r.text[r.at:], end) {
			return nil, errors.New("JSON allows no comma before the " + end)
		}
	}
}

func (r *jsonReader) key() (string, error) {
	if r.skipSpace(); !strings.HasPrefix(r.text[r.at:], `"`) {
		return "", r.expected("a key in double quotes")
	}
	key, err := r.quoted()
	if err != nil {
		return "", err
	}
	if r.skipSpace(); !r.take(":") {
		return "", r.expected("a colon")
	}
	return key, nil
}

func (r *jsonReader) digits() bool {
	start := r.at
	for r.at < len(r.text) && isDigit(r.text[r.at]) {
		r.at++
	}
	return r.at > start
}

func (r *jsonReader) number() (value.Value, error) {
	start := r.at
	if r.take("-"); !r.take("0") && !r.digits() {
		return value.Null(), r.expected("a value")
	}
	whole := r.at
	if r.take(".") && !r.digits() {
		return value.Null(), r.expected("a digit")
	}
	if r.take("eE") {
		if r.take("+-"); !r.digits() {
			return value.Null(), r.expected("a digit")
		}
	}
	if r.at == whole {
		if n, err := strconv.ParseInt(r.text[start:r.at], 10, 64); err == nil {
			return value.Int(n), nil
		}
	}
	f, _ := strconv.ParseFloat(r.text[start:r.at], 64) // only the range can be wrong
	return value.Float(f), nil
}
