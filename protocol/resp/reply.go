// Package resp speaks the Redis protocol to clients. It has the primitives
// from which replies are built, and a server that puts a framing guard in
// front of redcon, which must never see a raw socket.
package resp

import "strconv"

// AppendSimple appends a simple string. Line breaks in s become spaces.
func AppendSimple(dst []byte, s string) []byte { return appendLine(dst, '+', s) }

// AppendError appends an error whose whole text is message. Line breaks in it
// become spaces, so that a user's text cannot pass for a second reply.
func AppendError(dst []byte, message string) []byte { return appendLine(dst, '-', message) }

func appendLine(dst []byte, mark byte, text string) []byte {
	start := len(dst)
	dst = append(append(dst, mark), text...)
	for i := start; i < len(dst); i++ {
		if dst[i] == '\r' || dst[i] == '\n' {
			dst[i] = ' '
		}
	}
	return append(dst, '\r', '\n')
}

// AppendInt appends an integer.
func AppendInt(dst []byte, n int64) []byte { return appendNumber(dst, ':', n) }

// AppendArray appends the head of an array of n elements.
func AppendArray(dst []byte, n int) []byte { return appendNumber(dst, '*', int64(n)) }

// AppendMap appends the head of n pairs: a map in RESP3, a flat array in RESP2.
func AppendMap(dst []byte, n int, resp3 bool) []byte {
	if resp3 {
		return appendNumber(dst, '%', int64(n))
	}
	return AppendArray(dst, 2*n)
}

// AppendNull appends null.
func AppendNull(dst []byte, resp3 bool) []byte {
	if resp3 {
		return append(dst, "_\r\n"...)
	}
	return append(dst, "$-1\r\n"...)
}

// AppendNullArray appends the null that stands for an array.
func AppendNullArray(dst []byte, resp3 bool) []byte {
	if resp3 {
		return AppendNull(dst, true)
	}
	return AppendArray(dst, -1)
}

// AppendBool appends a boolean in RESP3, and 1 or 0 in RESP2.
func AppendBool(dst []byte, b, resp3 bool) []byte {
	switch {
	case resp3 && b:
		return append(dst, "#t\r\n"...)
	case resp3:
		return append(dst, "#f\r\n"...)
	case b:
		return AppendInt(dst, 1)
	}
	return AppendInt(dst, 0)
}

// AppendBulk appends a bulk string.
func AppendBulk[T ~string | ~[]byte](dst []byte, s T) []byte {
	return append(append(AppendBulkHead(dst, len(s)), s...), '\r', '\n')
}

// AppendBulkHead appends what comes before the size bytes of a bulk string.
func AppendBulkHead(dst []byte, size int) []byte { return appendNumber(dst, '$', int64(size)) }

// AppendBulks appends an array of bulk strings.
func AppendBulks[T ~string | ~[]byte](dst []byte, items []T) []byte {
	dst = AppendArray(dst, len(items))
	for _, item := range items {
		dst = AppendBulk(dst, item)
	}
	return dst
}

// WrapBulk makes a bulk string of dst[start:], for text whose length was not known beforehand.
func WrapBulk(dst []byte, start int) []byte {
	var room [maxHead]byte
	head, end := AppendBulkHead(room[:0], len(dst)-start), len(dst)
	dst = append(dst, head...)
	copy(dst[start+len(head):], dst[start:end])
	copy(dst[start:], head)
	return append(dst, '\r', '\n')
}

// AppendText appends text that is meant for people: a verbatim string in RESP3, a bulk string in RESP2.
func AppendText(dst []byte, text string, resp3 bool) []byte {
	if !resp3 {
		return AppendBulk(dst, text)
	}
	const format = "txt:"
	dst = appendNumber(dst, '=', int64(len(format)+len(text)))
	return append(append(append(dst, format...), text...), '\r', '\n')
}

func appendNumber(dst []byte, mark byte, n int64) []byte {
	switch {
	case uint64(n) < 10:
		return append(dst, mark, '0'+byte(n), '\r', '\n')
	case uint64(n) < 100:
		return append(dst, mark, '0'+byte(n/10), '0'+byte(n%10), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, mark), n, 10), '\r', '\n')
}
