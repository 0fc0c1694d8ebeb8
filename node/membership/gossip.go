// Package membership tells who is alive, and at which address. It decides nothing.
//
// It runs memberlist over a transport of its own that sends by node id, to the
// address that each node advertises. memberlist itself sees one fixed address
// for every node, so a node may change address, or advertise a DNS name.
package membership

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

const (
	// leaveTimeout bounds the wait for word of a departure to go out.
	leaveTimeout = 500 * time.Millisecond
	// forgetAfter is how long a dead peer that is not a member is remembered.
	forgetAfter = time.Minute
	// clusterIDRoom is kept free in the gossiped description for the cluster's id.
	clusterIDRoom = 32
)

// Config is what gossip is made from.
type Config struct {
	Self Peer
	// Seeds are the --join addresses, each a host and a port.
	Seeds []string
	// Packets is the UDP socket of the peer port. Streams arrive through Server.
	Packets net.PacketConn
	Server  *rpc.Server
	// Fatal is called when the cluster will not have this process.
	Fatal  func(error)
	Logger *slog.Logger
}

// Gossip is this process's knowledge of the others.
type Gossip struct {
	config Config
	client *rpc.Client
	list   *memberlist.Memberlist
	// keyring is empty if there is no secret.
	keyring memberlist.Keyring

	cluster atomic.Pointer[catalog.Map]
	book    atomic.Pointer[book]

	sightings sightings

	mu    sync.Mutex              // orders changes of book, and guards seeds
	seeds map[string][]rpc.PeerID // who answered at each address of each seed, "" for no one

	cancel context.CancelFunc
	tasks  sync.WaitGroup
}

// book is an immutable list of the peers met. Liveness is asked on every query's path, so it is read without a lock.
type book struct {
	peers   map[rpc.PeerID]entry
	changed chan struct{}
}

type entry struct {
	Peer
	died time.Time // zero while alive
}

// New returns gossip that has not started, and the rpc client that finds its addresses there.
func New(config Config) (*Gossip, *rpc.Client) {
	g := &Gossip{config: config, seeds: map[string][]rpc.PeerID{}}
	for _, seed := range config.Seeds {
		g.seeds[seed] = []rpc.PeerID{""}
	}
	g.book.Store(&book{peers: map[rpc.PeerID]entry{config.Self.ID: {Peer: config.Self}}, changed: make(chan struct{})})
	g.client = rpc.NewClient(config.Server, g.address)
	config.Server.SetAdmit(g.admit)
	return g, g.client
}

// Start begins gossiping, and looking for the seeds and the members.
func (g *Gossip) Start() error {
	if over := len(g.config.Self.encode()) + clusterIDRoom - memberlist.MetaMaxSize; over > 0 {
		return fmt.Errorf("--name, --zone and --advertise are together %d bytes too long", over)
	}
	c := memberlist.DefaultLANConfig()
	c.Name = string(g.config.Self.ID)
	c.Delegate, c.Events, c.Alive = delegate{g}, delegate{g}, delegate{g}
	probes := newProbeLog(g)
	c.Logger = log.New(probes, "", 0)
	c.Ping = probes
	// A silent peer is declared dead in about three seconds, so that calls to it are cut in time for a failover.
	c.ProbeInterval, c.ProbeTimeout = 400*time.Millisecond, 200*time.Millisecond
	c.SuspicionMaxTimeoutMult, c.AwarenessMaxMultiplier = 2, 4
	c.GossipInterval = 100 * time.Millisecond
	c.TCPTimeout = greetTimeout
	c.PushPullInterval = 10 * time.Second
	c.UDPBufferSize -= maxHeaderBytes
	c.Keyring = &g.keyring
	if err := g.Rekey(); err != nil {
		return fmt.Errorf("starting gossip: %w", err)
	}
	t := newTransport(g)
	c.Transport = t
	list, err := memberlist.Create(c)
	if err != nil {
		return errors.Join(fmt.Errorf("starting gossip: %w", err), t.Shutdown())
	}
	g.list = list
	g.config.Server.Handle(methodGreet, g.answerGreeting)
	var ctx context.Context
	ctx, g.cancel = context.WithCancel(context.Background())
	g.tasks.Go(func() { g.search(ctx) })
	g.tasks.Go(func() { g.announceCluster(ctx) })
	return nil
}

// Leave tells the others that this process is going, and stops gossip.
func (g *Gossip) Leave() {
	g.cancel()
	g.tasks.Wait()
	_ = g.list.Leave(leaveTimeout) // those who do not hear will find out
	_ = g.list.Shutdown()
}

// Follow tells gossip of the newest map: the cluster's id, the members to look for, and the former ones to shun.
func (g *Gossip) Follow(m *catalog.Map) {
	g.config.Server.SetCluster(m.Cluster)
	g.cluster.Store(m)
	g.edit(func(peers map[rpc.PeerID]entry) { peers[g.config.Self.ID] = entry{Peer: g.self()} })
}

// announceCluster gossips the cluster's id once there is one.
func (g *Gossip) announceCluster(ctx context.Context) {
	for {
		changed := g.Changed()
		if g.self().Cluster != "" {
			_ = g.list.UpdateNode(time.Millisecond) // it goes out whether or not we wait
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (g *Gossip) self() Peer {
	self := g.config.Self
	if m := g.cluster.Load(); m != nil {
		self.Cluster = m.Cluster
	}
	return self
}

func (g *Gossip) removed(id rpc.PeerID) bool {
	m := g.cluster.Load()
	return m != nil && m.WasRemoved(id)
}

// admit keeps out former members. Two that were given up for lost could
// otherwise come back, elect one of themselves, and overwrite the survivor.
//
// A node that was drained while it ran is let finish its clients' queries. Once it has gone, NotifyAlive keeps it dead.
func (g *Gossip) admit(caller rpc.PeerID) error {
	if g.removed(caller) && !g.Alive(caller) {
		return ErrRemoved
	}
	return nil
}

// Alive reports whether the peer is thought to be running.
func (g *Gossip) Alive(id rpc.PeerID) bool {
	e, met := g.book.Load().peers[id]
	return met && e.died.IsZero()
}

// Peers returns the live processes, this one included, in order of id.
func (g *Gossip) Peers() []Peer {
	var peers []Peer
	for _, e := range g.book.Load().peers {
		if e.died.IsZero() {
			peers = append(peers, e.Peer)
		}
	}
	slices.SortFunc(peers, func(a, b Peer) int { return cmp.Compare(a.ID, b.ID) })
	return peers
}

// Storage returns the live processes of this cluster that can hold replicas.
func (g *Gossip) Storage() []rpc.PeerID { return g.inCluster(true) }

// Cluster returns the live processes of this cluster.
func (g *Gossip) Cluster() []rpc.PeerID { return g.inCluster(false) }

func (g *Gossip) inCluster(storing bool) []rpc.PeerID {
	cluster := g.self().Cluster
	var ids []rpc.PeerID
	for _, p := range g.Peers() {
		// A coordinator's cluster may not have been gossiped yet.
		if stores := p.Role.Stores(); p.Cluster == cluster && (stores || !storing) || p.Cluster == "" && !stores && !storing {
			ids = append(ids, p.ID)
		}
	}
	return ids
}

// Changed returns a channel that is closed when Peers may next have changed.
func (g *Gossip) Changed() <-chan struct{} { return g.book.Load().changed }

// address is where a peer was last heard to be, or else where the map has it.
func (g *Gossip) address(id rpc.PeerID) (string, bool) {
	if e, met := g.book.Load().peers[id]; met {
		return e.Address, true
	}
	if m := g.cluster.Load(); m != nil {
		if member := m.Member(id); member != nil {
			return member.Address, true
		}
	}
	return "", false
}

func (g *Gossip) edit(change func(map[rpc.PeerID]entry)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	old, m := g.book.Load(), g.cluster.Load()
	peers := maps.Clone(old.peers)
	change(peers)
	maps.DeleteFunc(peers, func(id rpc.PeerID, e entry) bool {
		return !e.died.IsZero() && time.Since(e.died) > forgetAfter && (m == nil || m.Member(id) == nil)
	})
	g.book.Store(&book{peers: peers, changed: make(chan struct{})})
	close(old.changed)
}

// delegate takes memberlist's calls. They come under its lock, so none may call it back.
type delegate struct{ g *Gossip }

func (d delegate) NodeMeta(int) []byte           { return d.g.self().encode() }
func (delegate) NotifyMsg([]byte)                {}
func (delegate) GetBroadcasts(_, _ int) [][]byte { return nil }
func (delegate) LocalState(bool) []byte          { return nil }
func (delegate) MergeRemoteState([]byte, bool)   {}

// NotifyAlive keeps out the nodes of other clusters, of which a process in none yet could bring word.
func (d delegate) NotifyAlive(n *memberlist.Node) error {
	p, err := decodePeer(n.Meta)
	switch {
	case err != nil:
		return err
	case foreign(p.Cluster, d.g.self().Cluster):
		return errors.New("it belongs to another cluster")
	case p.ID != d.g.config.Self.ID && d.g.removed(p.ID):
		return errors.New("it was removed")
	}
	return nil
}

func (d delegate) NotifyJoin(n *memberlist.Node) { d.NotifyUpdate(n) }

func (d delegate) NotifyUpdate(n *memberlist.Node) {
	p, err := decodePeer(n.Meta)
	if err != nil || p.ID == d.g.config.Self.ID {
		return
	}
	before, met := d.g.book.Load().peers[p.ID]
	d.g.edit(func(peers map[rpc.PeerID]entry) { peers[p.ID] = entry{Peer: p} })
	if met && before.Address != p.Address {
		d.g.client.Abort(p.ID)
	}
	if met && !before.died.IsZero() {
		d.g.config.Logger.Info("a node is back", "node", p.Name, "address", p.Address)
	}
}

func (d delegate) NotifyLeave(n *memberlist.Node) {
	p, err := decodePeer(n.Meta)
	if err != nil || p.ID == d.g.config.Self.ID {
		return
	}
	d.g.edit(func(peers map[rpc.PeerID]entry) { peers[p.ID] = entry{Peer: p, died: time.Now()} })
	d.g.client.Abort(p.ID)
	d.g.config.Logger.Info("a node has stopped or is unreachable", "node", p.Name, "address", p.Address)
}
