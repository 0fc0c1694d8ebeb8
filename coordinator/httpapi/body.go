package httpapi

import (
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

// smallBody is the length up to which a body is not counted, so that large ones cannot shut out ordinary queries.
const smallBody = 16 << 10

var errNoRoom = refusal{http.StatusServiceUnavailable, "too many large requests are under way: try again shortly"}

// meteredBody takes its bytes from a budget as they arrive, so a length that is only claimed holds nothing.
type meteredBody struct {
	io.ReadCloser
	budget view.Budget
}

func (b *meteredBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if b.budget.Reserve(n) != nil {
		return 0, view.ErrBudget
	}
	return n, err
}

// readBody takes only JSON, which a browser does not send to another origin without asking first.
func (a *API) readBody(w http.ResponseWriter, r *http.Request) (string, error) {
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType != plainJSON && mediaType != eigonJSON {
		return "", refusal{http.StatusUnsupportedMediaType, "send the body with Content-Type: " + plainJSON}
	}
	if encoding := r.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return "", refusal{http.StatusUnsupportedMediaType, "send the body without a Content-Encoding"}
	}
	limit := min(eigon.MaxJSONBytes, a.config.Room/2)
	tooLarge := refusal{http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is larger than %d MiB", limit>>20)}
	if r.ContentLength > limit {
		return "", tooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if _, exceeds := errors.AsType[*http.MaxBytesError](err); exceeds {
		return "", tooLarge
	} else if errors.Is(err, view.ErrBudget) {
		return "", errNoRoom
	} else if err != nil {
		return "", refusal{http.StatusBadRequest, "the body did not arrive whole"}
	}
	// A read deadline that passes would cancel the request, however long it may run.
	return wire.AsString(body), http.NewResponseController(w).SetReadDeadline(time.Time{})
}

// readRequest fills a request from the body of a query. Its tree and its parameters can be many times its text, so they are counted too.
func (a *API) readRequest(w http.ResponseWriter, r *http.Request, request *coordinator.Request) error {
	text, err := a.readBody(w, r)
	if err != nil {
		return err
	}
	if body, metered := r.Body.(*meteredBody); metered {
		decoded := 2 * eigon.TreeBytes(text)
		if int64(len(text)+decoded) > a.config.Room {
			return refusal{http.StatusRequestEntityTooLarge, fmt.Sprintf("the body has too many values: they would take more than %d MiB", a.config.Room>>20)}
		}
		if body.budget.Reserve(decoded) != nil {
			return errNoRoom
		}
	}
	if err := readQuery(text, request); err != nil {
		return refusal{http.StatusBadRequest, err.Error()}
	}
	return nil
}
