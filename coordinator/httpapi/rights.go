package httpapi

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/coordinator"
)

// This file holds each request to the rules on the RESP command that does the same.

// permit returns nil if the request's user may run the command that has these words.
func (a *API) permit(r *http.Request, words ...string) error {
	if err := a.config.Permit(userOf(r), words...); err != nil {
		return a.deny(err.Error())
	}
	return nil
}

func (a *API) deny(reason string) error {
	a.config.Users.CountDenial()
	return refusal{http.StatusForbidden, reason}
}

// database reads ?database=N. Any but the first takes the right to SELECT.
// Other parameters are refused, or a misspelt one would send a write to the wrong database.
func (a *API) database(r *http.Request) (coordinator.Database, error) {
	if r.URL.RawQuery == "" {
		return 0, nil
	}
	parameters, malformed := url.ParseQuery(r.URL.RawQuery)
	n, err := strconv.ParseUint(parameters.Get("database"), 10, 8)
	if malformed != nil || err != nil || len(parameters) > 1 || len(parameters["database"]) > 1 || n >= coordinator.Databases {
		return 0, refusal{http.StatusBadRequest, fmt.Sprintf("the only parameter of the URL is database, a number from 0 to %d", coordinator.Databases-1)}
	}
	if n == 0 {
		return 0, nil
	}
	return coordinator.Database(n), a.permit(r, "select")
}

// commandOf names the RESP command that runs such a request.
func commandOf(request *coordinator.Request) string {
	switch language, mode := request.Language, request.Mode; {
	case language == coordinator.Document:
		return "eigon.load"
	case language == coordinator.EigenQL && mode == coordinator.Explain:
		return "eigon.explain"
	case language == coordinator.EigenQL:
		return "eigon.query"
	case mode == coordinator.ReadOnly:
		return "graph.ro_query"
	case mode == coordinator.Explain:
		return "graph.explain"
	case mode == coordinator.Profile:
		return "graph.profile"
	}
	return "graph.query"
}

// run runs a request in the URL's database if its user may, and returns the RESP reply.
// The Cypher of a user who may not run GRAPH.QUERY on the graph runs as under GRAPH.RO_QUERY.
func (a *API) run(r *http.Request, request *coordinator.Request) (_ []byte, err error) {
	if request.Database, err = a.database(r); err != nil {
		return nil, err
	}
	request.WriteKey, err = writeKey(r)
	if err != nil {
		return nil, err
	}
	noWriter := a.config.Permit(userOf(r), "graph.query", request.Graph)
	if noWriter != nil && commandOf(request) == "graph.query" {
		request.Mode = coordinator.ReadOnly
	}
	if err := a.permit(r, commandOf(request), request.Graph); err != nil {
		return nil, err
	}
	request.NoFiles = noWriter != nil && request.Mode == coordinator.ReadOnly
	request.User = userOf(r).Name
	caller := a.config.Coordinator.NewCaller(r.Context(), r.RemoteAddr, 0)
	defer caller.Close()
	encoded, err := caller.Run(request, nil)
	if err == nil || !request.NoFiles {
		return encoded, err
	}
	if reason, denied := strings.CutPrefix(err.Error(), "NOPERM "); denied {
		return nil, a.deny(reason)
	}
	if strings.HasPrefix(err.Error(), "graph.RO_QUERY is to be executed only") {
		return nil, a.deny("the query writes, and this user may only read the graph: " + noWriter.Error())
	}
	return nil, err
}
