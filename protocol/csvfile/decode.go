package csvfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrNotUTF8 is the fault of a row in a file that has no other encoding, marked or given.
var ErrNotUTF8 = errors.New("the text is not UTF-8")

var (
	errUndecodable = errors.New("the text is damaged, or is not in the encoding that it was read as")
	errBinary      = errors.New("there is a zero byte, so this is not a text file")
)

// otherFormats are the first bytes of files that people take for CSV.
var otherFormats = [][2]string{
	{"PK\x03\x04", "a zip archive or an Excel workbook"},
	{"\xd0\xcf\x11\xe0", "an Excel workbook"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd"},
	{"\xfd7zXZ\x00", "compressed with xz"},
	{"BZh91AY", "compressed with bzip2"},
}

// unpack undoes gzip, and returns the first bytes of what is left, which are still to be read.
func unpack(source io.Reader) (text io.Reader, head []byte, err error) {
	buffered := bufio.NewReader(source)
	if head, err = buffered.Peek(8); bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		unzipped, failure := gzip.NewReader(buffered)
		if failure != nil {
			return nil, nil, describe(failure)
		}
		buffered = bufio.NewReader(unzipped)
		head, err = buffered.Peek(8)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, describe(err)
	}
	for _, format := range otherFormats {
		if bytes.HasPrefix(head, []byte(format[0])) {
			return nil, nil, fmt.Errorf("the file is %s: save it as CSV, which may be gzipped", format[1])
		}
	}
	return buffered, head, nil
}

func describe(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file is cut short")
	}
	return err
}

// marked returns the encoding that a file's first bytes show, or else the one given. UTF-8 is nil.
// Without a byte-order mark, UTF-16 shows in the zero byte beside an ASCII character.
func marked(head []byte, given encoding.Encoding) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case starts(byteOrderMark):
		return nil
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.ExpectBOM)
	case starts("\xff\xfe"), len(head) > 1 && head[0] != 0 && head[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case starts("\xfe\xff"), len(head) > 1 && head[0] == 0 && head[1] != 0:
		return utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	}
	return given
}

const byteOrderMark = "\ufeff"

// LooksWestern reports whether a whole file reads well as Windows-1252. Other code pages, and UTF-8 with a stray
// byte, give themselves away by long runs of bytes beyond ASCII, or by symbols in the middle of words.
func LooksWestern(source io.Reader) (bool, error) {
	text, _, err := unpack(source)
	if err != nil {
		return false, err
	}
	var run []byte
	var before byte
	for in := bufio.NewReader(text); ; {
		c, err := in.ReadByte()
		switch {
		case err != nil && !errors.Is(err, io.EOF):
			return false, describe(err)
		case c >= utf8.RuneSelf:
			if run = append(run, c); len(run) > 3 {
				return false, nil
			}
		case len(run) > 0 && !western(run, unicode.IsLetter(rune(before)) && unicode.IsLetter(rune(c))):
			return false, nil
		case err != nil:
			return true, nil
		default:
			run, before = run[:0], c
		}
	}
}

func western(run []byte, inWord bool) bool {
	for _, c := range run {
		r := charmap.Windows1252.DecodeByte(c)
		joins := unicode.IsLetter(r) && r != 'Ÿ' && r != 'Ž' || bytes.ContainsRune([]byte("’´–—·…°®™\u00a0\u00ad"), r)
		if r == utf8.RuneError || inWord && !joins {
			return false
		}
	}
	return !utf8.Valid(run)
}
