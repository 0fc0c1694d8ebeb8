package resp

import (
	"bytes"
	"encoding/hex"
	"strings"
)

const (
	errQuotes protocolError = "unbalanced quotes in request"
	errHTTP   protocolError = "this port speaks RESP, not HTTP"
)

// rewriteInline turns a line as typed into telnet into an array of bulk
// strings. It returns nil for a blank line.
//
// The lines of an HTTP request would be commands too, which a web page could
// use against a server on its visitor's machine. So a request line is a fault.
func rewriteInline(line []byte, l limits) ([]byte, error) {
	if fields := bytes.Fields(line); len(fields) > 0 {
		request := len(fields) >= 3 && bytes.HasPrefix(fields[len(fields)-1], []byte("HTTP/"))
		if request || bytes.EqualFold(fields[0], []byte("POST")) || bytes.EqualFold(fields[0], []byte("Host:")) {
			return nil, errHTTP
		}
	}
	var words [][]byte
	for {
		if line = bytes.TrimLeft(line, inlineSpace); len(line) == 0 {
			break
		}
		if len(words) == l.args {
			return nil, l.tooMany()
		}
		word, rest, err := cutWord(line)
		if err != nil {
			return nil, err
		}
		words, line = append(words, word), rest
	}
	if len(words) == 0 {
		return nil, nil
	}
	return AppendBulks(nil, words), nil
}

const inlineSpace = " \t\r\n\v\f"

func isInlineSpace(c byte) bool { return strings.IndexByte(inlineSpace, c) >= 0 }

// cutWord reads one word by Redis's rules: a quote may open inside a word, and must end it.
func cutWord(line []byte) (word, rest []byte, err error) {
	for i, c := range line {
		switch {
		case isInlineSpace(c):
			return word, line[i:], nil
		case c == '"' || c == '\'':
			return cutQuoted(word, line[i+1:], c)
		}
		word = append(word, c)
	}
	return word, nil, nil
}

func cutQuoted(word, line []byte, quote byte) (whole, rest []byte, err error) {
	for len(line) > 0 {
		c, size := line[0], 1
		switch {
		case c == quote:
			if len(line) > 1 && !isInlineSpace(line[1]) {
				return nil, nil, errQuotes
			}
			return word, line[1:], nil
		case c == '\\' && len(line) > 1 && (quote == '"' || line[1] == quote):
			c, size = unescape(line)
		}
		word, line = append(word, c), line[size:]
	}
	return nil, nil, errQuotes
}

// unescape reads the escape at the start of text.
func unescape(text []byte) (c byte, size int) {
	if len(text) >= 4 && text[1] == 'x' {
		var decoded [1]byte
		if _, err := hex.Decode(decoded[:], text[2:4]); err == nil {
			return decoded[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", text[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return text[1], 2
}
