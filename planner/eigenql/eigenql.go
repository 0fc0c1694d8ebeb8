// Package eigenql turns EigenQL, a typed Datalog over Eigon resources, into the plans that Cypher also becomes.
//
// Parse needs only the text. Plan then resolves names in the graph's ontology (names.go), checks the
// program's shape (check.go), narrows the rules to what the query asks of them (demand.go), orders each
// body's patterns (order.go), and emits operators for patterns, expressions and rows. It does no I/O.
package eigenql

import (
	"fmt"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/match"
	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/planner/rule"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// The limits on a program.
const (
	maxTextBytes = 1 << 20
	maxTokens    = 100_000
	maxHeight    = 200 // of an expression, so also of a chain such as a + b + c
	maxPatterns  = 100 // of one body
	maxKeys      = 100 // of one pattern
	maxRules     = 1000
	// maxWork bounds planning, which is not linear in the text: rules are copied, and patterns compared.
	maxWork = 4 << 20
)

// failure carries an error out of the recursion of Parse or Plan.
type failure struct{ error }

func fail(phase, rule, format string, args ...any) {
	panic(failure{eigon.Errorf(phase, rule, format, args...)})
}

func catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case failure:
		*err = cause.error
	default:
		panic(cause)
	}
}

// Statement is a program that is well formed and stratified. It is immutable, and may be shared by goroutines.
type Statement struct {
	program *program
	samples *value.Map
}

// Parse reads a program, given the Samples of its parameters. Outside DEFINE, a variable of a parameter's name has that parameter's value.
func Parse(text string, samples *value.Map) (s *Statement, err error) {
	defer catch(&err)
	p := parse(text)
	stratify(p)
	checkParameters(p, samples.Keys)
	return &Statement{p, samples}, nil
}

// UsingError is the error of a USING that names no declared class. Which rule that breaks depends on the graph's data.
type UsingError struct {
	IRI string
	// Exists is for the caller to set, if the graph has such a resource.
	Exists bool
}

func (e *UsingError) Error() string {
	if e.Exists {
		return eigon.Errorf("TypeCheck", "using_not_class", "%.200q is not a class", e.IRI).Error()
	}
	return eigon.Errorf("TypeCheck", "using_unresolved", "%.200q names no resource", e.IRI).Error()
}

// translator holds what the planning of one program shares.
type translator struct {
	schema   *schema.Schema
	ontology *ontology.Ontology
	plain    bool
	slots    *analysis.Slots
	matcher  match.Planner
	extents  map[string]*extent
	work     int

	// relations are those that the plan computes, and versions finds them by the definition that they come from.
	relations []*relation
	versions  map[version]*relation
}

// Plan chooses how to run a statement on a graph. With plain it computes every relation
// whole, uses no index on a property, and applies no optional rule, which is for tests to compare with.
func Plan(s *Statement, sch *schema.Schema, o *ontology.Ontology, plain bool) (p *plan.Plan, err error) {
	defer catch(&err)
	t := &translator{schema: sch, ontology: o, plain: plain, slots: &analysis.Slots{}, extents: map[string]*extent{}, versions: map[version]*relation{}}
	t.matcher = match.Planner{Schema: sch, Slots: t.slots, AsWritten: plain}
	q := t.resolve(s)
	check(q)
	q.body = t.demand(q.body, nil, nil)
	p = t.rows(q)
	if len(t.relations) > 0 {
		p.Root = t.fixpoint(p.Root)
	}
	if !plain {
		rule.Apply(p, t.slots)
	}
	p.Slots, p.SlotNames = len(t.slots.Names()), t.slots.Names()
	return p, nil
}

func (t *translator) spend(work int) {
	if t.work += work; t.work > maxWork {
		panic(failure{fmt.Errorf("ERR the query is too complex to plan: use fewer rules and patterns")})
	}
}
