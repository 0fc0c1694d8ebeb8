// Package csvfile reads CSV as people save it: gzipped or not, in any Unicode encoding, with
// any line ending and one of several separators, with blank rows, and with a title above the header.
// It holds one piece of a file at a time.
package csvfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"

	"github.com/shoal-graph/shoal/protocol/wire"
)

const (
	pieceBytes = 128 << 10
	// maxRowBytes is the size of the largest record.
	maxRowBytes = 64 << 20
)

// ErrEmpty is the fault of a file that should have a header, and has no row.
var ErrEmpty = errors.New("the file is empty")

// Options say what is known of a file.
type Options struct {
	// Separator is found from the file if it is 0.
	Separator byte
	// Encoding is for a file that does not mark its own. nil is UTF-8.
	Encoding encoding.Encoding
	// Header says that the first row of the table names its columns.
	Header bool
	// Reserve, if not nil, is asked before the reader holds so many more bytes.
	Reserve func(bytes int) error
}

// Fault is what is wrong at a line of a file.
type Fault struct {
	Line int
	Err  error
	// Skippable is set if the reader can go on to the next row.
	Skippable bool
}

func (f *Fault) Error() string { return fmt.Sprintf("line %d: %v", f.Line, f.Err) }
func (f *Fault) Unwrap() error { return f.Err }

// Reader gives the rows of a file. Spaces round a field are dropped, unless they are within its quotes.
type Reader struct {
	// Header has no empty name at its end. If it is not nil, each row has as many fields. It may be set before the first row.
	Header []string
	// Title is the first cell above the header, if there was one.
	Title string
	// Separator is the one in use. Guessed is set if neither the options nor the file named it.
	Separator byte
	Guessed   bool
	// Line is where the last row began.
	Line int

	source  io.Reader
	decoded bool
	reserve func(bytes int) error
	held    int
	rest    splitter
	// clean is set if the piece in hand is known to be good text, so that its rows need no check.
	clean  bool
	fields []string
}

// NewReader reads up to the first row of a file's table, or past its header.
func NewReader(source io.Reader, o Options) (*Reader, error) {
	text, head, err := unpack(source)
	if err != nil {
		return nil, err
	}
	r := &Reader{source: text, reserve: o.Reserve, rest: splitter{line: 1}}
	if e := marked(head, o.Encoding); e != nil {
		r.source, r.decoded = e.NewDecoder().Reader(text), true
	}
	if err := r.fill(); err != nil {
		return nil, err
	}
	r.rest.text = strings.TrimLeft(r.rest.text, byteOrderMark)
	declared, _ := r.rest.declared()
	if r.Separator = cmp.Or(o.Separator, declared); r.Separator == 0 {
		r.Separator, r.Guessed = likeliest(r.rest, o.Header), true
	}
	if r.rest.separator = r.Separator; o.Header {
		err = r.readHeader()
	}
	return r, err
}

func (r *Reader) readHeader() error {
	for above := survey(r.rest).titleRows; ; above-- {
		fields, err := r.Next()
		switch {
		case errors.Is(err, io.EOF):
			return ErrEmpty
		case err != nil:
			return err
		case above > 0:
			r.Title = cmp.Or(r.Title, cmp.Or(fields...))
			continue
		}
		for fields[len(fields)-1] == "" {
			fields = fields[:len(fields)-1]
		}
		header, seen := make([]string, len(fields)), map[string]bool{}
		for i, name := range fields {
			if header[i] = strings.Clone(strings.TrimSpace(name)); seen[header[i]] && !strings.HasPrefix(name, ":") && name != "" {
				return &Fault{Line: r.Line, Err: fmt.Errorf("the header has two columns named %.60q", name)}
			}
			seen[header[i]] = true
		}
		r.Header = header
		return nil
	}
}

// fill adds a piece to the text. A piece is never written again, so the fields cut from it stay valid.
func (r *Reader) fill() error {
	kept := len(r.rest.text)
	if kept > maxRowBytes {
		return &Fault{Line: r.rest.line, Err: fmt.Errorf("the row is longer than %d MiB: perhaps %w", maxRowBytes>>20, errUnclosed)}
	}
	size := kept + max(kept, pieceBytes)
	// A field of one byte takes a string header, and then a value.
	const bytesPerField = 16 + 32
	if need := size + bytesPerField*strings.Count(r.rest.text, string(rune(r.Separator))); r.reserve != nil && need > r.held {
		if err := r.reserve(need - r.held); err != nil {
			return err
		}
		r.held = need
	}
	piece := append(make([]byte, 0, size), r.rest.text...)
	for len(piece) < size && !r.rest.final {
		n, err := r.source.Read(piece[len(piece):size])
		if piece, r.rest.final = piece[:len(piece)+n], errors.Is(err, io.EOF); err != nil && !r.rest.final {
			return describe(err)
		}
	}
	if r.rest.text = wire.AsString(piece); r.rest.final {
		r.rest.text = strings.TrimSuffix(r.rest.text, "\x1a") // how DOS ended a file
	}
	r.clean = r.check(r.rest.text) == nil
	return nil
}

func (r *Reader) check(text string) error {
	switch {
	case strings.IndexByte(text, 0) >= 0:
		return errBinary
	case r.decoded && strings.Contains(text, string(utf8.RuneError)):
		return errUndecodable
	case !utf8.ValidString(text):
		return ErrNotUTF8
	}
	return nil
}

// Next returns the next row, or io.EOF. It passes over blank rows, and those that repeat the header.
// The slice lasts until the next call. Its strings last, but each keeps a piece of the file in memory.
func (r *Reader) Next() ([]string, error) {
	for {
		before := r.rest.text
		r.Line = r.rest.line
		fields, err := r.rest.row(r.fields[:0])
		switch {
		case err != nil:
			return nil, &Fault{Line: r.Line, Err: err}
		case fields == nil && r.rest.final:
			return nil, io.EOF
		case fields == nil:
			if err := r.fill(); err != nil {
				return nil, err
			}
			continue
		}
		if r.fields = fields; !r.clean {
			if err := r.check(before[:len(before)-len(r.rest.text)]); err != nil {
				return nil, &Fault{Line: r.Line, Err: err}
			}
		}
		switch width := len(r.Header); {
		case fields[0] == "" && filled(fields) == 0:
		case r.Header == nil:
			return fields, nil
		case len(fields) < width || filled(fields[width:]) > 0:
			return nil, &Fault{r.Line, fmt.Errorf("the header has %d columns, but this row has %d", width, len(fields)), true}
		case width == 1 || !slices.Equal(fields[:width], r.Header):
			return fields[:width], nil
		}
	}
}
