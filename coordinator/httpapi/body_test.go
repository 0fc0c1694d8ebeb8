package httpapi

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

func TestLargeBodiesShareALimit(t *testing.T) {
	const room = 1 << 20
	peers, err := rpc.NewServer(rpc.Config{Self: "a"})
	if err != nil {
		t.Fatal(err)
	}
	defer peers.Close()
	users := acl.New(acl.Config{Catalog: catalog.NewClient(catalog.Config{Server: peers})})
	a := New(Config{Users: users, Room: room, Patience: time.Minute})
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
	if err := a.bodies.Reserve(room); err != nil {
		t.Fatal(err)
	}
	expect(smallBody+1, http.StatusServiceUnavailable)
	expect(smallBody, http.StatusBadRequest)
	a.bodies.Release(room)
	expect(smallBody+1, http.StatusBadRequest)
	expect(room/2+1, http.StatusRequestEntityTooLarge)
	a.Shutdown(t.Context())
	if err := a.bodies.Reserve(room); err != nil {
		t.Error("a request that is over still holds its bytes")
	}
}
