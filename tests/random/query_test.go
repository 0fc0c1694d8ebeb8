package random

import (
	"fmt"
	"slices"
	"strings"
)

// query is a generated query, with what may be expected of its answer.
type query struct {
	text string
	// loose is set if the answer depends on the order in which a plan finds rows.
	loose bool
	// sorted is set if the query fixes the order of its rows.
	sorted bool
	// mayFail is set if some plans may raise an error, and mustFail if all do.
	mayFail, mustFail bool
}

// start begins a query, and returns its parameters.
func (g *generator) start(loose bool) string {
	g.scope, g.names, g.hops, g.loose, g.mayFail = nil, 0, 5, loose, false
	prefix := "CYPHER "
	for _, key := range []string{"i", "j", "f", "s", "b", "l"} {
		prefix += key + "=" + g.literal(key) + " "
	}
	return prefix
}

func (g *generator) read() query {
	q := query{loose: g.chance(25)}
	q.text = g.start(q.loose)
	q.mayFail = !q.loose && g.chance(8)
	g.mayFail = q.mayFail
	if g.chance(8) {
		q.text += g.union()
		return q
	}
	switch choice := g.IntN(100); {
	case choice < 15:
		q.text += g.distinctEnds()
		return q
	case choice < 20:
		q.text += g.count()
		return q
	case choice < 40:
		q.text += g.seek()
	case choice < 46:
		q.text += g.join()
	default:
		q.text += g.clauses(3)
	}
	var body string
	body, q.sorted = g.projection()
	q.text += " RETURN " + body
	return q
}

func (g *generator) union() string {
	hops, name := g.hops, fmt.Sprint("u", g.names)
	return g.some(2, 3, g.oneOf(" UNION ", " UNION ALL "), func() string {
		g.hops = hops
		return g.within(func() string { return g.match() + g.form(1, " RETURN %I AS ", " RETURN count(*) AS ") + name })
	})
}

// clauses returns up to most reading clauses.
func (g *generator) clauses(most int) string {
	// A MATCH may not follow an OPTIONAL MATCH directly.
	optional := false
	return g.some(1, most, " ", func() string {
		switch choice := g.IntN(20); {
		case choice < 4 && len(g.scope) > 0:
			optional = false
			return g.with()
		case choice == 4 || choice == 5 || g.hops <= 0:
			g.hops--
			if list := g.variable(nodes); list != "" {
				return "UNWIND " + list + " AS " + g.fresh(node)
			}
			return "UNWIND " + g.expr(integers, 1) + " AS " + g.fresh(integer)
		case choice == 6 || choice == 7:
			return g.call()
		case optional || choice < 11 && len(g.scope) > 0:
			optional = true
			return "OPTIONAL " + g.match()
		default:
			return g.match()
		}
	})
}

func (g *generator) match() string {
	var clause string
	if g.chance(5) {
		clause = "MATCH " + g.shortest()
	} else {
		clause = "MATCH " + g.some(1, 1+g.IntN(2), ", ", func() string { return g.namedPattern(g.IntN(4)) })
	}
	if g.variable(node) == "" {
		clause += ", (" + g.fresh(node) + ")"
		g.hops -= 2
	}
	if g.chance(40) {
		return clause
	}
	return clause + " WHERE " + g.some(1, 1+g.IntN(2), " AND ", func() string {
		switch n := g.variable(node); {
		case g.mayFail && g.chance(50):
			return "6 / " + n + ".i > 2"
		case g.chance(5):
			return n + ".j <> 0 AND 6 / " + n + ".j > 2"
		default:
			return g.condition(g.IntN(3))
		}
	})
}

// shortest returns a pattern with a shortest path. Which of several it finds is left out of a strict query.
func (g *generator) shortest() string {
	g.hops -= 3
	outer := g.scope
	from, to := g.newNode(outer), g.newNode(outer)
	pattern := from + g.arrow("["+g.types()+g.oneOf("*", "*..2", "*0..3")+g.oneOf("", "", " {b: true}")+"]") + to
	if g.chance(50) {
		return g.fresh(path) + " = allShortestPaths(" + pattern + ")"
	}
	if g.loose {
		return g.fresh(path) + " = shortestPath(" + pattern + ")"
	}
	return "shortestPath(" + pattern + ")"
}

func (g *generator) namedPattern(length int) string {
	pattern := g.pattern(length)
	if g.chance(15) {
		return g.fresh(path) + " = " + pattern
	}
	return pattern
}

// pattern returns a chain of about length relationships, and at least one if length is 1.
func (g *generator) pattern(length int) string {
	outer := g.scope
	var pattern string
	if bound := g.variable(node); bound != "" && (g.chance(70) || g.hops < 2) {
		pattern = "(" + bound + g.oneOf("", "", "", ":"+g.label()) + ")"
	} else {
		if len(g.scope) > 0 {
			g.hops -= 2
		}
		pattern = g.newNode(outer)
	}
	for i := 0; i < length && (i == 0 || g.hops > 0); i++ {
		pattern += g.relationship(outer)
		if bound := g.variable(node); bound != "" && g.chance(15) {
			pattern += "(" + bound + ")"
		} else {
			pattern += g.newNode(outer)
		}
	}
	return pattern
}

func (g *generator) newNode(outer []variable) string {
	inside := g.oneOf("", "", "", "", ":A", ":"+g.label(), g.oneOf(":A:B", ":B|C", ":A|B", ":A|Missing")) + g.inline(outer)
	if g.chance(75) {
		inside = g.fresh(node) + inside
	}
	return "(" + inside + ")"
}

// inline sometimes returns a property map, which reads only the variables of outer.
func (g *generator) inline(outer []variable) string {
	if g.chance(94) {
		return ""
	}
	return g.within(func() string {
		g.scope = outer
		key := g.key()
		return " {" + key + ": " + g.operand(key, 0) + "}"
	})
}

func (g *generator) relationship(outer []variable) string {
	g.hops--
	k, inside := edge, g.types()
	if g.chance(22) {
		g.hops--
		k, inside = hops, inside+g.oneOf("*0..1", "*0..2", "*1..2", "*1..2", "*2", "*..3", "*2..3")
	} else if g.chance(3) {
		inside += "*1..1"
	}
	inside += g.inline(outer)
	if g.chance(40) {
		inside = g.fresh(k) + inside
	}
	return g.arrow("[" + inside + "]")
}

func (g *generator) types() string {
	return g.oneOf("", "", ":"+g.edgeType(), ":"+g.edgeType(), ":"+g.edgeType()+"|"+g.edgeType())
}

func (g *generator) arrow(inside string) string {
	return g.oneOf("-"+inside+"->", "-"+inside+"->", "<-"+inside+"-", "-"+inside+"-")
}

func (g *generator) with() string {
	if e := g.variable(edge); e != "" && g.chance(25) {
		return "WITH * MATCH " + g.newNode(nil) + g.arrow("["+e+"]") + g.newNode(nil)
	}
	clause := "WITH *"
	if g.chance(85) {
		body, _ := g.projection()
		clause = "WITH " + body
	}
	if g.chance(35) {
		clause += " WHERE " + g.condition(1)
	}
	return clause
}

func (g *generator) call() string {
	outer, mayFail := g.scope, g.mayFail
	g.mayFail = false
	head := "CALL { "
	if imported := g.variable(node); imported != "" && g.chance(75) {
		head, g.scope = g.oneOf("CALL { WITH "+imported+" ", "CALL ("+imported+") { "), []variable{{imported, node}}
	} else {
		g.scope = nil
		g.hops -= 2
	}
	var body string
	if g.chance(20) && !strings.Contains(head, "WITH") {
		g.scope = []variable{{fmt.Sprint("u", g.names), integer}}
		body = g.within(func() string { g.scope = nil; return g.union() })
		g.names++
	} else {
		body = g.match()
		returned, _ := g.projection()
		body += " RETURN " + returned
	}
	g.scope, g.mayFail = slices.Concat(outer, g.scope), mayFail
	return head + body + " }"
}

// projection returns the body of a WITH or RETURN, whose items become the scope, and says whether it fixes the order of rows.
func (g *generator) projection() (body string, sorted bool) {
	before := g.scope
	var after []variable
	var items []string
	add := func(k kind, expr string) {
		items = append(items, expr+" AS "+g.fresh(k))
		after, g.scope = append(after, g.scope[len(g.scope)-1]), before
	}
	grouped := g.chance(35)
	for n := g.IntN(3); n >= 0 && (n > 0 || !grouped); n-- {
		if len(before) > 0 && g.chance(55) {
			v := before[g.IntN(len(before))]
			add(v.kind, v.name)
		} else {
			k := []kind{integer, integer, integer, float, text, boolean, integers}[g.IntN(7)]
			add(k, g.expr(k, g.IntN(3)))
		}
	}
	for n := g.IntN(3) / 2; grouped && n >= 0; n-- {
		add(g.aggregate())
	}
	if g.loose && !grouped && g.chance(10) {
		add(integer, g.fill("prev(%I)", 0))
	}
	body = strings.Join(items, ", ")
	distinct := g.chance(30)
	if distinct {
		body = "DISTINCT " + body
	}
	var keys []string
	if !grouped && !distinct && g.chance(25) {
		keys = append(keys, g.form(0, "%I", "%S DESC", "%F"))
	}
	g.scope = after
	if sorted = g.chance(40); sorted {
		keys = append(keys, g.totalOrder())
	}
	if len(keys) > 0 {
		body += " ORDER BY " + strings.Join(keys, ", ")
	}
	if sorted || g.loose {
		body += g.oneOf("", "", " SKIP 1") + g.oneOf("", " LIMIT 1", " LIMIT 3", " LIMIT $i + 2", " LIMIT 10")
	}
	return body, sorted
}

// totalOrder returns sort keys under which only rows that are alike in the whole scope tie.
func (g *generator) totalOrder() string {
	var keys []string
	for _, i := range g.Perm(len(g.scope)) {
		keys = append(keys, g.scope[i].name+g.oneOf("", " DESC"))
	}
	return strings.Join(keys, ", ")
}

func (g *generator) aggregate() (kind, string) {
	distinct := g.oneOf("", "DISTINCT ")
	switch g.IntN(9) {
	case 0:
		return integers, g.ordered(g.fill("collect("+distinct+"%I)", 1))
	case 1:
		return nodes, g.ordered(g.fill("collect("+distinct+"%N)", 0))
	case 2:
		return float, g.form(1, "sum("+distinct+"%I)", "sum(%F)", "round(8 * avg("+distinct+"%I)) / 8 + 0.0", "toFloat(percentileDisc(%I, 0.5))")
	case 3:
		return text, g.form(1, "min(%S)", "max(%S)")
	case 4, 5:
		return integer, g.form(0, "count(DISTINCT %N)", "count("+distinct+"%I)", "count(%N)", "count("+distinct+"%E)")
	case 6:
		return integer, g.form(1, "min(%I)", "max(%I)", "max(%I) - min(%I)", "min(length(%P))")
	default:
		return integer, "count(*)"
	}
}
