package deploy

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/tests/cluster"
)

// asLaterRelease returns a way to a peer port on which every caller seems to
// speak protocol 99, and also so many versions before it.
func asLaterRelease(t *testing.T, peer string, earlier byte) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var relays sync.WaitGroup
	t.Cleanup(func() { listener.Close(); relays.Wait() })
	relay := func(front net.Conn) {
		defer front.Close()
		var greeting [3]byte // service, newest version, flags
		if _, err := io.ReadFull(front, greeting[:]); err != nil {
			return
		}
		back, err := net.Dial("tcp", peer)
		if err != nil {
			return
		}
		_, _ = back.Write([]byte{greeting[0], 99, earlier<<1 | greeting[2]&1})
		relays.Go(func() { _, _ = io.Copy(back, front); back.Close() })
		_, _ = io.Copy(front, back)
	}
	relays.Go(func() {
		for front, err := listener.Accept(); err == nil; front, err = listener.Accept() {
			relays.Go(func() { relay(front) })
		}
	})
	return listener.Addr().String()
}

func TestANodeOfAnotherReleaseJoinsOnlyIfTheirProtocolsOverlap(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"open": nil, "secret": {"--cluster-secret", "a-secret-of-this-test-alone"}} {
		t.Run(name, func(t *testing.T) {
			running := cluster.Start(t, cluster.Single, flags...).Processes()[0]
			// A new cluster has the newest format, and so no longer speaks the protocols before that format's.
			both := fmt.Sprintf("the caller speaks peer protocol 98 to 99, and the node that it called speaks %d: run the same release on both", catalog.NewestFormat.Protocol())
			for _, role := range []cluster.Role{cluster.Storage, cluster.Coordinator} {
				join := asLaterRelease(t, running.Peer, 1)
				later := cluster.New(t, flags...).Define(role, "--join", join)
				if later.Start(); later.Wait() == nil || !strings.Contains(later.Log(), "shoal: cannot join "+join) || !strings.Contains(later.Log(), both) {
					t.Errorf("the node that was refused logged:\n%s", later.Log())
				}
			}
			running.Await("warned", func() error { return expect(strings.Contains(running.Log(), both), "it has not logged the refusal") })
			cluster.MustQuery(t, running.Client(), "g", "CREATE ()")

			overlapping := cluster.New(t, flags...).Add(cluster.Coordinator, "--join", asLaterRelease(t, running.Peer, 98))
			if rows := cluster.MustQuery(t, overlapping.Client(), "g", "MATCH (n) RETURN count(n)"); rows[0][0] != int64(1) {
				t.Errorf("it counts %v", rows)
			}
			if log := running.Log(); strings.Count(log, both) != 1 {
				t.Errorf("the running node logged:\n%s", log)
			}
		})
	}
}
