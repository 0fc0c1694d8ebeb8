package cypher

import (
	"errors"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/protocol/value"
)

// grouping restricts an expression that is evaluated once for each group of rows.
// It may use the variables of those rows only by way of the grouping keys.
type grouping struct {
	// rows is the scope before the projection.
	rows *scope
	// allowed holds the expressions that have one value in a group.
	allowed []Expr
	// star is set if every variable is a key.
	star bool
	// projected is set in ORDER BY and WHERE, where the other variables are gone.
	projected bool
	// outer is the grouping in force around the subquery that holds this one.
	outer *grouping
}

// hides reports whether a variable of the given scope differs between the rows of a group.
func (g *grouping) hides(in *scope) bool {
	for s := g.rows; s != nil && !s.fixed && !g.star; s = s.parent {
		if s == in {
			return true
		}
	}
	return false
}

func (c *checker) with(clause *With) {
	for _, item := range clause.Items {
		if _, variable := item.Expr.(*Variable); !variable && !item.Aliased {
			refuse(errors.New("WITH clause projections must be aliased"))
		}
	}
	columns := c.projection(&clause.Projection, clause.Where)
	if !clause.Star {
		c.scope = &scope{parent: c.scope.constants()}
	}
	for _, column := range columns {
		c.scope.declare(column.name, column.static)
	}
}

func (c *checker) returnClause(clause *Return) []column {
	items := c.projection(&clause.Projection, nil)
	if !clause.Star {
		return items
	}
	names := c.starNames()
	if len(names) == 0 && c.scope.constants() == nil {
		refuse(errors.New("RETURN * is not allowed when there are no variables in scope"))
	}
	named := map[string]bool{}
	for _, item := range items {
		named[item.name] = true
	}
	columns := make([]column, 0, len(names)+len(items))
	for _, name := range names {
		if !named[name] {
			t, _ := c.find(name)
			columns = append(columns, column{name, t})
		}
	}
	return append(columns, items...)
}

// projection returns the columns of the items, leaving out those of a star.
func (c *checker) projection(p *Projection, where Expr) []column {
	outer := c.place
	var keys, all []Expr
	for _, item := range p.Items {
		if all = append(all, item.Expr); !Aggregates(item.Expr) {
			keys = append(keys, item.Expr)
		}
	}
	group := grouping{rows: c.scope, allowed: simpleKeys(keys), star: p.Star, outer: outer.grouping}

	columns := make([]column, len(p.Items))
	after := &scope{parent: c.scope}
	for i, item := range p.Items {
		if _, twice := after.variables[item.Name]; twice {
			refuse(errors.New("Error: Multiple result columns with the same name are not supported."))
		}
		if Aggregates(item.Expr) {
			c.place.grouping, c.place.aggregates = &group, aggregatesAllowed
		}
		columns[i] = column{item.Name, c.expr(item.Expr)}
		c.place = outer
		after.declare(item.Name, columns[i].static)
	}

	if len(keys) < len(all) {
		group.projected = true
		c.place.grouping = &group
	}
	// Beside an aggregate, a key that is more than a name would be ambiguous: a + b + count(*).
	besideAggregate := group.allowed
	for _, e := range all {
		if Aggregates(e) {
			besideAggregate = append(besideAggregate, e)
		}
	}
	c.nameRepeatedItems(p)
	c.within(after, func() {
		for _, key := range p.OrderBy {
			if group.allowed = keys; Aggregates(key.Expr) {
				group.allowed = besideAggregate
			}
			c.place.aggregates = aggregatesByAlias
			c.expr(key.Expr)
		}
		group.allowed, c.place.aggregates = keys, aggregatesRefused
		c.condition(where)
	})
	c.place = outer
	c.rowCount(p.Skip, "SKIP")
	c.rowCount(p.Limit, "LIMIT")
	return columns
}

func (c *checker) oneOf(e Expr, list []Expr) bool {
	for _, other := range list {
		same := c.same(e, other)
		c.spend(0)
		if same {
			return true
		}
	}
	return false
}

// simpleKeys returns those keys that are a variable or a chain of properties of one.
func simpleKeys(keys []Expr) []Expr {
	var simple []Expr
	for _, key := range keys {
		root := key
		for p, ok := root.(*Property); ok; p, ok = root.(*Property) {
			root = p.Of
		}
		if _, ok := root.(*Variable); ok {
			simple = append(simple, key)
		}
	}
	return simple
}

// Aggregates reports whether e calls an aggregate function, outside any subquery.
func Aggregates(e Expr) bool {
	found := false
	walk(e, func(part Expr) bool {
		if call, ok := part.(*Call); ok && !found {
			_, found = function.LookupAggregate(call.Name)
		}
		return !found
	})
	return found
}

// rowCount checks the expression of SKIP or LIMIT, which is evaluated once, without a row.
func (c *checker) rowCount(e Expr, clause string) {
	if e == nil {
		return
	}
	valid := true
	eachMention(e, func(string) { valid = false })
	walk(e, func(part Expr) bool {
		switch part.(type) {
		case *PatternExpr, *PatternComprehension, *Subquery:
			valid = false
		}
		return valid
	})
	if literal, ok := e.(*Literal); ok {
		valid = literal.Value.Kind() == value.KindInt && literal.Value.Int() >= 0
	}
	if !valid || !c.expr(e).may(kindInt) {
		refusef("%s specified value of invalid type, must be a positive integer", clause)
	}
}
