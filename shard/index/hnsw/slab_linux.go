package hnsw

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// askForHugePages is a hint, which the system may refuse.
func askForHugePages(slab []float32) {
	_ = unix.Madvise(unsafe.Slice((*byte)(unsafe.Pointer(&slab[0])), 4*len(slab)), unix.MADV_HUGEPAGE)
}
