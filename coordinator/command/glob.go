package command

import (
	"context"
	"fmt"
	"slices"
)

// maxPattern bounds the work of one match, which is the pattern's length times the name's.
const maxPattern = 4096

// matching keeps the names that match a pattern of KEYS.
func matching(ctx context.Context, names []string, pattern []byte) ([]string, error) {
	if len(pattern) > maxPattern {
		return nil, fmt.Errorf("ERR a pattern may have %d bytes, and this one has %d", maxPattern, len(pattern))
	}
	names = slices.DeleteFunc(names, func(name string) bool { return ctx.Err() != nil || !matches(pattern, name) })
	return names, ctx.Err()
}

// matches knows *, ?, [a-z], [^a] and \, on bytes. After a mismatch only the last star takes more: an earlier one could gain nothing by it.
func matches(pattern []byte, name string) bool {
	var afterStar []byte
	starred, starEnd := false, 0
	for at := 0; at < len(name) || len(pattern) > 0; {
		if len(pattern) > 0 && pattern[0] == '*' {
			pattern = pattern[1:]
			starred, afterStar, starEnd = true, pattern, at
			continue
		}
		if len(pattern) > 0 && at < len(name) {
			if rest, ok := matchByte(pattern, name[at]); ok {
				pattern, at = rest, at+1
				continue
			}
		}
		if starEnd++; !starred || starEnd > len(name) {
			return false
		}
		pattern, at = afterStar, starEnd
	}
	return true
}

// matchByte reports whether the first element of a pattern, which is no star, takes c.
func matchByte(pattern []byte, c byte) (rest []byte, ok bool) {
	switch {
	case pattern[0] == '?':
		return pattern[1:], true
	case pattern[0] == '\\' && len(pattern) > 1:
		return pattern[2:], pattern[1] == c
	case pattern[0] != '[':
		return pattern[1:], pattern[0] == c
	}
	rest = pattern[1:]
	negated := len(rest) > 0 && rest[0] == '^'
	if negated {
		rest = rest[1:]
	}
	for len(rest) > 0 && rest[0] != ']' {
		switch {
		case rest[0] == '\\' && len(rest) > 1:
			ok, rest = ok || rest[1] == c, rest[2:]
		case len(rest) > 2 && rest[1] == '-':
			ok, rest = ok || min(rest[0], rest[2]) <= c && c <= max(rest[0], rest[2]), rest[3:]
		default:
			ok, rest = ok || rest[0] == c, rest[1:]
		}
	}
	return rest[min(1, len(rest)):], ok != negated
}
