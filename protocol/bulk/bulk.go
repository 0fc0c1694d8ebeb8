// Package bulk is the binary format of GRAPH.BULK.
//
// A blob is a name, the number of its properties as a uint32, their names, and then records to its end. A name
// ends with a zero byte. A node's record is a value for each property. An edge's starts with the ids of its
// source and target, as uint64. A value is a type byte and a payload. Numbers are little-endian.
//
// Shoal adds two things to FalkorDB's format, so that an import can carry any graph: see typeNative and labelMark.
package bulk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

const (
	typeNull = iota
	typeBool
	typeFloat
	typeString
	typeInt
	typeList
	// typeNative is followed by what value.Append writes.
	typeNative = 0x80
)

// labelMark, which UTF-8 never has, may stand before each label in place of the colons between them.
const labelMark = "\xff"

// Batch is the arguments of one command.
type Batch struct {
	// Begin is set on the command that creates the graph.
	Begin                bool
	Nodes, Edges         int64
	NodeBlobs, EdgeBlobs [][]byte
}

// AppendBatch appends a batch as it travels between processes.
func AppendBatch(dst []byte, b *Batch) []byte {
	size := 5 * binary.MaxVarintLen64
	for _, blob := range slices.Concat(b.NodeBlobs, b.EdgeBlobs) {
		size += binary.MaxVarintLen32 + len(blob)
	}
	dst = slices.Grow(dst, size)
	dst = wire.AppendInt(wire.AppendInt(wire.AppendBool(dst, b.Begin), b.Nodes), b.Edges)
	return wire.AppendList(wire.AppendList(dst, b.NodeBlobs, wire.AppendString), b.EdgeBlobs, wire.AppendString)
}

// ReadBatch reads what AppendBatch wrote.
func ReadBatch(r *wire.Reader) Batch {
	return Batch{r.Bool(), r.Int(), r.Int(), wire.ReadList(r, (*wire.Reader).Bytes), wire.ReadList(r, (*wire.Reader).Bytes)}
}

var errCutShort = errors.New("it is cut short")

// Blob reads one blob. After a fault it gives zeros, and has no more records.
type Blob struct {
	// Name is the labels or the type, and Keys the names of the properties.
	Name string
	Keys []string
	Err  error

	rest    string
	reserve func(bytes int) error
}

// Open reads the header of a blob. The strings that come from it share its memory. reserve is asked before a large list is made.
func Open(data []byte, reserve func(bytes int) error) *Blob {
	b := &Blob{rest: wire.AsString(data), reserve: reserve}
	b.Name = b.text()
	count := binary.LittleEndian.Uint32(b.take(4))
	if count > math.MaxUint16 {
		b.fail(fmt.Errorf("it names %d properties, and the limit is %d", count, math.MaxUint16))
	}
	seen := map[string]bool{}
	for ; count > 0 && b.Err == nil; count-- {
		key := b.text()
		if seen[key] {
			b.fail(fmt.Errorf("it names the property %.60q twice", key))
		}
		seen[key], b.Keys = true, append(b.Keys, key)
	}
	return b
}

// Labels returns the labels that the name of a blob of nodes lists.
func (b *Blob) Labels() []string {
	if marked, ok := strings.CutPrefix(b.Name, labelMark); ok {
		return strings.Split(marked, labelMark)
	}
	return strings.FieldsFunc(b.Name, func(r rune) bool { return r == ':' })
}

// More reports whether another record follows.
func (b *Blob) More() bool { return b.rest != "" }

func (b *Blob) fail(err error) {
	if b.rest = ""; b.Err == nil {
		b.Err = err
	}
}

func (b *Blob) take(n int) []byte {
	if len(b.rest) < n {
		b.fail(errCutShort)
		return make([]byte, n)
	}
	taken := b.rest[:n]
	b.rest = b.rest[n:]
	return wire.AsBytes(taken)
}

func (b *Blob) word() uint64 { return binary.LittleEndian.Uint64(b.take(8)) }

func (b *Blob) text() string {
	text, rest, ended := strings.Cut(b.rest, "\x00")
	if b.rest = rest; !ended {
		b.fail(errCutShort)
	}
	return text
}

// Node reads an end of an edge.
func (b *Blob) Node() value.NodeID { return value.NodeID(b.word()) }

// Value reads a value that is null or may be stored.
func (b *Blob) Value() value.Value {
	v := b.value(value.MaxDepth)
	if v.Kind() > value.KindString {
		if err := value.Storable(v); err != nil {
			b.fail(err)
			return value.Null()
		}
	}
	return v
}

func (b *Blob) value(depth int) value.Value {
	switch kind := b.take(1)[0]; kind {
	case typeNull:
	case typeBool:
		return value.Bool(b.take(1)[0] != 0)
	case typeFloat:
		return value.Float(math.Float64frombits(b.word()))
	case typeString:
		return value.String(b.text())
	case typeInt:
		return value.Int(int64(b.word()))
	case typeList:
		return b.list(depth)
	case typeNative:
		return b.native()
	default:
		b.fail(fmt.Errorf("it has a value of the unknown type %d", kind))
	}
	return value.Null()
}

func (b *Blob) list(depth int) value.Value {
	n := b.word()
	switch {
	case n > uint64(len(b.rest)):
		b.fail(errCutShort)
	case depth == 0:
		b.fail(fmt.Errorf("its lists nest more than %d deep", value.MaxDepth))
	default:
		if err := b.reserve(int(n) * value.Bytes); err != nil {
			b.fail(err)
			break
		}
		items := make([]value.Value, n)
		for i := 0; i < len(items) && b.Err == nil; i++ {
			items[i] = b.value(depth - 1)
		}
		return value.List(items)
	}
	return value.Null()
}

// native reads a value that holds no others, so that all lists pass through the checks above.
func (b *Blob) native() value.Value {
	const allowed = value.TemporalKinds | 1<<value.KindString | 1<<value.KindPoint | 1<<value.KindVector
	if r := wire.NewReader(wire.AsBytes(b.rest)); r.More() && allowed.Has(value.Kind(b.rest[0])) {
		if v := value.Read(r); r.Err() == nil {
			b.rest = b.rest[len(b.rest)-r.Left():]
			return v
		}
	}
	b.fail(errors.New("it has a malformed value"))
	return value.Null()
}

// AppendHeader appends the start of a blob. No name may hold a zero byte.
func AppendHeader(dst []byte, name string, keys []string) []byte {
	dst = binary.LittleEndian.AppendUint32(append(append(dst, name...), 0), uint32(len(keys)))
	for _, key := range keys {
		dst = append(append(dst, key...), 0)
	}
	return dst
}

// JoinLabels returns the name of a blob of nodes with these labels, which may hold colons.
func JoinLabels(labels []string) string {
	if len(labels) == 0 {
		return ""
	}
	return labelMark + strings.Join(labels, labelMark)
}

// AppendEnds appends the start of an edge's record.
func AppendEnds(dst []byte, source, target value.NodeID) []byte {
	return wire.AppendFixed(wire.AppendFixed(dst, uint64(source)), uint64(target))
}

// AppendValue appends a value that is null or may be stored.
func AppendValue(dst []byte, v value.Value) []byte {
	switch kind := v.Kind(); {
	case kind == value.KindNull:
		return append(dst, typeNull)
	case kind == value.KindBool:
		return wire.AppendBool(append(dst, typeBool), v.Bool())
	case kind == value.KindFloat:
		return wire.AppendFixed(append(dst, typeFloat), math.Float64bits(v.Float()))
	case kind == value.KindInt:
		return wire.AppendFixed(append(dst, typeInt), uint64(v.Int()))
	case kind == value.KindString && strings.IndexByte(v.Str(), 0) < 0:
		return append(append(append(dst, typeString), v.Str()...), 0)
	case kind == value.KindList:
		dst = wire.AppendFixed(append(dst, typeList), uint64(len(v.List())))
		for _, item := range v.List() {
			dst = AppendValue(dst, item)
		}
		return dst
	}
	return value.Append(append(dst, typeNative), v)
}
