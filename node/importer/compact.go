package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/protocol/value"
)

// The numbers by which a compact reply tells its values apart.
const (
	typeNull = 1 + iota
	typeString
	typeInt
	typeBool
	typeFloat
	typeList
	_ // edge
	_ // node
	_ // path
	typeMap
	typePoint
	typeVector
	typeDateTime
	typeDate
	typeTime
	typeDuration
)

var errMalformed = errors.New("a reply is not in the form of FalkorDB's")

// remoteGraph reads a graph on a server, and decodes its compact replies. After a fault it gives zeros, and err is set.
type remoteGraph struct {
	client *redis.Client
	name   string
	err    error
}

func (g *remoteGraph) rows(ctx context.Context, query string) ([]any, error) {
	reply, err := g.client.Do(ctx, "GRAPH.RO_QUERY", g.name, query, "--compact").Result()
	if err != nil {
		return nil, err
	}
	rows := as[[]any](g, g.tuple(reply, 3)[1])
	return rows, g.err
}

// values runs a query that has one column, of neither nodes nor edges.
func (g *remoteGraph) values(ctx context.Context, query string) (values []value.Value, err error) {
	rows, err := g.rows(ctx, query)
	for _, row := range rows {
		values = append(values, g.cell(g.tuple(row, 1)[0]))
	}
	return values, cmp.Or(err, g.err)
}

func as[T any](g *remoteGraph, raw any) T {
	v, ok := raw.(T)
	if !ok {
		g.err = errMalformed
	}
	return v
}

func (g *remoteGraph) tuple(raw any, n int) []any {
	if items := as[[]any](g, raw); len(items) == n {
		return items
	}
	g.err = errMalformed
	return make([]any, n)
}

func (g *remoteGraph) cells(raw any) []value.Value {
	items := as[[]any](g, raw)
	values := make([]value.Value, len(items))
	for i, item := range items {
		values[i] = g.cell(item)
	}
	return values
}

func (g *remoteGraph) cell(raw any) value.Value {
	pair := g.tuple(raw, 2)
	return g.value(pair[0], pair[1])
}

func (g *remoteGraph) float(raw any) float64 {
	text := as[string](g, raw)
	if strings.HasSuffix(text, "nan") {
		return math.NaN()
	}
	f, err := strconv.ParseFloat(text, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		g.err = errMalformed
	}
	return f
}

func (g *remoteGraph) value(rawType, payload any) value.Value {
	switch kind := as[int64](g, rawType); kind {
	case typeNull:
	case typeString:
		return value.String(as[string](g, payload))
	case typeInt:
		return value.Int(as[int64](g, payload))
	case typeBool:
		return value.Bool(payload == "true")
	case typeFloat:
		return value.Float(g.float(payload))
	case typeList:
		return value.List(g.cells(payload))
	case typeMap:
		m := &value.Map{}
		for flat := as[[]any](g, payload); len(flat) >= 2; flat = flat[2:] {
			m.Keys, m.Values = append(m.Keys, as[string](g, flat[0])), append(m.Values, g.cell(flat[1]))
		}
		return m.Value()
	case typePoint:
		both := g.tuple(payload, 2)
		return value.Point(float32(g.float(both[0])), float32(g.float(both[1])))
	case typeVector:
		var elements []float32
		for _, element := range as[[]any](g, payload) {
			elements = append(elements, float32(g.float(element)))
		}
		return value.Vector(elements)
	case typeDateTime, typeDate, typeTime, typeDuration:
		return temporalOf(kind, as[int64](g, payload))
	default:
		g.err = fmt.Errorf("a reply has a value of the unknown type %d", kind)
	}
	return value.Null()
}

// temporalOf reads FalkorDB's temporal values, each of which is a Unix time. A duration's is counted from 1970, months first.
func temporalOf(kind, seconds int64) value.Value {
	const day = value.SecondsPerDay
	clock := (seconds%day + day) % day
	switch {
	case kind == typeDateTime:
		return value.Instant{Kind: value.KindLocalDateTime, Seconds: seconds}.Value()
	case kind == typeDate:
		return value.Instant{Kind: value.KindDate, Seconds: seconds - clock}.Value()
	case kind == typeTime:
		return value.Instant{Kind: value.KindLocalTime, Seconds: clock}.Value()
	case seconds < 0:
		return value.Duration{Days: seconds / day, Seconds: seconds % day}.Value()
	}
	year, month, date := time.Unix(seconds, 0).UTC().Date()
	return value.Duration{Months: int64(year-1970)*12 + int64(month-1), Days: int64(date - 1), Seconds: clock}.Value()
}
