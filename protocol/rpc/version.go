package rpc

import (
	"context"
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
	newestProtocol = 3
)

// versions is a range of protocol versions, both ends included.
type versions struct{ oldest, newest byte }

// Protocols names the versions of the peer protocol that this release speaks, as "2" or "2 to 3".
func Protocols() string { return versions{oldestProtocol, newestProtocol}.String() }

// RequireProtocol cuts off, from now on, the peers that speak only versions before this one.
func (s *Server) RequireProtocol(oldest byte) {
	if own := s.spoken(); oldest > own.oldest {
		s.versions.Store(&versions{oldest, own.newest})
	}
}

func (s *Server) spoken() versions { return *s.versions.Load() }

// Protocol returns the newest version of the peer protocol that this process and a peer both speak.
func (c *Client) Protocol(ctx context.Context, peer PeerID) (byte, error) {
	if peer == c.server.self {
		return c.server.spoken().newest, nil
	}
	p := c.pool(peer)
	conn, err := c.connect(ctx, p)
	if err != nil {
		return 0, err
	}
	defer p.put(conn)
	return conn.protocol, nil
}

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
