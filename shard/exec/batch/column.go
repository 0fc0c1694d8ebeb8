// Package batch holds what the operators and expressions of one running query
// share: the columns of the current rows, the query's memory and its deadline,
// and the containers that copy, store and look up rows.
//
// Rows travel in batches, a column for each slot. The State has one register
// for each slot, and whoever gives out a batch first points the registers at
// its columns. Two rules make that safe:
//
//   - Nobody changes the values in a column that it did not make.
//   - Whoever receives a batch may point the registers elsewhere. An operator that
//     needs its input again after giving out a batch keeps it in a Carry.
package batch

import (
	"unsafe"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Size is the most rows that a batch has. A batch is never empty.
const Size = 1024

// Column holds a value for each row of a batch, or a single value that all rows share.
type Column []value.Value

// At returns the value of a row.
func (c Column) At(row int) value.Value {
	if len(c) == 1 {
		row = 0
	}
	return c[row]
}

// Mask returns m such that c[row&m] is c.At(row), for tight loops.
func (c Column) Mask() int {
	if len(c) == 1 {
		return 0
	}
	return -1
}

// Range returns the column of the rows from one up to another.
func (c Column) Range(from, to int) Column {
	if len(c) == 1 {
		return c
	}
	return c[from:to]
}

// Resize sets the length of a reusable buffer and returns it. The contents are kept
// only if it need not grow. Growth counts against the query's memory.
func Resize[S ~[]T, T any](s *State, buffer *S, n int) S {
	if n > cap(*buffer) {
		size := max(n, min(2*cap(*buffer), Size))
		s.Hold((size - cap(*buffer)) * int(unsafe.Sizeof((*buffer)[0])))
		*buffer = make(S, size)
	}
	*buffer = (*buffer)[:n]
	return *buffer
}

var everyRow = func() (rows [Size]int32) {
	for i := range rows {
		rows[i] = int32(i)
	}
	return rows
}()

// EveryRow returns the numbers below n, which is at most Size. They must not be changed.
func EveryRow(n int) []int32 { return everyRow[:n:n] }

// Bit returns 1 for true and 0 for false, without a branch.
func Bit(b bool) int {
	if b {
		return 1
	}
	return 0
}
