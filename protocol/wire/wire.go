// Package wire has the primitives of Shoal's binary formats: varints and
// length-prefixed strings, appended to a slice and read back with bounds checks.
package wire

import (
	"encoding/binary"
	"errors"
	"unsafe"
)

// ErrMalformed is the error of a Reader that met bytes it could not decode.
var ErrMalformed = errors.New("malformed binary message")

// Unsigned is any unsigned integer type, such as an id.
type Unsigned interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64
}

// AppendUint appends n as a varint.
func AppendUint[T Unsigned](dst []byte, n T) []byte { return binary.AppendUvarint(dst, uint64(n)) }

// AppendInt appends n as a zigzag varint.
func AppendInt(dst []byte, n int64) []byte { return binary.AppendVarint(dst, n) }

// AppendLen appends the length of a sequence, for Reader.Len.
func AppendLen(dst []byte, n int) []byte { return binary.AppendUvarint(dst, uint64(n)) }

// AppendFixed appends n as eight little-endian bytes.
func AppendFixed(dst []byte, n uint64) []byte { return binary.LittleEndian.AppendUint64(dst, n) }

// AppendBool appends b as one byte.
func AppendBool(dst []byte, b bool) []byte {
	if b {
		return append(dst, 1)
	}
	return append(dst, 0)
}

// AppendString appends s after its length.
func AppendString[T ~string | ~[]byte](dst []byte, s T) []byte {
	return append(AppendLen(dst, len(s)), s...)
}

// AppendList appends the length of items, then each of them.
func AppendList[T any](dst []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	dst = AppendLen(dst, len(items))
	for _, item := range items {
		dst = appendItem(dst, item)
	}
	return dst
}

// Reader decodes a message. After the first failure every read gives zero,
// so a caller reads all its fields and then checks Err once.
//
// Strings and byte slices point into the message, which must not change afterwards.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a reader of message.
func NewReader(message []byte) *Reader { return &Reader{rest: message} }

// Err returns ErrMalformed if any read failed.
func (r *Reader) Err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

// Fail marks the message as malformed.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// More reports whether unread bytes are left.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Left returns the number of unread bytes.
func (r *Reader) Left() int { return len(r.rest) }

// Rest reads all that is left.
func (r *Reader) Rest() []byte { return r.Take(len(r.rest)) }

// Take reads n bytes.
func (r *Reader) Take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.Fail()
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if b := r.Take(1); b != nil {
		return b[0]
	}
	return 0
}

// Bool reads what AppendBool wrote.
func (r *Reader) Bool() bool { return r.Byte() != 0 }

// Uint reads what AppendUint wrote.
func (r *Reader) Uint() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// Int reads what AppendInt wrote.
func (r *Reader) Int() int64 {
	n := r.Uint()
	return int64(n>>1) ^ -int64(n&1)
}

// Fixed reads what AppendFixed wrote.
func (r *Reader) Fixed() uint64 {
	if b := r.Take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// Len reads the length of a sequence whose items take at least a byte each.
// It never exceeds the bytes left, so it is safe to allocate by.
func (r *Reader) Len() int {
	n := r.Uint()
	if n > uint64(len(r.rest)) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Bytes reads what AppendString wrote.
func (r *Reader) Bytes() []byte { return r.Take(r.Len()) }

// Text reads what AppendString wrote.
func (r *Reader) Text() string { return AsString(r.Bytes()) }

// ReadUint reads what AppendUint wrote, as a T.
func ReadUint[T Unsigned](r *Reader) T { return T(r.Uint()) }

// ReadList reads what AppendList wrote.
func ReadList[T any](r *Reader, readItem func(*Reader) T) []T {
	n := r.Len()
	if n == 0 {
		return nil
	}
	items := make([]T, n)
	for i := range items {
		items[i] = readItem(r)
	}
	return items
}

// AsString returns b as a string without a copy. b must not change afterwards.
func AsString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// AsBytes returns s as bytes without a copy. They must not be changed.
func AsBytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }
