package route

import (
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// allAlive is gossip that has lost no one.
type allAlive struct{}

func (allAlive) Alive(rpc.PeerID) bool { return true }
func (allAlive) Storage() []rpc.PeerID { return nil }

func TestAReplicaBehindARelayCountsAsReachable(t *testing.T) {
	server, err := rpc.NewServer(rpc.Config{Self: "a"})
	if err != nil {
		t.Fatal(err)
	}
	client := rpc.NewClient(server, func(rpc.PeerID) (string, bool) { return "", false })
	m := &catalog.Map{Shards: []catalog.Shard{{ID: 1, Replicas: []rpc.PeerID{"b", "c", "d"}}}}
	router := New("a", client, catalog.NewClient(catalog.Config{RPC: client, Server: server, Gossip: allAlive{}, Map: m}), time.Second)
	client.SetPath("b", rpc.Path{Condition: rpc.Silent})
	client.SetPath("c", rpc.Path{Condition: rpc.Shaky, Via: "d"})
	if err := router.LostMajority(1); err != nil {
		t.Errorf("with one replica dead and one relayed: %v", err)
	}
	client.SetPath("c", rpc.Path{Condition: rpc.Silent})
	if err := router.LostMajority(1); err == nil {
		t.Error("with two replicas dead, the majority is not lost")
	}
}
