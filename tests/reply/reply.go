// Package reply runs graph queries through a Redis client and decodes their
// compact replies, for tests. It shares no code with the server's encoder.
package reply

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// Result is a decoded reply.
//
// A cell is nil, a bool, an int64, a float64, a string, a []any, a map[string]any,
// or one of Node, Edge, Path, Point, Vector and Temporal.
type Result struct {
	// Columns is nil if the query returns nothing.
	Columns []string
	Rows    [][]any
	// Stats maps the name of each statistics line, such as "Nodes created", to its number.
	Stats map[string]float64
}

// Node is a node with its names resolved.
type Node struct {
	ID         int64
	Labels     []string
	Properties map[string]any
}

// Edge is a relationship with its names resolved.
type Edge struct {
	ID             int64
	Type           string
	Source, Target int64
	Properties     map[string]any
}

// Path is a path. Edges[i] joins Nodes[i] and Nodes[i+1], in either direction.
type Path struct {
	Nodes []Node
	Edges []Edge
}

// Point is a place on the globe.
type Point struct{ Latitude, Longitude float64 }

// Vector is a vecf32.
type Vector []float64

// Temporal is a value of one of the four temporal types of the wire.
type Temporal struct {
	Type    Type
	Seconds int64
}

// Type is the number that precedes a value in a compact reply.
type Type int64

// The types of value.
const (
	typeNull Type = iota + 1
	typeString
	typeInteger
	typeBoolean
	typeDouble
	typeArray
	typeEdge
	typeNode
	typePath
	typeMap
	typePoint
	typeVector
	DateTime
	Date
	Time
	Duration
)

// Query sends GRAPH.QUERY and decodes the reply. If that holds nodes or edges, it then asks for the names they need.
// An error reply comes back as the client's redis.Error.
func Query(ctx context.Context, client *redis.Client, graph, query string) (*Result, error) {
	return run(ctx, client, "GRAPH.QUERY", graph, query)
}

func run(ctx context.Context, client *redis.Client, command, graph, query string) (*Result, error) {
	raw, err := client.Do(ctx, command, graph, query, "--compact").Result()
	if err != nil {
		return nil, err
	}
	d := decoder{names: map[string][][]any{}, list: func(procedure string) (*Result, error) {
		return run(ctx, client, "GRAPH.RO_QUERY", graph, "CALL "+procedure+"()")
	}}
	result := d.result(raw)
	if d.problem != "" {
		return nil, fmt.Errorf("malformed reply: %s", d.problem)
	}
	return result, nil
}

// decoder notes the first problem and carries on with zero values.
type decoder struct {
	list    func(procedure string) (*Result, error)
	names   map[string][][]any
	problem string
}

func (d *decoder) fail(format string, args ...any) {
	if d.problem == "" {
		d.problem = fmt.Sprintf(format, args...)
	}
}

func as[T any](d *decoder, raw any) T {
	v, ok := raw.(T)
	if !ok {
		d.fail("got %#v, want a %T", raw, v)
	}
	return v
}

// tuple returns an array of exactly n elements.
func (d *decoder) tuple(raw any, n int) []any {
	items := as[[]any](d, raw)
	if len(items) != n {
		d.fail("got %v, want %d elements", raw, n)
		return make([]any, n)
	}
	return items
}

func (d *decoder) result(raw any) *Result {
	r := &Result{Stats: map[string]float64{}}
	parts := as[[]any](d, raw)
	if len(parts) != 1 {
		parts = d.tuple(raw, 3)
		for _, column := range as[[]any](d, parts[0]) {
			r.Columns = append(r.Columns, as[string](d, d.tuple(column, 2)[1]))
		}
		for _, row := range as[[]any](d, parts[1]) {
			r.Rows = append(r.Rows, d.cells(d.tuple(row, len(r.Columns))))
		}
	}
	for _, line := range as[[]any](d, parts[len(parts)-1]) {
		name, number, _ := strings.Cut(as[string](d, line), ": ")
		r.Stats[name] = d.float(strings.TrimSuffix(number, " milliseconds"))
	}
	return r
}

func (d *decoder) cells(raw []any) []any {
	values := make([]any, len(raw))
	for i, cell := range raw {
		values[i] = d.cell(cell)
	}
	return values
}

func (d *decoder) cell(raw any) any {
	pair := d.tuple(raw, 2)
	return d.value(pair[0], pair[1])
}

func (d *decoder) value(rawType, payload any) any {
	switch t := Type(as[int64](d, rawType)); t {
	case typeNull:
		if payload != nil {
			d.fail("null has the payload %v", payload)
		}
		return nil
	case typeString:
		return as[string](d, payload)
	case typeInteger:
		return as[int64](d, payload)
	case typeBoolean:
		if payload != "true" && payload != "false" {
			d.fail("%v is no boolean", payload)
		}
		return payload == "true"
	case typeDouble:
		return d.float(payload)
	case typeArray:
		return d.cells(as[[]any](d, payload))
	case typeEdge:
		return d.edge(payload)
	case typeNode:
		return d.node(payload)
	case typePath:
		return d.path(payload)
	case typeMap:
		return d.entries(as[[]any](d, payload))
	case typePoint:
		pair := d.tuple(payload, 2)
		return Point{d.float(pair[0]), d.float(pair[1])}
	case typeVector:
		v := Vector{}
		for _, element := range as[[]any](d, payload) {
			v = append(v, d.float(element))
		}
		return v
	case DateTime, Date, Time, Duration:
		return Temporal{t, as[int64](d, payload)}
	default:
		d.fail("unknown type %d", t)
		return nil
	}
}

func (d *decoder) float(raw any) float64 {
	if f, ok := raw.(float64); ok {
		return f
	}
	f, err := strconv.ParseFloat(strings.Replace(as[string](d, raw), "-nan", "nan", 1), 64)
	if err != nil {
		d.fail("%v", err)
	}
	return f
}

func (d *decoder) entries(flat []any) map[string]any {
	m := map[string]any{}
	for i := 0; i+1 < len(flat); i += 2 {
		m[as[string](d, flat[i])] = d.cell(flat[i+1])
	}
	if 2*len(m) != len(flat) {
		d.fail("%v is no map", flat)
	}
	return m
}

// name resolves an id in the list that a procedure gives.
func (d *decoder) name(procedure string, rawID any) string {
	if _, asked := d.names[procedure]; !asked {
		r, err := d.list(procedure)
		if err != nil {
			d.fail("%s: %v", procedure, err)
			r = &Result{}
		}
		d.names[procedure] = r.Rows
	}
	rows, id := d.names[procedure], as[int64](d, rawID)
	if id < 0 || id >= int64(len(rows)) || len(rows[id]) != 1 {
		d.fail("%s has no id %d", procedure, id)
		return ""
	}
	return as[string](d, rows[id][0])
}

func (d *decoder) properties(raw any) map[string]any {
	m, list := map[string]any{}, as[[]any](d, raw)
	for _, property := range list {
		triple := d.tuple(property, 3)
		m[d.name("db.propertyKeys", triple[0])] = d.value(triple[1], triple[2])
	}
	if len(m) != len(list) {
		d.fail("%v has a key twice", raw)
	}
	return m
}

func (d *decoder) node(raw any) Node {
	fields := d.tuple(raw, 3)
	n := Node{ID: as[int64](d, fields[0]), Properties: d.properties(fields[2])}
	for _, id := range as[[]any](d, fields[1]) {
		n.Labels = append(n.Labels, d.name("db.labels", id))
	}
	return n
}

func (d *decoder) edge(raw any) Edge {
	fields := d.tuple(raw, 5)
	return Edge{
		ID:         as[int64](d, fields[0]),
		Type:       d.name("db.relationshipTypes", fields[1]),
		Source:     as[int64](d, fields[2]),
		Target:     as[int64](d, fields[3]),
		Properties: d.properties(fields[4]),
	}
}

func (d *decoder) path(raw any) Path {
	var p Path
	lists := d.tuple(raw, 2)
	for _, n := range as[[]any](d, d.cell(lists[0])) {
		p.Nodes = append(p.Nodes, as[Node](d, n))
	}
	for _, e := range as[[]any](d, d.cell(lists[1])) {
		p.Edges = append(p.Edges, as[Edge](d, e))
	}
	if len(p.Nodes) != len(p.Edges)+1 {
		d.fail("a path has %d nodes and %d edges", len(p.Nodes), len(p.Edges))
		return Path{}
	}
	for i, e := range p.Edges {
		a, b := p.Nodes[i].ID, p.Nodes[i+1].ID
		if (e.Source != a || e.Target != b) && (e.Source != b || e.Target != a) {
			d.fail("edge %d of a path does not join nodes %d and %d", e.ID, a, b)
		}
	}
	return p
}
