package metrics

import (
	"runtime"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/route"
)

// node reads what the process is, and what it sees of its cluster.
func (s *Sources) node(out *samples) {
	out.gauge("shoal_build_info", "Always 1. The labels say what the process is.", 1,
		"version", s.Version, "go_version", runtime.Version(), "name", s.Self.Name, "role", string(s.Self.Role))
	out.gauge("shoal_ready", "1 while /readyz answers 200.", flag(s.Ready() == nil))
	out.gauge("shoal_memory_setting_bytes", "The value of --memory.", float64(s.Memory))
	if m := s.Catalog.Map(); m != nil {
		s.members(out, m)
	}
	s.links(out)
	s.traffic(out)
}

func (s *Sources) members(out *samples, m *catalog.Map) {
	members := map[string]int{"up": 0, "down": 0}
	for _, member := range m.Members {
		if s.Gossip.Alive(member.ID) {
			members["up"]++
		} else {
			members["down"]++
		}
	}
	for state, n := range members {
		out.gauge("shoal_members", "The cluster's storage nodes, by what gossip tells this process.", float64(n), "state", state)
	}

	// A group whose replicas are all down has no one to report on it, so every process counts these.
	groups := map[string]int{"all": 0, "majority": 0, "minority": 0}
	for _, group := range m.Groups() {
		up := 0
		for _, id := range group.Replicas {
			if s.Gossip.Alive(id) {
				up++
			}
		}
		switch wanted := wantedVoters(group); {
		case up >= wanted:
			groups["all"]++
		case 2*up > wanted:
			groups["majority"]++
		default:
			groups["minority"]++
		}
	}
	for up, n := range groups {
		out.gauge("shoal_shards", "The shards and the catalog, by how many of their replicas are on nodes that are up.", float64(n), "up", up)
	}
}

// links counts only those to processes that gossip takes for alive. A dead node is not a broken link.
func (s *Sources) links(out *samples) {
	counts := map[string]int{"broken": 0, "lossy": 0}
	for _, link := range s.Pulse.Links().Faulty {
		if s.Gossip.Alive(link.To) {
			counts[link.State()]++
		}
	}
	for state, n := range counts {
		out.gauge("shoal_faulty_links", "Direct links from this process to running ones that are broken or lose packets.", float64(n), "state", state)
	}
}

// wantedVoters is how many voters a group has once its move, if it has one, is over.
func wantedVoters(group *catalog.Shard) int {
	if group.Leaving != "" {
		return len(group.Replicas) - 1
	}
	return len(group.Replicas)
}

// lastRaftMethod ends the range that rpc.Method gives to raftlog.
const lastRaftMethod = 31

func purposeOf(method rpc.Method) string {
	switch method {
	case route.MethodTicket:
		return "ticket"
	case route.MethodWrite:
		return "write"
	case route.MethodDeliver:
		return "delivery"
	case route.MethodRead, route.MethodSubplan, route.MethodQuery:
		return "read"
	}
	if method <= lastRaftMethod {
		return "raft"
	}
	return "other"
}

func (s *Sources) traffic(out *samples) {
	sums := map[string]rpc.Counts{"raft": {}, "ticket": {}, "write": {}, "delivery": {}, "read": {}, "other": {}}
	for method, c := range s.RPC.Traffic() {
		purpose := purposeOf(method)
		sum := sums[purpose]
		sum.BytesSent, sum.MessagesSent = sum.BytesSent+c.BytesSent, sum.MessagesSent+c.MessagesSent
		sum.BytesReceived, sum.MessagesReceived = sum.BytesReceived+c.BytesReceived, sum.MessagesReceived+c.MessagesReceived
		sums[purpose] = sum
	}
	add := func(purpose, direction string, bytes, messages uint64) {
		out.counter("shoal_peer_bytes_total", "Bytes in calls between this process and others.", float64(bytes), "purpose", purpose, "direction", direction)
		out.counter("shoal_peer_messages_total", "Messages in calls between this process and others.", float64(messages), "purpose", purpose, "direction", direction)
	}
	for purpose, sum := range sums {
		add(purpose, "sent", sum.BytesSent, sum.MessagesSent)
		add(purpose, "received", sum.BytesReceived, sum.MessagesReceived)
	}
}
