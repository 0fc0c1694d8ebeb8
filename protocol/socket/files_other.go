//go:build !unix

package socket

import "math"

// MaxOpenFiles knows of no limit on this system.
func MaxOpenFiles() uint64 { return math.MaxUint64 }
