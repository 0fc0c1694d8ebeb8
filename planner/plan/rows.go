package plan

// Filter keeps the rows on which Where is true.
type Filter struct {
	Stage
	Where Expr
	// Lenient marks an early copy of a later Filter. It keeps the rows on which Where
	// fails, so that only a row that matches the rest of the pattern can raise the error.
	Lenient bool
}

// Item computes a slot.
type Item struct {
	Slot Slot
	Expr Expr
}

// Project adds slots to each row, in order. An item may read those before it.
type Project struct {
	Stage
	Items []Item
}

// Unwind gives a row for each element of List: none for null, and one for any other value that is not a list.
type Unwind struct {
	Stage
	List Expr
	Item Slot
}

// LoadCSV gives a row for each record of the file that URI names: a list, or with Headers a map.
type LoadCSV struct {
	Stage
	URI     Expr
	Headers bool
	// Separator is 0 if the query names none.
	Separator byte
	Row       Slot
}

// Phase is an Aggregate's part in an aggregation.
type Phase uint8

// A Partial aggregate ends a subplan and gives states. A Final one reads each state from its only argument.
const (
	Whole Phase = iota
	Partial
	Final
)

// Aggregation computes one aggregate function. count(*) has no Args.
type Aggregation struct {
	Slot     Slot
	Function string
	Args     []Expr
	Distinct bool
}

// Aggregate gives a row for each group, in order of first appearance. Without
// keys it gives one row even for no input, unless it is Partial.
//
// Its rows hold its own slots and those of the argument. A slot from its input
// that is read further on has the value that it had in the group's first row.
type Aggregate struct {
	Stage
	Keys         []Item
	Aggregations []Aggregation
	Phase        Phase
}

// Distinct keeps the first row for each combination of Keys.
type Distinct struct {
	Stage
	Keys []Slot
	// Partial marks one that only saves traffic at the end of a subplan. It may let duplicates through.
	Partial bool
}

// SortKey is one key of a Sort.
type SortKey struct {
	Expr       Expr
	Descending bool
}

// Sort orders rows, and keeps ties in input order.
type Sort struct {
	Stage
	Keys []SortKey
	// Top, if not empty, holds counts whose sum is how many of the first rows are wanted.
	Top []Expr
	// Partial gives those rows in input order, for the end of a subplan.
	Partial bool
}

// Skip drops the first Count rows. Count reads no slot.
type Skip struct {
	Stage
	Count Expr
}

// Limit keeps as many rows as the sum of Counts, which read no slot. Writes below it still all happen.
type Limit struct {
	Stage
	Counts []Expr
}

// ApplyMode says what an Apply makes of the rows of its inner plan.
type ApplyMode uint8

// The modes of Apply.
const (
	Inner    ApplyMode = iota // each of them
	Optional                  // each of them, or if there is none the outer row, with null in the inner plan's slots
	Discard                   // the outer row, once
)

// Apply runs Plan with each row as its argument. If Plan writes, it runs for one row after the other, once all have arrived.
type Apply struct {
	Stage
	Plan Op
	Mode ApplyMode
}

// HashJoin runs Plan once, with the same argument as Input, and gives each row
// with each row of Plan, in order, for which Left = Right. With no keys that is every pair.
// Plan runs when the first row has arrived, and so sees what Input wrote.
type HashJoin struct {
	Stage
	Plan        Op
	Left, Right []Expr
}

// Branch is one query of a Union.
type Branch struct {
	Plan   Op
	Output []Slot
}

// Union gives the rows of each branch in turn, with their Output moved to its own. Its Input is nil.
type Union struct {
	Stage
	Branches []Branch
	Output   []Slot
}

// Gather is the cut between a subplan, its Input, and the rest of a plan.
//
// The subplan starts with a NodeScan or IndexSeek that reads no slot. It runs
// on disjoint sets of nodes, wherever they are. Each run gives its rows
// in order of Leaf, and Gather merges them in that order.
type Gather struct {
	Stage
	// Leaf is the slot of the node that the subplan starts from.
	Leaf Slot
}
