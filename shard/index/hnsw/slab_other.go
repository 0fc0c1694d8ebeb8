//go:build !linux

package hnsw

func askForHugePages([]float32) {}
