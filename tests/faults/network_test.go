package faults

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/tests/cluster"
)

// link is the connections that one process opens to another, and the packets that it sends there.
type link struct{ caller, callee string }

// damage is what is wrong with a link. Held bytes arrive late, when it is mended, as TCP would bring them.
type damage uint8

const (
	// refused resets the connections, open and new.
	refused damage = 1 << iota
	requestsHeld
	repliesHeld
	// lossy loses three packets in ten. Lost bytes of a connection come late, as TCP resends them.
	lossy

	blackHole = requestsHeld | repliesHeld
)

// network carries all traffic between processes, through a proxy at the address that each one advertises.
type network struct {
	t     *testing.T
	ctx   context.Context
	tasks sync.WaitGroup

	mu      sync.Mutex
	names   map[rpc.PeerID]string
	damaged map[link]damage
	changed chan struct{}
}

func newNetwork(t *testing.T) *network {
	n := &network{t: t, ctx: t.Context(), names: map[rpc.PeerID]string{}, damaged: map[link]damage{}, changed: make(chan struct{})}
	t.Cleanup(n.tasks.Wait)
	return n
}

func (n *network) change(edit func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	edit()
	close(n.changed)
	n.changed = make(chan struct{})
}

// name says which process an id belongs to. A caller without a name is never cut off.
func (n *network) name(id rpc.PeerID, name string) { n.change(func() { n.names[id] = name }) }

// harm damages the links from some processes to others, and not those that go the other way.
func (n *network) harm(callers, callees []*cluster.Process, d damage) {
	n.change(func() {
		for _, caller := range callers {
			for _, callee := range callees {
				n.damaged[link{caller.Name, callee.Name}] = d
			}
		}
	})
}

// split damages the links between two sides in both directions. No damage joins them again.
func (n *network) split(a, b []*cluster.Process, d damage) {
	n.harm(a, b, d)
	n.harm(b, a, d)
}

func (n *network) mend() { n.change(func() { clear(n.damaged) }) }

func (n *network) state(caller rpc.PeerID, callee string) (damage, <-chan struct{}) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.damaged[link{n.names[caller], callee}], n.changed
}

// attach puts a proxy at a new address in front of a process. It lasts until detach is called or the test ends.
func (n *network) attach(p *cluster.Process) (detach func()) {
	n.t.Helper()
	p.Advertise = cluster.FreeAddr(n.t)
	listener, err := net.Listen("tcp", p.Advertise)
	must(n.t, err)
	packets, err := net.ListenPacket("udp", p.Advertise)
	must(n.t, err)
	target, err := net.ResolveUDPAddr("udp", p.Peer)
	must(n.t, err)

	ctx, cancel := context.WithCancel(n.ctx)
	x := &proxy{n, p.Name, target}
	n.tasks.Go(func() {
		<-ctx.Done()
		listener.Close()
		packets.Close()
	})
	n.tasks.Go(func() { x.forwardPackets(packets) })
	n.tasks.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			n.tasks.Go(func() { x.forward(ctx, conn) })
		}
	})
	return cancel
}

// proxy stands in front of one process.
type proxy struct {
	network *network
	callee  string
	target  *net.UDPAddr // TCP has the same number
}

func (x *proxy) forwardPackets(packets net.PacketConn) {
	buffer, header := make([]byte, 64<<10), bufio.NewReader(nil)
	for {
		size, _, err := packets.ReadFrom(buffer)
		if err != nil {
			return
		}
		header.Reset(bytes.NewReader(buffer[:size]))
		caller, _ := rpc.PeekCaller(header)
		if d, _ := x.network.state(caller, x.callee); d&(refused|requestsHeld) == 0 && !lost(d) {
			_, _ = packets.WriteTo(buffer[:size], x.target)
		}
	}
}

func (x *proxy) forward(ctx context.Context, front net.Conn) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { front.Close() })
	requests := bufio.NewReader(front)
	caller, err := rpc.PeekCaller(requests)
	if err != nil || !x.await(ctx, caller, requestsHeld) {
		return
	}
	back, err := net.Dial("tcp", x.target.String())
	if err != nil {
		return
	}
	defer back.Close()
	// pump holds back the end of a stream too, since a close does not cross a black hole.
	pump := func(to io.Writer, from io.Reader, held damage) {
		defer cancel()
		buffer := make([]byte, 32<<10)
		for {
			size, err := from.Read(buffer)
			if !x.await(ctx, caller, held) || err != nil {
				return
			}
			x.awaitResends(ctx, caller)
			if _, err := to.Write(buffer[:size]); err != nil {
				return
			}
		}
	}
	x.network.tasks.Go(func() { pump(back, requests, requestsHeld) })
	x.network.tasks.Go(func() { pump(front, back, repliesHeld) })
	x.awaitRefusal(ctx, caller)
}

// await waits while the link has the given damage, and reports whether the connection may go on.
func (x *proxy) await(ctx context.Context, caller rpc.PeerID, held damage) bool {
	for ctx.Err() == nil {
		d, changed := x.network.state(caller, x.callee)
		if d&held == 0 {
			return d&refused == 0
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	return false
}

func lost(d damage) bool { return d&lossy != 0 && rand.IntN(10) < 3 }

// awaitResends waits for as long as TCP takes to get one packet across the link.
func (x *proxy) awaitResends(ctx context.Context, caller rpc.PeerID) {
	for timeout := 200 * time.Millisecond; ctx.Err() == nil; timeout *= 2 {
		d, changed := x.network.state(caller, x.callee)
		if !lost(d) {
			return
		}
		select {
		case <-time.After(timeout):
		case <-changed:
		case <-ctx.Done():
		}
	}
}

func (x *proxy) awaitRefusal(ctx context.Context, caller rpc.PeerID) {
	for ctx.Err() == nil {
		d, changed := x.network.state(caller, x.callee)
		if d&refused != 0 {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}
