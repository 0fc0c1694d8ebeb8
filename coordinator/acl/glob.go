package acl

// Matches reports whether a glob pattern takes a name. It knows *, ?, [a-z], [^a] and \, on bytes.
// The work is at most the product of the two lengths: after a mismatch only the last star takes more, since an earlier one could gain nothing by it.
func Matches(pattern, name string) bool {
	var afterStar string
	starred, starEnd := false, 0
	for at := 0; at < len(name) || len(pattern) > 0; {
		if len(pattern) > 0 && pattern[0] == '*' {
			if pattern = pattern[1:]; pattern == "" {
				return true
			}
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
func matchByte(pattern string, c byte) (rest string, ok bool) {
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
