package rpc

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
)

func wantRefusal(t *testing.T, err error, text string) {
	t.Helper()
	if !errors.Is(err, ErrRefused) || !errors.Is(err, ErrNotSent) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a refusal that says %q", err, text)
	}
}

func TestSecretsMustAgree(t *testing.T) {
	for _, c := range [][3]string{{"x", "y", "different cluster secrets"}, {"", "y", "the caller has none"}, {"x", "", "the node that it called has none"}} {
		var n network
		a, b := n.start(t, "a", c[0]), n.start(t, "b", c[1])
		_, err := a.client.Call(t.Context(), "b", methodEcho, nil)
		wantRefusal(t, err, c[2])
		_, err = a.client.DialGossip(t.Context(), b.address)
		wantRefusal(t, notSent(err), c[2])
	}
}

func TestTheHashOfALongSecretIsNoSecret(t *testing.T) {
	var n network
	long := strings.Repeat("x", sha256.BlockSize+1)
	hash := sha256.Sum256([]byte(long))
	a, _ := n.start(t, "a", string(hash[:])), n.start(t, "b", long)
	_, err := a.client.Call(t.Context(), "b", methodEcho, nil)
	wantRefusal(t, err, "different cluster secrets")
}

func TestBothEndsHaveAPasswordOrNeither(t *testing.T) {
	var n network
	alone := func(s *Server) { s.secretAlone = true }
	open, closed, _ := n.start(t, "open", "x", alone), n.start(t, "closed", "x"), n.start(t, "alike", "x", alone)
	_, err := open.client.Call(t.Context(), "closed", methodEcho, nil)
	wantRefusal(t, err, "the caller has none: give every node the same --password")
	_, err = closed.client.DialGossip(t.Context(), open.address)
	wantRefusal(t, notSent(err), "the node that it called has none: give every node the same --password")
	_, err = open.client.Call(t.Context(), "alike", methodEcho, nil)
	must(t, err)
}

func TestAnotherNodeAtTheAddressIsRefused(t *testing.T) {
	var n network
	a, b := n.start(t, "a", ""), n.start(t, "b", "")
	n.addresses.Store(PeerID("old b"), b.address)
	_, err := a.client.Call(t.Context(), "old b", methodEcho, nil)
	wantRefusal(t, err, `it is node "b", not node "old b"`)
}

func TestAnotherClusterIsRefusedEvenOnOpenConnections(t *testing.T) {
	for _, callerFirst := range []bool{true, false} {
		a, b := pair(t)
		first, second := a, b
		if !callerFirst {
			first, second = b, a
		}
		first.SetCluster("one")
		_, err := a.client.Call(t.Context(), "b", methodEcho, nil)
		must(t, err)
		_, err = a.client.CallAddress(t.Context(), b.address, methodEcho, nil)
		must(t, err)
		second.SetCluster("two")
		_, err = a.client.Call(t.Context(), "b", methodEcho, nil)
		wantRefusal(t, err, "belongs to cluster")
		_, err = a.client.CallAddress(t.Context(), b.address, methodEcho, nil)
		wantRefusal(t, err, "belongs to cluster")
	}
}

func TestAdmitIsAskedForEachCall(t *testing.T) {
	a, b := pair(t)
	_, err := a.client.Call(t.Context(), "b", methodEcho, nil)
	must(t, err)
	b.SetAdmit(func(id PeerID) error { return errors.New(string(id) + " was removed") })
	for range 2 {
		_, err = a.client.Call(t.Context(), "b", methodEcho, nil)
		wantRefusal(t, err, "a was removed")
	}
}

func TestProxySeesTheCallerButNotTheCall(t *testing.T) {
	var n network
	a, b := n.start(t, "a", "s3cret"), n.start(t, "b", "s3cret")
	b.HandleGossip(func(conn net.Conn) {
		defer func() { _ = conn.Close() }()
		_, _ = io.CopyN(conn, conn, 4)
	})
	proxy, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = proxy.Close() }()
	var seen bytes.Buffer
	relay := func() {
		in, err := proxy.Accept()
		if err != nil {
			t.Error(err)
			return
		}
		defer func() { _ = in.Close() }()
		r := bufio.NewReader(in)
		if caller, err := PeekCaller(r); caller != "a" {
			t.Errorf("the proxy saw caller %q: %v", caller, err)
		}
		out, err := net.Dial("tcp", b.address)
		if err != nil {
			t.Error(err)
			return
		}
		defer func() { _ = out.Close() }()
		go func() { _, _ = io.Copy(in, out) }()
		_, _ = io.Copy(out, io.TeeReader(r, &seen))
	}
	var relays sync.WaitGroup
	relays.Go(func() { relay(); relay() })

	_, err = a.client.CallAddress(t.Context(), proxy.Addr().String(), methodEcho, []byte("private words"))
	must(t, err)
	gossip, err := a.client.DialGossip(t.Context(), proxy.Addr().String())
	must(t, err)
	_, err = io.WriteString(gossip, "ping")
	must(t, err)
	echo := make([]byte, 4)
	_, err = io.ReadFull(gossip, echo)
	must(t, errors.Join(err, gossip.Close()))
	relays.Wait()
	if string(echo) != "ping" || bytes.Contains(seen.Bytes(), []byte("private words")) || bytes.Contains(seen.Bytes(), echo) {
		t.Errorf("gossip echoed %q, and the proxy saw %q", echo, seen.Bytes())
	}
}
