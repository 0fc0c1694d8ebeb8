package value

import (
	"encoding/binary"
	"fmt"
	"runtime"
	"unsafe"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// Record holds the labels and properties of a node or an edge. The same bytes
// are stored, cached and sent, and a property is read from them in place.
// The empty Record stands for an entity that does not exist.
//
// All numbers are little-endian:
//
//	u16 label count (0xFFFF: deleted by the running query), u16 property count
//	u32 label, ascending, for each label
//	u32 key, u8 kind, u64 payload, for each property, in the order they were set
//	heap
//
// The payload of a boolean or number is its bits. For other kinds it is an offset
// from the start of the heap (low half) and a length: a string's bytes, or what Append writes.
type Record string

const (
	recordHeader  = 4
	propertySize  = 13
	deletedMark   = 0xFFFF
	maxRecordList = deletedMark - 1
	maxRecordHeap = 64 << 20
)

// Property is one key and its value, which is never null.
type Property struct {
	Key   KeyID
	Value Value
}

// AppendRecord appends the record with these labels, which ascend, and these
// properties, whose keys differ and whose values are Storable.
func AppendRecord(dst []byte, labels []LabelID, properties []Property) ([]byte, error) {
	if len(labels) > maxRecordList || len(properties) > maxRecordList {
		return dst, fmt.Errorf("a node or relationship holds at most %d labels and as many properties", maxRecordList)
	}
	dst = binary.LittleEndian.AppendUint16(dst, uint16(len(labels)))
	dst = binary.LittleEndian.AppendUint16(dst, uint16(len(properties)))
	for _, label := range labels {
		dst = binary.LittleEndian.AppendUint32(dst, uint32(label))
	}
	at := len(dst)
	dst = append(dst, make([]byte, propertySize*len(properties))...)
	heap := len(dst)
	for _, p := range properties {
		payload := p.Value.a
		if kind := p.Value.Kind(); kind > KindFloat {
			start := len(dst)
			if kind == KindString {
				dst = append(dst, p.Value.Str()...)
			} else {
				dst = Append(dst, p.Value)
			}
			if len(dst)-heap > maxRecordHeap {
				return dst, fmt.Errorf("the properties of a node or relationship take at most %d MiB", maxRecordHeap>>20)
			}
			payload = uint64(start-heap) | uint64(len(dst)-start)<<32
		}
		binary.LittleEndian.PutUint32(dst[at:], uint32(p.Key))
		dst[at+4] = byte(p.Value.Kind())
		binary.LittleEndian.PutUint64(dst[at+5:], payload)
		at += propertySize
	}
	return dst, nil
}

// Exists reports whether the entity is in the graph.
func (r Record) Exists() bool { return len(r) != 0 && r.u16(0) != deletedMark }

// Deleted returns what a query still sees of an entity that it deleted: the properties, and no labels.
func (r Record) Deleted() Record { return "\xff\xff" + r[2:recordHeader] + r[r.directory():] }

// LabelCount returns the number of labels.
func (r Record) LabelCount() int {
	if !r.Exists() {
		return 0
	}
	return r.u16(0)
}

// Label returns the i-th label.
func (r Record) Label(i int) LabelID { return LabelID(r.u32(recordHeader + 4*i)) }

// HasLabel reports whether the node has the label.
func (r Record) HasLabel(label LabelID) bool {
	for i := range r.LabelCount() {
		if r.Label(i) == label {
			return true
		}
	}
	return false
}

// PropertyCount returns the number of properties.
func (r Record) PropertyCount() int {
	if len(r) == 0 {
		return 0
	}
	return r.u16(2)
}

// Property returns the i-th property.
func (r Record) Property(i int) Property {
	directory := r.directory()
	at := directory + propertySize*i
	return Property{KeyID(r.u32(at)), r.valueAt(at, directory+propertySize*r.u16(2))}
}

// Get returns the value of a property, or null.
func (r Record) Get(key KeyID) Value {
	if at, heap := r.find(key); at < heap {
		return r.valueAt(at, heap)
	}
	return Value{}
}

func (r Record) valueAt(at, heap int) Value {
	entry := wire.AsBytes(string(r[at+4 : at+propertySize]))
	kind, payload := Kind(entry[0]), binary.LittleEndian.Uint64(entry[1:])
	if kind <= KindFloat {
		return Value{a: payload, tag: uint64(kind)}
	}
	start := heap + int(uint32(payload))
	bytes := string(r[start : start+int(payload>>32)])
	if kind == KindString {
		return String(bytes)
	}
	if kind == KindVector && vectorsInPlace {
		return vectorIn(bytes)
	}
	return Read(wire.NewReader(wire.AsBytes(bytes)))
}

// vectorsInPlace is set on processors that are little-endian and read a float at any address.
const vectorsInPlace = runtime.GOARCH == "amd64" || runtime.GOARCH == "arm64"

// vectorIn returns the vector that Append wrote, without a copy.
func vectorIn(bytes string) Value {
	n, _ := binary.Uvarint(wire.AsBytes(bytes[1:]))
	if n == 0 {
		return Vector(nil)
	}
	return Value{ptr: unsafe.Pointer(unsafe.StringData(bytes[len(bytes)-4*int(n):])), a: n, tag: uint64(KindVector)}
}

func (r Record) directory() int { return recordHeader + 4*r.LabelCount() }

func (r Record) u16(at int) int { return int(r[at]) | int(r[at+1])<<8 }

func (r Record) u32(at int) uint32 {
	s := r[at : at+4]
	return uint32(s[0]) | uint32(s[1])<<8 | uint32(s[2])<<16 | uint32(s[3])<<24
}
