package membership

import (
	"fmt"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Role is what a process does.
type Role string

// The roles. A coordinator answers clients, a storage node holds replicas, and All does both.
const (
	All         Role = "all"
	Coordinator Role = "coordinator"
	Storage     Role = "storage"
)

// Stores reports whether a process of this role holds replicas.
func (r Role) Stores() bool { return r != Coordinator }

// Peer is what a process says of itself in gossip.
type Peer struct {
	ID   rpc.PeerID
	Name string
	Zone string
	Role Role
	// Address is its advertised peer address. The host may be a DNS name.
	Address string
	// Cluster is empty until it has formed or joined one.
	Cluster string
}

func (p Peer) encode() []byte {
	var b []byte
	for _, field := range []string{string(p.ID), p.Name, p.Zone, string(p.Role), p.Address, p.Cluster} {
		b = wire.AppendString(b, field)
	}
	return b
}

func readPeer(r *wire.Reader) Peer {
	text := func() string { return string(r.Bytes()) }
	return Peer{ID: rpc.PeerID(text()), Name: text(), Zone: text(), Role: Role(text()), Address: text(), Cluster: text()}
}

func decodePeer(meta []byte) (Peer, error) {
	r := wire.NewReader(meta)
	p := readPeer(r)
	if err := r.Err(); err != nil {
		return Peer{}, fmt.Errorf("reading a peer's description: %w", err)
	}
	return p, nil
}

// foreign reports whether two cluster ids name different clusters. A process in none is foreign to none.
func foreign(a, b string) bool { return a != "" && b != "" && a != b }
