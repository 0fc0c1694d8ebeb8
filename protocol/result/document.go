package result

import (
	"slices"
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// The classes and properties that stand for Cypher's values in Eigon.
const (
	shoal = "urn:shoal:"

	classNull  = shoal + "Null"
	classPoint = shoal + "Point"
	classMap   = shoal + "Map"
	classNode  = shoal + "Node"
	classEdge  = shoal + "Edge"
	classPath  = shoal + "Path"

	keyID     = shoal + "id"
	keyIRI    = shoal + "iri"
	keyType   = shoal + "type"
	keySource = shoal + "source"
	keyTarget = shoal + "target"
)

// document encodes a reply as one bulk string that holds an Eigon result document.
type document struct {
	encoder *Encoder
	result  *eigon.Result
	w       eigon.Writer

	// Keys are written in the order of their IRIs, not in that of the walk, so records are found by id.
	nodes map[value.NodeID]value.Record
	edges map[value.EdgeID]value.Record
	// idKey is the property in which a node may have its own IRI.
	idKey    value.KeyID
	hasIDKey bool

	labelIRIs, keyIRIs map[string]string
	entries            []entry // a stack: the keys of the resources being written
	classes            []string
	text               []byte
}

// entry is one key of a resource.
type entry struct {
	iri   string
	form  form
	value value.Value
}

// form says how an entry's value is written.
type form uint8

const (
	asValue   form = iota
	asClasses      // the classes of the map, node or edge
	asNodeIRI      // the IRI of the node
)

func (d *document) start(e *Encoder, columns []Column) {
	types := [...]eigon.DataType{String: eigon.String, Boolean: eigon.Boolean, Integer: eigon.Integer, Float: eigon.Float}
	described := make([]eigon.Column, len(columns))
	for i, column := range columns {
		described[i] = eigon.Column{Name: column.Name, Type: types[column.Type]}
	}
	*d = document{
		encoder:   e,
		result:    eigon.NewResult(e.options.Query, described),
		nodes:     map[value.NodeID]value.Record{},
		edges:     map[value.EdgeID]value.Record{},
		labelIRIs: map[string]string{},
		keyIRIs:   map[string]string{},
	}
	d.result.Parents = e.options.Classes
	if e.options.Format == EigonCBOR {
		d.w.Encoding = eigon.CBOR
	}
}

// addEnds adds the ends of the edges to the nodes to fetch, if they may have IRIs of their own.
func (d *document) addEnds(s *entities) {
	if d.idKey, d.hasIDKey = s.schema.Keys.ID(eigon.ID); d.hasIDKey {
		for _, edge := range s.edges {
			s.nodes = append(s.nodes, edge.Source, edge.Target)
		}
	}
}

func (d *document) appendRows(dst []byte, columns [][]value.Value, n int) []byte {
	s := &d.encoder.entities
	clear(d.nodes)
	clear(d.edges)
	for i, id := range s.nodes {
		d.nodes[id] = s.nodeRecords[i]
	}
	for i, edge := range s.edges {
		d.edges[edge.ID] = s.edgeRecords[i]
	}
	d.w.Bytes = dst
	for row := 0; row < n && d.encoder.err == nil; row++ {
		d.w.Bytes = makeRoom(d.w.Bytes)
		d.result.WriteRow(&d.w,
			func(column int) bool { return !columns[column][row].IsNull() },
			func(column int) { d.write(columns[column][row]) })
	}
	return d.w.Bytes
}

// finish leaves out the time and the cache flag, so that equal answers are equal bytes.
func (d *document) finish(dst []byte, s *Stats) []byte {
	e := d.encoder
	var counters []eigon.Counter
	for _, c := range s.counters() {
		if c.count != 0 {
			iri := shoal + "stat:" + strings.ReplaceAll(strings.ToLower(c.name), " ", "_")
			counters = append(counters, eigon.Counter{IRI: iri, Count: c.count})
		}
	}
	head := eigon.Writer{Encoding: d.w.Encoding}
	d.result.WriteHead(&head, e.rowCount(s), counters)
	d.w.Bytes = dst
	d.result.WriteTail(&d.w, counters)
	dst = d.w.Bytes
	*d = document{}
	return e.wrap(dst, head.Bytes)
}

func (d *document) write(v value.Value) {
	w := &d.w
	if !d.encoder.fits(len(w.Bytes)) {
		return
	}
	switch v.Kind() {
	case value.KindNull: // in a list, where positions must hold
		d.beginFixed(classNull, 0)
		w.EndResource()
	case value.KindBool:
		w.Bool(v.Bool())
	case value.KindInt:
		w.Int(v.Int())
	case value.KindFloat:
		w.Float(v.Float())
	case value.KindString:
		w.String(v.Str())
	case value.KindList:
		writeArray(w, v.List(), d.write)
	case value.KindVector:
		writeArray(w, v.Vector(), func(element float32) { w.Float(float64(element)) })
	case value.KindMap, value.KindNode, value.KindEdge:
		d.writeResource(v)
	case value.KindPath:
		d.beginFixed(classPath, 2)
		w.Key(shoal + "edges")
		writeArray(w, v.Path().Edges, func(edge value.Edge) { d.write(edge.Value()) })
		w.Key(shoal + "nodes")
		writeArray(w, v.Path().Nodes, func(node value.NodeID) { d.write(node.Value()) })
		w.EndResource()
	case value.KindPoint:
		latitude, longitude := v.Point()
		d.beginFixed(classPoint, 2)
		w.Key(shoal + "latitude")
		w.Float(float64(latitude))
		w.Key(shoal + "longitude")
		w.Float(float64(longitude))
		w.EndResource()
	default:
		d.text = value.AppendText(d.text[:0], v)
		w.String(wire.AsString(d.text))
	}
}

func writeArray[T any](w *eigon.Writer, items []T, write func(T)) {
	w.BeginArray(len(items))
	for _, item := range items {
		write(item)
	}
	w.EndArray()
}

// beginFixed opens a resource of one class, with more keys that all sort after is_a.
func (d *document) beginFixed(class string, more int) {
	d.w.BeginResource(1 + more)
	d.w.Key(eigon.IsA)
	d.w.Strings(class)
}

// writeResource writes a map, node or edge. Of two keys with the same IRI the first that was pushed wins.
func (d *document) writeResource(v value.Value) {
	if d.encoder.options.Embedded {
		d.w.BeginResource(len(v.Map().Keys))
		for i, key := range v.Map().Keys {
			d.w.Key(key)
			d.write(v.Map().Values[i])
		}
		d.w.EndResource()
		return
	}
	base := len(d.entries)
	d.pushEntries(v)
	entries := d.entries[base:]
	slices.SortStableFunc(entries, func(a, b entry) int { return strings.Compare(a.iri, b.iri) })
	entries = slices.CompactFunc(entries, func(a, b entry) bool { return a.iri == b.iri })
	d.w.BeginResource(len(entries))
	for _, entry := range entries {
		d.w.Key(entry.iri)
		switch entry.form {
		case asValue:
			d.write(entry.value)
		case asClasses:
			d.writeClasses(entry.value)
		case asNodeIRI:
			d.writeNodeIRI(entry.value.Node())
		}
	}
	d.w.EndResource()
	d.entries = d.entries[:base]
}

func (d *document) pushEntries(v value.Value) {
	names := d.encoder.entities.schema
	d.entries = append(d.entries, entry{eigon.IsA, asClasses, v})
	var record value.Record
	switch v.Kind() {
	case value.KindMap:
		m := v.Map()
		for i, key := range m.Keys {
			if !m.Values[i].IsNull() {
				d.entries = append(d.entries, entry{d.keyIRI(key), asValue, m.Values[i]})
			}
		}
	case value.KindNode:
		record = d.nodes[v.Node()]
		d.entries = append(d.entries, entry{keyID, asValue, value.Int(int64(v.Node()))}, entry{keyIRI, asNodeIRI, v})
	default:
		edge := v.Edge()
		record = d.edges[edge.ID]
		d.entries = append(d.entries,
			entry{keyID, asValue, value.Int(int64(edge.ID))},
			entry{keyType, asValue, value.String(d.keyIRI(names.Types.Name(edge.Type)))},
			entry{keySource, asNodeIRI, edge.Source.Value()},
			entry{keyTarget, asNodeIRI, edge.Target.Value()})
	}
	for i := range record.PropertyCount() {
		property := record.Property(i)
		if key := names.Keys.Name(property.Key); key != eigon.ID || v.Kind() != value.KindNode {
			d.entries = append(d.entries, entry{d.keyIRI(key), asValue, property.Value})
		}
	}
}

func (d *document) writeClasses(v value.Value) {
	switch v.Kind() {
	case value.KindMap:
		d.w.Strings(classMap)
	case value.KindEdge:
		d.w.Strings(classEdge)
	default:
		record := d.nodes[v.Node()]
		d.classes = append(d.classes[:0], classNode)
		for i := range record.LabelCount() {
			label := d.encoder.entities.schema.Labels.Name(record.Label(i))
			d.classes = append(d.classes, remember(d.labelIRIs, label, eigon.LabelIRI))
		}
		slices.Sort(d.classes[1:])
		d.w.Strings(slices.Compact(d.classes)...)
	}
}

func (d *document) writeNodeIRI(id value.NodeID) {
	if record := d.nodes[id]; d.hasIDKey && record != "" {
		if own := record.Get(d.idKey); own.Kind() == value.KindString && eigon.IsIRI(own.Str()) {
			d.w.String(own.Str())
			return
		}
	}
	d.text = strconv.AppendUint(append(d.text[:0], shoal+"node:"...), uint64(id), 10)
	d.w.String(wire.AsString(d.text))
}

func (d *document) keyIRI(key string) string { return remember(d.keyIRIs, key, eigon.KeyIRI) }

func remember(known map[string]string, name string, makeIRI func(string) string) string {
	iri, ok := known[name]
	if !ok {
		iri = makeIRI(name)
		known[name] = iri
	}
	return iri
}
