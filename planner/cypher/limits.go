package cypher

import "fmt"

// The limits of a query. Later passes rely on them to bound their recursion and their work.
const (
	maxTextBytes = 64 << 20 // after the parameters
	maxTokens    = 4_000_000
	// maxSize counts expressions and pattern elements. A list of literals is one.
	maxSize = 1_000_000
	// maxHeight bounds an expression's tree, so also a chain such as a + b + c.
	maxHeight  = 1000
	maxClauses = 10_000
	// maxBlocks bounds the nesting of subqueries, FOREACH and patterns in expressions.
	maxBlocks = 50
	// maxMatchNodes bounds the node patterns of one search, and maxSearchedNodes those of all searches.
	maxMatchNodes    = 1000
	maxSearchedNodes = 20_000
	maxColumns       = 10_000
	// maxCheckSteps bounds the parts of Check that are not linear: copying scopes and comparing expressions.
	maxCheckSteps = 20_000_000

	maxParameters      = 32_768
	maxParameterValues = 8_000_000
	// maxValueDepth bounds the nesting of lists and maps in a parameter.
	maxValueDepth = 100
)

func overLimit(limit int, what string) error {
	return fmt.Errorf("Query exceeds the limit of %d %s", limit, what)
}
