package function

import (
	"fmt"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// toJSON has FalkorDB's layout. Its output is always valid JSON: strings are
// escaped, and a number that is not finite is null.
func toJSON(c *Context, args []value.Value) (value.Value, error) {
	w := jsonWriter{context: c}
	w.value(args[0])
	if w.err != nil {
		return value.Null(), w.err
	}
	return value.String(wire.AsString(w.out)), nil
}

// jsonWriter writes nothing more of substance after its first error.
type jsonWriter struct {
	context *Context
	out     []byte
	grown   growth
	err     error
}

// fits reports whether writing may go on, with this many more bytes.
func (w *jsonWriter) fits(more int) bool {
	if w.err == nil && len(w.out)+more > maxStringBytes {
		w.err = errLongString
	}
	if w.err == nil {
		w.err = w.grown.reach(w.context, len(w.out)+more)
	}
	return w.err == nil
}

func (w *jsonWriter) raw(text string) { w.out = append(w.out, text...) }

func (w *jsonWriter) sequence(open string, n int, end string, item func(i int)) {
	w.raw(open)
	for i := 0; i < n && w.fits(0); i++ {
		if i > 0 {
			w.raw(", ")
		}
		item(i)
	}
	w.raw(end)
}

func (w *jsonWriter) value(v value.Value) {
	switch v.Kind() {
	case value.KindNull:
		w.raw("null")
	case value.KindBool, value.KindInt:
		w.out = value.AppendText(w.out, v)
	case value.KindFloat:
		w.number(v.Float())
	case value.KindString:
		w.text(v.Str())
	case value.KindList:
		w.sequence("[", len(v.List()), "]", func(i int) { w.value(v.List()[i]) })
	case value.KindMap:
		w.sequence("{", len(v.Map().Keys), "}", func(i int) {
			w.text(v.Map().Keys[i])
			w.raw(": ")
			w.value(v.Map().Values[i])
		})
	case value.KindNode:
		w.node(`{"type": "node", `, v.Node())
	case value.KindEdge:
		w.edge(v.Edge())
	case value.KindPath:
		p := v.Path()
		w.sequence("[", len(p.Nodes)+len(p.Edges), "]", func(i int) {
			if i%2 == 0 {
				w.value(p.Nodes[i/2].Value())
			} else {
				w.edge(p.Edges[i/2])
			}
		})
	case value.KindPoint:
		latitude, longitude := v.Point()
		w.out = fmt.Appendf(w.out, `{"crs":"wgs-84","latitude":%f,"longitude":%f,"height":null}`, latitude, longitude)
	case value.KindVector:
		w.sequence("[", len(v.Vector()), "]", func(i int) { w.number(float64(v.Vector()[i])) })
	default:
		w.text(toString(v).Str())
	}
}

func (w *jsonWriter) number(f float64) {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		w.raw("null")
		return
	}
	w.out = value.AppendDouble(w.out, f)
}

func (w *jsonWriter) text(s string) {
	if !w.fits(len(s)) {
		return
	}
	w.raw(`"`)
	for _, char := range s {
		switch {
		case char == '"' || char == '\\':
			w.out = append(w.out, '\\', byte(char))
		case char == '\n':
			w.raw(`\n`)
		case char == '\r':
			w.raw(`\r`)
		case char == '\t':
			w.raw(`\t`)
		case char < ' ':
			w.out = fmt.Appendf(w.out, `\u%04x`, char)
		default:
			w.out = utf8.AppendRune(w.out, char)
		}
		if len(w.out)-w.grown.reserved > smallResult && !w.fits(0) {
			return
		}
	}
	w.raw(`"`)
}

// member writes a key and what a function makes of an entity.
func (w *jsonWriter) member(key string, of body, entity value.Value) {
	if w.err != nil {
		return
	}
	var v value.Value
	v, w.err = of(w.context, []value.Value{entity})
	w.out = append(strconv.AppendQuote(w.out, key), ": "...)
	w.value(v)
}

func (w *jsonWriter) node(open string, n value.NodeID) {
	w.raw(open)
	w.member("id", entityID, n.Value())
	w.raw(", ")
	w.member("labels", labels, n.Value())
	w.raw(", ")
	w.member("properties", properties, n.Value())
	w.raw("}")
}

func (w *jsonWriter) edge(e value.Edge) {
	w.raw(`{"type": "relationship", `)
	w.member("id", entityID, e.Value())
	w.raw(", ")
	w.member("relationship", edgeType, e.Value())
	w.raw(", ")
	w.member("properties", properties, e.Value())
	w.node(`, "start": {`, e.Source)
	w.node(`, "end": {`, e.Target)
	w.raw("}")
}
