package value

import (
	"encoding/binary"
	"math"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// maxReadDepth leaves room for the lists that a message wraps around a value of MaxDepth.
const maxReadDepth = MaxDepth + 16

// Append appends the binary form of v: its kind, then its parts. The form is stored, so it may not change.
func Append(dst []byte, v Value) []byte {
	dst = append(dst, byte(v.Kind()))
	switch v.Kind() {
	case KindNull:
		return dst
	case KindBool, KindNode:
		return wire.AppendUint(dst, v.a)
	case KindInt:
		return wire.AppendInt(dst, v.Int())
	case KindFloat:
		return wire.AppendFixed(dst, v.a)
	case KindString:
		return wire.AppendString(dst, v.Str())
	case KindList:
		return wire.AppendList(dst, v.List(), Append)
	case KindMap:
		dst = wire.AppendLen(dst, len(v.Map().Keys))
		for i, key := range v.Map().Keys {
			dst = Append(wire.AppendString(dst, key), v.Map().Values[i])
		}
		return dst
	case KindEdge:
		return appendEdge(dst, v.Edge())
	case KindPath:
		dst = wire.AppendBool(dst, v.Path().Hops)
		dst = wire.AppendList(dst, v.Path().Nodes, wire.AppendUint[NodeID])
		return wire.AppendList(dst, v.Path().Edges, appendEdge)
	case KindPoint:
		return wire.AppendFixed(dst, v.a|v.b<<32)
	case KindVector:
		dst = wire.AppendLen(dst, len(v.Vector()))
		for _, element := range v.Vector() {
			dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(element))
		}
		return dst
	case KindDuration:
		d := v.Duration()
		dst = wire.AppendInt(wire.AppendInt(wire.AppendInt(dst, d.Months), d.Days), d.Seconds)
		return wire.AppendUint(dst, uint32(d.Nanos))
	default:
		t := v.Instant()
		dst = wire.AppendUint(wire.AppendInt(dst, t.Seconds), uint32(t.Nanos))
		if t.Kind.HasZone() {
			dst = wire.AppendString(wire.AppendInt(dst, int64(t.Offset)), t.Zone)
		}
		return dst
	}
}

func appendEdge(dst []byte, e Edge) []byte {
	dst = wire.AppendUint(wire.AppendUint(dst, e.ID), e.Type)
	return wire.AppendUint(wire.AppendUint(dst, e.Source), e.Target)
}

// Read reads what Append wrote. Its strings point into the message. Bad bytes fail the reader.
func Read(r *wire.Reader) Value { return read(r, maxReadDepth) }

func read(r *wire.Reader, depth int) Value {
	switch kind := Kind(r.Byte()); kind {
	case KindNull:
		return Value{}
	case KindBool:
		return Bool(r.Bool())
	case KindInt:
		return Int(r.Int())
	case KindFloat:
		return Value{a: r.Fixed(), tag: uint64(KindFloat)}
	case KindString:
		return String(r.Text())
	case KindList:
		_, items := readEntries(r, depth, false)
		return List(items)
	case KindMap:
		keys, values := readEntries(r, depth, true)
		return (&Map{Keys: keys, Values: values}).Value()
	case KindNode:
		return readID[NodeID](r).Value()
	case KindEdge:
		return readEdge(r).Value()
	case KindPath:
		own := *r // ReadList moves its reader to the heap, which would cost every other value an allocation
		p := &Path{Hops: own.Bool(), Nodes: wire.ReadList(&own, readID[NodeID]), Edges: wire.ReadList(&own, readEdge)}
		if *r = own; len(p.Edges) == max(len(p.Nodes)-1, 0) {
			return p.Value()
		}
	case KindPoint:
		both := r.Fixed()
		return Value{a: uint64(uint32(both)), b: both >> 32, tag: uint64(KindPoint)}
	case KindVector:
		bytes := r.Take(4 * r.Len())
		elements := make([]float32, len(bytes)/4)
		for i := range elements {
			elements[i] = math.Float32frombits(binary.LittleEndian.Uint32(bytes[4*i:]))
		}
		return Vector(elements)
	case KindDuration:
		if d := (Duration{Months: r.Int(), Days: r.Int(), Seconds: r.Int(), Nanos: int32(r.Uint())}); d.Valid() {
			return d.Value()
		}
	default:
		t := Instant{Kind: kind, Seconds: r.Int(), Nanos: int32(r.Uint())}
		if kind.HasZone() {
			t.Offset, t.Zone = int32(r.Int()), r.Text()
		}
		if t.Valid() {
			return t.Value()
		}
	}
	r.Fail()
	return Value{}
}

// readEntries reads the items of a list, or the keys and values of a map.
func readEntries(r *wire.Reader, depth int, keyed bool) (keys []string, values []Value) {
	if depth == 0 {
		r.Fail()
	}
	n := r.Len()
	// Each level of a bad message can claim all the bytes that are left, so a length is believed only so far.
	room := min(n, 4096)
	values = make([]Value, 0, room)
	if keyed {
		keys = make([]string, 0, room)
	}
	for len(values) < n && r.Err() == nil {
		if keyed {
			keys = append(keys, r.Text())
		}
		values = append(values, read(r, depth-1))
	}
	return keys, values
}

func readID[ID NodeID | EdgeID](r *wire.Reader) ID {
	id := r.Uint()
	if id >= IDLimit {
		r.Fail()
		return 0
	}
	return ID(id)
}

func readEdge(r *wire.Reader) Edge {
	return Edge{ID: readID[EdgeID](r), Type: wire.ReadUint[TypeID](r), Source: readID[NodeID](r), Target: readID[NodeID](r)}
}
