package node

import (
	"cmp"
	"fmt"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/coordinator/command"
	"github.com/shoal-graph/shoal/coordinator/httpapi"
	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/node/balance"
	"github.com/shoal-graph/shoal/node/folder"
	"github.com/shoal-graph/shoal/node/formation"
	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/node/placement"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/route"
)

// wire makes the parts, each from those before it.
func (p *process) wire() error {
	identity, err := p.claim()
	if err != nil {
		return err
	}
	if err := p.wirePeers(identity); err != nil {
		return err
	}
	if err := p.wireData(); err != nil {
		return err
	}
	// Peers are let in last, so that they find every replica running, and are told first when the node goes.
	p.serve("peer", func() error { return p.server.Serve(p.ports.peer) })
	if err := p.gossip.Start(); err != nil {
		return err
	}
	p.onClose(p.gossip.Leave)
	return nil
}

func (p *process) onClose(release func()) {
	p.closers = append(p.closers, func() error {
		release()
		return nil
	})
}

// claim takes the data folder and the ports, and settles who this process is.
func (p *process) claim() (identity folder.Identity, err error) {
	s := &p.settings
	rules, err := p.clientRules()
	if err != nil {
		return identity, err
	}
	if p.ports, err = openPorts(s, rules, p.balancerReply); err != nil {
		return identity, err
	}
	p.onClose(p.ports.close)
	p.ports.warnIfOpen(s.Secrets, p.logger)
	identity.ID = rpc.PeerID(folder.NewID())
	if s.Role.Stores() {
		if p.folder, err = folder.Open(s.Data); err != nil {
			return identity, err
		}
		p.closers = append(p.closers, p.folder.Close)
		if err := p.rebuildIfDamaged(); err != nil {
			return identity, err
		}
		identity = p.folder.Identity()
	}
	if identity.Map != nil && identity.Map.WasRemoved(identity.ID) {
		return identity, membership.ErrRemoved
	}
	p.self = membership.Peer{ID: identity.ID, Zone: s.Zone, Role: s.Role}
	if p.self.Address, p.self.Name, err = s.identify(p.ports.peerAddress()); err != nil {
		return identity, err
	}
	p.http = p.httpServer()
	p.serve("HTTP", func() error { return p.http.Serve(p.ports.http) })
	p.closers = append(p.closers, p.http.Close)
	p.logger.Info("starting Shoal "+s.Version, "name", p.self.Name, "role", s.Role, "id", p.self.ID, "peer", p.self.Address,
		"http", p.ports.http.Addr().String(), "memory", fmt.Sprintf("%dMiB", s.Memory>>20), "max_clients", rules.MaxTrusted, "tls", rules.TLS != nil)
	return identity, nil
}

func (p *process) wirePeers(identity folder.Identity) (err error) {
	s := &p.settings
	secretAlone := s.ClusterSecret != "" && s.Password == ""
	p.server, err = rpc.NewServer(rpc.Config{Self: p.self.ID, Secret: s.peerSecret(), ExtraSecrets: s.extraPeerSecrets(), SecretAlone: secretAlone, Logger: p.logger})
	if err != nil {
		return err
	}
	p.onClose(p.server.Close)
	p.gossip, p.rpc = membership.New(membership.Config{
		Self: p.self, Seeds: s.Join, Packets: p.ports.packets, Server: p.server, Fatal: p.fail, Logger: p.logger,
	})
	p.onClose(p.rpc.Close)
	if identity.Map != nil {
		p.follow(identity.Map)
	}
	admin.ServeUpgrades(p.server, p.pinFormat)
	p.catalog = catalog.NewClient(catalog.Config{RPC: p.rpc, Server: p.server, Gossip: p.gossip, Map: identity.Map, Save: p.saveMap, Logger: p.logger})
	p.pulse = p.newPulse()

	config := formation.Config{Self: p.self, Draft: p.draft, Gossip: p.gossip, Catalog: p.catalog, RPC: p.rpc, Server: p.server, Logger: p.logger}
	if p.folder != nil {
		config.Expect, config.Vote = s.Expect, identity.Vote
		config.SaveVote = func(vote []byte) error { return p.folder.Update(func(i *folder.Identity) { i.Vote = vote }) }
		if s.Expect == 0 && len(s.Join) == 0 {
			config.Expect = 1
		}
	}
	p.formation, err = formation.New(config)
	return err
}

// saveMap sees every map before the rest of the process does.
func (p *process) saveMap(m *catalog.Map) error {
	if p.folder != nil {
		if err := p.folder.Update(func(i *folder.Identity) { i.Map, i.Vote = m, nil }); err != nil {
			return err
		}
	}
	p.follow(m)
	if m.WasRemoved(p.self.ID) {
		p.fail(errDrained)
	}
	return nil
}

// follow tells the parts that deal with peers who belongs to the cluster, and which releases may.
func (p *process) follow(m *catalog.Map) {
	p.server.RequireProtocol(m.Format().Protocol())
	p.gossip.Follow(m)
}

// draft makes the first map of a cluster from this node's settings.
func (p *process) draft(founders []catalog.Member) *catalog.Map {
	shards := min(2*len(founders), catalog.MaxShards)
	if len(founders) == 1 {
		shards = 1
	}
	m := &catalog.Map{Cluster: folder.NewID(), Epoch: 1, IDBlock: p.settings.IDBlock, Replicas: p.settings.Replicas, Members: founders}
	m.RaisedFormat = p.foundingFormat(founders)
	balance.Found(m, cmp.Or(p.settings.Shards, shards))
	return m
}

func (p *process) wireData() (err error) {
	s := &p.settings
	pebbleBytes, shardBytes := splitMemory(s.Memory, p.folder != nil)
	router := route.New(p.self.ID, p.rpc, p.catalog, s.Patience)
	// TMPDIR may be on the disk of the data, where spools must not be what stops the writes.
	spoolDisk := &resp.SpoolDisk{Limit: s.MaxSpool, Floor: 2 * s.MinFreeDisk}
	config := shard.Config{
		Server: p.server, Router: router, Catalog: p.catalog, Logger: p.logger,
		Memory: shardBytes, Plain: s.NoPlanRules, Retain: s.Retain, Sources: s.sources, SpoolDisk: spoolDisk,
	}
	if p.folder != nil {
		config.Raft, err = raftlog.Open(raftlog.Config{
			Dir: p.folder.Stores(), Self: p.self.ID, Client: p.rpc, Server: p.server, Logger: p.logger,
			CacheBytes: pebbleBytes, LogBytes: s.RaftLogBytes, MinFreeBytes: s.MinFreeDisk, HeartbeatTimeout: s.HeartbeatTimeout,
			Pulse: p.pulse, MaxStall: s.MaxDiskStall, Fatal: p.exitOnStorageFailure,
		})
		if err != nil {
			return err
		}
		p.closers = append(p.closers, config.Raft.Close)
	}
	p.shards = shard.NewHost(config)
	p.onClose(p.shards.Close)
	if p.folder != nil {
		p.keeper, err = placement.NewKeeper(placement.Config{
			Self: p.self.ID, Raft: config.Raft, ShardHost: p.shards, CatalogHost: catalog.NewHost(config.Raft, p.server, p.catalog),
			Catalog: p.catalog, RPC: p.rpc, Server: p.server, Pulse: p.pulse, ReplaceAfter: s.ReplaceAfter, Logger: p.logger,
		})
		if err != nil {
			return err
		}
	}
	p.coordinator = coordinator.New(p.shards, p.rpc, p.gossip.Cluster)
	operator := &admin.Admin{Self: p.self.ID, Gossip: p.gossip, Catalog: p.catalog, RPC: p.rpc, Coordinator: p.coordinator}
	p.users = acl.New(acl.Config{
		Catalog: p.catalog, Peers: p.gossip.Cluster, Password: s.Password, ExtraPassword: s.ExtraPassword, Commands: command.Grantable(), Logger: p.logger,
	})
	limits, storageOnly := resp.Limits{Room: requestRoom(s.Memory), SpoolDisk: spoolDisk, Patience: s.ClientTimeout}, s.Role == membership.Storage
	p.commands = command.New(command.Config{
		Coordinator: p.coordinator, Users: p.users, Limits: limits, Version: s.Version, Logger: p.logger,
		StorageOnly: storageOnly, Admin: operator.Run, Info: p.info, ImportDir: s.ImportDir,
	})
	p.api = httpapi.New(httpapi.Config{
		Coordinator: p.coordinator, Users: p.users, Permit: p.commands.Permit, Admin: operator.Run,
		StorageOnly: storageOnly, Room: limits.Room, SpoolDisk: spoolDisk, Patience: limits.Patience, OutagePatience: s.Patience,
	})
	p.pages.Store(p.routes())
	return nil
}
