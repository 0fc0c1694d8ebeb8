package distance

import "golang.org/x/sys/cpu"

func dotOfBlocks(a, b []float32) float32 {
	if cpu.X86.HasAVX2 {
		return dotAVX2(&a[0], &b[0], len(a)/block)
	}
	return portableDot(a, b)
}

func squaresOfBlocks(a, b []float32) float32 {
	if cpu.X86.HasAVX2 {
		return squaresAVX2(&a[0], &b[0], len(a)/block)
	}
	return portableSquares(a, b)
}

//go:noescape
func dotAVX2(a, b *float32, blocks int) float32

//go:noescape
func squaresAVX2(a, b *float32, blocks int) float32
