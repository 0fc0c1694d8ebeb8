package balance

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// best returns the first of the nodes whose cost is lexically least, or "" if there are none.
func best(ids []rpc.PeerID, cost func(rpc.PeerID) []int) rpc.PeerID {
	if len(ids) == 0 {
		return ""
	}
	return slices.MinFunc(ids, func(a, b rpc.PeerID) int { return slices.Compare(cost(a), cost(b)) })
}

// rank is the cost of a condition: false comes first.
func rank(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

func filter(ids []rpc.PeerID, keep func(rpc.PeerID) bool) []rpc.PeerID {
	return slices.DeleteFunc(slices.Clone(ids), func(id rpc.PeerID) bool { return !keep(id) })
}

func without(ids []rpc.PeerID, id rpc.PeerID) []rpc.PeerID {
	return filter(ids, func(other rpc.PeerID) bool { return other != id })
}

func count(ids []rpc.PeerID, holds func(rpc.PeerID) bool) int {
	n := 0
	for _, id := range ids {
		n += rank(holds(id))
	}
	return n
}
