package importer

import (
	"strconv"
	"strings"
)

// maxDigits is how many significant digits tell all floats apart.
const maxDigits = 17

// numeral is how a text reads as a number, given its decimal mark. The other of point and comma may group thousands.
type numeral struct {
	ok, grouped, fraction bool
	// lossy is set if the number would not show all that the text does: a leading zero or plus, or more digits than it holds.
	lossy bool
}

func otherMark(mark byte) byte { return '.' + ',' - mark }

// unspace groups thousands with a sign, where a spreadsheet has used a space that does not break.
func unspace(text string, mark byte) string {
	for _, space := range [...]string{"\u00a0", "\u202f"} {
		if strings.Contains(text, space) {
			return strings.ReplaceAll(text, space, string(otherMark(mark)))
		}
	}
	return text
}

func countDigits(text string) (n int) {
	for n < len(text) && text[n]-'0' <= 9 {
		n++
	}
	return n
}

func readNumeral(text string, mark byte) (n numeral) {
	rest := unspace(text, mark)
	if rest != "" && (rest[0] == '-' || rest[0] == '+') {
		rest = rest[1:]
	}
	whole := countDigits(rest)
	zero := whole > 0 && rest[0] == '0'
	n.lossy = zero && whole > 1 || strings.HasPrefix(text, "+")
	digits, groups := whole, whole > 0 && whole <= 3 && !zero
	for rest = rest[whole:]; groups && rest != "" && rest[0] == otherMark(mark) && countDigits(rest[1:]) == 3; rest = rest[4:] {
		n.grouped, digits = true, digits+3
	}
	if rest != "" && rest[0] == mark {
		decimals := rest[1 : 1+countDigits(rest[1:])]
		if decimals == "" {
			return numeral{}
		}
		if n.fraction, rest = true, rest[1+len(decimals):]; zero || whole == 0 {
			decimals = strings.TrimLeft(decimals, "0")
		}
		if zero && whole == 1 {
			digits = 0
		}
		digits += len(strings.TrimRight(decimals, "0"))
	}
	if whole == 0 && !n.fraction {
		return numeral{}
	}
	if len(rest) > 1 && rest[0]|0x20 == 'e' {
		signed := rest[1] == '-' || rest[1] == '+'
		if rest = rest[1:]; signed {
			rest = rest[1:]
		}
		// 12E3 is as likely a code. Programs write numbers this way with more digits than they mean.
		n.lossy, n.fraction = n.lossy || !n.fraction && !signed || len(rest) > 2, true
		n.ok = rest != "" && countDigits(rest) == len(rest)
		return n
	}
	n.ok, n.lossy = rest == "", n.lossy || digits > maxDigits
	return n
}

func looksNumeric(text string) bool { return readNumeral(text, '.').ok }

// normal rewrites a number for strconv. Other text stays as it is.
func normal(text string, mark byte) string {
	if text = unspace(text, mark); strings.IndexByte(text, ',') < 0 && mark == '.' {
		return text
	}
	if !readNumeral(text, mark).ok {
		return strings.ReplaceAll(text, ".", ",") // so that it is not read with the wrong mark
	}
	return strings.Replace(strings.ReplaceAll(text, string(otherMark(mark)), ""), ",", ".", 1)
}

// plainInt reads an integer that is written the way Shoal would write it.
func plainInt(text string) (n int64, ok bool) {
	digits := strings.TrimPrefix(text, "-")
	if digits == "" || digits[0] == '0' && text != "0" {
		return 0, false
	}
	for i := range len(digits) {
		if digits[i]-'0' > 9 {
			return 0, false
		}
		n = n*10 + int64(digits[i]-'0')
	}
	if len(digits) > 18 || len(digits) < len(text) {
		n, err := strconv.ParseInt(text, 10, 64)
		return n, err == nil
	}
	return n, true
}
