package node

import (
	"slices"

	"github.com/shoal-graph/shoal/raftlog/pulse"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// beatsPerHeartbeatTimeout keeps the pulse in step with a longer --raft-heartbeat-timeout.
const beatsPerHeartbeatTimeout = 8

// newPulse returns the failure detector of the process. It watches the members, and every other process that gossip knows.
func (p *process) newPulse() *pulse.Pulse {
	var peers []pulse.Peer
	var listedMap *catalog.Map
	var listedGossip <-chan struct{}
	return pulse.New(pulse.Config{
		Self: p.self.ID, Client: p.rpc, Server: p.server, Logger: p.logger,
		Period: max(pulse.DefaultPeriod, p.settings.HeartbeatTimeout/beatsPerHeartbeatTimeout),
		Peers: func() []pulse.Peer {
			m, changed := p.catalog.Map(), p.gossip.Changed()
			if m != listedMap || changed != listedGossip {
				listedMap, listedGossip = m, changed
				peers = p.peersToWatch(m)
			}
			return peers
		},
	})
}

func (p *process) peersToWatch(m *catalog.Map) []pulse.Peer {
	if m == nil {
		return nil
	}
	var peers []pulse.Peer
	for _, member := range m.Members {
		peers = append(peers, pulse.Peer{ID: member.ID, Name: member.Name, Replaceable: fewestReplicas(m, member.ID) == sparedByMajority})
	}
	for _, peer := range p.gossip.Peers() {
		if !slices.ContainsFunc(peers, func(listed pulse.Peer) bool { return listed.ID == peer.ID }) {
			peers = append(peers, pulse.Peer{ID: peer.ID, Name: peer.Name})
		}
	}
	return peers
}
