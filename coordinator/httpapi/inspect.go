package httpapi

import (
	"net/http"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/shard/query"
)

// preview runs a query, and answers with the start of its result in a form that keeps every type.
func (a *API) preview(w http.ResponseWriter, r *http.Request) (reply, error) {
	request, err := a.readInspection(w, r)
	if err != nil {
		return reply{}, err
	}
	bulk, err := a.run(r, request)
	if err != nil {
		return reply{}, err
	}
	return reply{plainJSON, unwrap(bulk)}, nil
}

// plan returns the handler that explains a query, or the one that profiles it.
func (a *API) plan(mode coordinator.Mode) func(http.ResponseWriter, *http.Request) (reply, error) {
	return func(w http.ResponseWriter, r *http.Request) (reply, error) {
		request, err := a.readInspection(w, r)
		if err != nil {
			return reply{}, err
		}
		if mode == coordinator.Profile && request.Mode == coordinator.ReadOnly {
			return reply{}, refusal{http.StatusBadRequest, `a profile runs the query, writes included, so it does not take "read_only"`}
		}
		request.Mode = mode
		lines, err := a.run(r, request)
		if err != nil {
			return reply{}, err
		}
		return asJSON("plan", query.PlanLines(string(lines))), nil
	}
}

func (a *API) readInspection(w http.ResponseWriter, r *http.Request) (*coordinator.Request, error) {
	request := &coordinator.Request{Graph: r.PathValue("graph"), Format: result.Preview}
	return request, a.readRequest(w, r, request)
}

func (a *API) status(_ http.ResponseWriter, r *http.Request) (reply, error) {
	if err := a.permit(r, "shoal", "status"); err != nil {
		return reply{}, err
	}
	text, err := a.config.Admin(r.Context(), 0, []string{"STATUS"})
	return reply{plainJSON, []byte(text)}, err
}
