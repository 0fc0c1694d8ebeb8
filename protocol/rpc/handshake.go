package rpc

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// Every connection opens with a greeting, in clear:
//
//	service (1) | protocol version (1) | encrypted (1) | size of the caller's id (1) | that id
//
// A gossip stream then belongs to memberlist. For calls, the server accepts or
// refuses the greeting; TLS starts if there is a secret; the caller sends a
// hello; and the server accepts or refuses that.
const (
	serviceCalls  = 'R'
	serviceGossip = 'G'

	protocolVersion = 1

	greetingSize     = 4
	maxIDSize        = 255
	maxHelloSize     = 4096
	handshakeTimeout = 5 * time.Second
)

var errNotShoal = errors.New("the other end does not speak Shoal's peer protocol")

type greeting struct {
	service, version byte
	encrypted        bool
	caller           PeerID
}

func (g greeting) encode() []byte {
	b := wire.AppendBool([]byte{g.service, g.version}, g.encrypted)
	return append(append(b, byte(len(g.caller))), g.caller...)
}

// readGreeting reads not a byte more than the greeting.
func readGreeting(r io.Reader) (greeting, error) {
	var b [greetingSize]byte
	if _, err := io.ReadFull(r, b[:]); err != nil {
		return greeting{}, err
	}
	if b[0] != serviceCalls && b[0] != serviceGossip {
		return greeting{}, errNotShoal
	}
	caller := make([]byte, b[3])
	_, err := io.ReadFull(r, caller)
	return greeting{b[0], b[1], b[2] != 0, PeerID(caller)}, err
}

// PeekCaller tells who opened a connection to a peer port, and consumes nothing.
// It lets a proxy tell callers apart. The name is a claim, not a proof.
func PeekCaller(r *bufio.Reader) (PeerID, error) {
	b, err := r.Peek(greetingSize)
	if err != nil {
		return "", err
	}
	if b[0] != serviceCalls && b[0] != serviceGossip {
		return "", errNotShoal
	}
	if b, err = r.Peek(greetingSize + int(b[3])); err != nil {
		return "", err
	}
	return PeerID(b[greetingSize:]), nil
}

// hello says who calls whom. intended is empty in a call by address, and
// cluster is empty until the caller has joined one.
type hello struct {
	caller, intended PeerID
	cluster          string
}

// greet runs the caller's side of the handshake.
func (s *Server) greet(l *link, h hello) error {
	if _, err := l.socket.Write(greeting{serviceCalls, protocolVersion, s.tls != nil, s.self}.encode()); err != nil {
		return err
	}
	if err := readVerdict(l); err != nil {
		return err
	}
	if s.tls != nil {
		stream := tls.Client(l.socket, s.tls)
		if err := stream.Handshake(); errors.Is(err, errWrongSecret) {
			return fmt.Errorf("%w: %w", ErrRefused, errWrongSecret)
		} else if err != nil {
			return err
		}
		l.use(stream)
	}
	body := wire.AppendString(wire.AppendString(wire.AppendString(nil, h.caller), h.intended), h.cluster)
	if err := l.write(header{kind: kindHello}, body); err != nil {
		return err
	}
	return readVerdict(l)
}

func readVerdict(l *link) error {
	h, body, err := l.read(maxHelloSize)
	switch {
	case err != nil:
		return fmt.Errorf("no handshake (is this the peer port of a Shoal node?): %w", err)
	case h.kind == kindRefusal:
		return fmt.Errorf("%w: %s", ErrRefused, body)
	case h.kind != kindHello:
		return errNotShoal
	}
	return nil
}

// admit runs the server's side of the handshake, after the greeting.
func (s *Server) admit(l *link, g greeting) (hello, error) {
	if err := writeVerdict(l, s.checkGreeting(g)); err != nil {
		return hello{}, err
	}
	if s.tls != nil {
		l.use(tls.Server(l.socket, s.tls))
	}
	first, body, err := l.read(maxHelloSize)
	if err != nil {
		return hello{}, err
	}
	r := wire.NewReader(body)
	h := hello{PeerID(r.Text()), PeerID(r.Text()), r.Text()}
	if first.kind != kindHello || r.Err() != nil {
		return hello{}, errNotShoal
	}
	return h, writeVerdict(l, s.checkHello(h))
}

func writeVerdict(l *link, refusal error) error {
	if refusal != nil {
		return errors.Join(refusal, l.write(header{kind: kindRefusal}, []byte(refusal.Error())))
	}
	return l.write(header{kind: kindHello}, nil)
}

func (s *Server) checkGreeting(g greeting) error {
	switch {
	case g.version != protocolVersion:
		return fmt.Errorf("it speaks peer protocol %d and the caller speaks %d: run the same release of Shoal on both", protocolVersion, g.version)
	case s.tls != nil && !g.encrypted:
		return errors.New("it has a cluster secret and the caller has none: give every node the same --cluster-secret")
	case s.tls == nil && g.encrypted:
		return errors.New("the caller has a cluster secret and it has none: give every node the same --cluster-secret")
	}
	return nil
}

func (s *Server) checkHello(h hello) error {
	if own := s.Cluster(); own != "" && h.cluster != "" && own != h.cluster {
		return fmt.Errorf("it belongs to cluster %q and the caller to cluster %q: check --join, or empty the data folder of the node that should move", own, h.cluster)
	}
	if h.intended != "" && h.intended != s.self {
		return fmt.Errorf("it is node %q, not node %q: the address has changed hands, or the data folder was replaced", s.self, h.intended)
	}
	if admit := s.screen.Load(); admit != nil {
		return (*admit)(h.caller)
	}
	return nil
}
