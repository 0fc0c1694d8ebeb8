package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"

	"github.com/shoal-graph/shoal/protocol/csvfile"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// table is one --nodes or --edges: a header and rows, in one file or several. It is read twice: to find its types, and to load it.
type table struct {
	entity schema.Entity
	// owner is the labels, with colons between them, or the type that every row has. It may be "".
	owner string
	parts []*part

	separator byte
	columns   []column
	// keys are the properties that the columns set, in order.
	keys []string
	// assumedID is set if the header does not say which column identifies a node.
	assumedID bool
	notes     []string
}

// part is one file of a table.
type part struct {
	name     string
	file     *os.File
	size     int64
	encoding encoding.Encoding
}

// place is a line of a file.
type place struct {
	part *part
	line int
}

func (p place) String() string { return fmt.Sprintf("%s:%d", p.part.name, p.line) }

func (p *part) stem() string {
	stem := strings.TrimSuffix(filepath.Base(p.name), ".gz")
	return strings.TrimSuffix(stem, filepath.Ext(stem))
}

func (t *table) note(format string, args ...any) {
	t.notes = append(t.notes, fmt.Sprintf(format, args...))
}

// open opens [OWNER=]FILE[,FILE...]. A file whose own name has those signs is taken as it is.
func (t *table) open(argument string, e encoding.Encoding) error {
	exists := func(name string) bool {
		_, err := os.Stat(name)
		return err == nil
	}
	if owner, name, found := strings.Cut(argument, "="); found && !exists(argument) {
		t.owner, argument = owner, name
	}
	names := []string{argument}
	if !exists(argument) {
		names = strings.Split(argument, ",")
	}
	for _, name := range names {
		p := &part{name: name, encoding: e}
		if err := p.open(); err != nil {
			return err
		}
		t.parts = append(t.parts, p)
	}
	return nil
}

// open copies what can be read only once, such as a pipe, to a file that has no name.
func (p *part) open() error {
	file, err := os.Open(p.name)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() {
		p.file, p.size = file, info.Size()
		return nil
	}
	defer file.Close() //nolint:errcheck // it was only read
	if err == nil && info.IsDir() {
		return fmt.Errorf("%s is a folder: name each file in it with --nodes or --edges", p.name)
	}
	if p.file, err = os.CreateTemp("", "shoal-import-"); err != nil {
		return err
	}
	_ = os.Remove(p.file.Name())
	if p.size, err = io.Copy(p.file, file); err != nil {
		_ = p.file.Close()
	}
	return err
}

func (t *table) close() {
	for _, p := range t.parts {
		_ = p.file.Close()
	}
}

// metered reports what is read from it, and fails once the import has been interrupted.
type metered struct {
	io.Reader
	ctx      context.Context
	progress Progress
}

func (m metered) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.Reader.Read(p)
	m.progress.Add(n)
	return n, err
}

// partError is a failure to read on in a file.
type partError struct {
	part *part
	err  error
}

func (e *partError) Unwrap() error { return e.err }

func (e *partError) Error() string {
	if fault, ok := errors.AsType[*csvfile.Fault](e.err); ok {
		return fmt.Sprintf("%v: %v", place{e.part, fault.Line}, fault.Err)
	}
	return fmt.Sprintf("%s: %v", e.part.name, e.err)
}

// each gives visit every row. It gives bad those that do not fit the header. The first pass reads the header.
func (t *table) each(ctx context.Context, progress Progress, visit func([]string, place) error, bad func(place, error) error) error {
	var header []string
	for i, p := range t.parts {
		o := csvfile.Options{Separator: t.separator, Encoding: p.encoding, Header: i == 0}
		reader, err := csvfile.NewReader(metered{io.NewSectionReader(p.file, 0, p.size), ctx, progress}, o)
		if err == nil && t.columns == nil {
			err = t.begin(reader)
		}
		if err != nil {
			return &partError{p, err}
		}
		if i == 0 {
			header = reader.Header
		}
		for reader.Header = header; err == nil; {
			fields, failure := reader.Next()
			if failure == nil {
				err = visit(fields, place{p, reader.Line})
			} else if fault, ok := errors.AsType[*csvfile.Fault](failure); ok && fault.Skippable {
				err = bad(place{p, fault.Line}, fault.Err)
			} else if errors.Is(failure, io.EOF) {
				break
			} else {
				err = &partError{p, failure}
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *table) begin(reader *csvfile.Reader) error {
	if t.separator = reader.Separator; reader.Title != "" {
		t.note("the header is on line %d, below %.60q", reader.Line, reader.Title)
	}
	if err := t.readHeader(reader.Header); err != nil {
		return &csvfile.Fault{Line: reader.Line, Err: err}
	}
	return nil
}

// survey is the first pass. A file that turns out not to be UTF-8 makes it start again, if that file looks like Windows-1252.
func (t *table) survey(ctx context.Context, progress Progress, f *Files) error {
	for fresh := *t; ; *t = fresh {
		err := t.each(ctx, progress, func(fields []string, at place) error {
			t.observe(fields, at, f.Nulls)
			return nil
		}, func(place, error) error { return nil })
		failure, _ := errors.AsType[*partError](err)
		switch {
		case err == nil:
			return t.infer(f.Decimal)
		case !errors.Is(err, csvfile.ErrNotUTF8):
			return err
		}
		p := failure.part
		if western, _ := csvfile.LooksWestern(io.NewSectionReader(p.file, 0, p.size)); !western || p.encoding != nil {
			return fmt.Errorf("%w: save the file as UTF-8, or name its encoding, as in --encoding windows-1250", err)
		}
		p.encoding = charmap.Windows1252
		fresh.note("%s is not UTF-8, and is read as Windows-1252; --encoding names another", p.name)
	}
}

func (t *table) observe(fields []string, at place, nulls []string) {
	for i, field := range fields {
		switch c := &t.columns[i]; {
		case field == "" || !c.numeric() || slices.Contains(nulls, field):
		case c.list || c.kind == "vector":
			for _, item := range splitItems(field) {
				if item != "" {
					c.observe(item, at)
				}
			}
		default:
			c.observe(field, at)
		}
	}
}
