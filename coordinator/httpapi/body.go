package httpapi

import (
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"time"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// maxBodies bounds the bytes of all bodies together.
	maxBodies = 1 << 30
	// smallBody is the length up to which a body is not counted, so that large ones cannot shut out ordinary queries.
	smallBody = 16 << 10
)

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
func readBody(w http.ResponseWriter, r *http.Request) (string, error) {
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType != plainJSON && mediaType != eigonJSON {
		return "", refusal{http.StatusUnsupportedMediaType, "send the body with Content-Type: " + plainJSON}
	}
	if encoding := r.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return "", refusal{http.StatusUnsupportedMediaType, "send the body without a Content-Encoding"}
	}
	tooLarge := refusal{http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is larger than %d MiB", eigon.MaxJSONBytes>>20)}
	if r.ContentLength > eigon.MaxJSONBytes {
		return "", tooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, eigon.MaxJSONBytes))
	if _, exceeds := errors.AsType[*http.MaxBytesError](err); exceeds {
		return "", tooLarge
	} else if errors.Is(err, view.ErrBudget) {
		return "", refusal{http.StatusServiceUnavailable, "too many large requests are under way: try again shortly"}
	} else if err != nil {
		return "", refusal{http.StatusBadRequest, "the body did not arrive whole"}
	}
	// A read deadline that passes would cancel the request, however long it may run.
	return wire.AsString(body), http.NewResponseController(w).SetReadDeadline(time.Time{})
}
