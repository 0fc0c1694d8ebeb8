package random

import "fmt"

// The queries in this file have the shapes that particular rules look for, which free generation seldom hits.

// distinctEnds returns a query in which only the ends of a long pattern matter.
func (g *generator) distinctEnds() string {
	first, way := g.newNode(nil), g.oneOf("-%s->", "-%s->", "<-%s-")
	steps := g.some(1, 3, "()", func() string {
		inside := "[" + g.types() + g.oneOf("", "", "", "", "*1..2", "*0..2", "*2") + "]"
		if g.chance(25) {
			return g.arrow(inside)
		}
		return fmt.Sprintf(way, inside)
	})
	if g.chance(25) {
		steps = g.arrow("[:" + g.edgeType() + g.oneOf("*0..4", "*..4", "*2..4", "*..2", "*..2") + "]")
	}
	return "MATCH " + first + steps + "(" + g.fresh(node) + ") RETURN " +
		g.form(0, "DISTINCT %N", "DISTINCT %N, %I", "count(DISTINCT %N)", "%N, min(%I)", "%N, count(DISTINCT %N)", "%N, count(*)")
}

func (g *generator) count() string {
	pattern := "(" + g.fresh(node) + g.oneOf("", "", "", ":"+g.label(), ":Missing") + ")"
	if g.chance(65) {
		pattern += g.arrow("["+g.fresh(edge)+g.types()+"]") + g.oneOf("()", "()", "()", "(:A)", "("+g.variable(node)+")")
	}
	return "MATCH " + pattern + " RETURN " + g.form(0, "count(*)", "count(%N)", "count(%E)", "count(*) + count(%N)")
}

// seek returns clauses that test a property which has had an index.
func (g *generator) seek() string {
	clauses := "MATCH "
	switch g.IntN(5) {
	case 0:
		clauses = "UNWIND " + g.literal("l") + " AS " + g.fresh(integer) + g.oneOf(" MATCH ", " OPTIONAL MATCH ")
	case 1, 2:
		clauses += g.pattern(g.IntN(2)) + ", "
	}
	g.hops = 1
	index := g.indexes[g.IntN(len(g.indexes))]
	var entity string
	if index.kind == edge {
		clauses += g.newNode(nil)
		entity = g.fresh(edge)
		clauses += g.arrow("["+entity+":"+index.owner+"]") + g.newNode(nil)
	} else {
		entity = g.fresh(node)
		clauses += "(" + entity + ":" + index.owner + ")"
	}
	test := func() string { return g.test(entity, index.key, 0) }
	return clauses + " WHERE " + g.some(1, 1+g.IntN(2), g.oneOf(" AND ", " OR "), test)
}

// join returns a MATCH of two patterns that only an equality ties together.
func (g *generator) join() string {
	key := g.key()
	side := func() (pattern, property string) {
		pattern = "(" + g.fresh(node) + g.oneOf("", ":"+g.label()) + ")"
		if g.chance(50) {
			pattern += g.arrow("["+g.types()+"]") + g.newNode(nil)
		}
		return pattern, g.variable(node) + "." + key
	}
	left, a := side()
	right, b := side()
	g.hops = 0
	return "MATCH " + left + ", " + right + " WHERE " + a + " = " + b
}
