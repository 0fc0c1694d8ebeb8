package plan

// Reading says what a Resource expression reads.
type Reading uint8

// The readings. A resource, as a value, is a node or the IRI of a built-in. Null gives null.
const (
	// FindResource gives the resource that a value names, or null.
	FindResource Reading = iota
	// StepToResource is FindResource, but fails on a value that is not an IRI.
	StepToResource
	// ResourceIRI gives the IRI of a resource.
	ResourceIRI
	// ResourceValue gives the value of the property Names[0]: what is stored, or else the IRIs that its edges lead to.
	ResourceValue
	// ResourceReference is ResourceValue, but gives only the first of those IRIs.
	ResourceReference
	// ResourceIsA tests that a resource names one of the classes Names in its is_a.
	ResourceIsA
	// EmbedParts gives a value with a map in the place of each IRI that names a part.
	EmbedParts
)

// Resource reads the graph as Eigon sees it. Names are IRIs.
type Resource struct {
	isExpr
	Reading Reading
	Of      Expr
	Names   []string
	// Elements makes a property that is not an array null. It is only for the List of an Unwind: an array does not outlast its batch.
	Elements bool
}

// Fixpoint computes relations, which are sets of tuples, before its Input runs. It then gives the rows of its Input.
type Fixpoint struct {
	Stage
	// Widths has the number of columns of each relation.
	Widths []int
	// Strata are computed one after the other. All the rules of one relation are in one of them.
	Strata [][]Rule
}

// Rule adds the Output of each row of Plan to a relation.
type Rule struct {
	Relation int
	// Recursive rules run after the others of their stratum, in rounds, until a round adds nothing.
	Recursive bool
	Plan      Op
	Output    []Slot
}

// RelationScan gives, for each row, the tuples that a relation had when the round began, in the order in which they were added.
type RelationScan struct {
	Stage
	Relation int
	// Name is for plan text.
	Name string
	// Newest gives only the tuples that the round before added.
	Newest bool
	// Keys has, for each of the first columns, the value that it must equal, or nil. Columns has the slot that gets it, or NoSlot.
	Keys    []Expr
	Columns []Slot
}
