package cypher

import (
	"slices"
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// WriteKey is the parameter that names a write. It is the only one that may have a dot without
// being quoted. So a server that does not know write keys refuses the query, and does not ignore the key.
const WriteKey = "shoal.key"

// SplitParams takes the prefix CYPHER name=value ... off the front of a query.
// The map is nil if there are no parameters. Of two with one name the first wins.
//
// The body, and the keys and strings of the parameters, share text's memory.
func SplitParams(text string) (params *value.Map, body string, err error) {
	start := skipBlank(text, 0)
	if !strings.EqualFold(text[start:scanWord(text, start)], "CYPHER") {
		return nil, text, nil
	}
	r := paramReader{text: text, at: start}
	var found *paramList
	for {
		r.at = skipSpace(text, r.at)
		bodyStart := r.at
		r.at = skipBlank(text, r.at)
		name, ok := r.parameterName()
		if ok && r.accept('=') {
			if found == nil {
				found = newParamList()
			}
			if len(found.Keys) == maxParameters {
				return nil, "", overLimit(maxParameters, "parameters")
			}
			found.Keys, found.Values = append(found.Keys, name), append(found.Values, r.value(0))
			if r.err != nil {
				return nil, "", r.err
			}
		} else if !ok || !strings.EqualFold(name, "CYPHER") {
			return found.finish(), text[bodyStart:], nil
		}
	}
}

// paramList has room for the few parameters of most queries, which then cost one allocation.
type paramList struct {
	value.Map
	keys   [4]string
	values [4]value.Value
}

func newParamList() *paramList {
	l := &paramList{}
	l.Keys, l.Values = l.keys[:0], l.values[:0]
	return l
}

func (l *paramList) finish() *value.Map {
	if l == nil {
		return nil
	}
	// Read backwards, the last value of a name is the first written.
	slices.Reverse(l.Keys)
	slices.Reverse(l.Values)
	l.Keys, l.Values = withoutDuplicates(l.Keys, l.Values)
	slices.Reverse(l.Keys)
	slices.Reverse(l.Values)
	return &l.Map
}

// paramReader reads literals in one pass. After the first error it stands at the end of the text.
type paramReader struct {
	text  string
	at    int
	err   error
	count int

	// The elements of the lists and maps that are still open.
	openKeys   []string
	openValues []value.Value

	values slab[value.Value]
	keys   slab[string]
	maps   slab[value.Map]
	// shapes holds recent key lists by hash, so that the rows of a batch share theirs.
	shapes *[64][]string
}

// slab hands out small slices from chunks that grow with use.
type slab[T any] struct {
	free      []T
	chunkSize int
}

func (s *slab[T]) take(n int) []T {
	const maxChunk = 4096
	if n > maxChunk/8 {
		return make([]T, n)
	}
	if n > len(s.free) {
		s.chunkSize = min(max(2*s.chunkSize, n), maxChunk)
		s.free = make([]T, s.chunkSize)
	}
	taken := s.free[:n:n]
	s.free = s.free[n:]
	return taken
}

func (s *slab[T]) clone(items []T) []T {
	taken := s.take(len(items))
	copy(taken, items)
	return taken
}

func (r *paramReader) fail(err error) value.Value {
	if r.err == nil {
		r.err = err
	}
	r.at = len(r.text)
	return value.Value{}
}

func (r *paramReader) expected(what string) value.Value {
	if r.err != nil {
		return value.Value{}
	}
	return r.fail(syntaxError(r.text, r.at, what))
}

// next skips white space, and returns the byte after it or 0.
func (r *paramReader) next() byte {
	if c := byteAt(r.text, r.at); c > ' ' && c < 0x80 {
		return c
	}
	r.at = skipSpace(r.text, r.at)
	return byteAt(r.text, r.at)
}

func (r *paramReader) accept(c byte) bool {
	if r.next() != c {
		return false
	}
	r.at++
	return true
}

func (r *paramReader) parameterName() (string, bool) {
	if strings.HasPrefix(r.text[r.at:], WriteKey) {
		r.at += len(WriteKey)
		return WriteKey, true
	}
	return r.name()
}

func (r *paramReader) name() (string, bool) {
	if r.next() == '`' {
		name, end, err := scanQuotedName(r.text, r.at)
		r.at = max(r.at, end)
		return name, err == nil
	}
	start := r.at
	r.at = scanWord(r.text, start)
	return r.text[start:r.at], r.at > start
}

func (r *paramReader) value(depth int) value.Value {
	if r.count++; r.count > maxParameterValues {
		return r.fail(overLimit(maxParameterValues, "values in its parameters"))
	}
	switch c := r.next(); {
	case isDigit(c), c == '-', c == '+', c == '.':
		return r.number()
	case c == '"', c == '\'':
		s, end, err := scanString(r.text, r.at)
		if err != nil {
			return r.fail(err)
		}
		r.at = end
		return value.String(s)
	case c != '[' && c != '{':
		return r.keyword()
	case depth == maxValueDepth:
		return r.fail(overLimit(maxValueDepth, "nested lists and maps in a parameter"))
	case c == '[':
		return r.list(depth + 1)
	default:
		return r.entries(depth + 1)
	}
}

func (r *paramReader) keyword() value.Value {
	end := scanWord(r.text, r.at)
	var v value.Value
	switch word := r.text[r.at:end]; {
	case strings.EqualFold(word, "true"):
		v = value.Bool(true)
	case strings.EqualFold(word, "false"):
		v = value.Bool(false)
	case !strings.EqualFold(word, "null"):
		return r.expected("a literal as the value of a parameter")
	}
	r.at = end
	return v
}

// number reads a decimal number. Here a leading 0 does not mean octal.
func (r *paramReader) number() value.Value {
	start, digits := r.at, r.at
	if c := r.text[start]; c == '-' || c == '+' {
		digits++
	}
	if c := byteAt(r.text, digits); !isDigit(c) && (c != '.' || !isDigit(byteAt(r.text, digits+1))) {
		r.at = digits
		return r.expected("a digit")
	}
	end, float := scanDecimal(r.text, digits)
	if isLetter(byteAt(r.text, end)) {
		return r.fail(invalidNumber(r.text[start:scanWordRest(r.text, end)]))
	}
	r.at = end
	if float {
		v, err := parseFloat(r.text[start:end])
		if err != nil {
			return r.fail(err)
		}
		return v
	}
	n, err := strconv.Atoi(r.text[start:end])
	if err != nil {
		return r.fail(integerOverflow(r.text[start:end]))
	}
	return value.Int(int64(n))
}

func (r *paramReader) push(v value.Value) {
	r.openValues = append(wire.Room(r.openValues, 16), v)
}

func (r *paramReader) list(depth int) value.Value {
	r.at++
	if r.accept(']') {
		return value.List(nil)
	}
	if room := r.embeddingLength(); room > 0 {
		return r.longList(room, depth)
	}
	base := len(r.openValues)
	for more := true; more; more = r.accept(',') {
		r.push(r.value(depth))
	}
	if !r.accept(']') {
		return r.expected("',' or ']'")
	}
	items := r.values.clone(r.openValues[base:])
	r.openValues = r.openValues[:base]
	return value.List(items)
}

// embeddingLength guesses the length of a list whose items start here, if it looks long and flat and starts with a number.
func (r *paramReader) embeddingLength() int {
	const longText = 512
	rest := r.text[r.at:]
	if c := byteAt(rest, 0); !isDigit(c) && c != '-' {
		return 0
	}
	end := strings.IndexByte(rest, ']')
	if end < longText || strings.IndexByte(rest[:end], '[') >= 0 {
		return 0
	}
	return 1 + strings.Count(rest[:end], ",")
}

// longList reads a list straight into an array of its own, which spares the stack's growth and a copy.
func (r *paramReader) longList(room, depth int) value.Value {
	items := make([]value.Value, 0, room)
	for more := true; more; more = r.accept(',') {
		items = append(items, r.value(depth))
	}
	if !r.accept(']') {
		return r.expected("',' or ']'")
	}
	return value.List(items)
}

func (r *paramReader) entries(depth int) value.Value {
	r.at++
	keyBase, valueBase := len(r.openKeys), len(r.openValues)
	for more := r.next() != '}'; more; more = r.accept(',') {
		key, ok := r.name()
		if !ok {
			return r.expected("a property name")
		}
		if !r.accept(':') {
			return r.expected("':'")
		}
		r.openKeys = append(r.openKeys, key)
		r.push(r.value(depth))
	}
	if !r.accept('}') {
		return r.expected("',' or '}'")
	}
	keys, values := r.openKeys[keyBase:], r.openValues[valueBase:]
	r.openKeys, r.openValues = r.openKeys[:keyBase], r.openValues[:valueBase]

	shape := r.shape(keys)
	if !slices.Equal(*shape, keys) {
		keys, values = withoutDuplicates(keys, values)
		*shape = r.keys.clone(keys)
	}
	m := &r.maps.take(1)[0]
	m.Keys, m.Values = *shape, r.values.clone(values)
	return m.Value()
}

// shape returns the place in the cache for a list of keys.
func (r *paramReader) shape(keys []string) *[]string {
	if r.shapes == nil {
		r.shapes = new([64][]string)
	}
	hash := uint(0)
	for _, key := range keys {
		hash = hash*31 + uint(len(key)) + 7*uint(byteAt(key, 0))
	}
	return &r.shapes[hash%uint(len(r.shapes))]
}
