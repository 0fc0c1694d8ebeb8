package value

import (
	"encoding/binary"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// GetEach sets out[i] to records[i].Get(key). Neighbouring records tend to have the same
// shape, so it looks first where it last found the key.
func GetEach(records []Record, key KeyID, out []Value) {
	out = out[:len(records)]
	// header is the first word of the record in which the key was last found, at place. It is 0 until then.
	var header uint32
	var place, heap int
	for i, r := range records {
		b := wire.AsBytes(string(r))
		if header == 0 || len(b) < heap || binary.LittleEndian.Uint32(b) != header || KeyID(binary.LittleEndian.Uint32(b[place:])) != key {
			at, end := r.find(key)
			if at == end {
				out[i] = Value{}
				continue
			}
			header, place, heap = binary.LittleEndian.Uint32(b), at, end
		}
		entry := b[place : place+propertySize]
		switch kind, payload := Kind(entry[4]), binary.LittleEndian.Uint64(entry[5:]); {
		case kind <= KindFloat:
			out[i] = Value{a: payload, tag: uint64(kind)}
		case kind == KindString:
			start := heap + int(uint32(payload))
			out[i] = String(string(r[start : start+int(payload>>32)]))
		default:
			out[i] = r.valueAt(place, heap)
		}
	}
}

// GetEachInto is GetEach that appends the items of lists to room, and returns it. The lists last until room is used again.
func GetEachInto(room []Value, records []Record, key KeyID, out []Value) []Value {
	for i, r := range records {
		at, heap := r.find(key)
		if at == heap || Kind(r[at+4]) != KindList {
			out[i] = r.Get(key)
			continue
		}
		start := len(room)
		items := wire.NewReader(wire.AsBytes(string(r[heap+int(r.u32(at+5)):][1:r.u32(at+9)])))
		for range items.Len() {
			room = append(room, Read(items))
		}
		out[i] = List(room[start:len(room):len(room)])
	}
	return room
}

// find returns where the key's entry and the heap start. They are equal if there is no such entry.
func (r Record) find(key KeyID) (at, heap int) {
	at = r.directory()
	heap = at + propertySize*r.PropertyCount()
	for at < heap && KeyID(r.u32(at)) != key {
		at += propertySize
	}
	return at, heap
}
