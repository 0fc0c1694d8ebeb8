package rpc

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// Every connection and every gossip packet opens with a greeting, in clear:
//
//	service (1) | newest protocol version (1) | flags (1) | size of the caller's id (1) | that id
//
// The lowest bit of flags says that the caller has a secret. The others count the
// earlier versions that it speaks too. No release may change this layout, or that
// of a refusal: they are how any two releases tell whether they can talk.
const (
	serviceCalls  = 'R'
	serviceGossip = 'G'

	greetingSize = 4
	maxIDSize    = 255
)

var errNotShoal = errors.New("the other end does not speak Shoal's peer protocol")

type greeting struct {
	service   byte
	versions  versions
	encrypted bool
	caller    PeerID
}

func (s *Server) greeting(service byte) greeting {
	return greeting{service, s.spoken(), s.ownSecret() != nil, s.self}
}

func (g greeting) encode() []byte {
	flags := (g.versions.newest - g.versions.oldest) << 1
	if g.encrypted {
		flags |= 1
	}
	return append([]byte{g.service, g.versions.newest, flags, byte(len(g.caller))}, g.caller...)
}

// readGreeting reads not a byte more than the greeting.
func readGreeting(r io.Reader) (greeting, error) {
	var b [greetingSize]byte
	if _, err := io.ReadFull(r, b[:]); err != nil {
		return greeting{}, err
	}
	service, newest, earlier := b[0], b[1], b[2]>>1
	if service != serviceCalls && service != serviceGossip || earlier > newest {
		return greeting{}, errNotShoal
	}
	caller := make([]byte, b[3])
	_, err := io.ReadFull(r, caller)
	return greeting{service, versions{newest - earlier, newest}, b[2]&1 != 0, PeerID(caller)}, err
}

// PeekCaller tells who opened a connection to a peer port, or sent it a packet, and consumes nothing.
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

// NewPacket returns the opening of a gossip packet from this process.
func (s *Server) NewPacket() []byte { return s.greeting(serviceGossip).encode() }

// OpenPacket returns what follows the opening of a gossip packet, or nil if its sender could not be a peer.
func (s *Server) OpenPacket(packet []byte) []byte {
	r := bytes.NewBuffer(packet)
	if g, err := readGreeting(r); err != nil || g.service != serviceGossip || s.checkGreeting(g) != nil {
		return nil
	}
	return r.Bytes()
}
