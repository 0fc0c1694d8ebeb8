package node

import (
	"net"
	"slices"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/node/membership"
)

func TestJoinAddressesGetThePeerPortAndCountOnce(t *testing.T) {
	s := Settings{ClientTimeout: time.Minute, Patience: time.Second, Role: membership.Coordinator, Replicas: 3, IDBlock: 1, Join: []string{"a", " b:7", "a:16379", "::1", "[::2]", "[::3]:7"}}
	want := []string{"[::1]:16379", "[::2]:16379", "[::3]:7", "a:16379", "b:7"}
	if err := s.check(); err != nil || !slices.Equal(s.Join, want) {
		t.Errorf("got %q, %v", s.Join, err)
	}
}

func TestANodeIsNamedByWhereOthersReachIt(t *testing.T) {
	bound := &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 9}
	for _, test := range []struct {
		settings      Settings
		address, name string
	}{
		{Settings{Peer: "localhost:0"}, "localhost:9", "localhost:9"},
		{Settings{Peer: "127.0.0.1:9", Advertise: "proxy:10"}, "proxy:10", "proxy:10"},
		{Settings{Peer: "127.0.0.1:9", Name: "n"}, "127.0.0.1:9", "n"},
	} {
		if address, name, err := test.settings.identify(bound); address != test.address || name != test.name || err != nil {
			t.Errorf("%+v: got %s, %s, %v", test.settings, address, name, err)
		}
	}
	address, _, err := (&Settings{Peer: ":9"}).identify(&net.TCPAddr{IP: net.IPv6unspecified, Port: 9})
	if err != nil || checkReachable("--advertise", address) != nil {
		t.Errorf("listening everywhere, it advertises %q, %v", address, err)
	}
}

func TestASmallHeapIsCollectedRarely(t *testing.T) {
	for _, test := range []struct {
		live, memory int64
		percent      int
	}{{0, 8 << 30, 6400}, {32 << 20, 8 << 30, 800}, {8 << 20, 128 << 20, 400}, {1 << 30, 8 << 30, 100}} {
		if got := gcPercent(test.live, test.memory); got != test.percent {
			t.Errorf("%+v: got %d", test, got)
		}
	}
}
