package node

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

const readyPause = 100 * time.Millisecond

var (
	errStarting = errors.New("starting")
	errStopping = errors.New("stopping")
)

// readiness is why a process cannot serve, as far as starting and stopping go.
type readiness struct {
	waiting  atomic.Pointer[error] // nil once it has started
	stopping atomic.Bool
}

func (r *readiness) waitFor(reason error) { r.waiting.Store(&reason) }

// ready returns nil if clients should be sent here.
//
// A process becomes ready when every shard has a leader and its own replicas have caught
// up, so that a rolling restart may go on to the next. After that, one shard's
// trouble leaves it ready, or a load balancer would take all coordinators away from
// the graphs that do not use that shard. Being cut off from the cluster does not,
// nor does a hung disk or a network that loses many of its packets.
func (p *process) ready() error {
	if p.readiness.stopping.Load() {
		return errStopping
	}
	if reason := p.readiness.waiting.Load(); reason != nil {
		return *reason
	}
	if err := p.pulse.Unfit(); err != nil {
		return err
	}
	replicas, alive := p.catalog.Map().Catalog.Replicas, 0
	for _, id := range replicas {
		if p.gossip.Alive(id) && p.rpc.Path(id).Condition != rpc.Silent {
			alive++
		}
	}
	if 2*alive <= len(replicas) {
		return fmt.Errorf("only %d of the catalog's %d replicas can be reached", alive, len(replicas))
	}
	return nil
}

// awaitGroups returns once the catalog and every shard have a leader, and this node has caught up with its own, or ctx has ended.
func (p *process) awaitGroups(ctx context.Context) {
	for ctx.Err() == nil {
		err := p.catalog.Refresh(ctx)
		if err == nil {
			err = p.coordinator.Ready(ctx)
		}
		if err == nil && p.keeper != nil {
			err = p.keeper.CatchUp(ctx)
		}
		if err == nil || ctx.Err() != nil {
			return
		}
		p.logger.Warn("not ready yet", "reason", err)
		p.readiness.waitFor(err)
		sleep(ctx, readyPause)
	}
}

// info gives the lines of INFO's Shoal section.
func (p *process) info() [][2]string {
	var total rpc.Counts
	for _, counts := range p.rpc.Traffic() {
		total.BytesSent += counts.BytesSent
		total.BytesReceived += counts.BytesReceived
		total.MessagesSent += counts.MessagesSent
		total.MessagesReceived += counts.MessagesReceived
	}
	number := func(n uint64) string { return strconv.FormatUint(n, 10) }
	vectors := p.shards.Vectors()
	lines := [][2]string{
		{"node_id", string(p.self.ID)},
		{"node_name", p.self.Name},
		{"node_role", string(p.self.Role)},
		{"memory_setting", number(uint64(p.settings.Memory))},
		{"cached_bytes", number(uint64(p.shards.CachedBytes()))},
		{"vector_bytes", number(uint64(vectors.Bytes))},
		{"vectors_linked", strconv.Itoa(vectors.Linked)},
		{"vectors_unlinked", strconv.Itoa(vectors.Unlinked)},
		{"goroutines", strconv.Itoa(runtime.NumGoroutine())},
		{"rpc_bytes_sent", number(total.BytesSent)},
		{"rpc_bytes_received", number(total.BytesReceived)},
		{"rpc_messages_sent", number(total.MessagesSent)},
		{"rpc_messages_received", number(total.MessagesReceived)},
	}
	if m := p.catalog.Map(); m != nil {
		lines = append(lines, [2]string{"cluster_id", m.Cluster}, [2]string{"shards", strconv.Itoa(len(m.Shards))})
	}
	return lines
}
