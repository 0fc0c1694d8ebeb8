package eigon

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Position returns the line and the column, in code points, of an offset in text, as "line:column".
func Position(text string, offset int) string {
	before := text[:offset]
	line := 1 + strings.Count(before, "\n") + strings.Count(before, "\r") - strings.Count(before, "\r\n")
	return fmt.Sprintf("%d:%d", line, 1+utf8.RuneCountInString(before[strings.LastIndexAny(before, "\r\n")+1:]))
}

var (
	errUnclosed  = errors.New("a string is not closed")
	errControl   = errors.New("a string holds a line break or another control character that is not escaped")
	errEscape    = errors.New("a string holds a bad escape")
	errSurrogate = errors.New("a string holds half a surrogate pair")
	errEncoding  = errors.New("the text is not UTF-8: save it as UTF-8 or UTF-16")
)

// Unquote reads the JSON string that text starts with. It returns the length of its written form, or the offset of the fault.
func Unquote(text string) (s string, length int, err error) {
	var unescaped []byte
	copied := 1
	for at := 1; at < len(text); {
		switch c := text[at]; {
		case c == '"' && unescaped == nil:
			return text[1:at], at + 1, nil
		case c == '"':
			return string(append(unescaped, text[copied:at]...)), at + 1, nil
		case c == '\\':
			r, width, err := unescape(text[at:])
			if err != nil {
				return "", at, err
			}
			unescaped = utf8.AppendRune(append(unescaped, text[copied:at]...), r)
			at += width
			copied = at
		case c < ' ':
			return "", at, errControl
		case c < utf8.RuneSelf:
			at++
		default:
			_, width := utf8.DecodeRuneInString(text[at:])
			if width == 1 {
				return "", at, errEncoding
			}
			at += width
		}
	}
	return "", 0, errUnclosed
}

func unescape(text string) (r rune, width int, err error) {
	if len(text) > 1 {
		if i := strings.IndexByte(`"\/bfnrt`, text[1]); i >= 0 {
			return rune("\"\\/\b\f\n\r\t"[i]), 2, nil
		}
	}
	r, ok := codeUnit(text)
	if !ok {
		return 0, 0, errEscape
	}
	if !utf16.IsSurrogate(r) {
		return r, 6, nil
	}
	low, _ := codeUnit(text[6:])
	if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
		return 0, 0, errSurrogate
	}
	return r, 12, nil
}

func codeUnit(text string) (rune, bool) {
	if len(text) < 6 || text[:2] != `\u` {
		return 0, false
	}
	n, err := strconv.ParseUint(text[2:6], 16, 16)
	return rune(n), err == nil
}

// toUTF8 drops a byte-order mark, and decodes UTF-16. JSON starts with an ASCII character, so a zero byte shows UTF-16 that has no mark.
func toUTF8(text string) (string, error) {
	high := 0
	switch {
	case strings.HasPrefix(text, "\x00\x00") || len(text) >= 4 && text[2:4] == "\x00\x00":
		return "", errors.New("the text is UTF-32: save it as UTF-8 or UTF-16")
	case text != "" && (text[0]>>5 == 4 || text[0]>>5 == 5): // the head of an array or a map, which starts no UTF-8
		return "", errors.New("the text looks like CBOR, which Shoal writes but does not read: send JSON")
	case len(text) < 2:
		return text, nil
	case text[:2] == "\xff\xfe" || text[1] == 0:
		high = 1
	case text[:2] != "\xfe\xff" && text[0] != 0:
		return strings.TrimPrefix(text, "\ufeff"), nil
	}
	unit := func(at int) rune { return rune(text[at+high])<<8 | rune(text[at+1-high]) }
	var out strings.Builder
	out.Grow(len(text) / 2)
	for at := 0; at < len(text); at += 2 {
		r, whole := utf8.RuneError, at+1 < len(text)
		if whole {
			r = unit(at)
		}
		if utf16.IsSurrogate(r) {
			if at += 2; at+1 < len(text) {
				r = utf16.DecodeRune(r, unit(at))
			}
			whole = r > 0xFFFF
		}
		if !whole {
			return "", fmt.Errorf("the text is broken UTF-16 at %s", Position(out.String(), out.Len()))
		}
		if r != '\ufeff' || at > 0 {
			out.WriteRune(r)
		}
	}
	return out.String(), nil
}
