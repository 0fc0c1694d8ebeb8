//go:build unix

package node

import (
	"math"
	"syscall"
)

// maxOpenFiles is the process's limit, which Go has raised as far as it may.
func maxOpenFiles() uint64 {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxUint64
	}
	return uint64(limit.Cur) //nolint:unconvert // it is signed on some systems
}
