package query

import (
	"fmt"

	"github.com/shoal-graph/shoal/shard/view"
)

// A parsed request can be hundreds of times its text, and is held while it waits for its turn.
// So its size is estimated before it is parsed, and taken from the budget that running queries share.

const (
	// shortText is the length up to which a text is not weighed, so that large requests cannot shut out ordinary ones.
	shortText = 2 << 10
	// An EigenQL program has at most programTokens tokens. Each byte is taken to be one, of tokenBytes.
	programTokens = 100_000
	tokenBytes    = 128
)

// hold reserves the memory that weigh expects a part of q's text to need.
func (e *Engine) hold(q *Query, text string, weigh func(string) int) error {
	if len(text) <= shortText && !q.Step {
		return nil
	}
	bytes := weigh(text)
	if e.memory.Reserve(bytes) != nil {
		return fmt.Errorf("%w: reading its text needs about %d MiB, which --memory cannot spare now; send smaller batches", view.ErrBudget, 1+(q.held+bytes)>>20)
	}
	q.held += bytes
	return nil
}

func programBytes(text string) int { return min(len(text), programTokens) * tokenBytes }

// Release gives back what Parse has reserved for q, whether or not it succeeded.
func (e *Engine) Release(q *Query) {
	e.memory.Release(q.held)
	q.held = 0
}
