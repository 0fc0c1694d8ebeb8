package httpapi

import (
	"net/http"
	"strings"

	"github.com/shoal-graph/shoal/shard/query"
)

const writeKeyHeader = "Idempotency-Key"

// writeKey returns the key with which a client has named its write, or "".
func writeKey(r *http.Request) (string, error) {
	values := r.Header.Values(writeKeyHeader)
	if len(values) == 0 {
		return "", nil
	}
	if len(values) > 1 {
		return "", refusal{http.StatusBadRequest, "a request may have one " + writeKeyHeader}
	}
	key := values[0]
	if len(key) >= 2 && strings.HasPrefix(key, `"`) && strings.HasSuffix(key, `"`) {
		key = key[1 : len(key)-1]
	}
	if key == "" {
		return "", query.ErrBadKey
	}
	return key, nil
}
