package node

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"syscall"

	"github.com/shoal-graph/shoal/protocol/socket"
)

// ports are a process's sockets. All are bound before anything else starts, so that a busy one stops it at once.
type ports struct {
	resp, http *socket.Gate
	lane       *socket.Lane // the listener behind http
	peer       *net.TCPListener
	packets    net.PacketConn
	open       []io.Closer
}

// openPorts gives both client ports these rules. balancerReply answers a load balancer's probe of the HTTP port.
func openPorts(s *Settings, rules socket.Rules, balancerReply func() []byte) (*ports, error) {
	p := new(ports)
	var resp, http *net.TCPListener
	wanted := []struct {
		listener           **net.TCPListener
		flag, address      string
		guardFlag, guarded string
		resolved           *net.TCPAddr
	}{
		{listener: &resp, flag: "--listen", address: s.Listen, guardFlag: "--password", guarded: s.Password},
		{listener: &http, flag: "--http", address: s.HTTP, guardFlag: "--password", guarded: s.Password},
		{listener: &p.peer, flag: "--peer", address: s.Peer, guardFlag: "--cluster-secret", guarded: s.ClusterSecret},
	}
	for i, w := range wanted {
		resolved, err := net.ResolveTCPAddr("tcp", w.address)
		if err != nil || w.address == "" {
			return nil, fmt.Errorf("%s takes a HOST:PORT of this machine, not %q", w.flag, w.address)
		}
		if !resolved.IP.IsLoopback() && w.guarded == "" && !s.Insecure {
			return nil, fmt.Errorf("%s %s can be reached from other machines, so it needs %s; on a network that you trust, --insecure does without", w.flag, w.address, w.guardFlag)
		}
		wanted[i].resolved = resolved
	}
	for _, w := range wanted {
		listener, err := net.ListenTCP("tcp", w.resolved)
		if err != nil {
			p.close()
			return nil, cannotListen(w.flag, w.address, err)
		}
		*w.listener, p.open = listener, append(p.open, listener)
	}
	p.resp = socket.NewGate(resp, rules)
	p.lane = socket.NewLane(http, balancerProbe, balancerReply)
	p.http = socket.NewGate(p.lane, rules)
	p.open = append(p.open, p.lane)
	peer := p.peerAddress()
	packets, err := net.ListenUDP("udp", &net.UDPAddr{IP: peer.IP, Port: peer.Port, Zone: peer.Zone})
	if err != nil {
		p.close()
		return nil, cannotListen("--peer", s.Peer+" (UDP)", err)
	}
	p.packets, p.open = packets, append(p.open, packets)
	return p, nil
}

// warnIfOpen names the ports that others can reach and that ask nothing of them, which only --insecure allows.
func (p *ports) warnIfOpen(secrets Secrets, logger *slog.Logger) {
	if secrets.Password != "" {
		return
	}
	listeners := []net.Listener{p.resp, p.http}
	if secrets.ClusterSecret == "" {
		listeners = append(listeners, p.peer)
	}
	var open []string
	for _, listener := range listeners {
		if address, ok := listener.Addr().(*net.TCPAddr); ok && !address.IP.IsLoopback() {
			open = append(open, address.String())
		}
	}
	if len(open) > 0 {
		logger.Warn("this node has no password, so whoever reaches it can read and change every graph: set --password or SHOAL_PASSWORD", "open", strings.Join(open, ", "))
	}
}

func cannotListen(flag, address string, err error) error {
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("%s %s: the address is already in use; stop the program that has it, or give %s another port", flag, address, flag)
	}
	return fmt.Errorf("%s %s: %w", flag, address, err)
}

func (p *ports) peerAddress() *net.TCPAddr {
	address, _ := p.peer.Addr().(*net.TCPAddr)
	return address
}

// close closes the sockets that their servers have not.
func (p *ports) close() {
	for _, open := range p.open {
		_ = open.Close()
	}
}
