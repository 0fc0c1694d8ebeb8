// Package plan defines query plans: trees of operators over numbered slots.
// Planners make them and executors run them.
//
// A plan holds names, not dictionary ids, because a query may add names as it runs.
// Every operator keeps the order of its input, so that a plan gives the same
// rows in the same order wherever its parts run.
package plan

import (
	"time"

	"github.com/shoal-graph/shoal/protocol/result"
)

// Slot is a column of the rows that flow through a plan. One operator or
// expression writes each slot, and none changes it afterwards.
type Slot int

// NoSlot stands where nothing needs the value.
const NoSlot Slot = -1

// Plan is an immutable plan of one query, or a subplan.
type Plan struct {
	Root Op
	// Slots is the number of slots.
	Slots int
	// SlotNames are the variables in the slots, for plan text. Subplans have none.
	SlotNames []string
	// Columns describes the result, and Output says which slots hold it. A query without RETURN has neither.
	// In a subplan, Output is the slots to send, and the first holds the leaf's node.
	Columns []result.Column
	Output  []Slot
	// Classes are the IRIs with which an EigenQL query tags its rows.
	Classes []string
}

// Measure is what GRAPH.PROFILE reports for one operator.
type Measure struct {
	Records int64
	Elapsed time.Duration
}
