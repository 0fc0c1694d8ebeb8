package random

import (
	"fmt"
	"strings"
)

// write returns a query that changes the graph. Unless it is loose, rows reach each
// writing clause in a fixed order, so that every plan gives out the same ids.
func (g *generator) write(loose bool) query {
	q := query{text: g.start(loose), loose: loose}
	g.hops = 3
	q.text += g.clauses(2)
	for n := g.IntN(2); n >= 0; n-- {
		if g.variable(node) == "" {
			q.text += " WITH * MATCH (" + g.fresh(node) + ")"
		}
		// CREATE and MERGE fail on a null node.
		from, to := g.variable(node), g.variable(node)
		q.text += fmt.Sprintf(" WITH * WHERE %s IS NOT NULL AND %s IS NOT NULL WITH *", from, to)
		if !loose {
			q.text += " ORDER BY " + g.totalOrder()
		}
		q.text += g.oneOf(" LIMIT 1 ", " LIMIT 2 ", " LIMIT 4 ")
		if g.chance(12) {
			q.text += g.oneOf("DELETE ", "DETACH DELETE ") + g.variable(node, edge, edge) + " WITH count(*) AS rows"
			g.scope = []variable{{"rows", integer}}
			break
		}
		q.text += g.change(from, to)
	}
	switch g.IntN(10) {
	case 0:
		q.text, q.mustFail = q.text+" WITH count(*) AS n RETURN 1 / (n - n)", true
	case 1, 2, 3:
		g.hops = 2
		q.text += " WITH * " + g.match()
		fallthrough
	default:
		var body string
		body, q.sorted = g.projection()
		q.text += " RETURN " + body
	}
	return q
}

// change returns one writing clause. The variables from and to hold nodes.
func (g *generator) change(from, to string) string {
	switch g.IntN(11) {
	case 0:
		return fmt.Sprintf("CREATE (%[2]s:%[3]s %[1]s)", g.properties(), g.fresh(node), g.label())
	case 1:
		return fmt.Sprintf("CREATE (%s)-[%s:%s %s]->(%s)", from, g.fresh(edge), g.edgeType(), g.properties(), to)
	case 2:
		return fmt.Sprintf("CREATE (%[2]s)<-[:%[3]s]-(%[4]s:%[5]s {i: %[1]s})", g.expr(integer, 1), from, g.edgeType(), g.fresh(node), g.label())
	case 3:
		key := g.fill("{i: coalesce(%I, 0)}", 0)
		n := g.fresh(node)
		return fmt.Sprintf("MERGE (%[1]s:%[2]s %[3]s) ON CREATE SET %[1]s.s = 'a' ON MATCH SET %[1]s.j = coalesce(%[1]s.j, 0) + 1", n, g.label(), key)
	case 4:
		inside := g.fresh(edge) + ":" + g.edgeType() + g.oneOf("", " {i: "+g.literal("i")+"}")
		return "MERGE (" + from + ")" + g.arrow("["+inside+"]") + g.oneOf("("+to+")", "(:"+g.label()+" {j: 1})")
	case 5:
		list := g.expr(integers, 0)
		return g.within(func() string {
			item := g.fresh(integer)
			return "FOREACH (" + item + " IN " + list + " | " + g.oneOf(g.update(), "MERGE (:C {j: coalesce("+item+", 0)})") + ")"
		})
	case 6:
		return g.within(func() string {
			g.scope = []variable{{from, node}}
			return "CALL { WITH " + from + " " + g.change(from, from) + " }"
		})
	default:
		return g.update()
	}
}

func (g *generator) update() string {
	entity, key := g.variable(node, edge), g.key()
	return strings.ReplaceAll(g.oneOf(
		"SET #."+key+" = "+g.literal(key),
		"SET #."+key+" = "+g.literal(key)+g.fill(", #.j = %I", 1),
		"SET #.m = #."+key,
		"SET # += "+g.properties(),
		"SET # = "+g.properties(),
		"REMOVE #."+key,
		"SET "+g.variable(node)+":"+g.label(),
		"REMOVE "+g.variable(node)+":"+g.label(),
	), "#", entity)
}
