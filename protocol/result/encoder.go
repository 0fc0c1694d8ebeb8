package result

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/value"
)

const (
	// unreserved is how large a reply may be before it draws on the query's budget.
	unreserved = 16 << 10
	// noRows holds the place of the row count until it is known.
	noRows = "*0\r\n"
)

// Encoder builds one reply at a time, straight into the caller's buffer. The
// zero Encoder is ready, and one that is used again allocates nothing for a row.
type Encoder struct {
	options Options
	width   int // the number of columns
	reserve func(bytes int) error
	err     error

	dst    []byte
	start  int // where the reply begins in dst
	rowsAt int // where its rows begin
	limit  int // dst is paid for up to here
	rows   int

	entities entities
	document document
}

// Start begins a reply at the end of dst, whose bytes stay untouched. As the
// reply grows it calls reserve, if that is not nil, and fails if that does.
func (e *Encoder) Start(dst []byte, o Options, columns []Column, g Graph, reserve func(bytes int) error) {
	e.options, e.width, e.reserve, e.err = o, len(columns), reserve, nil
	e.start, e.limit, e.rows = len(dst), len(dst)+unreserved, 0
	e.entities.graph = g
	switch {
	case e.isEigon():
		e.document.start(e, columns)
	case o.Format == Preview:
		dst = appendPreviewHead(dst, columns)
	case len(columns) == 0:
		dst = resp.AppendArray(dst, 1)
	default:
		dst = resp.AppendArray(resp.AppendArray(dst, 3), len(columns))
		for _, column := range columns {
			if o.Format == Compact {
				dst = append(dst, scalarColumn...)
			}
			dst = resp.AppendBulk(dst, column.Name)
		}
		dst = append(dst, noRows...)
	}
	e.dst, e.rowsAt = dst, len(dst)
}

// Rows adds n rows, given column by column. It fetches their nodes in one
// call, and their edges in another. After an error the reply is useless.
func (e *Encoder) Rows(columns [][]value.Value, n int) error {
	if e.width == 0 || e.err != nil {
		return e.err
	}
	columns = columns[:e.width]
	if e.options.Format == Preview {
		e.previewRows(columns, n)
	} else if e.fetch(columns, n); e.err != nil {
		return e.err
	} else if e.isEigon() {
		e.dst = e.document.appendRows(e.dst, columns, n)
	} else {
		e.dst = e.appendRows(e.dst, columns, n)
	}
	e.rows += n
	e.entities.release()
	if e.fits(len(e.dst)) {
		var err error
		if e.dst, err = e.options.Spool.Spill(e.dst, e.rowsAt); err != nil {
			e.fail(err)
		}
	}
	return e.err
}

func (e *Encoder) appendRows(dst []byte, columns [][]value.Value, n int) []byte {
	for row := 0; row < n && e.err == nil; row++ {
		dst = resp.AppendArray(makeRoom(dst), len(columns))
		for _, column := range columns {
			if e.options.Format == Compact {
				dst = e.appendTyped(append(dst, pair...), column[row])
			} else {
				dst = e.appendCell(dst, column[row])
			}
		}
	}
	return dst
}

// makeRoom doubles a buffer that is nearly full. Append would grow it by a
// quarter at a time, and so copy a large reply five times over.
func makeRoom(dst []byte) []byte {
	const margin, maxStep = 256, 32 << 20
	if cap(dst)-len(dst) >= margin {
		return dst
	}
	return slices.Grow(dst, min(len(dst)+margin, maxStep))
}

// Finish returns the buffer given to Start with the whole reply after it.
func (e *Encoder) Finish(s Stats) []byte {
	dst := e.dst
	if e.isEigon() {
		dst = e.document.finish(dst, &s)
	} else if e.options.Format == Preview {
		dst = e.finishPreview(dst, &s)
	} else {
		if e.rows > 0 {
			var room [24]byte
			count := resp.AppendArray(room[:0], e.rows)
			dst = slices.Replace(dst, e.rowsAt-len(noRows), e.rowsAt, count...)
			e.options.Spool.Shift(len(count) - len(noRows))
		}
		dst = appendStats(dst, &s)
	}
	// An idle encoder must not keep the reply, the query or the graph alive.
	e.dst, e.options, e.reserve, e.entities.graph, e.entities.schema = nil, Options{}, nil, nil, nil
	return dst
}

// rowCount returns the number of rows. Without columns, those are the rows that left the last clause.
func (e *Encoder) rowCount(s *Stats) int64 {
	if e.width == 0 {
		return s.Records
	}
	return int64(e.rows)
}

// wrap makes one bulk string of head and the reply so far.
func (e *Encoder) wrap(dst, head []byte) []byte {
	front := append(resp.AppendBulkHead(nil, len(head)+e.options.Spool.Len()+len(dst)-e.start), head...)
	e.options.Spool.Shift(len(front))
	return slices.Insert(append(dst, '\r', '\n'), e.start, front...)
}

func (e *Encoder) isEigon() bool {
	return e.options.Format == EigonJSON || e.options.Format == EigonCBOR
}

// fits reports whether the buffer may be size bytes long. It is asked for
// every value, since a small row can refer to one large value a million times.
func (e *Encoder) fits(size int) bool { return size <= e.limit || e.extend(size) }

func (e *Encoder) extend(size int) bool {
	if e.err != nil {
		return false
	}
	step := size - e.limit + min(max(unreserved, (size-e.start)/8), 1<<20)
	if e.reserve != nil {
		if err := e.reserve(step); err != nil {
			e.fail(err)
			return false
		}
	}
	e.limit += step
	return true
}

// fail records the first error. From then on nothing fits.
func (e *Encoder) fail(err error) {
	if e.err == nil {
		e.err, e.limit = err, -1
	}
}

// AppendPlan appends the reply of GRAPH.EXPLAIN or GRAPH.PROFILE.
func AppendPlan(dst []byte, lines []string) []byte { return resp.AppendBulks(dst, lines) }
