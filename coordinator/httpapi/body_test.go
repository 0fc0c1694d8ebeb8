package httpapi

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestLargeBodiesShareALimit(t *testing.T) {
	a := New(Config{})
	server := httptest.NewServer(a)
	defer server.Close()
	// A body of spaces that is read whole is refused as bad JSON.
	expect := func(length, status int) {
		t.Helper()
		reply, err := server.Client().Post(server.URL+"/v1/graphs/g/query", plainJSON, strings.NewReader(strings.Repeat(" ", length)))
		if err != nil {
			t.Fatal(err)
		}
		if reply.Body.Close(); reply.StatusCode != status {
			t.Errorf("a body of %d bytes got %d, want %d", length, reply.StatusCode, status)
		}
	}
	if err := a.bodies.Reserve(maxBodies); err != nil {
		t.Fatal(err)
	}
	expect(smallBody+1, http.StatusServiceUnavailable)
	expect(smallBody, http.StatusBadRequest)
	a.bodies.Release(maxBodies)
	expect(smallBody+1, http.StatusBadRequest)
	a.Shutdown(t.Context())
	if err := a.bodies.Reserve(maxBodies); err != nil {
		t.Error("a request that is over still holds its bytes")
	}
}
