// Package node is one Shoal process: its settings, the wiring of all its parts,
// its way into a cluster, its health, and its way out.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/coordinator/command"
	"github.com/shoal-graph/shoal/coordinator/httpapi"
	"github.com/shoal-graph/shoal/node/folder"
	"github.com/shoal-graph/shoal/node/formation"
	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/node/placement"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/socket"
	"github.com/shoal-graph/shoal/raftlog/pulse"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// removedLinger keeps a removed node answering, unready, for whoever is watching it drain.
const removedLinger = 2 * time.Second

// errDrained is a removal that the node learnt of from the map, and so while the others still answer it.
var errDrained = fmt.Errorf("%w", membership.ErrRemoved)

// process holds a running node's parts. Those that hold data are nil on a coordinator.
type process struct {
	settings  Settings
	logger    *slog.Logger
	self      membership.Peer
	readiness readiness
	// fail ends the process with an error.
	fail func(error)

	ports       *ports
	certificate *socket.Certificate // nil without TLS
	folder      *folder.Folder
	server      *rpc.Server
	rpc         *rpc.Client
	gossip      *membership.Gossip
	pulse       *pulse.Pulse
	catalog     *catalog.Client
	formation   *formation.Formation
	shards      *shard.Host
	keeper      *placement.Keeper
	coordinator *coordinator.Coordinator
	users       *acl.Users
	commands    *command.Server
	http        *http.Server
	api         *httpapi.API
	requests    requestCount
	// pages is set once they can answer. The HTTP port opens before that.
	pages atomic.Pointer[http.ServeMux]

	// closers release the parts, last first.
	closers []func() error
	servers sync.WaitGroup
}

// Run runs a node until ctx ends, and then stops it cleanly. It returns sooner,
// with an error that says what to do, if the node cannot run.
func Run(ctx context.Context, settings Settings, logger *slog.Logger) error {
	if err := settings.check(); err != nil {
		return err
	}
	settings.Memory = cmp.Or(settings.Memory, defaultMemory())
	settings.placeData(logger)
	err := runProcess(ctx, settings, logger)
	if errors.Is(err, errRebuild) && ctx.Err() == nil {
		err = runProcess(ctx, settings, logger)
	}
	return err
}

func runProcess(ctx context.Context, settings Settings, logger *slog.Logger) error {
	failed, fail := context.WithCancelCause(context.WithoutCancel(ctx))
	defer fail(nil)
	p := &process{settings: settings, logger: logger, fail: fail}
	p.readiness.waitFor(errStarting)
	err := p.wire()
	if err == nil {
		err = p.run(ctx, failed)
	}
	err = p.onDamage(err)
	for i := len(p.closers) - 1; i >= 0; i-- {
		err = errors.Join(err, p.closers[i]())
	}
	p.servers.Wait()
	if errors.Is(err, membership.ErrRemoved) {
		return fmt.Errorf("%w; to bring it in as a new node, empty its data folder %s", membership.ErrRemoved, settings.Data)
	}
	if err == nil {
		logger.Info("stopped")
	}
	return err
}

func (p *process) run(stop, failed context.Context) error {
	// The work outlives the signal, since draining needs the map to stay fresh.
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer cancel()

	p.serve("RESP", func() error { return p.commands.Serve(p.ports.resp) })
	tasks.Go(func() { paceCollector(ctx, p.settings.Memory) })
	tasks.Go(func() { p.pulse.Run(ctx) })
	tasks.Go(func() { p.catalog.Watch(ctx) })
	tasks.Go(func() { p.followSecrets(ctx) })
	tasks.Go(func() { p.failOn(p.enter(ctx)) })
	if p.keeper != nil {
		tasks.Go(func() { p.failOn(p.keeper.Keep(ctx)) })
		tasks.Go(func() { p.keeper.Balance(ctx) })
		tasks.Go(func() { p.coordinator.Sweep(ctx) })
	}

	select {
	case <-stop.Done():
		p.logger.Info("stopping")
	case <-failed.Done():
	}
	err := context.Cause(failed)
	served := p.readiness.waiting.Load() == nil
	p.readiness.stopping.Store(true)
	if err == nil && served && p.hasStandIn() {
		sleep(failed, p.settings.StopDelay)
	}
	if errors.Is(err, errDrained) && served {
		p.logger.Info("this node has been removed from its cluster, and its data folder can be deleted")
		sleep(stop, removedLinger)
		err = nil
	}
	if err != nil {
		cancel() // nothing that is running can be expected to finish
	}
	p.drain(ctx)
	return err
}

// enter takes the process from started to ready.
func (p *process) enter(ctx context.Context) error {
	p.readiness.waitFor(errors.New("this node has not formed or joined a cluster yet"))
	if p.formation.Enter(ctx) != nil {
		return nil //nolint:nilerr // the process is stopping
	}
	p.readiness.waitFor(errors.New("waiting for the catalog and the shards to have leaders"))
	if p.keeper != nil {
		if err := p.register(ctx); err != nil {
			return err
		}
	}
	p.awaitGroups(ctx)
	p.presetLimits(ctx)
	if ctx.Err() != nil {
		return nil
	}
	p.readiness.waiting.Store(nil)
	m := p.catalog.Map()
	p.logger.Info("ready", "listen", p.ports.resp.Addr().String(), "cluster", m.Cluster, "storage_nodes", len(m.Members), "shards", len(m.Shards))
	return nil
}

// register makes this node a member, in place of those that it was before its replicas were damaged.
func (p *process) register(ctx context.Context) error {
	former := p.folder.Identity().Former
	if err := p.keeper.Register(ctx, formation.Member(p.self), former); err != nil || len(former) == 0 || ctx.Err() != nil {
		return err
	}
	return p.folder.Update(func(i *folder.Identity) { i.Former = nil })
}

// serve runs a server until one of the closers stops it.
func (p *process) serve(name string, serve func() error) {
	p.servers.Go(func() {
		if err := serve(); err != nil && !errors.Is(err, http.ErrServerClosed) {
			p.fail(fmt.Errorf("the %s port: %w", name, err))
		}
	})
}

func (p *process) failOn(err error) {
	if err != nil {
		p.fail(err)
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
