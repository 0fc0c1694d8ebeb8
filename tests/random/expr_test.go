package random

import (
	"fmt"
	"slices"
	"strings"
)

// kind is the type of a variable or an expression. Any of them may be null.
type kind byte

// The kinds, by the letter that stands for them in a template.
const (
	node     kind = 'N'
	edge     kind = 'E'
	path     kind = 'P'
	hops     kind = 'H' // a variable-length relationship
	integer  kind = 'I'
	float    kind = 'F'
	text     kind = 'S'
	boolean  kind = 'B'
	integers kind = 'L'
	nodes    kind = 'G'
)

type variable struct {
	name string
	kind kind
}

// fresh adds a variable to the scope.
func (g *generator) fresh(k kind) string {
	g.names++
	name := fmt.Sprintf("%c%d", k+'a'-'A', g.names)
	g.scope = append(g.scope, variable{name, k})
	return name
}

// variable returns a variable of one of the kinds, more often a recent one, or "".
func (g *generator) variable(kinds ...kind) string {
	var names []string
	for _, v := range g.scope {
		if slices.Contains(kinds, v.kind) {
			names = append(names, v.name)
		}
	}
	if len(names) == 0 {
		return ""
	}
	return names[max(g.IntN(len(names)), g.IntN(len(names)))]
}

// within runs build in a scope whose new variables end with it.
func (g *generator) within(build func() string) string {
	outer := g.scope
	g.scope = slices.Clone(outer)
	defer func() { g.scope = outer }()
	return build()
}

// fill replaces each %K of a template by an expression of kind K.
func (g *generator) fill(template string, depth int) string {
	var out strings.Builder
	for {
		before, after, found := strings.Cut(template, "%")
		out.WriteString(before)
		if !found {
			return out.String()
		}
		out.WriteString(g.expr(kind(after[0]), depth))
		template = after[1:]
	}
}

// expr returns an expression that never fails.
func (g *generator) expr(k kind, depth int) string {
	if depth <= 0 || g.chance(30) {
		return g.leaf(k)
	}
	depth--
	switch k {
	case integer:
		return g.integer(depth)
	case float:
		return g.form(depth, "(%F + %I)", "(%F * 2)", "abs(%F)", "toFloat(%I)", "coalesce(%F, %F)")
	case text:
		return g.form(depth, "(%S + %S)", "toUpper(%S)", "toString(%I)", "left(%S, 1)", "type(%E)", "reverse(%S)", "head(labels(%N))")
	case boolean:
		return g.condition(depth)
	case integers:
		return g.integers(depth)
	case node:
		return g.form(depth, "startNode(%E)", "endNode(%E)", "last(nodes(%P))", "coalesce(%N, %N)", "head(%G)")
	case nodes:
		return g.form(depth, "nodes(%P)", "[%N, %N]")
	default:
		return g.leaf(k)
	}
}

func (g *generator) leaf(k kind) string {
	name := g.variable(k)
	key := map[kind]string{integer: g.oneOf("i", "j"), float: "f", text: "s", boolean: "b", integers: "l"}[k]
	entity := g.variable(node, edge)
	switch {
	case name != "" && (key == "" || g.chance(50)):
		return name
	case key == "" || g.chance(2):
		return "null"
	case entity != "" && g.chance(70):
		return entity + "." + key
	case g.chance(20):
		return "$" + key
	default:
		return "(" + g.literal(key) + ")"
	}
}

func (g *generator) integer(depth int) string {
	switch g.IntN(10) {
	case 0:
		return g.subquery("COUNT", depth)
	case 1:
		list := g.expr(integers, depth)
		return g.within(func() string {
			return fmt.Sprintf("reduce(%s = 0, %s IN %s | %s)", g.fresh(integer), g.fresh(integer), list, g.form(0, "%I + %I"))
		})
	case 2:
		if a, b := g.variable(node), g.variable(node); a != b {
			return fmt.Sprintf("length(shortestPath((%s)%s(%s)))", a, g.arrow("["+g.types()+g.oneOf("*", "*..2", "*0..")+"]"), b)
		}
	}
	return g.form(depth, "(%I + %I)", "(%I - %I)", "(%I * 2)", "(%I / 2)", "abs(%I)", "size(%L)", "size(%S)", "id(%N)", "id(%E)",
		"length(%P)", "size(%H)", "coalesce(%I, %I)", "CASE WHEN %B THEN %I ELSE %I END", "CASE %I WHEN %I THEN %I END",
		"%L[%I]", "{k: %I}.k", "outdegree(%N)", "indegree(%N, 'R')", "size(%G)")
}

func (g *generator) integers(depth int) string {
	switch g.IntN(6) {
	case 0:
		list := g.expr(integers, depth)
		return g.within(func() string {
			return "[" + g.fresh(integer) + " IN " + list + g.form(depth, " WHERE %B", " | %I", " WHERE %B | %I") + "]"
		})
	case 1:
		if g.hops > 0 {
			return g.ordered(g.within(func() string {
				return "[" + g.pattern(1) + g.form(depth, " | %I", " WHERE %B | %I") + "]"
			}))
		}
	case 2:
		return g.ordered(g.subquery("COLLECT", depth))
	}
	return g.form(depth, "[%I, %I]", "(%L + %L)", "%L[1..]", "range(0, 2)", "[x IN nodes(%P) | id(x)]", "[x IN %H | x.i]")
}

// ordered sorts a list whose order depends on the plan, unless that is allowed.
func (g *generator) ordered(list string) string {
	if g.loose {
		return list
	}
	return "list.sort(" + list + ")"
}

func (g *generator) subquery(word string, depth int) string {
	if g.hops <= 0 {
		return map[string]string{"COUNT": "1", "COLLECT": "[1]", "EXISTS": "true"}[word]
	}
	return g.within(func() string {
		body := "MATCH " + g.pattern(g.IntN(3))
		if g.chance(50) {
			body += " WHERE " + g.condition(depth)
		}
		if word == "COLLECT" || g.chance(25) {
			body += g.form(depth, " RETURN %I", " RETURN DISTINCT %I", " RETURN count(*)")
		}
		return word + " { " + body + " }"
	})
}

func (g *generator) comparison() string {
	return g.oneOf(" = ", " = ", " <> ", " < ", " <= ", " > ", " >= ")
}

func (g *generator) condition(depth int) string {
	switch g.IntN(16) {
	case 0, 1, 2, 3, 4:
		return g.indexable(depth)
	case 5:
		return g.subquery("EXISTS", depth)
	case 6:
		if n := g.variable(node); n != "" && g.hops > 0 {
			g.hops--
			end := g.oneOf("", ":"+g.label(), g.variable(node))
			return fmt.Sprintf("(%s(%s)%s(%s) OR false)", g.oneOf("", "NOT "), n, g.arrow("["+g.types()+g.oneOf("", "", "*1..2")+"]"), end)
		}
	case 7:
		item, list := integer, g.expr(integers, depth)
		if p := g.variable(path, hops); p != "" {
			item, list = edge, "relationships("+p+")"
		}
		return g.within(func() string {
			return fmt.Sprintf("%s(%s IN %s WHERE %s)", g.oneOf("all", "all", "none", "any", "single"), g.fresh(item), list, g.condition(depth-1))
		})
	case 8, 9:
		return "(" + g.form(depth, "%I"+g.comparison()+"%I", "%I"+g.comparison()+"%F", "%S"+g.comparison()+"%S") + ")"
	case 10:
		if n := g.variable(node); n != "" {
			return "(" + n + ":" + g.label() + g.oneOf("", ":"+g.label(), "|"+g.label()) + ")"
		}
	}
	return "(" + g.form(depth, "%B AND %B", "%B OR %B", "%B XOR %B", "NOT %B", "%I IS NULL", "%N IS NOT NULL", "%N = %N", "%N <> %N",
		"%E <> %E", "%I IN %L", "%N IN %G", "%S CONTAINS %S", "%S ENDS WITH 'b'", "%S =~ 'a.*'", "%I < %I <= %I") + ")"
}

// indexable returns a condition of a form that a seek can serve.
func (g *generator) indexable(depth int) string {
	entity := g.variable(node, edge)
	if entity == "" {
		return g.leaf(boolean)
	}
	if g.chance(20) {
		return "(" + g.test(entity, g.key(), depth) + g.oneOf(" OR ", " OR ", " AND ") + g.test(entity, g.key(), depth) + ")"
	}
	return "(" + g.test(entity, g.key(), depth) + ")"
}

func (g *generator) test(entity, key string, depth int) string {
	property := entity + "." + key
	if key == "p" && g.chance(70) {
		return fmt.Sprintf("distance(%s, %s) < %d", property, g.literal("p"), 2_000_000*g.IntN(8))
	}
	switch g.IntN(12) {
	case 0:
		return property + " IN [" + g.some(0, 3, ", ", func() string { return g.operand(key, depth) }) + "]"
	case 1:
		return g.fill("%I IN ", depth) + entity + ".l"
	case 2:
		return g.oneOf(property, entity+".s") + g.fill(" STARTS WITH %S", depth)
	case 3:
		return g.test(entity, g.oneOf("p", key), depth)
	case 4:
		return "id(" + entity + g.form(depth, ") = %I", ") IN %L", ") = %F", ") IN [2, 5, 7, 99]")
	case 5:
		return g.operand(key, depth) + " <= " + property + " AND " + property + " < " + g.operand(key, depth)
	case 6:
		return g.operand(key, depth) + g.comparison() + property
	default:
		return property + g.comparison() + g.operand(key, depth)
	}
}

// operand returns something to compare with a property: mostly of its type, and often from another entity.
func (g *generator) operand(key string, depth int) string {
	switch other := g.variable(node, edge); {
	case g.chance(10):
		return g.oneOf("null", "0.0 / 0.0", "-0.0", "[1.0]", "{}", g.literal("m"), g.literal("m"))
	case other != "" && g.chance(35):
		return other + "." + key
	case (key == "i" || key == "j") && g.chance(30):
		return g.expr(integer, depth)
	default:
		return g.literal(key)
	}
}
