package rpc

import (
	"context"
	"testing"
)

func TestASecretIsReplacedWithNoFailedCall(t *testing.T) {
	var n network
	a, b, left := n.start(t, "a", "old"), n.start(t, "b", "old"), n.start(t, "left", "old")
	running, finish, finished := make(chan struct{}), make(chan struct{}), make(chan error)
	const methodLong = methodEcho + 100
	b.Handle(methodLong, func(context.Context, []byte, func([]byte) error) ([]byte, error) {
		close(running)
		<-finish
		return nil, nil
	})
	go func() {
		_, err := a.client.Call(t.Context(), "b", methodLong, nil)
		finished <- err
	}()
	<-running
	_, err := left.client.Call(t.Context(), "b", methodEcho, nil)
	must(t, err)

	for _, secrets := range [][]string{{"old", "new"}, {"new", "old"}, {"new"}} {
		for _, node := range []*testNode{a, b} {
			must(t, node.SetSecrets(secrets[0], secrets[1:]))
			for to, from := range map[PeerID]*testNode{"a": b, "b": a} {
				if _, err := from.client.Call(t.Context(), to, methodEcho, nil); err != nil {
					t.Errorf("once %s has %q, a call to %s fails: %v", node.self, secrets, to, err)
				}
			}
		}
	}
	close(finish)
	must(t, <-finished)
	_, err = a.client.Call(t.Context(), "b", methodEcho, nil)
	must(t, err)

	for range 2 { // on the open connection, and then on a new one
		_, err := left.client.Call(t.Context(), "b", methodEcho, nil)
		wantRefusal(t, err, "different cluster secrets")
	}
	if a.SetSecrets("", nil) == nil {
		t.Error("a running node gave up its secret")
	}
}
