package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/node/membership"
)

// With the default --stop-delay, these fit in the ten seconds that Docker allows between SIGTERM and SIGKILL.
const (
	drainTimeout    = 5 * time.Second
	handOverTimeout = 2500 * time.Millisecond
)

// hasStandIn reports whether a load balancer could send this process's clients to another.
func (p *process) hasStandIn() bool {
	return p.self.Role != membership.Storage && slices.ContainsFunc(p.gossip.Peers(), func(peer membership.Peer) bool {
		return peer.ID != p.self.ID && peer.Role != membership.Storage
	})
}

// drain lets clients finish, and then gives away what this node leads. None is
// told that the node is stopping: a request is either answered or not run.
func (p *process) drain(ctx context.Context) {
	drainCtx, cancel := context.WithTimeout(ctx, drainTimeout)
	defer cancel()
	// The HTTP port closes last, so that it answers probes for as long as a client is being served.
	err := p.commands.Shutdown(drainCtx)
	p.requests.await(drainCtx)
	err = errors.Join(err, p.http.Shutdown(drainCtx))
	p.api.Shutdown(drainCtx)
	if errors.Is(err, context.DeadlineExceeded) {
		p.logger.Warn("cut off the clients that were still busy, and cancelled their queries", "after", drainTimeout)
	}
	if p.keeper != nil {
		handOverCtx, cancel := context.WithTimeout(ctx, handOverTimeout)
		defer cancel()
		p.keeper.HandOver(handOverCtx)
		p.server.Flush(handOverCtx)
	}
}
