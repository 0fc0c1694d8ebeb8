package plan

import "github.com/shoal-graph/shoal/protocol/schema"

// Op is an operator. It is a pointer to one of the types that embed Stage.
type Op interface{ stage() *Stage }

// Stage is what all operators share. A nil Input is the argument: one empty
// row at the top of a plan, and the outer row inside another operator or a Subquery.
type Stage struct{ Input Op }

func (s *Stage) stage() *Stage { return s }

// Input returns the operator that feeds op, or nil.
func Input(op Op) Op { return op.stage().Input }

// NodeScan gives, for each row, every node with Label, in order of id.
type NodeScan struct {
	Stage
	Node Slot
	// All is set for a scan of all nodes, which has no Label.
	All   bool
	Label string
}

// NodeByID gives, for each row, the nodes whose id equals an element of the list IDs, ascending and distinct.
type NodeByID struct {
	Stage
	Node Slot
	IDs  Expr
}

// ProbeKind is the predicate that a Probe serves.
type ProbeKind uint8

// The predicates on an indexed property p. A null operand finds nothing.
const (
	ProbeEqual  ProbeKind = iota // p = A
	ProbeIn                      // p IN A
	ProbeRange                   // A <= p <= B; one of them may be nil
	ProbePrefix                  // p STARTS WITH A
	ProbeMember                  // A IN p
	ProbeNear                    // distance(p, A) <= B
)

// Probe is one look into an index.
type Probe struct {
	Index schema.IndexID
	Kind  ProbeKind
	A, B  Expr
}

// IndexSeek gives, for each row, the candidates that any of its probes finds, distinct and in the
// order of a scan. They have the label or type; a Filter above must still check the predicate.
type IndexSeek struct {
	Stage
	Probes []Probe
	Entity schema.Entity
	// Owner is the label or type, for plan text.
	Owner string
	// Node gets the node, or the edge's source. Edge and Target are for edges only.
	Node, Edge, Target Slot
}

// Direction is the way that a pattern follows edges from its bound end.
type Direction uint8

// Both gives outgoing edges, then incoming ones, and a loop once.
const (
	Outgoing Direction = iota
	Incoming
	Both
)

// Step is one relationship of a pattern. A row whose From is null gives nothing.
type Step struct {
	From, To  Slot
	Direction Direction
	// Types are distinct. With none, any type matches. Edges come in adjacency order.
	Types []string
	// Into is set when To is bound already, and must be reached.
	Into bool
	// Unlike holds edges and paths of the same pattern, whose edges may not be used again.
	Unlike []Slot
}

// Expand follows one edge.
type Expand struct {
	Stage
	Step
	Edge Slot
}

// Paths says which paths a VarExpand gives.
type Paths uint8

// ReachOnly is for plans that need neither the paths nor their number: it gives each end node once, in order of id.
// All but EveryPath need a Min of 0 or 1. With 1, the start is an end only if a cycle of distinct edges leads back to it.
const (
	EveryPath Paths = iota
	OneShortest
	AllShortest
	ReachOnly
)

// VarExpand follows from Min to Max edges, none of them twice.
type VarExpand struct {
	Stage
	Step
	// Max is negative when there is no bound.
	Min, Max int
	Paths    Paths
	// Path gets the path, marked as Hops. Reversed turns it round, for a pattern that is followed from its right end.
	Path     Slot
	Reversed bool
	// Where, if not nil, must hold of every edge, which it finds in Edge.
	Edge  Slot
	Where Expr
}

// ShortestFit gives the shortest of the paths between two bound nodes that meet all of Fits: the first, or with All each one.
// It is never part of a subplan, because release 0.1.0 does not know it.
type ShortestFit struct {
	Stage
	Step
	// Min, Max, Path, Edge and Where are as in VarExpand.
	Min, Max   int
	All        bool
	Path, Edge Slot
	Where      Expr
	Fits       []Expr
	// While and When save work, and follow from Fits. They find a number of edges in Length. The search
	// ends at a length that does not meet While, and passes over one that does not meet When.
	Length      Slot
	While, When []Expr
}

// CountEntities gives, for each row, a count from the descriptor: of all nodes or edges, or of one label or type.
type CountEntities struct {
	Stage
	Entity schema.Entity
	All    bool
	Owner  string
	Count  Slot
}

// ProcedureCall gives the rows of a procedure for each row. Yields has a slot, or NoSlot, for each of its columns.
type ProcedureCall struct {
	Stage
	Procedure string
	Args      []Expr
	Yields    []Slot
}
