package function

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode/utf8"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// A search takes at most the text's length times the pattern's weight in steps. One that
// may take more than quickSearch reads the text through a pollingReader, so that it can be cancelled.
const (
	maxPatternBytes  = 16 << 10
	maxPatternWeight = 100_000
	maxPatternGroups = 255
	quickSearch      = 1 << 22
)

// Regex is a compiled pattern in RE2 syntax. Goroutines may share it.
type Regex struct {
	compiled *regexp.Regexp
	// weight is about the number of instructions.
	weight int
}

// CompileRegex compiles the right side of =~, which must match a whole string.
func CompileRegex(pattern string) (*Regex, error) {
	if len(pattern) > maxPatternBytes {
		return nil, errLargePattern
	}
	return compileBetween(`\A(?:`, pattern, `)\z`)
}

var errLargePattern = errors.New("Invalid regex, err=the pattern is too large")

// compileBetween compiles a pattern inside a group that before opens and after closes.
func compileBetween(before, pattern, after string) (*Regex, error) {
	if slowToParse(pattern) {
		return nil, errLargePattern
	}
	tree, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		return nil, regexError(err)
	}
	weight := patternWeight(tree)
	if weight > maxPatternWeight || tree.MaxCap() > maxPatternGroups {
		return nil, errLargePattern
	}
	compiled, err := regexp.Compile(before + pattern + after)
	if err != nil {
		compiled, err = regexp.Compile(before + pattern + `\E` + after) // the pattern may end inside \Q
	}
	if err != nil {
		return nil, regexError(err)
	}
	return &Regex{compiled, weight}, nil
}

var (
	ignoresCase = regexp.MustCompile(`\(\?[a-zA-Z]*i`)
	wideRange   = regexp.MustCompile(`-(?:[^\x00-\x7f]|\\x\{)`)
)

// slowToParse bounds the work of parsing, which cannot be cancelled. A Unicode class
// is copied range by range, and a range that ignores case is folded letter by letter.
func slowToParse(pattern string) bool {
	const maxClasses, maxFoldedRanges = 768, 32
	return strings.Count(pattern, `\p`)+strings.Count(pattern, `\P`) > maxClasses ||
		ignoresCase.MatchString(pattern) && len(wideRange.FindAllStringIndex(pattern, maxFoldedRanges+1)) > maxFoldedRanges
}

func regexError(err error) error {
	if bad := (*syntax.Error)(nil); errors.As(err, &bad) {
		return fmt.Errorf("Invalid regex, err=%s: %.40q", bad.Code, bad.Expr)
	}
	return fmt.Errorf("Invalid regex, err=%w", err)
}

func patternWeight(tree *syntax.Regexp) int {
	weight := 1
	if tree.Op == syntax.OpLiteral {
		weight = len(tree.Rune)
	}
	for _, sub := range tree.Sub {
		weight += patternWeight(sub)
	}
	if tree.Op == syntax.OpRepeat {
		weight *= max(tree.Min, tree.Max, 1)
	}
	return weight
}

// Matches reports whether the pattern matches all of s.
func (r *Regex) Matches(c *Context, s string) (bool, error) {
	if len(s)*r.weight <= quickSearch {
		return r.compiled.MatchString(s), r.searched(c, s)
	}
	reader := &pollingReader{context: c, rest: s, weight: r.weight}
	matched := r.compiled.MatchReader(reader)
	return matched && reader.err == nil, reader.err
}

// find returns the offsets of the first match in s and of its groups, or nil.
func (r *Regex) find(c *Context, s string) ([]int, error) {
	if len(s)*r.weight <= quickSearch {
		return r.compiled.FindStringSubmatchIndex(s), r.searched(c, s)
	}
	reader := &pollingReader{context: c, rest: s, weight: r.weight}
	offsets := r.compiled.FindReaderSubmatchIndex(reader)
	return offsets, reader.err
}

// searched polls after a quick search that may still have been long, as a query can make one for every row.
func (r *Regex) searched(c *Context, s string) error {
	if len(s)*r.weight < pollInterval {
		return nil
	}
	return c.poll()
}

// pollingReader ends its text early, and sets err, when the query is cancelled.
type pollingReader struct {
	context       *Context
	rest          string
	weight, steps int
	err           error
}

func (r *pollingReader) ReadRune() (rune, int, error) {
	if r.steps += r.weight; r.steps > quickSearch && r.err == nil {
		r.steps, r.err = 0, r.context.poll()
	}
	if r.rest == "" || r.err != nil {
		return 0, 0, io.EOF
	}
	char, width := utf8.DecodeRuneInString(r.rest)
	r.rest = r.rest[width:]
	return char, width, nil
}

// searcher finds a pattern's matches one at a time, which package regexp cannot.
// In both forms group 1 is the match.
type searcher struct {
	pattern string
	first   *Regex
	// next starts one character before where it is to search, so that ^ and \b see their context.
	next *Regex
}

func (c *Context) searcher(pattern string) (*searcher, error) {
	if c.regex != nil && c.regex.pattern == pattern {
		return c.regex, nil
	}
	if len(pattern) > maxPatternBytes {
		return nil, errLargePattern
	}
	widened := unicodeWords(pattern)
	first, err := compileBetween(`(`, widened, `)`)
	if err != nil {
		return nil, err
	}
	next, err := compileBetween(`(?s:.)(`, widened, `)`)
	if err != nil {
		return nil, err
	}
	c.regex = &searcher{strings.Clone(pattern), first, next}
	return c.regex, c.poll() // compiling may have been slow
}

// unicodeWords makes \w and \W know the letters of every script, as they do in FalkorDB.
func unicodeWords(pattern string) string {
	const word = `\pL\pM\pN_`
	var out strings.Builder
	inClass := false
	for rest := pattern; rest != ""; {
		token := rest[:1]
		switch {
		case strings.HasPrefix(rest, `\Q`):
			token = through(rest, `\E`)
		case token == `\`:
			token = rest[:min(2, len(rest))]
		case inClass && strings.HasPrefix(rest, "[:") && strings.Contains(rest, ":]"):
			token = through(rest, ":]")
		case !inClass && token == "[":
			// A ] that comes first is a member.
			inClass, token = true, rest[:len(rest)-len(strings.TrimPrefix(strings.TrimPrefix(rest[1:], "^"), "]"))]
		case token == "]":
			inClass = false
		}
		rest = rest[len(token):]
		switch {
		case token == `\w` && inClass:
			token = `_\pL\pM\pN`
		case token == `\w`:
			token = "[" + word + "]"
		case token == `\W` && !inClass:
			token = "[^" + word + "]"
		}
		out.WriteString(token)
	}
	return out.String()
}

// through returns s up to and including the first end, or all of s.
func through(s, end string) string {
	if at := strings.Index(s, end); at >= 0 {
		return s[:at+len(end)]
	}
	return s
}

// each calls visit with the start and end in text of each match, then of its groups. A group that took no part is empty.
func (s *searcher) each(c *Context, text string, visit func(offsets []int) error) error {
	pattern, base, steps := s.first, 0, 0
	for {
		offsets, err := pattern.find(c, text[base:])
		if err != nil || offsets == nil {
			return err
		}
		offsets = offsets[2:]
		for i := range offsets {
			offsets[i] = base + max(offsets[i], 0)
		}
		if err := visit(offsets); err != nil {
			return err
		}
		if steps += (len(text) - base) * pattern.weight; steps > quickSearch {
			if err := c.poll(); err != nil {
				return err
			}
			steps = 0
		}
		pattern, base = s.next, offsets[1]
		if offsets[0] < offsets[1] {
			_, width := utf8.DecodeLastRuneInString(text[offsets[0]:offsets[1]])
			base -= width
		}
	}
}

func matchRegex(c *Context, args []value.Value) (value.Value, error) {
	if args[0].IsNull() || args[1].IsNull() {
		return value.List(nil), nil
	}
	s, err := c.searcher(args[1].Str())
	if err != nil {
		return value.Null(), err
	}
	var (
		text    = args[0].Str()
		matches []value.Value
		items   int
		grown   growth
	)
	err = s.each(c, text, func(offsets []int) error {
		groups := make([]value.Value, len(offsets)/2)
		for i := range groups {
			groups[i] = value.String(text[offsets[2*i]:offsets[2*i+1]])
		}
		matches = append(matches, value.List(groups))
		if items += 1 + len(groups); items > maxListItems {
			return errLongList
		}
		return grown.reach(c, items*value.Bytes)
	})
	if err != nil {
		return value.Null(), err
	}
	return checkedList(matches)
}

// replaceRegex takes its replacement literally: $1 does not name a group.
func replaceRegex(c *Context, args []value.Value) (value.Value, error) {
	s, err := c.searcher(args[1].Str())
	if err != nil {
		return value.Null(), err
	}
	var (
		text, with = args[0].Str(), ""
		out        []byte
		copied     int
		grown      growth
	)
	if len(args) > 2 {
		with = args[2].Str()
	}
	err = s.each(c, text, func(offsets []int) error {
		length := len(out) + len(text) - copied - (offsets[1] - offsets[0]) + len(with)
		if length > maxStringBytes {
			return errLongString
		}
		if err := grown.reach(c, length); err != nil {
			return err
		}
		out, copied = append(append(out, text[copied:offsets[0]]...), with...), offsets[1]
		return nil
	})
	if err != nil {
		return value.Null(), err
	}
	return value.String(wire.AsString(append(out, text[copied:]...))), nil
}
