package rpc

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"time"
)

func TestARelayedCallArrivesAsTheFirstCallers(t *testing.T) {
	for _, secret := range []string{"", "s3cret"} {
		var n network
		a, b, c, d := n.start(t, "a", secret), n.start(t, "b", secret), n.start(t, "c", secret), n.start(t, "d", secret)
		d.Handle(methodEcho, func(ctx context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
			return append([]byte(Caller(ctx)), request...), nil
		})
		a.client.SetPath("d", Path{Via: "b"})
		b.client.SetPath("d", Path{Via: "c"})
		for _, size := range []int{0, 3 * trustedSize} {
			request := bytes.Repeat([]byte{'x'}, size)
			if reply, err := a.client.Call(t.Context(), "d", methodEcho, request); err != nil || string(reply) != "a"+string(request) {
				t.Fatalf("%d bytes came back as %.20q: %v", size, reply, err)
			}
		}
		if b.accepted.Load() != 1 || c.accepted.Load() != 1 || d.accepted.Load() != 1 {
			t.Errorf("the peers took %d, %d and %d connections", b.accepted.Load(), c.accepted.Load(), d.accepted.Load())
		}
		// A relay lets in no one whom the target would refuse.
		d.SetAdmit(func(caller PeerID) error { return map[PeerID]error{"a": errors.New("it was removed")}[caller] })
		for range 2 {
			_, err := a.client.Call(t.Context(), "d", methodEcho, nil)
			wantRefusal(t, err, "it was removed")
		}
	}
}

func TestRelaysThatFormALoopEndTheCall(t *testing.T) {
	var n network
	a, b, c, d := n.start(t, "a", ""), n.start(t, "b", ""), n.start(t, "c", ""), n.start(t, "d", "")
	for from, via := range map[*testNode]PeerID{a: "b", b: "c", c: "d", d: "b"} {
		from.client.SetPath("z", Path{Via: via})
	}
	_, err := a.client.Call(t.Context(), "z", methodEcho, nil)
	wantRefusal(t, err, "cannot relay any further")
}

func TestCallsToASilentPeerEndAndAreNotSent(t *testing.T) {
	a, b := pair(t)
	arrived := make(chan struct{})
	b.Handle(methodEcho, func(ctx context.Context, _ []byte, _ func([]byte) error) ([]byte, error) {
		close(arrived)
		<-ctx.Done()
		return nil, nil
	})
	go func() {
		<-arrived
		if !a.client.Busy("b") {
			t.Error("the call does not count as in flight")
		}
		a.client.SetPath("b", Path{Condition: Silent, Reason: "of the test"})
	}()
	if _, err := a.client.Call(t.Context(), "b", methodEcho, nil); err == nil || errors.Is(err, ErrNotSent) {
		t.Errorf("the call in flight gave %v", err)
	}
	if _, err := a.client.Call(t.Context(), "b", methodEcho, nil); !errors.Is(err, ErrNotSent) || !strings.Contains(err.Error(), "of the test") {
		t.Errorf("a later call gave %v", err)
	}
	a.client.SetPath("b", Path{})
	if _, err := a.client.Call(t.Context(), "b", methodEcho+100, nil); !errors.Is(err, ErrUnserved) {
		t.Errorf("with the peer back, a call gave %v", err)
	}
}

func TestARelayClosesWhileItsTargetReadsNothing(t *testing.T) {
	var n network
	a, b, c := n.start(t, "a", ""), n.start(t, "b", ""), n.start(t, "c", "")
	l, err := a.client.openDetour(t.Context(), "b", "", detour{origin: "a", target: "c"})
	must(t, err)
	defer l.close()
	// The target stops reading, as a frozen process does, and the caller fills every buffer on the way.
	thaw := make(chan struct{})
	defer close(thaw)
	c.Handle(methodTest, func(context.Context, []byte, func([]byte) error) ([]byte, error) {
		<-thaw
		return nil, nil
	})
	must(t, l.write(header{kind: kindCall, method: methodTest}, nil))
	for filler := make([]byte, 64<<10); err == nil; {
		must(t, l.socket.SetWriteDeadline(time.Now().Add(300*time.Millisecond)))
		_, err = l.socket.Write(filler)
	}
	closed := make(chan struct{})
	go func() {
		b.Close()
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(20 * time.Second):
		t.Error("the relay waits for its target")
	}
}
