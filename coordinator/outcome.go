package coordinator

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/shoal-graph/shoal/protocol/tally"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/view"
)

// kind is what queries are counted by.
type kind uint8

const (
	kindRead kind = iota
	kindWrite
	kindEigenQL
	kindLoad
	kindBulk
	kindMulti
	kinds
)

func (k kind) String() string {
	return [kinds]string{"read", "write", "eigenql", "load", "bulk", "multi"}[k]
}

// outcome is how a query ended.
type outcome uint8

const (
	succeeded outcome = iota
	// mistaken is the query's own fault, and the rest are not, or not only.
	mistaken
	timedOut
	overBudget
	refused
	unconfirmed
	canceled
	internal
	outcomes
)

func (o outcome) String() string {
	return [outcomes]string{"ok", "error", "timeout", "memory", "refused", "unconfirmed", "canceled", "internal"}[o]
}

// outcomeOf goes by the text of a query's own errors, since only that travels between processes.
func outcomeOf(ctx context.Context, err error) outcome {
	if err == nil {
		return succeeded
	}
	switch text := err.Error(); {
	case ctx.Err() != nil || WasKilled(err):
		return canceled
	case text == view.ErrTimedOut.Error():
		return timedOut
	case strings.HasPrefix(text, view.ErrBudget.Error()):
		return overBudget
	case strings.HasPrefix(text, "internal error"):
		return internal
	case errors.Is(err, errUnknownOutcome) || route.Is(err, route.Committed) || route.Is(err, route.Undecided):
		return unconfirmed
	case !route.Is(err, route.Failed) && !route.Is(err, route.Mismatch) || catalog.IsUnavailable(err):
		return refused
	}
	return mistaken
}

// meter counts the queries of this process's clients.
type meter struct {
	running  tally.Counter
	outcomes [kinds][outcomes]tally.Counter
	latency  [kinds]tally.Histogram
}

// count notes the end of a query.
func (c *Coordinator) count(ctx context.Context, k kind, began time.Time, err error) {
	o := outcomeOf(ctx, err)
	c.meter.outcomes[k][o].Add(1)
	c.meter.latency[k].Observe(time.Since(began))
	if o == internal {
		c.host.Logger.Error("a query met a fault in Shoal", "kind", k.String(), "error", shorten(err.Error()))
	}
}

// QueryStats is what has become of one kind of query since the process started.
type QueryStats struct {
	Kind string
	// Outcomes has a count for every outcome, by its name.
	Outcomes map[string]int64
	Latency  tally.Durations
}

// Queries returns the counts of each kind of query, and how many of all kinds are unanswered.
func (c *Coordinator) Queries() (all []QueryStats, running int64) {
	for k := range kinds {
		s := QueryStats{Kind: k.String(), Outcomes: map[string]int64{}, Latency: c.meter.latency[k].Load()}
		for o := range outcomes {
			s.Outcomes[o.String()] = c.meter.outcomes[k][o].Load()
		}
		all = append(all, s)
	}
	return all, max(c.meter.running.Load(), 0)
}
