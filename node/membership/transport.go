package membership

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// A packet opens with rpc's greeting and the id of the sender's cluster, both in clear.
const (
	maxHeaderBytes = 64
	maxPacketBytes = 64 << 10

	// sealedForm is the byte that memberlist puts before what it encrypts. The seal does not cover it,
	// and with another value memberlist would take a sound packet's end for padding, and panic.
	sealedForm = 1

	// lookupLife is how long the address of a DNS name is used before it is looked up again.
	lookupLife = 2 * time.Second
)

// transport carries memberlist's traffic over the peer port.
type transport struct {
	g       *Gossip
	packets chan *memberlist.Packet
	streams chan net.Conn

	mu      sync.Mutex
	lookups map[string]lookup // by advertised address

	ctx    context.Context
	cancel context.CancelFunc
	tasks  sync.WaitGroup
}

type lookup struct {
	address netip.AddrPort // invalid until one has succeeded
	began   time.Time
}

var _ memberlist.NodeAwareTransport = (*transport)(nil)

func newTransport(g *Gossip) *transport {
	t := &transport{g: g, packets: make(chan *memberlist.Packet), streams: make(chan net.Conn), lookups: map[string]lookup{}}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	g.config.Server.HandleGossip(t.acceptStream)
	t.tasks.Go(t.receivePackets)
	return t
}

// FinalAdvertiseAddr gives the address that every node has in memberlist's eyes. Nothing is sent to it.
func (*transport) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	return net.IPv4(127, 0, 0, 1).To4(), 1, nil
}

func (t *transport) PacketCh() <-chan *memberlist.Packet { return t.packets }
func (t *transport) StreamCh() <-chan net.Conn           { return t.streams }

func (t *transport) WriteTo(b []byte, address string) (time.Time, error) {
	return t.WriteToAddress(b, memberlist.Address{Addr: address})
}

func (t *transport) DialTimeout(address string, timeout time.Duration) (net.Conn, error) {
	return t.DialAddressTimeout(memberlist.Address{Addr: address}, timeout)
}

// WriteToAddress reports no failure. To memberlist a lost packet counts against
// the peer, whereas a failed send would leave a dead peer alive for ever.
func (t *transport) WriteToAddress(b []byte, to memberlist.Address) (time.Time, error) {
	if advertised, known := t.g.address(rpc.PeerID(to.Name)); known {
		if address := t.lookUp(advertised); address.IsValid() {
			packet := wire.AppendString(t.g.config.Server.NewPacket(), t.g.self().Cluster)
			_, _ = t.g.config.Packets.WriteTo(append(packet, b...), net.UDPAddrFromAddrPort(address))
		}
	}
	return time.Now(), nil
}

// lookUp never waits for DNS, which would hold up the probes of other peers.
func (t *transport) lookUp(advertised string) netip.AddrPort {
	if address, err := netip.ParseAddrPort(advertised); err == nil {
		return address
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	last := t.lookups[advertised]
	if time.Since(last.began) > lookupLife && t.ctx.Err() == nil {
		t.lookups[advertised] = lookup{last.address, time.Now()}
		t.tasks.Go(func() {
			if found, err := resolve(t.ctx, advertised); err == nil {
				t.mu.Lock()
				defer t.mu.Unlock()
				t.lookups[advertised] = lookup{found[0], time.Now()}
			}
		})
	}
	return last.address
}

// resolve returns at least one address of a host and port. A name with IPv4
// addresses gives only those, so that no machine is counted twice.
func resolve(ctx context.Context, hostPort string) ([]netip.AddrPort, error) {
	ctx, cancel := context.WithTimeout(ctx, greetTimeout)
	defer cancel()
	host, portText, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	port, err := net.DefaultResolver.LookupPort(ctx, "tcp", portText)
	if err != nil {
		return nil, err
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	hasIPv4 := slices.ContainsFunc(ips, func(ip netip.Addr) bool { return ip.Unmap().Is4() })
	var addresses []netip.AddrPort
	for _, ip := range ips {
		if ip = ip.Unmap(); ip.Is4() == hasIPv4 {
			addresses = append(addresses, netip.AddrPortFrom(ip, uint16(port)))
		}
	}
	if len(addresses) == 0 {
		return nil, fmt.Errorf("%s has no address", host)
	}
	slices.SortFunc(addresses, netip.AddrPort.Compare)
	return slices.Compact(addresses), nil
}

func (t *transport) receivePackets() {
	buffer, sealed := make([]byte, maxPacketBytes), t.g.config.Server.GossipKeys() != nil
	for {
		n, from, err := t.g.config.Packets.ReadFrom(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		r := wire.NewReader(t.g.config.Server.OpenPacket(buffer[:n]))
		if cluster := r.Text(); !r.More() || foreign(cluster, t.g.self().Cluster) {
			continue
		}
		body := r.Rest()
		if sealed && body[0] != sealedForm {
			continue
		}
		select {
		case t.packets <- &memberlist.Packet{Buf: slices.Clone(body), From: from, Timestamp: time.Now()}:
		case <-t.ctx.Done():
			return
		}
	}
}

// DialAddressTimeout dials a node by its id, or by address when joining.
func (t *transport) DialAddressTimeout(to memberlist.Address, timeout time.Duration) (net.Conn, error) {
	address := to.Addr
	if to.Name != "" {
		var known bool
		if address, known = t.g.address(rpc.PeerID(to.Name)); !known {
			return nil, fmt.Errorf("the address of node %s is not known", to.Name)
		}
	}
	ctx, cancel := context.WithTimeout(t.ctx, timeout)
	defer cancel()
	return t.g.client.DialGossip(ctx, address)
}

func (t *transport) acceptStream(conn net.Conn) {
	select {
	case t.streams <- conn:
	case <-t.ctx.Done():
		_ = conn.Close()
	}
}

func (t *transport) Shutdown() error {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	err := t.g.config.Packets.Close()
	t.tasks.Wait()
	return err
}
