package cypher

import (
	"errors"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/planner/procedure"
	"github.com/shoal-graph/shoal/protocol/value"
)

// Check returns the first error in a parsed query that shows without a graph or parameters:
// in the order of clauses, the scope of variables, the use of aggregates, or a type that is
// wrong whatever the data. It does not change the tree.
func Check(q *Query) (err error) {
	defer catch(&err)
	c := checker{}
	c.query(q, func([]Clause) *scope { return &scope{} }, false)
	return nil
}

type checker struct {
	comparer
	scope *scope
	place place
}

// spend accounts for work that is not linear in the size of the query.
func (c *checker) spend(steps int) {
	if c.steps += steps; c.steps > maxCheckSteps {
		refuse(errors.New("Query is too complex: it has too many variables, columns or sort keys"))
	}
}

// column is one output of a query.
type column struct {
	name string
	static
}

// query checks each part in the scope that start gives it, and returns the columns, or nil if there is no RETURN.
// A subquery in an expression may end in any clause.
func (c *checker) query(q *Query, start func(part []Clause) *scope, inExpression bool) []column {
	var columns []column
	returns := 0
	for _, part := range q.Parts {
		checkOrder(part)
		if !inExpression {
			checkEnding(part[len(part)-1])
		}
		var own []column
		c.within(start(part), func() { own = c.clauses(part) })
		if own == nil {
			continue
		}
		if returns++; columns == nil {
			columns = own
		}
		if !slices.EqualFunc(columns, own, func(a, b column) bool { return a.name == b.name }) {
			refuse(errors.New("All sub queries in a UNION must have the same column names."))
		}
		if returns > 1 {
			for i := range columns {
				columns[i].static = columns[i].or(own[i].static)
			}
		}
	}
	if len(q.Parts) > 1 && returns < len(q.Parts) && (returns > 0 || !inExpression) {
		refusef("Found %d UNION clauses but only %d RETURN clauses.", len(q.Parts)-1, returns)
	}
	return columns
}

// readingName names a clause that may not directly follow an update, and gives "" for any other.
func readingName(c Clause) string {
	switch c.(type) {
	case *Match:
		return "MATCH"
	case *Unwind:
		return "UNWIND"
	case *CallProcedure:
		return "CALL"
	case *CallSubquery:
		return "CALL SUBQUERY"
	}
	return ""
}

func checkOrder(part []Clause) {
	updated, optional := false, false
	for i, c := range part {
		if name := readingName(c); name != "" && updated {
			refusef("A WITH clause is required to introduce %s after an updating clause.", name)
		}
		switch c := c.(type) {
		case *With:
			updated, optional = false, false
		case *Match:
			if optional && !c.Optional {
				refuse(errors.New("A WITH clause is required to introduce a MATCH clause after an OPTIONAL MATCH."))
			}
			optional = c.Optional
		case *Return:
			if i < len(part)-1 {
				refuse(errors.New("Unexpected clause following RETURN"))
			}
		case *Create, *Merge, *Update, *Delete, *Foreach:
			updated = true
		}
	}
}

func checkEnding(last Clause) {
	var name string
	switch last := last.(type) {
	case *Match, *Unwind:
		name = readingName(last)
	case *LoadCSV:
		name = "LOAD CSV"
	case *With:
		name = "WITH"
	case *CallSubquery:
		part := last.Body.Parts[0]
		if _, returns := part[len(part)-1].(*Return); returns {
			name = "a returning subquery"
		}
	}
	if name != "" {
		refusef("Query cannot conclude with %s (must be a RETURN clause, an update clause, "+
			"a procedure call or a non-returning subquery)", name)
	}
}

// clauses returns the columns of the final RETURN, if there is one.
func (c *checker) clauses(part []Clause) []column {
	for _, clause := range part {
		switch clause := clause.(type) {
		case *Match:
			c.match(clause.Patterns...)
			c.condition(clause.Where)
		case *Unwind:
			c.declareNew(clause.Variable, unwound(c.expr(clause.List)))
		case *LoadCSV:
			c.expr(clause.URI)
			c.declareNew(clause.Variable, ofKinds(clause.RowKind()))
		case *With:
			c.with(clause)
		case *Return:
			return c.returnClause(clause)
		case *Create:
			own := variablesOf(clause.Patterns)
			for _, pattern := range clause.Patterns {
				c.create(pattern, own)
			}
		case *Merge:
			c.merge(clause.Pattern)
			c.changes(clause.OnCreate)
			c.changes(clause.OnMatch)
		case *Update:
			c.changes(clause.Changes)
		case *Delete:
			c.delete(clause)
		case *Foreach:
			c.foreach(clause)
		case *CallProcedure:
			c.callProcedure(clause)
		case *CallSubquery:
			c.callSubquery(clause)
		case *IndexCommand:
			if clause.Options != nil {
				c.require(c.expr(clause.Options), kindMap)
			}
		}
	}
	return nil
}

// unwound gives the type of the rows of UNWIND, which takes any other value as a list of one.
func unwound(list static) static {
	if list.hops {
		return ofKinds(kindEdge)
	}
	return ofKinds(list.items | list.kinds&^kindList)
}

func (c *checker) changes(changes []Change) {
	for _, change := range changes {
		target := c.expr(change.Target)
		if v, ok := change.Target.(*Variable); ok && !target.may(kindEntity) {
			refusef("Update error: alias '%s' did not resolve to a graph entity", v.Name)
		}
		switch change.Kind {
		case plan.AddLabels, plan.RemoveLabels:
			if !target.may(kindNode) {
				refuse(errors.New("Type mismatch: expected Node but was Relationship"))
			}
		case plan.SetProperty, plan.ReplaceAll, plan.AddProperties:
			c.require(target, kindEntity)
			c.expr(change.Value)
		}
	}
}

func (c *checker) delete(clause *Delete) {
	for _, target := range clause.Targets {
		if !c.expr(target).may(kindEntity | kindPath) {
			refuse(errors.New("DELETE can only be called on nodes, paths and relationships"))
		}
	}
}

func (c *checker) foreach(clause *Foreach) {
	for _, inner := range clause.Body {
		if _, call := inner.(*CallSubquery); call || !writes(inner) {
			refuse(errors.New("Error: Only updating clauses may reside in FOREACH"))
		}
	}
	item := unwound(c.expr(clause.List))
	c.nested(func() {
		c.scope.declare(clause.Variable, item)
		c.clauses(clause.Body)
	})
}

func (c *checker) callProcedure(call *CallProcedure) {
	signature, ok := procedure.Lookup(call.Name)
	if !ok {
		refusef("Procedure `%s` is not registered", call.Name)
	}
	if signature.Variadic {
		signature = signature.Taking(len(call.Args))
	}
	if len(call.Args) > len(signature.Args) || len(call.Args) < len(signature.Args)-signature.Optional {
		refusef("Procedure `%s` requires %d arguments, got %d", call.Name, len(signature.Args), len(call.Args))
	}
	for i, arg := range call.Args {
		c.require(c.expr(arg), signature.Args[i])
	}
	if call.Yield == nil {
		for _, column := range signature.Columns {
			c.declareNew(column.Name, ofKinds(value.Kinds(1)<<column.Kind))
		}
	}
	for _, item := range call.Yield {
		i, ok := signature.Column(item.Column)
		if !ok {
			refusef("Procedure `%s` does not yield output `%s`", call.Name, item.Column)
		}
		c.declareNew(item.Variable, ofKinds(value.Kinds(1)<<signature.Columns[i].Kind))
	}
	c.condition(call.Where)
}

func (c *checker) callSubquery(call *CallSubquery) {
	outer := c.scope
	imports := &scope{fixed: true}
	if call.ImportAll {
		imports.parent = outer
	}
	for _, name := range call.Imports {
		imports.declare(name, c.variable(name))
	}
	columns := c.query(call.Body, func(part []Clause) *scope {
		if _, importing := part[0].(*With); importing && !call.Scoped {
			return &scope{parent: outer}
		}
		return &scope{parent: imports}
	}, false)
	for _, column := range columns {
		if c.bound(column.name) {
			refusef("Variable `%s` already declared in outer scope", column.name)
		}
		c.scope.declare(column.name, column.static)
	}
}
