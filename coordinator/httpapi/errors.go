package httpapi

import (
	"context"
	"errors"
	"net/http"
	"regexp"
	"strings"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/view"
	"github.com/shoal-graph/shoal/shard/writer"
)

// refusal is an error that has its own status.
type refusal struct {
	status  int
	message string
}

func (r refusal) Error() string { return r.message }

type problem struct {
	Message string `json:"message"`
	Phase   string `json:"phase,omitempty"`
	Rule    string `json:"rule,omitempty"`
}

var (
	brokenRule       = regexp.MustCompile(`^\[(\w+)\] (\w+): `)
	brokenConstraint = regexp.MustCompile(`^(unique|mandatory) constraint violation`)
)

// fail answers with an error that is short.
func fail(w http.ResponseWriter, err error) {
	status, r := failure(err)
	writeHeader(w, status, r.mediaType, len(r.body))
	_, _ = w.Write(r.body) // a client that has gone needs no more
	_ = http.NewResponseController(w).Flush()
}

func failure(err error) (status int, r reply) {
	p := problem{Message: strings.TrimPrefix(err.Error(), "ERR ")}
	if parts := brokenRule.FindStringSubmatch(p.Message); parts != nil {
		p.Phase, p.Rule = parts[1], parts[2]
	}
	return statusOf(err, p), asJSON("error", p)
}

// Unavailable answers a request that another process, or this one later, could serve.
func Unavailable(w http.ResponseWriter, reason string) {
	fail(w, refusal{http.StatusServiceUnavailable, reason})
}

// statusOf goes by the text of a query's own errors, since only that travels between processes.
func statusOf(err error, p problem) int {
	if r, ok := errors.AsType[refusal](err); ok {
		return r.status
	}
	switch {
	case errors.Is(err, coordinator.ErrNoGraph):
		return http.StatusNotFound
	case p.Message == view.ErrTimedOut.Error():
		return http.StatusGatewayTimeout
	case route.Is(err, route.Committed) || strings.HasPrefix(p.Message, "the outcome of the write is unknown") || strings.HasPrefix(p.Message, "internal error"):
		return http.StatusInternalServerError
	case coordinator.WasKilled(err): // not 503, which asks for the query to be sent again
		return http.StatusGone
	case !route.Is(err, route.Failed) || errors.Is(err, context.Canceled) || catalog.IsUnavailable(err):
		return http.StatusServiceUnavailable
	case p.Message == writer.ErrKeyReused.Error():
		return http.StatusUnprocessableEntity
	case brokenConstraint.MatchString(p.Message):
		return http.StatusConflict
	case strings.HasPrefix(p.Message, view.ErrBudget.Error()) || p.Phase == "Evaluation" || p.Phase == "Load" && p.Rule != "json_syntax":
		return http.StatusUnprocessableEntity
	}
	return http.StatusBadRequest
}
