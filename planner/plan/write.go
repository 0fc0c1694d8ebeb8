package plan

import "github.com/shoal-graph/shoal/protocol/schema"

// The operators in this file write. Each waits for all of its input, then makes
// all its changes, and only then gives rows, so a clause sees the whole effect of the one before it.

// NewEntity is a node or an edge to create.
type NewEntity struct {
	Slot   Slot
	Entity schema.Entity
	// Names are a node's labels, or an edge's one type.
	Names []string
	// Properties gives a map, and may be nil.
	Properties Expr
	// Source and Target are for edges only.
	Source, Target Slot
}

// Create makes its entities for each row. One may read those before it.
type Create struct {
	Stage
	Entities []NewEntity
}

// ChangeKind is what a Change does.
type ChangeKind uint8

// The kinds of change. Removing a property is setting it to null.
const (
	SetProperty   ChangeKind = iota // Target.Names[0] = Value
	ReplaceAll                      // Target = Value
	AddProperties                   // Target += Value
	AddLabels
	RemoveLabels
)

// Change is one item of SET or REMOVE. A null Target is skipped.
type Change struct {
	Kind   ChangeKind
	Target Expr
	Names  []string
	Value  Expr
}

// Update makes its changes for each row.
type Update struct {
	Stage
	Changes []Change
}

// Merge gives the rows of Match for each row or, if there are none, creates Entities, which fill the same slots.
// Each row sees what the rows before it did.
type Merge struct {
	Stage
	Match             Op
	Entities          []NewEntity
	OnMatch, OnCreate []Change
}

// Delete removes nodes, with their edges, and edges and paths.
type Delete struct {
	Stage
	Targets []Expr
}

// Foreach runs Body for each row, with a row for each element of List as its argument, and gives its own input.
type Foreach struct {
	Stage
	List Expr
	Item Slot
	Body Op
}

// IndexChange creates or drops the indexes of one role on some keys, for each row.
type IndexChange struct {
	Stage
	Drop   bool
	Role   schema.Role
	Entity schema.Entity
	// EitherEntity is set for DROP INDEX ON :Name, which also finds an index on edges.
	EitherEntity bool
	Owner        string
	Keys         []string
	// Lenient is IF NOT EXISTS, or IF EXISTS.
	Lenient bool
	// Args holds the statement's OPTIONS, if any. If Called, they are a procedure's arguments, which also name the owner and the keys.
	Args   []Expr
	Called bool
}
