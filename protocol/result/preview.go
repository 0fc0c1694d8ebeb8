package result

import (
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// A preview is for a person to look at, so it is bounded whatever the query returns.
const (
	previewRows  = 10_000
	previewBytes = 4 << 20
	// previewText is how long a string may be once previewBytes are used up.
	previewText = 1 << 10
)

func appendPreviewHead(dst []byte, columns []Column) []byte {
	dst = append(dst, `{"columns":[`...)
	for i, column := range columns {
		dst = appendJSONString(separate(dst, i), column.Name)
	}
	return append(dst, `],"rows":[`...)
}

// previewRoom returns how many more bytes the preview takes, when the buffer is dst.
func (e *Encoder) previewRoom(dst []byte) int {
	return previewBytes - (len(dst) - e.rowsAt) - e.options.Spool.Len()
}

// previewRows adds the rows that fit, and only counts the others.
func (e *Encoder) previewRows(columns [][]value.Value, n int) {
	shown := min(n, previewRows-e.rows)
	if shown <= 0 || e.previewRoom(e.dst) <= 0 {
		return
	}
	e.fetch(columns, shown)
	for row := 0; row < shown && e.err == nil && e.previewRoom(e.dst) > 0; row++ {
		e.dst = append(separate(makeRoom(e.dst), e.rows+row), '[')
		for i, column := range columns {
			e.dst = e.appendPreview(separate(e.dst, i), column[row])
		}
		e.dst = append(e.dst, ']')
	}
}

func (e *Encoder) finishPreview(dst []byte, s *Stats) []byte {
	dst = strconv.AppendInt(append(dst, `],"row_count":`...), e.rowCount(s), 10)
	dst = append(dst, `,"statistics":{`...)
	written := 0
	for _, c := range s.counters() {
		if c.count != 0 {
			dst = strconv.AppendInt(append(appendJSONString(separate(dst, written), c.name), ':'), c.count, 10)
			written++
		}
	}
	dst = appendMilliseconds(append(dst, `},"milliseconds":`...), max(s.Elapsed, 0))
	return e.wrap(append(dst, '}'), nil)
}

// appendPreview appends one value. Once the room is used up it writes no more entities,
// so it never takes a record after it has passed over one.
func (e *Encoder) appendPreview(dst []byte, v value.Value) []byte {
	if !e.fits(len(dst)) {
		return dst
	}
	room := e.previewRoom(dst)
	switch kind := v.Kind(); kind {
	case value.KindNull:
		return append(dst, "null"...)
	case value.KindBool:
		return strconv.AppendBool(dst, v.Bool())
	case value.KindString:
		text, end := v.Str(), max(room, previewText)
		if len(text) <= end {
			return appendJSONString(dst, text)
		}
		for back := 1; back < utf8.UTFMax && !utf8.RuneStart(text[end]); back++ {
			end--
		}
		return appendCut(dst, text[:end])
	case value.KindList:
		return e.appendPreviewList(dst, len(v.List()), func(dst []byte, i int) []byte { return e.appendPreview(dst, v.List()[i]) })
	case value.KindMap, value.KindNode, value.KindEdge, value.KindPath, value.KindVector:
		if room <= 0 {
			return appendCut(dst, "")
		}
		return append(e.appendPreviewMembers(appendType(dst, kind.String()), v), '}')
	default:
		var text [64]byte
		dst = append(appendType(dst, kind.String()), `,"text":`...)
		return append(appendJSONString(dst, wire.AsString(appendExact(text[:0], v))), '}')
	}
}

// appendPreviewList appends an array, which ends in a cut if the room does not last.
func (e *Encoder) appendPreviewList(dst []byte, n int, appendItem func(dst []byte, i int) []byte) []byte {
	dst = append(dst, '[')
	for i := 0; i < n && e.err == nil; i++ {
		if dst = separate(dst, i); e.previewRoom(dst) <= 0 {
			return append(appendCut(dst, ""), ']')
		}
		dst = appendItem(dst, i)
	}
	return append(dst, ']')
}

func (e *Encoder) appendPreviewMembers(dst []byte, v value.Value) []byte {
	s := &e.entities
	switch v.Kind() {
	case value.KindVector:
		return e.appendPreviewList(append(dst, `,"items":`...), len(v.Vector()), func(dst []byte, i int) []byte {
			return append(appendFloat32(append(dst, '"'), v.Vector()[i]), '"')
		})
	case value.KindMap:
		m := v.Map()
		return e.appendPreviewList(append(dst, `,"properties":`...), len(m.Keys), func(dst []byte, i int) []byte {
			return e.appendPreviewPair(dst, m.Keys[i], m.Values[i])
		})
	case value.KindPath:
		p := v.Path()
		return e.appendPreviewList(append(dst, `,"items":`...), len(p.Nodes)+len(p.Edges), func(dst []byte, i int) []byte {
			if i%2 == 0 {
				return e.appendPreview(dst, p.Nodes[i/2].Value())
			}
			return e.appendPreview(dst, p.Edges[i/2].Value())
		})
	case value.KindNode:
		record := s.takeNode()
		dst = append(strconv.AppendUint(append(dst, `,"id":`...), uint64(v.Node()), 10), `,"labels":[`...)
		for i := range record.LabelCount() {
			dst = appendJSONString(separate(dst, i), s.schema.Labels.Name(record.Label(i)))
		}
		return e.appendPreviewProperties(append(dst, ']'), record)
	default:
		edge := v.Edge()
		dst = strconv.AppendUint(append(dst, `,"id":`...), uint64(edge.ID), 10)
		dst = appendJSONString(append(dst, `,"label":`...), s.schema.Types.Name(edge.Type))
		dst = strconv.AppendUint(append(dst, `,"source":`...), uint64(edge.Source), 10)
		dst = strconv.AppendUint(append(dst, `,"target":`...), uint64(edge.Target), 10)
		return e.appendPreviewProperties(dst, s.takeEdge())
	}
}

func (e *Encoder) appendPreviewProperties(dst []byte, record value.Record) []byte {
	return e.appendPreviewList(append(dst, `,"properties":`...), record.PropertyCount(), func(dst []byte, i int) []byte {
		property := record.Property(i)
		return e.appendPreviewPair(dst, e.entities.schema.Keys.Name(property.Key), property.Value)
	})
}

func (e *Encoder) appendPreviewPair(dst []byte, key string, v value.Value) []byte {
	return append(e.appendPreview(append(appendJSONString(append(dst, '['), key), ','), v), ']')
}

// appendExact appends a number, a point or a temporal value with all its digits.
func appendExact(dst []byte, v value.Value) []byte {
	switch {
	case v.Kind() == value.KindPoint:
		latitude, longitude := v.Point()
		dst = appendFloat32(append(dst, "point({latitude: "...), latitude)
		return append(appendFloat32(append(dst, ", longitude: "...), longitude), "})"...)
	case v.Kind() != value.KindFloat:
	case math.IsNaN(v.Float()):
		return append(dst, "NaN"...)
	case math.IsInf(v.Float(), 1):
		return append(dst, "Infinity"...)
	case math.IsInf(v.Float(), -1):
		return append(dst, "-Infinity"...)
	}
	return value.AppendText(dst, v)
}

// appendFloat32 appends the fewest digits that read back as f, in the style of a float64.
func appendFloat32(dst []byte, f float32) []byte {
	shortest, _ := strconv.ParseFloat(strconv.FormatFloat(float64(f), 'g', -1, 32), 64)
	return appendExact(dst, value.Float(shortest))
}

// appendType opens an object.
func appendType(dst []byte, name string) []byte {
	return append(append(append(dst, `{"type":"`...), name...), '"')
}

// appendCut stands for what is left out. It holds the start of a string.
func appendCut(dst []byte, start string) []byte {
	return append(appendJSONString(append(appendType(dst, "Cut"), `,"text":`...), start), '}')
}

func appendJSONString(dst []byte, s string) []byte {
	w := eigon.Writer{Bytes: dst}
	w.String(s)
	return w.Bytes
}

func separate(dst []byte, i int) []byte {
	if i == 0 {
		return dst
	}
	return append(dst, ',')
}
