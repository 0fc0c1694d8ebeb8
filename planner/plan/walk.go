package plan

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
)

// SetInput makes input feed op. It is for planners: a finished plan does not change.
func SetInput(op, input Op) { op.stage().Input = input }

// Chain returns root and the operators that feed it, in the order in which rows pass them.
// Chains can be very long, so walk this list instead of recursing on Input.
func Chain(root Op) []Op {
	ops := make([]Op, 0, 8)
	for op := root; op != nil; op = Input(op) {
		ops = append(ops, op)
	}
	slices.Reverse(ops)
	return ops
}

// Visitor is shown the direct parts of one operator or expression. It never sees
// Input, a nil expression or NoSlot. Any of its functions may be nil.
// Expressions and plans come by address, so that a planner can replace them.
type Visitor struct {
	Expr func(*Expr)
	// Plan gets the inner plans. One that is nil gives its argument.
	Plan func(*Op)
	// Read gets the slots that are read other than by a child expression.
	Read  func(Slot)
	Write func(Slot)
}

// Op visits the parts of an operator.
func (v Visitor) Op(op Op) {
	v.readingOp(op)
	v.rowOp(op)
	v.writingOp(op)
}

func (v Visitor) readingOp(op Op) {
	switch op := op.(type) {
	case *NodeScan:
		v.write(op.Node)
	case *NodeByID:
		v.expr(&op.IDs)
		v.write(op.Node)
	case *IndexSeek:
		for i := range op.Probes {
			v.expr(&op.Probes[i].A)
			v.expr(&op.Probes[i].B)
		}
		v.write(op.Node)
		if op.Entity == schema.Edge {
			v.write(op.Edge, op.Target)
		}
	case *Expand:
		v.step(&op.Step)
		v.write(op.Edge)
	case *VarExpand:
		v.step(&op.Step)
		v.write(op.Edge, op.Path)
		v.expr(&op.Where)
	case *ShortestFit:
		v.step(&op.Step)
		v.write(op.Edge, op.Path, op.Length)
		v.expr(&op.Where)
		v.exprs(op.While)
		v.exprs(op.When)
		v.exprs(op.Fits)
	case *CountEntities:
		v.write(op.Count)
	case *ProcedureCall:
		v.exprs(op.Args)
		v.write(op.Yields...)
	}
}

func (v Visitor) rowOp(op Op) {
	switch op := op.(type) {
	case *Filter:
		v.expr(&op.Where)
	case *Project:
		v.items(op.Items)
	case *Unwind:
		v.expr(&op.List)
		v.write(op.Item)
	case *LoadCSV:
		v.expr(&op.URI)
		v.write(op.Row)
	case *Aggregate:
		v.items(op.Keys)
		for _, a := range op.Aggregations {
			v.exprs(a.Args)
			v.write(a.Slot)
		}
	case *Distinct:
		v.read(op.Keys...)
	case *Sort:
		for i := range op.Keys {
			v.expr(&op.Keys[i].Expr)
		}
		v.exprs(op.Top)
	case *Skip:
		v.expr(&op.Count)
	case *Limit:
		v.exprs(op.Counts)
	case *Apply:
		v.plan(&op.Plan)
	case *HashJoin:
		v.plan(&op.Plan)
		v.exprs(op.Left)
		v.exprs(op.Right)
	case *Union:
		for i := range op.Branches {
			v.plan(&op.Branches[i].Plan)
			v.read(op.Branches[i].Output...)
		}
		v.write(op.Output...)
	case *Fixpoint:
		for _, rules := range op.Strata {
			for i := range rules {
				v.plan(&rules[i].Plan)
				v.read(rules[i].Output...)
			}
		}
	case *RelationScan:
		v.exprs(op.Keys)
		v.write(op.Columns...)
	case *Gather:
		v.read(op.Leaf)
	}
}

func (v Visitor) writingOp(op Op) {
	switch op := op.(type) {
	case *Create:
		v.entities(op.Entities)
	case *Update:
		v.changes(op.Changes)
	case *Merge:
		v.plan(&op.Match)
		v.entities(op.Entities)
		v.changes(op.OnMatch)
		v.changes(op.OnCreate)
	case *Delete:
		v.exprs(op.Targets)
	case *IndexChange:
		v.exprs(op.Args)
	case *Foreach:
		v.expr(&op.List)
		v.write(op.Item)
		v.plan(&op.Body)
	}
}

// Children visits the parts of an expression.
func (v Visitor) Children(e Expr) {
	switch e := e.(type) {
	case *Var:
		v.read(e.Slot)
	case *Property:
		v.expr(&e.Of)
	case *Resource:
		v.expr(&e.Of)
	case *HasLabels:
		v.expr(&e.Of)
	case *Unary:
		v.expr(&e.Of)
	case *Binary:
		v.expr(&e.Left)
		v.expr(&e.Right)
	case *Slice:
		v.expr(&e.Of)
		v.expr(&e.From)
		v.expr(&e.To)
	case *Call:
		v.exprs(e.Args)
	case *Coalesce:
		v.exprs(e.Args)
	case *Previous:
		v.expr(&e.Of)
	case *Case:
		v.expr(&e.Subject)
		v.exprs(e.When)
		v.exprs(e.Then)
		v.expr(&e.Else)
	case *List:
		v.exprs(e.Items)
	case *Map:
		v.exprs(e.Values)
	case *MapProjection:
		v.expr(&e.Of)
		v.exprs(e.Values)
	case *Comprehension:
		v.expr(&e.List)
		v.write(e.Item)
		v.expr(&e.Where)
		v.expr(&e.Select)
	case *Reduce:
		v.expr(&e.Initial)
		v.expr(&e.List)
		v.write(e.Total, e.Item)
		v.expr(&e.Step)
	case *Path:
		v.read(e.Start)
		v.read(e.Steps...)
	case *Subquery:
		v.plan(&e.Plan)
		v.expr(&e.Select)
	}
}

func (v Visitor) expr(e *Expr) {
	if v.Expr != nil && *e != nil {
		v.Expr(e)
	}
}

func (v Visitor) exprs(list []Expr) {
	for i := range list {
		v.expr(&list[i])
	}
}

func (v Visitor) plan(root *Op) {
	if v.Plan != nil {
		v.Plan(root)
	}
}

func (v Visitor) read(slots ...Slot)  { eachSlot(slots, v.Read) }
func (v Visitor) write(slots ...Slot) { eachSlot(slots, v.Write) }

func eachSlot(slots []Slot, visit func(Slot)) {
	if visit == nil {
		return
	}
	for _, s := range slots {
		if s != NoSlot {
			visit(s)
		}
	}
}

func (v Visitor) step(s *Step) {
	v.read(s.From)
	v.read(s.Unlike...)
	if s.Into {
		v.read(s.To)
	} else {
		v.write(s.To)
	}
}

func (v Visitor) items(items []Item) {
	for i := range items {
		v.expr(&items[i].Expr)
		v.write(items[i].Slot)
	}
}

func (v Visitor) entities(entities []NewEntity) {
	for i := range entities {
		e := &entities[i]
		v.expr(&e.Properties)
		if e.Entity == schema.Edge {
			v.read(e.Source, e.Target)
		}
		v.write(e.Slot)
	}
}

func (v Visitor) changes(changes []Change) {
	for i := range changes {
		v.expr(&changes[i].Target)
		v.expr(&changes[i].Value)
	}
}

// Walker is shown everything within an operator or an expression, at any depth, parents first.
// Its Read sees every read, also of slots that are written within. Any of its functions may be nil.
type Walker struct {
	Op          func(Op)
	Expr        func(Expr)
	Read, Write func(Slot)
}

// InPlan walks root and the operators that feed it.
func (w Walker) InPlan(root Op) {
	for _, op := range Chain(root) {
		w.InOp(op)
	}
}

// InOp walks op, its expressions and its inner plans, but not its Input.
func (w Walker) InOp(op Op) {
	if w.Op != nil {
		w.Op(op)
	}
	Visitor{
		Expr: func(e *Expr) { w.InExpr(*e) }, Plan: func(root *Op) { w.InPlan(*root) }, Read: w.Read, Write: w.Write,
	}.Op(op)
}

// InExpr walks e, which may be nil.
func (w Walker) InExpr(e Expr) {
	if e != nil && w.Expr != nil {
		w.Expr(e)
	}
	Visitor{
		Expr: func(e *Expr) { w.InExpr(*e) }, Plan: func(root *Op) { w.InPlan(*root) }, Read: w.Read, Write: w.Write,
	}.Children(e)
}

// Writes reports whether op, or a plan inside it, changes the graph. It does not look at Input.
func Writes(op Op) bool {
	switch op := op.(type) {
	case *Create, *Update, *Merge, *Delete, *Foreach, *IndexChange:
		return true
	case *Apply:
		return PlanWrites(op.Plan)
	case *Union:
		return slices.ContainsFunc(op.Branches, func(b Branch) bool { return PlanWrites(b.Plan) })
	}
	return false
}

// PlanWrites reports whether root or an operator that feeds it changes the graph.
func PlanWrites(root Op) bool {
	for op := root; op != nil; op = Input(op) {
		if Writes(op) {
			return true
		}
	}
	return false
}
