//go:build !unix

package node

import "math"

func maxOpenFiles() uint64 { return math.MaxUint64 }
