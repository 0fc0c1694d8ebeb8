//go:build !amd64

package distance

func dotOfBlocks(a, b []float32) float32 { return portableDot(a, b) }

func squaresOfBlocks(a, b []float32) float32 { return portableSquares(a, b) }
