package eigenql

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

// program is a query. The parser makes one with names as written, and resolve makes a copy in which they are IRIs.
// Variables keep their question mark.
type program struct {
	usings    []using
	relations []*relation
	body      body
	groupBy   []*expr
	classes   []string
	columns   []column
	orderBy   []sortKey
	// limit and offset are null when they are not given.
	limit, offset value.Value
	distinct      bool
}

type using struct {
	iri       string
	namespace bool
}

type column struct {
	name string
	expr *expr
}

type sortKey struct {
	expr       *expr
	descending bool
}

// relation is the rules of one name.
type relation struct {
	name  string
	rules []definition
	// number is its place in the list that it belongs to. Relations that use each other share a stratum, and use only earlier ones besides.
	number, stratum int
	// wanted, if not nil, holds the only first columns for which this relation is computed. isDemand marks such a holder.
	wanted   *relation
	isDemand bool
}

func (r *relation) width() int { return len(r.rules[0].head) }

type definition struct {
	head []string
	body body
}

type body struct {
	patterns []*pattern
	where    []*expr
	// known holds the variables that can have only one value: a literal or a parameter.
	known map[string]*expr
}

// pattern has a relation, a class, or neither.
type pattern struct {
	negated bool
	// named is set if it was written with a name, which is in class until that turns out to mean a relation.
	named     bool
	class     string
	relation  *relation
	variables []string
	fields    []field
}

func (p *pattern) subject() string { return p.variables[0] }

// mentions returns its variables, as often as it has them.
func (p *pattern) mentions() []string {
	variables := slices.Clone(p.variables)
	for _, f := range p.fields {
		variables = append(variables, f.variables...)
	}
	return variables
}

// field is a key in a pattern's braces, with its target.
type field struct {
	property  string
	form      targetForm
	literal   value.Value
	variables []string
}

type targetForm uint8

const (
	wholeLiteral  targetForm = iota // p: 1
	wholeVariable                   // p: ?a
	allElements                     // p: [?a, ?b]
	firstElements                   // p: [?a, ?b, ...]
	eachElement                     // p: [... ?a ...]
)

type exprKind uint8

const (
	literalExpr   exprKind = iota
	parameterExpr          // text is its name, and value its sample
	pathExpr               // text is the variable, and steps may be empty
	arrayExpr
	unaryExpr  // text is the operator
	binaryExpr // text is the operator
	callExpr   // text is the function
)

type expr struct {
	kind   exprKind
	text   string
	value  value.Value
	steps  []string
	args   []*expr
	height int
}

func variable(name string) *expr { return &expr{kind: pathExpr, text: name} }

func (e *expr) isVariable() bool { return e.kind == pathExpr && len(e.steps) == 0 }

func (e *expr) isAggregate() bool {
	return e.kind == callExpr && slices.Contains([]string{"COUNT", "SUM", "AVG", "MIN", "MAX"}, e.text)
}

// walk visits e and all that is within it.
func (e *expr) walk(visit func(*expr)) {
	visit(e)
	for _, arg := range e.args {
		arg.walk(visit)
	}
}

// needsOnly reports whether all the variables of e are bound.
func (e *expr) needsOnly(bound func(variable string) bool) bool {
	return (e.kind != pathExpr || bound(e.text)) && !slices.ContainsFunc(e.args, func(arg *expr) bool { return !arg.needsOnly(bound) })
}

func (e *expr) same(other *expr) bool {
	return e.kind == other.kind && e.text == other.text && value.Identical(e.value, other.value) &&
		slices.Equal(e.steps, other.steps) && slices.EqualFunc(e.args, other.args, (*expr).same)
}

func (e *expr) isConstant() bool { return e.kind == literalExpr || e.kind == parameterExpr }

// bound reads e as a comparison of a variable with a constant, which cannot fail. It puts the variable on the left.
func (e *expr) bound() (variable, operator string, constant *expr, ok bool) {
	mirrored, ok := mirrors[e.text]
	if ok && e.kind == binaryExpr {
		if left, right := e.args[0], e.args[1]; left.isVariable() && right.isConstant() {
			return left.text, e.text, right, true
		} else if right.isVariable() && left.isConstant() {
			return right.text, mirrored, left, true
		}
	}
	return "", "", nil, false
}

var mirrors = map[string]string{"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}

// binds returns the variables that are known, or that the positive patterns bind.
func (b *body) binds() map[string]bool {
	bound := map[string]bool{}
	for name := range b.known {
		bound[name] = true
	}
	for _, p := range b.patterns {
		if !p.negated {
			for _, name := range p.mentions() {
				bound[name] = true
			}
		}
	}
	return bound
}
