package result

import (
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/value"
)

// FalkorDB's ValueType numbers, as RESP integers.
const (
	typeNull     = ":1\r\n"
	typeString   = ":2\r\n"
	typeInteger  = ":3\r\n"
	typeBoolean  = ":4\r\n"
	typeDouble   = ":5\r\n"
	typeArray    = ":6\r\n"
	typeEdge     = ":7\r\n"
	typeNode     = ":8\r\n"
	typePath     = ":9\r\n"
	typeMap      = ":10\r\n"
	typePoint    = ":11\r\n"
	typeVector   = ":12\r\n"
	typeDateTime = ":13\r\n"
	typeDate     = ":14\r\n"
	typeTime     = ":15\r\n"
	typeDuration = ":16\r\n"
)

const (
	pair   = "*2\r\n"
	triple = "*3\r\n"
	// scalarColumn goes before a column's name. It is the only ColumnType that FalkorDB still sends.
	scalarColumn = pair + ":1\r\n"
)

// appendTyped appends the two elements that stand for a value in the compact form: its type and its payload.
func (e *Encoder) appendTyped(dst []byte, v value.Value) []byte {
	if !e.fits(len(dst)) {
		return dst
	}
	switch v.Kind() {
	case value.KindNull:
		return resp.AppendNull(append(dst, typeNull...), e.options.RESP3)
	case value.KindBool:
		return appendBool(append(dst, typeBoolean...), v.Bool())
	case value.KindInt:
		return resp.AppendInt(append(dst, typeInteger...), v.Int())
	case value.KindFloat:
		return appendDouble(append(dst, typeDouble...), v.Float())
	case value.KindString:
		return resp.AppendBulk(append(dst, typeString...), v.Str())
	case value.KindList:
		dst = resp.AppendArray(append(dst, typeArray...), len(v.List()))
		for _, item := range v.List() {
			dst = e.appendTyped(append(dst, pair...), item)
		}
		return dst
	case value.KindMap:
		m := v.Map()
		dst = resp.AppendArray(append(dst, typeMap...), 2*len(m.Keys))
		for i, key := range m.Keys {
			dst = e.appendTyped(append(resp.AppendBulk(dst, key), pair...), m.Values[i])
		}
		return dst
	case value.KindNode:
		return e.appendCompactNode(dst, v.Node())
	case value.KindEdge:
		return e.appendCompactEdge(dst, v.Edge())
	case value.KindPath:
		return e.appendCompactPath(dst, v.Path())
	case value.KindPoint:
		latitude, longitude := v.Point()
		dst = appendDouble(append(dst, typePoint+pair...), float64(latitude))
		return appendDouble(dst, float64(longitude))
	case value.KindVector:
		return appendCompactVector(dst, v.Vector(), e.options.RESP3)
	default:
		return appendCompactTemporal(dst, v)
	}
}

func (e *Encoder) appendCompactNode(dst []byte, id value.NodeID) []byte {
	record := e.entities.takeNode()
	labels := record.LabelCount()
	dst = resp.AppendArray(resp.AppendInt(append(dst, typeNode+triple...), int64(id)), labels)
	for i := range labels {
		dst = resp.AppendInt(dst, int64(record.Label(i)))
	}
	return e.appendCompactProperties(dst, record)
}

func (e *Encoder) appendCompactEdge(dst []byte, edge value.Edge) []byte {
	dst = resp.AppendInt(append(dst, typeEdge+"*5\r\n"...), int64(edge.ID))
	dst = resp.AppendInt(dst, int64(edge.Type))
	dst = resp.AppendInt(dst, int64(edge.Source))
	dst = resp.AppendInt(dst, int64(edge.Target))
	return e.appendCompactProperties(dst, e.entities.takeEdge())
}

func (e *Encoder) appendCompactProperties(dst []byte, record value.Record) []byte {
	count := record.PropertyCount()
	dst = resp.AppendArray(dst, count)
	for i := range count {
		property := record.Property(i)
		dst = e.appendTyped(resp.AppendInt(append(dst, triple...), int64(property.Key)), property.Value)
	}
	return dst
}

func (e *Encoder) appendCompactPath(dst []byte, path *value.Path) []byte {
	dst = resp.AppendArray(append(dst, typePath+pair+pair+typeArray...), len(path.Nodes))
	for _, node := range path.Nodes {
		dst = e.appendCompactNode(append(dst, pair...), node)
	}
	dst = resp.AppendArray(append(dst, pair+typeArray...), len(path.Edges))
	for _, edge := range path.Edges {
		dst = e.appendCompactEdge(append(dst, pair...), edge)
	}
	return dst
}

func appendCompactVector(dst []byte, vector []float32, resp3 bool) []byte {
	dst = resp.AppendArray(append(dst, typeVector...), len(vector))
	for _, element := range vector {
		dst = resp.AppendDouble(dst, float64(element), resp3)
	}
	return dst
}

// appendCompactTemporal uses FalkorDB's four temporal types, which hold whole
// seconds and no zone, for the values that fit them, and a string for the others.
func appendCompactTemporal(dst []byte, v value.Value) []byte {
	seconds, fits := v.WireSeconds()
	switch {
	case !fits:
		dst = append(dst, typeString...)
		return resp.WrapBulk(value.AppendText(dst, v), len(dst))
	case v.Kind() == value.KindLocalDateTime:
		dst = append(dst, typeDateTime...)
	case v.Kind() == value.KindDate:
		dst = append(dst, typeDate...)
	case v.Kind() == value.KindLocalTime:
		dst = append(dst, typeTime...)
	default:
		dst = append(dst, typeDuration...)
	}
	return resp.AppendInt(dst, seconds)
}

func appendBool(dst []byte, b bool) []byte {
	if b {
		return append(dst, "$4\r\ntrue\r\n"...)
	}
	return append(dst, "$5\r\nfalse\r\n"...)
}

// appendDouble appends a float as a bulk string of 15 digits, in RESP3 too.
func appendDouble(dst []byte, f float64) []byte {
	return resp.WrapBulk(value.AppendDouble(dst, f), len(dst))
}
