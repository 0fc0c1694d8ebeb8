package value

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/shoal-graph/shoal/protocol/wire"
)

var (
	errRecordLayout = errors.New("a malformed record")
	errRecordValue  = errors.New("a malformed value, or one that no property can have")
	errRecordLabels = errors.New("labels that are out of order, or not in the dictionary")
	errRecordKeys   = errors.New("property keys that are repeated, or not in the dictionary")
)

// Check returns an error unless AppendRecord could have made r, with a dictionary of so many labels and keys.
// A record from outside must pass before any other method is called. items counts those of all its lists, which Check does not build.
func (r Record) Check(labels, keys int) (items int, err error) {
	if len(r) < recordHeader || !r.Exists() || r.PropertyCount() > maxRecordList {
		return 0, errRecordLayout
	}
	heap := r.directory() + propertySize*r.PropertyCount()
	if heap > len(r) || len(r)-heap > maxRecordHeap {
		return 0, errRecordLayout
	}
	for i := range r.LabelCount() {
		if uint64(r.Label(i)) >= uint64(labels) || i > 0 && r.Label(i) <= r.Label(i-1) {
			return 0, errRecordLabels
		}
	}
	if !r.keysWithin(keys) {
		return 0, errRecordKeys
	}
	next := heap
	for at := r.directory(); at < heap; at += propertySize {
		kind, payload := Kind(r[at+4]), binary.LittleEndian.Uint64(wire.AsBytes(string(r[at+5:])))
		if kind == KindNull || kind == KindBool && payload > 1 {
			return 0, errRecordValue
		}
		if kind <= KindFloat {
			continue
		}
		if uint64(uint32(payload)) != uint64(next-heap) || payload>>32 > uint64(len(r)-next) {
			return 0, errRecordLayout
		}
		bytes := string(r[next : next+int(payload>>32)])
		if next += len(bytes); kind == KindString {
			continue
		}
		encoded := wire.NewReader(wire.AsBytes(bytes))
		if items += skipStorable(encoded, MaxDepth); encoded.Err() != nil || encoded.More() || Kind(bytes[0]) != kind {
			return 0, errRecordValue
		}
	}
	if next != len(r) {
		return 0, errRecordLayout
	}
	return items, nil
}

// keysWithin reports whether the record's keys differ, and are all below a limit.
func (r Record) keysWithin(limit int) bool {
	var room [32]uint32
	keys := room[:0]
	for i := range r.PropertyCount() {
		keys = append(keys, r.u32(r.directory()+propertySize*i))
	}
	slices.Sort(keys)
	return len(keys) == 0 || uint64(keys[len(keys)-1]) < uint64(limit) && len(slices.Compact(keys)) == len(keys)
}

// skipStorable reads past a Storable value, or fails the reader. It returns how many items its lists have.
func skipStorable(r *wire.Reader, depth int) (items int) {
	before := *r
	switch kind := Kind(r.Byte()); {
	case kind == KindList && depth > 0:
		for n := r.Len(); n > 0 && r.Err() == nil; n-- {
			items += 1 + skipStorable(r, depth-1)
		}
	case kind == KindVector:
		r.Take(4 * r.Len())
	case kind == KindNull || kind >= KindList && kind <= KindPath:
		r.Fail()
	default:
		*r = before
		Read(r)
	}
	return items
}
