//go:build unix

package socket

import (
	"math"
	"syscall"
)

// MaxOpenFiles is the process's limit, which Go has raised as far as it may.
func MaxOpenFiles() uint64 {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxUint64
	}
	return uint64(limit.Cur) //nolint:unconvert // it is signed on some systems
}
