package resp

import (
	"bytes"
	"fmt"
	"math"

	"github.com/shoal-graph/shoal/protocol/socket"
)

// maxHead is the most bytes that a mark, a 64-bit number and a line break take.
const maxHead = 23

// limits bound one command.
type limits struct {
	args, bytes int
}

// The bounds on a command, before and after its connection is trusted.
const (
	maxArgs          = 1 << 20
	maxBytes         = 128 << 20
	maxStrangerArgs  = 10
	maxStrangerBytes = 16 << 10
	maxInline        = 64 << 10
)

// trustedLimits fit one command into the room for all, with the buffer's slack, and with the slices of its arguments.
func trustedLimits(room int64) limits {
	size := int(min(maxBytes, room/2))
	return limits{size / (maxBytes / maxArgs), size}
}

// refusal is the last reply of a connection that the server ends.
type refusal string

func (e refusal) Error() string { return "ERR " + string(e) }

const (
	errFull     refusal = "max number of clients reached"
	errInClear  refusal = "this port needs TLS"
	errStalled  refusal = "the rest of the command did not arrive in time"
	errBuffered refusal = "the server holds too many large commands at once: try again"
)

// protocolError is a fault in the framing. The connection cannot go on after one.
type protocolError string

func (e protocolError) Error() string { return "ERR Protocol error: " + string(e) }

const (
	errCount protocolError = "invalid multibulk length"
	errSize  protocolError = "invalid bulk length"
	errTLS   protocolError = "this port does not speak TLS"
)

// framer finds where a command ends. It goes on from where its last call
// stopped, so that a command costs linear time however it is cut into reads.
type framer struct {
	checked int // bytes of the command that are known to be sound
	left    int // arguments still to come, once the array's head is checked
	need    int // the command is at least this long
}

// next looks at the bytes received of a command, and returns its size, or 0 if
// more are needed. An array of no arguments is a command too: see isEmpty.
func (f *framer) next(in []byte, l limits) (size int, err error) {
	switch {
	case len(in) == 0:
		return 0, nil
	case in[0] == '*':
		if size, err = f.array(in, l); size == 0 && err == nil && len(in) >= l.bytes {
			err = l.tooLong()
		}
	case in[0] == socket.HandshakeByte:
		return 0, errTLS
	default:
		size, err = f.line(in, l)
	}
	if size > 0 {
		*f = framer{}
	}
	return size, err
}

func (f *framer) line(in []byte, l limits) (int, error) {
	limit := min(maxInline, l.bytes)
	in = in[:min(len(in), limit)]
	if i := bytes.IndexByte(in[f.checked:], '\n'); i >= 0 {
		return f.checked + i + 1, nil
	}
	if f.checked = len(in); f.checked == limit {
		return 0, protocolError("too big inline request")
	}
	return 0, nil
}

func (f *framer) array(in []byte, l limits) (int, error) {
	if f.checked == 0 {
		count, size, err := readHead(in, errCount)
		if size == 0 {
			return 0, err
		}
		if count > int64(l.args) {
			return 0, l.tooMany()
		}
		f.checked, f.left = size, int(max(count, 0))
	}
	for ; f.left > 0; f.left-- {
		rest := in[f.checked:]
		if len(rest) == 0 {
			return 0, nil
		}
		if rest[0] != '$' {
			return 0, protocolError(fmt.Sprintf("expected '$', got %q", rune(rest[0])))
		}
		length, size, err := readHead(rest, errSize)
		if size == 0 {
			return 0, err
		}
		if length < 0 {
			return 0, errSize
		}
		if length > int64(l.bytes-f.checked-size-2) {
			return 0, l.tooLong()
		}
		if f.need = f.checked + size + int(length) + 2; len(in) < f.need {
			return 0, nil
		}
		if in[f.need-2] != '\r' || in[f.need-1] != '\n' {
			return 0, errSize
		}
		f.checked = f.need
	}
	return f.checked, nil
}

func (l limits) tooMany() error {
	return protocolError(fmt.Sprintf("%s: a command takes at most %d arguments%s", string(errCount), l.args, l.hint()))
}

func (l limits) tooLong() error {
	return protocolError(fmt.Sprintf("%s: a command takes at most %d bytes%s", string(errSize), l.bytes, l.hint()))
}

func (l limits) hint() string {
	switch l.bytes {
	case maxStrangerBytes:
		return " before AUTH"
	case maxBytes:
		return ""
	}
	return " with this server's --memory"
}

// isEmpty reports whether a whole array has no arguments. Redis skips those, and redcon would hang up.
func isEmpty(command []byte) bool { return command[1] == '0' || command[1] == '-' }

// readHead reads a mark, a number and a line break. The size is 0 if they are not all there yet.
func readHead(in []byte, malformed protocolError) (n int64, size int, err error) {
	end := bytes.IndexByte(in[:min(len(in), maxHead)], '\n')
	if end < 0 && len(in) < maxHead {
		return 0, 0, nil
	}
	if end < 2 || in[end-1] != '\r' {
		return 0, 0, malformed
	}
	n, ok := ParseInt(in[1 : end-1])
	if !ok {
		return 0, 0, malformed
	}
	return n, end + 1, nil
}

// ParseInt reads an integer as Redis does: decimal, with no plus sign, spaces or leading zeros.
func ParseInt(text []byte) (n int64, ok bool) {
	negative := len(text) > 0 && text[0] == '-'
	if negative {
		text = text[1:]
	}
	if len(text) == 0 || text[0] == '0' && (negative || len(text) > 1) {
		return 0, false
	}
	for _, c := range text {
		digit := int64(c - '0')
		if digit > 9 || n > (math.MaxInt64-digit)/10 {
			return 0, false
		}
		n = n*10 + digit
	}
	if negative {
		n = -n
	}
	return n, true
}
