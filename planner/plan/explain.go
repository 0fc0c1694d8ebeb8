package plan

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/shoal-graph/shoal/protocol/schema"
)

// Bounds that keep the text of a huge plan linear in its size.
const (
	maxIndent    = 200
	maxNameRunes = 200
)

// Explain returns the plan as text, in FalkorDB's format: a line for each operator, root first,
// with four spaces for each level. With a profile, each line ends in that operator's measure.
func (p *Plan) Explain(profile map[Op]Measure) []string {
	x := explainer{plan: p, profile: profile}
	depth := 0
	if len(p.Columns) > 0 {
		x.line(0, "Results", "", Measure{Records: profile[p.Root].Records})
		depth++
	}
	x.chain(p.Root, depth, false)
	return x.lines
}

type explainer struct {
	plan    *Plan
	profile map[Op]Measure
	lines   []string
}

// chain writes a plan. The children of an operator are its input and then its inner plans.
func (x *explainer) chain(root Op, depth int, inner bool) {
	ops := Chain(root)
	for i := range ops {
		op := ops[len(ops)-1-i]
		name, detail := x.describe(op)
		x.line(depth+i, name, detail, x.profile[op])
	}
	if inner && (root == nil || readsSlots(ops[0])) {
		x.line(depth+len(ops), "Argument", "", Measure{})
	}
	for i, op := range ops {
		_, isUnion := op.(*Union)
		_, isJoin := op.(*HashJoin)
		_, isFixpoint := op.(*Fixpoint)
		var v Visitor
		v.Plan = func(root *Op) { x.chain(*root, depth+len(ops)-i, inner || !isUnion && !isJoin && !isFixpoint) }
		v.Expr = func(e *Expr) { v.Children(*e) }
		v.Op(op)
	}
}

func readsSlots(op Op) bool {
	reads := false
	v := Visitor{Read: func(Slot) { reads = true }}
	v.Expr = func(e *Expr) { v.Children(*e) }
	v.Op(op)
	return reads
}

func (x *explainer) line(depth int, name, detail string, m Measure) {
	text := strings.Repeat("    ", min(depth, maxIndent)) + name
	if detail != "" {
		text += " | " + detail
	}
	if x.profile != nil {
		text += fmt.Sprintf(" | Records produced: %d, Execution time: %.6f ms",
			m.Records, float64(m.Elapsed)/float64(time.Millisecond))
	}
	x.lines = append(x.lines, text)
}

func (x *explainer) describe(op Op) (name, detail string) {
	switch op := op.(type) {
	case *NodeScan:
		if op.All {
			return "All Node Scan", "(" + x.slot(op.Node) + ")"
		}
		return "Node By Label Scan", "(" + x.slot(op.Node) + ":" + printable(op.Label) + ")"
	case *NodeByID:
		return "NodeByIdSeek", "(" + x.slot(op.Node) + ")"
	case *IndexSeek:
		if op.Entity == schema.Edge {
			return "Edge By Index Scan", "[" + x.slot(op.Edge) + ":" + printable(op.Owner) + "]"
		}
		return "Node By Index Scan", "(" + x.slot(op.Node) + ":" + printable(op.Owner) + ")"
	case *Expand:
		if op.Into {
			return "Expand Into", x.step(&op.Step, op.Edge, "")
		}
		return "Conditional Traverse", x.step(&op.Step, op.Edge, "")
	case *VarExpand:
		return x.describeVarExpand(op)
	case *ShortestFit:
		return "Shortest Fitting Path", x.step(&op.Step, op.Path, hopRange(op.Min, op.Max))
	case *CountEntities:
		owner := ""
		if !op.All {
			owner = ":" + printable(op.Owner)
		}
		if op.Entity == schema.Edge {
			return "Edge Count", "[" + owner + "]"
		}
		return "Node Count", "(" + owner + ")"
	case *ProcedureCall:
		return "ProcedureCall", printable(op.Procedure)
	}
	return describeRowOp(op)
}

func (x *explainer) describeVarExpand(op *VarExpand) (name, detail string) {
	name = "Conditional Variable Length Traverse"
	if op.Into {
		name += " (Expand Into)"
	}
	paths := [...]string{OneShortest: ", one shortest", AllShortest: ", all shortest", ReachOnly: ", distinct ends"}
	return name, x.step(&op.Step, op.Path, hopRange(op.Min, op.Max)) + paths[op.Paths]
}

func hopRange(least, most int) string {
	hops := "*" + strconv.Itoa(least) + ".."
	if most >= 0 {
		hops += strconv.Itoa(most)
	}
	return hops
}

func describeRowOp(op Op) (name, detail string) {
	switch op := op.(type) {
	case *Filter:
		if op.Lenient {
			return "Filter", "early"
		}
		return "Filter", ""
	case *Project:
		return "Project", ""
	case *Unwind:
		return "Unwind", ""
	case *LoadCSV:
		return "Load CSV", ""
	case *Aggregate:
		return "Aggregate", [...]string{Partial: "partial", Final: "final"}[op.Phase]
	case *Distinct:
		if op.Partial {
			return "Distinct", "partial"
		}
		return "Distinct", ""
	case *Sort:
		if op.Partial {
			return "Sort", "partial top-k"
		}
		if len(op.Top) > 0 {
			return "Sort", "top-k"
		}
		return "Sort", ""
	case *Skip:
		return "Skip", ""
	case *Limit:
		return "Limit", ""
	case *Apply:
		return [...]string{Inner: "Apply", Optional: "Optional", Discard: "SubqueryForeach"}[op.Mode], ""
	case *HashJoin:
		if len(op.Left) == 0 {
			return "Cartesian Product", ""
		}
		return "Value Hash Join", ""
	case *Union:
		return "Join", ""
	case *Fixpoint:
		return "Fixpoint", ""
	case *RelationScan:
		if op.Newest {
			return "Relation Scan", printable(op.Name) + ", newest"
		}
		return "Relation Scan", printable(op.Name)
	case *Gather:
		return "Gather", ""
	}
	return describeWrite(op), ""
}

func describeWrite(op Op) string {
	switch op := op.(type) {
	case *Create:
		return "Create"
	case *Update:
		return "Update"
	case *Merge:
		return "Merge"
	case *Delete:
		return "Delete"
	case *Foreach:
		return "Foreach"
	case *IndexChange:
		if op.Drop {
			return "Drop Index"
		}
		return "Create Index"
	}
	return ""
}

// step draws a relationship, from the end that is bound.
func (x *explainer) step(s *Step, edge Slot, hops string) string {
	inside := ""
	if edge != NoSlot {
		inside = x.slot(edge)
	}
	for i, name := range s.Types {
		if i > 0 {
			inside += ", "
		}
		inside += ":" + printable(name)
		if len(inside) > maxNameRunes {
			break
		}
	}
	arrow := "-"
	if inside += hops; inside != "" {
		arrow = "-[" + inside + "]-"
	}
	switch s.Direction {
	case Outgoing:
		arrow += ">"
	case Incoming:
		arrow = "<" + arrow
	case Both:
	}
	return "(" + x.slot(s.From) + ")" + arrow + "(" + x.slot(s.To) + ")"
}

func (x *explainer) slot(s Slot) string {
	if s == NoSlot {
		return ""
	}
	if names := x.plan.SlotNames; int(s) < len(names) && names[s] != "" {
		return printable(names[s])
	}
	return "@anon_" + strconv.Itoa(int(s))
}

// printable makes a user's name safe for a line of plan text, which clients split at bars and runs of spaces.
func printable(name string) string {
	var text strings.Builder
	runes := 0
	for _, r := range name {
		if runes++; runes > maxNameRunes {
			return text.String() + "..."
		}
		if r == '|' || unicode.IsSpace(r) || !unicode.IsPrint(r) {
			r = '_'
		}
		text.WriteRune(r)
	}
	return text.String()
}
