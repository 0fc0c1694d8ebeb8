package rpc

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func speaking(v versions) func(*Server) { return func(s *Server) { s.versions.Store(&v) } }

func TestPeersTalkIfTheyShareAVersion(t *testing.T) {
	for _, c := range []struct {
		caller, callee versions
		agreed         byte // 0 for none
	}{
		{versions{2, 2}, versions{2, 2}, 2},
		{versions{2, 3}, versions{2, 2}, 2},
		{versions{2, 2}, versions{2, 3}, 2},
		{versions{2, 5}, versions{3, 4}, 4},
		{versions{2, 2}, versions{3, 4}, 0},
		{versions{3, 4}, versions{2, 2}, 0},
	} {
		for _, secret := range []string{"", "s3cret"} {
			t.Run(fmt.Sprint(c, secret), func(t *testing.T) {
				var n network
				a, b := n.start(t, "a", secret, speaking(c.caller)), n.start(t, "b", secret, speaking(c.callee))
				_, callErr := a.client.Call(t.Context(), "b", methodEcho, nil)
				stream, gossipErr := a.client.DialGossip(t.Context(), b.address)
				packet := b.OpenPacket(append(a.NewPacket(), "news"...))
				if c.agreed == 0 {
					both := fmt.Sprintf("the caller speaks peer protocol %s, and the node that it called speaks %s: run the same release", c.caller, c.callee)
					wantRefusal(t, callErr, both)
					wantRefusal(t, notSent(gossipErr), both)
					if packet != nil {
						t.Errorf("it took the packet %q", packet)
					}
					return
				}
				must(t, callErr)
				must(t, gossipErr)
				must(t, stream.Close())
				terms, err := readVerdict(knock(t, b, a.greeting(serviceCalls).encode()))
				if err != nil || terms[0] != c.agreed || string(packet) != "news" {
					t.Errorf("the terms are %v, %v, and the packet holds %q", terms, err, packet)
				}
			})
		}
	}
}

func TestRaisingTheProtocolCutsOffOpenConnections(t *testing.T) {
	var n network
	old, current, b := n.start(t, "old", "", speaking(versions{2, 2})), n.start(t, "current", ""), n.start(t, "b", "")
	for caller, want := range map[*Client]byte{old.client: 2, current.client: newestProtocol} {
		if protocol, err := caller.Protocol(t.Context(), "b"); protocol != want {
			t.Errorf("they speak %d, not %d: %v", protocol, want, err)
		}
	}
	b.RequireProtocol(3)
	for range 2 { // on the open connection, and then on a new one
		_, err := old.client.Call(t.Context(), "b", methodEcho, nil)
		wantRefusal(t, err, "incompatible releases")
	}
	_, err := current.client.Call(t.Context(), "b", methodEcho, nil)
	must(t, err)
}

// Other releases depend on these bytes, so this test must never need to change.
func TestTheGreetingAndTheRefusalKeepTheirLayout(t *testing.T) {
	if got := (greeting{serviceCalls, versions{7, 9}, true, "id"}).encode(); string(got) != "R\x09\x05\x02id" {
		t.Errorf("the greeting is %q", got)
	}
	_, b := pair(t)
	reply := rest(t, knock(t, b, []byte("R\x01\x00\x02id")))
	if text := reply[headerSize:]; reply[:headerSize] != string([]byte{byte(len(text)), 0, 0, 0, 2, 0, 0, 0, 0, 0}) || !strings.Contains(text, "peer protocol 1,") {
		t.Errorf("the refusal is %q", reply)
	}
}

func TestEachKindOfMismatchIsLoggedSeldom(t *testing.T) {
	var n network
	var log bytes.Buffer
	b := n.start(t, "b", "right", func(s *Server) { s.logger = slog.New(slog.NewTextHandler(&log, nil)) })
	newer, guessing := n.start(t, "newer", "right", speaking(versions{200, 201})), n.start(t, "guessing", "wrong")
	for range 10 {
		_, err := newer.client.Call(t.Context(), "b", methodEcho, nil)
		wantRefusal(t, err, "200 to 201")
		_, err = guessing.client.Call(t.Context(), "b", methodEcho, nil)
		wantRefusal(t, err, "different cluster secrets")
	}
	b.Close()
	if text := log.String(); strings.Count(text, "WARN") != 2 || !strings.Contains(text, "200 to 201") || !strings.Contains(text, "different cluster secrets") {
		t.Errorf("it logged:\n%s", text)
	}
}
