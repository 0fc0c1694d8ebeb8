package coordinator

import (
	"errors"
	"testing"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/view"
)

func TestErrorsHaveTheirOutcomeAlsoFromAnotherProcess(t *testing.T) {
	remote := func(err error) error { return &rpc.Error{Message: err.Error()} }
	noLeader := route.Errorf(route.Refused, "shard 1 has no leader")
	for err, want := range map[error]outcome{
		ErrNoGraph:                         mistaken,
		ErrChanged:                         mistaken,
		route.Errorf(route.Mismatch, "no"): mistaken,
		remote(view.ErrTimedOut):           timedOut,
		remote(view.ErrBudget):             overBudget,
		notApplied(noLeader):               refused,
		unknownOutcome(noLeader):           unconfirmed,
		remote(errors.New("internal error while running the query: index out of range")): internal,
	} {
		if got := outcomeOf(t.Context(), err); got != want {
			t.Errorf("%q counts as %v, want %v", err, got, want)
		}
	}
}
