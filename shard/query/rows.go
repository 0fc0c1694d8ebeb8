package query

import (
	"errors"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec"
)

// errEnoughRows ends a read whose further rows would be dropped.
var errEnoughRows = errors.New("the result has as many rows as it may")

// firstRows passes on so many rows. A query that writes runs to its end all the same.
type firstRows struct {
	exec.Sink
	left   int64
	writes bool
}

func (f *firstRows) Rows(columns [][]value.Value, n int) error {
	kept := min(int64(n), f.left)
	if f.left -= kept; kept > 0 {
		if err := f.Sink.Rows(columns, int(kept)); err != nil {
			return err
		}
	}
	if f.left == 0 && !f.writes {
		return errEnoughRows
	}
	return nil
}
