package membership

import (
	"errors"
	"testing"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// reaches reports whether a probe, which is one sealed packet each way, is answered.
func (p *testPeer) reaches(other rpc.PeerID) bool {
	_, err := p.list.Ping(string(other), p.config.Packets.LocalAddr())
	return err == nil
}

func TestPacketsAreReadThroughEachStepOfARotation(t *testing.T) {
	t.Parallel()
	a := start(t, "a", nil, options{secret: "old"})
	b, left := start(t, "b", nil, joining(a)), start(t, "left", nil, joining(a))
	left.await(t, "reached a", func() bool { return left.reaches("a") })
	for _, secrets := range [][]string{{"old", "new"}, {"new", "old"}, {"new"}} {
		for _, p := range []*testPeer{a, b} {
			if err := errors.Join(p.config.Server.SetSecrets(secrets[0], secrets[1:]), p.Rekey()); err != nil {
				t.Fatal(err)
			}
			a.await(t, "reached b", func() bool { return a.reaches("b") })
		}
	}
	if keys := a.keyring.GetKeys(); len(keys) != 1 || left.reaches("a") {
		t.Errorf("the old secret still gossips: a has %d keys", len(keys))
	}
}
