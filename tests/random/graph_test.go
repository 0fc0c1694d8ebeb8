package random

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// Every entity may have these properties: i and j are small integers, f a float in eighths
// (so that sums are exact in any order), s a string, b a boolean, l a list of integers,
// p a point, d a date, and m a value of any type.

// generator makes graphs and queries from one stream of random numbers.
type generator struct {
	*rand.Rand
	// scope holds the variables that the next clause may read.
	scope []variable
	names int
	// indexes are those that have been created or dropped.
	indexes []index
	// hops is how many more relationships and starts the query may have. It bounds the number of rows.
	hops int
	// loose allows what depends on the order of rows, which only layouts must agree on.
	loose bool
	// mayFail allows a condition that fails on some rows.
	mayFail bool
}

type index struct {
	kind       kind
	owner, key string
}

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

func (g *generator) oneOf(options ...string) string { return options[g.IntN(len(options))] }

// form picks a template and fills it in.
func (g *generator) form(depth int, templates ...string) string {
	return g.fill(g.oneOf(templates...), depth)
}

func (g *generator) some(least, most int, separator string, item func() string) string {
	items := make([]string, least+g.IntN(most-least+1))
	for i := range items {
		items[i] = item()
	}
	return strings.Join(items, separator)
}

func (g *generator) label() string    { return g.oneOf("A", "A", "A", "B", "B", "C") }
func (g *generator) edgeType() string { return g.oneOf("R", "R", "S", "S", "T") }
func (g *generator) key() string      { return g.oneOf("i", "i", "j", "f", "s", "b", "l", "m", "m", "d") }

func (g *generator) literal(key string) string {
	switch key {
	case "i", "j":
		return fmt.Sprint(g.IntN(5) - 1)
	case "f":
		return fmt.Sprintf("%.3f", float64(g.IntN(24)-8)/8)
	case "s":
		return g.oneOf("''", "'a'", "'ab'", "'abc'", "'b'", "'B'", "'é'")
	case "b":
		return g.oneOf("true", "false")
	case "l":
		return "[" + g.some(0, 3, ", ", func() string { return g.literal("i") }) + "]"
	case "p":
		return fmt.Sprintf("point({latitude: %d, longitude: %d})", 30*g.IntN(7)-90, 60*g.IntN(7)-180)
	case "d":
		return fmt.Sprintf("date('%d-01-0%d')", 1969+g.IntN(2), 1+g.IntN(2))
	default:
		if g.chance(15) {
			return g.oneOf("1.0", "2.0", "9007199254740993", "9007199254740992", "1.0 / 0.0", "['a', 1]", "[[1], []]", "duration('P1D')")
		}
		return g.literal(g.oneOf("i", "i", "f", "s", "b", "l", "d", "p"))
	}
}

func (g *generator) properties() string {
	var entries []string
	for _, key := range []string{"i", "j", "f", "s", "b", "l", "p", "d", "m"} {
		if g.chance(80) {
			entries = append(entries, key+": "+g.literal(key))
		}
	}
	return "{" + strings.Join(entries, ", ") + "}"
}

// dictionary gives every name its id before an index can, since replies list labels in that order.
const dictionary = "CREATE (n:A:B:C)-[:R]->(n)-[:S]->(n)-[:T]->(n) DELETE n"

// graph returns a query that creates a small graph, with loops, parallel edges and cycles.
func (g *generator) graph() string {
	nodes := 4 + g.IntN(9)
	var patterns []string
	for i := range nodes {
		labels := g.oneOf("", ":A", ":A", ":A", ":B", ":B", ":C", ":A:B", ":A:C")
		patterns = append(patterns, fmt.Sprintf("(n%d%s %s)", i, labels, g.properties()))
	}
	for range nodes + g.IntN(nodes+6) {
		patterns = append(patterns, fmt.Sprintf("(n%d)-[:%s %s]->(n%d)", g.IntN(nodes), g.edgeType(), g.properties(), g.IntN(nodes)))
	}
	return "CREATE " + strings.Join(patterns, ", ")
}

// index returns a statement that creates or drops an index.
func (g *generator) index() string {
	verb := g.oneOf("CREATE INDEX IF NOT EXISTS", "CREATE INDEX IF NOT EXISTS", "CREATE INDEX IF NOT EXISTS", "DROP INDEX IF EXISTS")
	key := g.oneOf(g.key(), g.key(), g.key(), "p")
	i, pattern := index{node, g.label(), key}, "(x:%s)"
	if g.chance(40) {
		i, pattern = index{edge, g.edgeType(), key}, "()-[x:%s]-()"
	}
	g.indexes = append(g.indexes, i)
	return verb + " FOR " + fmt.Sprintf(pattern, i.owner) + " ON (x." + key + ")"
}
