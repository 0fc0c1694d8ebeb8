package raftlog

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

const (
	// patience bounds every wait of a test.
	patience = time.Minute
	// frozen is a heartbeat timeout under which no timer of Raft's fires in a
	// test, so leaders change only when told to, however loaded the machine.
	frozen = time.Hour
	// brisk is one under which leaders may change at any time.
	brisk = 500 * time.Millisecond

	testGroup GroupID = 1
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// journal is a state machine that shows any entry applied twice, or not at all.
// An entry is a label, which is listed, and after a space a payload, which
// overwrites one of a few slots.
type journal struct {
	db     *pebble.DB
	prefix []byte
	length uint64

	loads, applies atomic.Int64
	beforeApply    atomic.Pointer[func()]
}

const journalSlots = 16

func (j *journal) key(kind byte, n uint64) []byte {
	return binary.BigEndian.AppendUint64(append(slices.Clone(j.prefix), kind), n)
}

func (j *journal) Load() error {
	j.length = uint64(len(j.labels()))
	j.loads.Add(1)
	return nil
}

func (*journal) Unload()  {}
func (*journal) Applied() {}

func (j *journal) Apply(b *pebble.Batch, data []byte) any {
	if hook := j.beforeApply.Load(); hook != nil {
		(*hook)()
	}
	label, payload, _ := bytes.Cut(data, []byte(" "))
	j.length++
	j.applies.Add(1)
	if err := errors.Join(b.Set(j.key('l', j.length), label, nil), b.Set(j.key('p', j.length%journalSlots), payload, nil)); err != nil {
		return err
	}
	return j.length
}

func (j *journal) values(kind byte) []string {
	it, err := iterate(j.db, pebble.KeyRange{Start: j.key(kind, 0), End: j.key(kind+1, 0)})
	if err != nil {
		panic(err)
	}
	var values []string
	for it.First(); it.Valid(); it.Next() {
		values = append(values, string(it.Value()))
	}
	if err := it.Close(); err != nil {
		panic(err)
	}
	return values
}

func (j *journal) labels() []string { return j.values('l') }

// cluster is hosts on real sockets, each with a disk in memory that can lose power.
type cluster struct {
	t         testing.TB
	config    Config
	nodes     []*node
	pulsing   bool // whether the nodes that open have a pulse
	addresses sync.Map
	cuts      sync.Map // [2]rpc.PeerID{caller, callee}
}

type node struct {
	*Host
	cluster     *cluster
	id          rpc.PeerID
	disk        *vfs.MemFS
	onDisk      atomic.Pointer[func(errorfs.Op) error]
	journals    map[GroupID]*journal
	connections atomic.Int64
	stop        func()
}

// newCluster starts n nodes, with testGroup founded by the first few. The first of them is elected.
func newCluster(t testing.TB, config Config, n, founders int) *cluster {
	if config.CacheBytes == 0 {
		config.CacheBytes = 2 << 20 // Each sync of a disk in memory copies the whole write-ahead log.
	}
	c := &cluster{t: t, config: config}
	for i := range n {
		c.nodes = append(c.nodes, &node{cluster: c, id: rpc.PeerID('a' + rune(i)), disk: vfs.NewCrashableMem()})
		c.nodes[i].open()
	}
	t.Cleanup(func() {
		for _, n := range c.nodes {
			n.stop()
		}
	})
	for _, n := range c.nodes[founders:] {
		n.start(testGroup, nil)
	}
	if founders > 0 {
		c.found(testGroup, c.nodes[:founders])
	}
	return c
}

func (c *cluster) found(id GroupID, founders []*node) {
	var ids []rpc.PeerID
	for _, n := range founders {
		ids = append(ids, n.id)
	}
	for _, n := range founders {
		n.start(id, ids)
	}
	c.leader(id, founders...)
}

type countingListener struct {
	net.Listener
	accepted *atomic.Int64
}

func (l countingListener) Accept() (net.Conn, error) {
	defer l.accepted.Add(1)
	return l.Listener.Accept()
}

// open starts the node's host, on a new port.
func (n *node) open() {
	c, t := n.cluster, n.cluster.t
	server, err := rpc.NewServer(rpc.Config{Self: n.id})
	must(t, err)
	server.SetAdmit(func(caller rpc.PeerID) error {
		if _, cut := c.cuts.Load([2]rpc.PeerID{caller, n.id}); cut {
			return errors.New("partitioned")
		}
		return nil
	})
	client := rpc.NewClient(server, func(id rpc.PeerID) (string, bool) {
		address, ok := c.addresses.Load(id)
		text, _ := address.(string)
		return text, ok
	})
	config := c.config
	config.Self, config.Server, config.Client = n.id, server, client
	if config.Dir == "" {
		config.Dir = "/data"
		config.FS = errorfs.Wrap(n.disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
			if hook := n.onDisk.Load(); hook != nil {
				return (*hook)(op)
			}
			return nil
		}))
	} else {
		config.Dir += "/" + string(n.id)
	}
	if config.Fatal == nil {
		config.Fatal = func(err error) { panic(err) }
	}
	runPulse := func() (stop func()) { return func() {} }
	if c.pulsing {
		config.Pulse, runPulse = n.newPulse(server, client)
	}
	host, err := Open(config)
	must(t, err)
	stopPulse := runPulse()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	go func() { _ = server.Serve(countingListener{listener, &n.connections}) }()
	c.addresses.Store(n.id, listener.Addr().String())
	n.Host, n.journals = host, map[GroupID]*journal{}
	n.stop = sync.OnceFunc(func() {
		c.addresses.Delete(n.id)
		stopPulse()
		client.Close()
		must(t, host.Close())
		server.Close()
	})
}

func (n *node) start(id GroupID, bootstrap []rpc.PeerID) {
	n.journals[id] = &journal{db: n.State(), prefix: Prefix(id)}
	_, err := n.Start(id, n.journals[id], bootstrap)
	must(n.cluster.t, err)
}

// restart stops the node if need be, and starts it on disk.
func (n *node) restart(disk *vfs.MemFS) {
	n.stop()
	n.disk = disk
	n.open()
	n.start(testGroup, nil)
}

func (n *node) group() *Group     { return n.Group(testGroup) }
func (n *node) journal() *journal { return n.journals[testGroup] }

func isLogSync(op errorfs.Op) bool {
	return (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData) && strings.HasSuffix(op.Path, ".log")
}

// gate holds back those who pass it until it is opened.
type gate struct {
	arrivals atomic.Int64
	opened   chan struct{}
	open     func()
}

func newGate(t testing.TB) *gate {
	g := &gate{opened: make(chan struct{})}
	g.open = sync.OnceFunc(func() { close(g.opened) })
	t.Cleanup(g.open)
	return g
}

func (g *gate) pass() {
	g.arrivals.Add(1)
	<-g.opened
}

func (g *gate) reached() bool { return g.arrivals.Load() > 0 }

// stall holds back the node's disk operations that match.
func (n *node) stall(matches func(errorfs.Op) bool) *gate {
	g := newGate(n.cluster.t)
	n.onDisk.Store(new(func(op errorfs.Op) error {
		if matches(op) {
			g.pass()
		}
		return nil
	}))
	return g
}

// partition cuts the given nodes off from all others.
func (c *cluster) partition(side ...*node) {
	for _, in := range side {
		for _, out := range c.nodes {
			if !slices.Contains(side, out) {
				c.cuts.Store([2]rpc.PeerID{in.id, out.id}, true)
				c.cuts.Store([2]rpc.PeerID{out.id, in.id}, true)
			}
		}
	}
}

func (c *cluster) heal() { c.cuts.Clear() }

// elect makes a voter stand at once, and waits until it has won.
func (c *cluster) elect(n *node) (term uint64) {
	c.t.Helper()
	_, err := n.group().instance.Load().deliver(patient(c.t), &raft.TimeoutNowRequest{RPCHeader: headerOf(n.id)})
	must(c.t, err)
	_, term = c.leader(testGroup, n)
	return term
}

// leader waits until one of the given nodes leads.
func (c *cluster) leader(id GroupID, among ...*node) (leader *node, term uint64) {
	c.t.Helper()
	eventually(c.t, "a leader is elected", func() bool {
		for _, n := range among {
			if t, ok := n.Group(id).Lead(); ok && t > term {
				leader, term = n, t
			}
		}
		return leader != nil
	})
	return leader, term
}

// write proposes count entries with payloads of the given size, through whichever
// of the nodes leads. An entry whose outcome is unknown is followed by another.
func (c *cluster) write(label string, count, size int, among ...*node) (acknowledged []string) {
	c.t.Helper()
	ctx := patient(c.t)
	for i := 0; len(acknowledged) < count; i++ {
		must(c.t, ctx.Err())
		leader, term := c.leader(testGroup, among...)
		name := fmt.Sprint(label, i)
		if _, err := leader.group().Propose(ctx, term, append([]byte(name+" "), noise(i, size)...)); err == nil {
			acknowledged, ctx = append(acknowledged, name), patient(c.t)
		}
	}
	return acknowledged
}

// converge waits until the nodes hold the same state, with each acknowledged entry once and in order.
func (c *cluster) converge(acknowledged []string, nodes ...*node) {
	c.t.Helper()
	var labels []string
	eventually(c.t, "the replicas agree and hold all that was acknowledged", func() bool {
		labels = nodes[0].journal().labels()
		return includes(labels, acknowledged) && !slices.ContainsFunc(nodes, func(n *node) bool {
			return !slices.Equal(n.journal().labels(), labels) || !slices.Equal(n.journal().values('p'), nodes[0].journal().values('p'))
		})
	})
	if distinct := slices.Compact(slices.Sorted(slices.Values(labels))); len(distinct) != len(labels) {
		c.t.Fatalf("an entry was applied twice: %v", labels)
	}
}

func includes(all, subsequence []string) bool {
	for _, s := range all {
		if len(subsequence) > 0 && s == subsequence[0] {
			subsequence = subsequence[1:]
		}
	}
	return len(subsequence) == 0
}

// noise returns bytes that do not compress.
func noise(seed, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(b)
	return b
}

// async runs f beside the test.
func async(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return done
}

func (n *node) proposeAsync(term uint64, data string) <-chan error {
	g, ctx := n.group(), patient(n.cluster.t)
	return async(func() error {
		_, err := g.Propose(ctx, term, []byte(data))
		return err
	})
}

// transfer hands testGroup over, as soon as the other replica has caught up.
func (n *node) transfer(to rpc.PeerID) error {
	for ctx := patient(n.cluster.t); ; time.Sleep(time.Millisecond) {
		if err := n.group().Transfer(ctx, to); !errors.Is(err, ErrBehind) {
			return err
		}
	}
}
