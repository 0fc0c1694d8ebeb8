package value

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// Hash returns a hash that is equal for values that are the Same. Every bit of it is usable.
// It may be stored: it is the same in every process and release.
func Hash(v Value) uint64 {
	switch kind := v.Kind(); kind {
	case KindNull, KindBool, KindInt, KindNode:
		return combine(uint64(kind), v.a)
	case KindString:
		return hashString(v.Str())
	case KindFloat:
		return hashFloat(v.Float())
	case KindEdge:
		return combine(uint64(kind), uint64(v.EdgeID()))
	default:
		return hashComposite(v)
	}
}

func hashComposite(v Value) uint64 {
	h := uint64(v.Kind())
	switch v.Kind() {
	case KindList:
		for _, item := range v.List() {
			h = combine(h, Hash(item))
		}
	case KindMap:
		for i, key := range v.Map().Keys {
			h += combine(hashString(key), Hash(v.Map().Values[i])) // a sum ignores the order of keys
		}
	case KindPath:
		for _, node := range v.Path().Nodes {
			h = combine(h, uint64(node))
		}
		for _, edge := range v.Path().Edges {
			h = combine(h, uint64(edge.ID))
		}
	case KindPoint:
		latitude, longitude := v.Point()
		h = combine(combine(h, hashFloat(float64(latitude))), hashFloat(float64(longitude)))
	case KindVector:
		for _, element := range v.Vector() {
			h = combine(h, hashFloat(float64(element)))
		}
	default:
		h = combine(combine(combine(h, v.a), v.b), v.tag)
	}
	return combine(h, 0)
}

func hashFloat(f float64) uint64 {
	switch {
	case math.IsNaN(f):
		return combine(uint64(KindFloat), 0)
	case f >= -(1<<63) && f < 1<<63 && f == math.Trunc(f):
		return combine(uint64(KindInt), uint64(int64(f)))
	}
	return combine(uint64(KindFloat), math.Float64bits(f))
}

func hashString(s string) uint64 {
	b := wire.AsBytes(s)
	h := uint64(len(b))<<8 | uint64(KindString)
	for ; len(b) > 8; b = b[8:] {
		h = combine(h, binary.LittleEndian.Uint64(b))
	}
	var last uint64
	switch n := len(b); {
	case n >= 4:
		last = uint64(binary.LittleEndian.Uint32(b)) | uint64(binary.LittleEndian.Uint32(b[n-4:]))<<32
	case n > 0:
		last = uint64(b[0]) | uint64(b[n/2])<<8 | uint64(b[n-1])<<16
	}
	return combine(h, last)
}

// combine adds a word to a hash, through the finalizer of SplitMix64. For a given h it is one to one.
func combine(h, word uint64) uint64 {
	x := bits.RotateLeft64((h+1)*0x9e3779b97f4a7c15, 31) + word
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
