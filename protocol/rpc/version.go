package rpc

import (
	"fmt"
	"strconv"
)

// The peer protocol's version covers all that one process gives another: calls,
// gossip, plans and the entries of Raft's logs.
//
// A release that changes any of these raises newestProtocol. It leaves oldestProtocol
// where it is if it can still work beside the release before, which allows a rolling upgrade.
const (
	oldestProtocol = 2
	newestProtocol = 2
)

// versions is a range of protocol versions, both ends included.
type versions struct{ oldest, newest byte }

// Protocols names the versions of the peer protocol that this release speaks, as "2" or "2 to 3".
func Protocols() string { return versions{oldestProtocol, newestProtocol}.String() }

func (v versions) String() string {
	if v.oldest == v.newest {
		return strconv.Itoa(int(v.newest))
	}
	return fmt.Sprintf("%d to %d", v.oldest, v.newest)
}

// agree returns the newest version that is in both ranges, if there is one.
func (v versions) agree(other versions) (version byte, ok bool) {
	version = min(v.newest, other.newest)
	return version, version >= max(v.oldest, other.oldest)
}
