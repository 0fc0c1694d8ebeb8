package exec

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/csvfile"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/view"
)

// csvBatchBytes ends a batch of long rows early.
const csvBatchBytes = 512 << 10

var (
	errURIType   = errors.New("URI to CSV must be a string")
	errCSVHeader = errors.New("Failed reading CSV header row")
)

// loadCSV reads a file for each row, and holds one batch of it at a time.
type loadCSV struct {
	fanout
	m       *machine
	op      *plan.LoadCSV
	uri     expr.Expr
	records batch.Column
}

func (at *site) loadCSV(op *plan.LoadCSV) operator {
	o := &loadCSV{fanout: at.fanout(op.Row), m: at.m, op: op, uri: at.Compile(op.URI)}
	o.adds(op.Row, &o.records)
	return o
}

func (o *loadCSV) push(n int) error {
	uris, err := o.uri.Eval(n)
	if err != nil {
		return err
	}
	o.begin()
	for row := range n {
		uri := uris.At(row)
		if uri.Kind() != value.KindString {
			return errURIType
		}
		if err := o.load(row, uri.Str()); err != nil {
			return err
		}
	}
	return nil
}

func (o *loadCSV) load(row int, uri string) error {
	file, err := o.m.env.Open(o.s.Context(), uri)
	if err != nil {
		return o.cause(err)
	}
	defer file.Close()
	var buffers batch.Account
	defer buffers.Clear(o.s)
	reader, err := csvfile.NewReader(file, csvfile.Options{Separator: o.op.Separator, Header: o.op.Headers, Reserve: func(bytes int) error {
		buffers.Add(o.s, bytes)
		return o.s.Check()
	}})
	if err == nil && reader.Guessed && reader.Separator != ',' {
		// To go on would give one column, and to switch would change what a working query reads.
		err = fmt.Errorf("its fields seem to be separated by %q: add FIELDTERMINATOR %[1]q, or FIELDTERMINATOR ',' if they are not", reader.Separator)
	}
	if err != nil {
		return o.fault(uri, err)
	}
	mark := o.s.Mark()
	defer o.s.Drop(mark)
	for !o.needless(row) {
		fields, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return o.fault(uri, err)
		}
		record := csvRecord(reader.Header, fields)
		if err := o.s.Scratch(value.Size(record)); err != nil {
			return err
		}
		o.records, o.rows = append(o.records, record), append(o.rows, int32(row))
		if len(o.rows) == batch.Size || o.s.Mark()-mark > csvBatchBytes {
			if err := o.flush(); err != nil {
				return err
			}
			o.s.Drop(mark)
		}
	}
	return o.flush()
}

// cause returns why the query has ended, if it has, since that also breaks a read.
func (o *loadCSV) cause(err error) error {
	if ended := o.s.Context().Err(); ended != nil {
		return ended
	}
	return err
}

func (o *loadCSV) fault(uri string, err error) error {
	switch {
	case errors.Is(err, view.ErrBudget):
		return err
	case errors.Is(err, csvfile.ErrEmpty):
		return errCSVHeader
	case errors.Is(err, csvfile.ErrNotUTF8):
		err = fmt.Errorf("%w: save the file as UTF-8, or load it with shoal import, which also reads Windows-1252 and other code pages", err)
	}
	return o.cause(fmt.Errorf("Error reading CSV URI: %.500s: %w", uri, err))
}

// csvRecord copies the fields, so that one which is kept does not keep its piece of the file.
// In a list an empty field is null, and in a map it has no key.
func csvRecord(header, fields []string) value.Value {
	values := make([]value.Value, 0, len(fields))
	keys := header
	if header != nil && slices.Contains(fields, "") {
		keys = make([]string, 0, len(header))
	}
	for i, field := range fields {
		switch {
		case field != "":
			if values = append(values, value.String(strings.Clone(field))); len(keys) < len(header) {
				keys = append(keys, header[i])
			}
		case header == nil:
			values = append(values, value.Null())
		}
	}
	if header == nil {
		return value.List(values)
	}
	return (&value.Map{Keys: keys, Values: values}).Value()
}
