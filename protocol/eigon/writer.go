package eigon

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/x448/float16"
)

// Encoding is a way to write a document.
type Encoding uint8

// The two encodings.
const (
	JSON Encoding = iota
	CBOR
)

// CBOR's major types and simple values.
const (
	cborUnsigned = 0 << 5
	cborNegative = 1 << 5
	cborText     = 3 << 5
	cborArray    = 4 << 5
	cborMap      = 5 << 5
	cborFalse    = 0xf4
	cborTrue     = 0xf5
	cborFloat16  = 0xf9
	cborFloat32  = 0xfa
	cborFloat64  = 0xfb
)

// Writer appends values to Bytes, one call for each, so that a large document
// needs no tree. The caller states the size of every array and resource, and
// gives a resource's keys in the canonical order: ID first, then by their bytes.
type Writer struct {
	Bytes    []byte
	Encoding Encoding
	// follows is true when the next JSON value or key needs a comma before it.
	follows bool
}

// BeginResource opens a resource of n keys. Each is a call of Key, then a value.
func (w *Writer) BeginResource(n int) { w.begin(cborMap, '{', n) }

// EndResource closes a resource.
func (w *Writer) EndResource() { w.end('}') }

// BeginArray opens an array of n values.
func (w *Writer) BeginArray(n int) { w.begin(cborArray, '[', n) }

// EndArray closes an array.
func (w *Writer) EndArray() { w.end(']') }

// Key writes the key of the next value.
func (w *Writer) Key(iri string) {
	w.String(iri)
	if w.Encoding == JSON {
		w.Bytes, w.follows = append(w.Bytes, ':'), false
	}
}

// Strings writes an array of strings.
func (w *Writer) Strings(items ...string) {
	w.BeginArray(len(items))
	for _, item := range items {
		w.String(item)
	}
	w.EndArray()
}

// String writes s, with U+FFFD for each run of bytes that are not UTF-8.
func (w *Writer) String(s string) {
	if !utf8.ValidString(s) {
		s = strings.ToValidUTF8(s, "\uFFFD")
	}
	if w.Encoding == CBOR {
		w.head(cborText, uint64(len(s)))
		w.Bytes = append(w.Bytes, s...)
		return
	}
	w.separate()
	w.Bytes = appendQuoted(w.Bytes, s)
}

// Bool writes b.
func (w *Writer) Bool(b bool) {
	switch {
	case w.Encoding == JSON:
		w.separate()
		w.Bytes = strconv.AppendBool(w.Bytes, b)
	case b:
		w.Bytes = append(w.Bytes, cborTrue)
	default:
		w.Bytes = append(w.Bytes, cborFalse)
	}
}

// Int writes n.
func (w *Writer) Int(n int64) {
	switch {
	case w.Encoding == JSON:
		w.separate()
		w.Bytes = strconv.AppendInt(w.Bytes, n, 10)
	case n >= 0:
		w.head(cborUnsigned, uint64(n))
	default:
		w.head(cborNegative, uint64(^n))
	}
}

// Float writes f. Eigon's floats are finite: the others are written as the
// strings NaN, Infinity and -Infinity.
func (w *Writer) Float(f float64) {
	switch {
	case math.IsNaN(f):
		w.String("NaN")
	case math.IsInf(f, 1):
		w.String("Infinity")
	case math.IsInf(f, -1):
		w.String("-Infinity")
	case w.Encoding == JSON:
		w.separate()
		w.Bytes = appendJSONFloat(w.Bytes, f)
	default:
		w.Bytes = appendCBORFloat(w.Bytes, f)
	}
}

func (w *Writer) begin(major, bracket byte, n int) {
	if w.Encoding == CBOR {
		w.head(major, uint64(n))
		return
	}
	w.separate()
	w.Bytes, w.follows = append(w.Bytes, bracket), false
}

func (w *Writer) end(bracket byte) {
	if w.Encoding == JSON {
		w.Bytes, w.follows = append(w.Bytes, bracket), true
	}
}

func (w *Writer) separate() {
	if w.follows {
		w.Bytes = append(w.Bytes, ',')
	}
	w.follows = true
}

// head writes a CBOR head in its shortest form.
func (w *Writer) head(major byte, n uint64) {
	switch {
	case n < 24:
		w.Bytes = append(w.Bytes, major|byte(n))
	case n <= math.MaxUint8:
		w.Bytes = append(w.Bytes, major|24, byte(n))
	case n <= math.MaxUint16:
		w.Bytes = binary.BigEndian.AppendUint16(append(w.Bytes, major|25), uint16(n))
	case n <= math.MaxUint32:
		w.Bytes = binary.BigEndian.AppendUint32(append(w.Bytes, major|26), uint32(n))
	default:
		w.Bytes = binary.BigEndian.AppendUint64(append(w.Bytes, major|27), n)
	}
}

// appendCBORFloat uses the narrowest width that holds f exactly.
func appendCBORFloat(dst []byte, f float64) []byte {
	single := float32(f)
	if float64(single) != f {
		return binary.BigEndian.AppendUint64(append(dst, cborFloat64), math.Float64bits(f))
	}
	if half := float16.Fromfloat32(single); half.Float32() == single {
		return binary.BigEndian.AppendUint16(append(dst, cborFloat16), half.Bits())
	}
	return binary.BigEndian.AppendUint32(append(dst, cborFloat32), math.Float32bits(single))
}

// appendJSONFloat always writes a point or an exponent, by which readers tell a float from an integer.
func appendJSONFloat(dst []byte, f float64) []byte {
	if size := math.Abs(f); size >= 1e16 || size != 0 && size < 1e-5 {
		return strconv.AppendFloat(dst, f, 'e', -1, 64)
	}
	start := len(dst)
	dst = strconv.AppendFloat(dst, f, 'f', -1, 64)
	if bytes.IndexByte(dst[start:], '.') < 0 {
		dst = append(dst, ".0"...)
	}
	return dst
}

func appendQuoted(dst []byte, s string) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	start := 0
	for i := range len(s) {
		c := s[i]
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		dst, start = append(dst, s[start:i]...), i+1
		if short := strings.IndexByte("\"\\\b\f\n\r\t", c); short >= 0 {
			dst = append(dst, '\\', `"\bfnrt`[short])
		} else {
			dst = append(dst, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		}
	}
	return append(append(dst, s[start:]...), '"')
}
