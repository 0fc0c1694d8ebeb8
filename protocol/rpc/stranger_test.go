package rpc

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

// knock connects to a node and sends some bytes.
func knock(t *testing.T, node *testNode, opening []byte) *link {
	t.Helper()
	socket, err := dial(t.Context(), node.address)
	must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	must(t, socket.SetDeadline(time.Now().Add(time.Minute)))
	_, err = socket.Write(opening)
	must(t, err)
	return newLink(socket)
}

// rest returns all that the node sends until it closes or resets the connection.
func rest(t *testing.T, l *link) string {
	t.Helper()
	text, err := io.ReadAll(l.reader)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the connection is still open, after %q", text)
	}
	return string(text)
}

// guarded returns a node with a secret. The test fails if anyone reaches its handlers.
func guarded(t *testing.T, n *network) *testNode {
	node := n.start(t, "the-node", "right")
	node.SetCluster("the-cluster")
	node.Handle(methodEcho, func(context.Context, []byte, func([]byte) error) ([]byte, error) {
		t.Error("a stranger made a call")
		return nil, nil
	})
	node.HandleGossip(func(conn net.Conn) {
		t.Error("a stranger opened a gossip stream")
		_ = conn.Close()
	})
	return node
}

func TestAStrangerGetsOnlyARefusal(t *testing.T) {
	node := guarded(t, new(network))
	_, recorded := challenge(t, node, serviceCalls)
	for name, try := range map[string]func(*link){
		"a call":           func(l *link) { _ = l.write(header{kind: kindCall, method: methodEcho}, nil) },
		"an empty answer":  func(l *link) { _ = l.write(header{kind: kindHello}, nil) },
		"an old answer":    func(l *link) { _ = l.write(header{kind: kindHello}, node.ownSecret().answer(recorded)) },
		"a frame of 4 GiB": func(l *link) { _, _ = l.socket.Write([]byte{255, 255, 255, 255, byte(kindHello), 0, 0, 0, 0, 0}) },
		"TLS": func(l *link) {
			_ = tls.Client(l.socket, &tls.Config{ServerName: "node", InsecureSkipVerify: true, VerifyConnection: func(tls.ConnectionState) error {
				t.Error("a stranger was shown the public key")
				return nil
			}}).Handshake()
		},
	} {
		for _, service := range []byte{serviceCalls, serviceGossip} {
			l, _ := challenge(t, node, service)
			try(l)
			if got := rest(t, l); got != "" && got[headerSize:] != errWrongSecret.Error() {
				t.Errorf("%s on service %c got %q", name, service, got)
			}
		}
	}
	for _, opening := range []string{"GET / HTTP/1.1\r\n\r\n", "*1\r\n$4\r\nPING\r\n", "R\x02\xff\x00"} {
		if got := rest(t, knock(t, node, []byte(opening))); got != "" {
			t.Errorf("%q got %q", opening, got)
		}
	}
}

// challenge greets a node as one that has its secret would.
func challenge(t *testing.T, node *testNode, service byte) (*link, []byte) {
	t.Helper()
	l := knock(t, node, greeting{service, node.spoken(), true, "stranger"}.encode())
	terms, err := readVerdict(l)
	must(t, err)
	return l, terms[1:]
}

// Someone between two nodes can pass on the challenge and its answer, but has no key for TLS.
func TestBothEndsProveTheSecretInTLS(t *testing.T) {
	wrong, err := newSecret("wrong")
	must(t, err)
	wrong.tls.VerifyConnection = nil
	var n network
	node, relay := guarded(t, &n), n.start(t, "relay", "right", func(s *Server) { s.ownSecret().tls = wrong.tls })
	if _, err := relay.client.Call(t.Context(), "the-node", methodEcho, nil); !errors.Is(err, ErrNotSent) {
		t.Errorf("a caller without the key got %v", err)
	}
	if _, err := relay.client.DialGossip(t.Context(), node.address); err == nil {
		t.Error("a caller without the key may gossip")
	}
	_, err = node.client.Call(t.Context(), "relay", methodEcho, nil)
	wantRefusal(t, err, "different cluster secrets")
}

func TestSilentStrangersAreFewAndKeepNoPeerOut(t *testing.T) {
	t.Parallel()
	const seats = 4
	var n network
	a, b := n.start(t, "a", "s3cret"), n.start(t, "b", "s3cret", func(s *Server) { s.rules.MaxTrusted = seats })
	var strangers []*link
	for range 2 * seats {
		strangers = append(strangers, knock(t, b, []byte{serviceCalls}))
	}
	_, err := a.client.Call(t.Context(), "b", methodEcho, nil)
	must(t, err)
	open := 0
	for _, l := range strangers {
		must(t, l.socket.SetReadDeadline(time.Now().Add(20*time.Millisecond)))
		if _, err := l.reader.Peek(1); errors.Is(err, os.ErrDeadlineExceeded) {
			open++
		}
	}
	if open >= seats {
		t.Errorf("%d strangers are still connected", open)
	}
}

func TestAHandshakeThatTricklesIsCut(t *testing.T) {
	const patience = 100 * time.Millisecond
	l := knock(t, new(network).start(t, "a", "", func(s *Server) { s.rules.Patience = patience }), []byte{serviceCalls, newestProtocol, 1, maxIDSize})
	for range maxIDSize {
		time.Sleep(patience / 2)
		if _, err := l.socket.Write([]byte("x")); err != nil {
			return
		}
	}
	t.Error("it was never cut")
}

func TestTheGossipKeyFollowsTheSecret(t *testing.T) {
	var n network
	a, same, other, none := n.start(t, "a", "x"), n.start(t, "b", "x"), n.start(t, "c", "y"), n.start(t, "d", "")
	if key := a.GossipKeys()[0]; len(key) != 32 || !bytes.Equal(key, same.GossipKeys()[0]) || bytes.Equal(key, other.GossipKeys()[0]) || none.GossipKeys() != nil {
		t.Errorf("the keys are %x, %x, %x and %x", key, same.GossipKeys(), other.GossipKeys(), none.GossipKeys())
	}
	for _, packet := range [][]byte{nil, {serviceGossip}, a.NewPacket()[:greetingSize], append(none.NewPacket(), "news"...)} {
		if got := a.OpenPacket(packet); got != nil {
			t.Errorf("the packet %q holds %q", packet, got)
		}
	}
}
