package result

import (
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/value"
)

// The fixed parts of a verbose node or edge. Each opens a pair of a name and a value.
const (
	fieldID         = pair + "$2\r\nid\r\n"
	fieldLabels     = pair + "$6\r\nlabels\r\n"
	fieldType       = pair + "$4\r\ntype\r\n"
	fieldSource     = pair + "$8\r\nsrc_node\r\n"
	fieldTarget     = pair + "$9\r\ndest_node\r\n"
	fieldProperties = pair + "$10\r\nproperties\r\n"
)

// appendCell appends a value in the verbose form.
func (e *Encoder) appendCell(dst []byte, v value.Value) []byte {
	if !e.fits(len(dst)) {
		return dst
	}
	switch v.Kind() {
	case value.KindNull:
		return resp.AppendNull(dst, e.options.RESP3)
	case value.KindBool:
		return appendBool(dst, v.Bool())
	case value.KindInt:
		return resp.AppendInt(dst, v.Int())
	case value.KindFloat:
		return appendDouble(dst, v.Float())
	case value.KindString:
		return resp.AppendBulk(dst, v.Str())
	case value.KindNode:
		return e.appendVerboseNode(dst, v.Node())
	case value.KindEdge:
		return e.appendVerboseEdge(dst, v.Edge())
	case value.KindPoint:
		return resp.WrapBulk(appendPoint(dst, v), len(dst))
	default:
		return resp.WrapBulk(e.appendText(dst, v), len(dst))
	}
}

func (e *Encoder) appendVerboseNode(dst []byte, id value.NodeID) []byte {
	record := e.entities.takeNode()
	labels := record.LabelCount()
	dst = resp.AppendInt(append(dst, triple+fieldID...), int64(id))
	dst = resp.AppendArray(append(dst, fieldLabels...), labels)
	for i := range labels {
		dst = resp.AppendBulk(dst, e.entities.schema.Labels.Name(record.Label(i)))
	}
	return e.appendVerboseProperties(dst, record)
}

func (e *Encoder) appendVerboseEdge(dst []byte, edge value.Edge) []byte {
	dst = resp.AppendInt(append(dst, "*5\r\n"+fieldID...), int64(edge.ID))
	dst = resp.AppendBulk(append(dst, fieldType...), e.entities.schema.Types.Name(edge.Type))
	dst = resp.AppendInt(append(dst, fieldSource...), int64(edge.Source))
	dst = resp.AppendInt(append(dst, fieldTarget...), int64(edge.Target))
	return e.appendVerboseProperties(dst, e.entities.takeEdge())
}

func (e *Encoder) appendVerboseProperties(dst []byte, record value.Record) []byte {
	count := record.PropertyCount()
	dst = resp.AppendArray(append(dst, fieldProperties...), count)
	for i := range count {
		property := record.Property(i)
		dst = resp.AppendBulk(append(dst, pair...), e.entities.schema.Keys.Name(property.Key))
		dst = e.appendCell(dst, property.Value)
	}
	return dst
}

// appendText appends a value as it reads inside the one string that stands for a list or a map.
func (e *Encoder) appendText(dst []byte, v value.Value) []byte {
	switch kind := v.Kind(); {
	case !e.fits(len(dst)):
		return dst
	case kind == value.KindFloat:
		return value.AppendFixed(dst, v.Float())
	case kind == value.KindList:
		dst = append(dst, '[')
		for i, item := range v.List() {
			dst = e.appendText(appendComma(dst, i), item)
		}
		return append(dst, ']')
	case kind == value.KindMap:
		dst = append(dst, '{')
		for i, key := range v.Map().Keys {
			dst = e.appendText(append(append(appendComma(dst, i), key...), ": "...), v.Map().Values[i])
		}
		return append(dst, '}')
	case kind >= value.KindDate:
		return value.AppendVerboseTemporal(dst, v)
	default:
		return value.AppendText(dst, v)
	}
}

func appendComma(dst []byte, i int) []byte {
	if i == 0 {
		return dst
	}
	return append(dst, ", "...)
}

// appendPoint appends a point that is a cell of its own, which has no spaces after its colons.
func appendPoint(dst []byte, v value.Value) []byte {
	latitude, longitude := v.Point()
	dst = value.AppendFixed(append(dst, "point({latitude:"...), float64(latitude))
	dst = value.AppendFixed(append(dst, ", longitude:"...), float64(longitude))
	return append(dst, "})"...)
}
