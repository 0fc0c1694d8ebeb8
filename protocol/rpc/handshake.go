package rpc

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// The handshake is the same for calls and for gossip streams. The server accepts or refuses each of the caller's steps:
//
//  1. The greeting. To accept it the server names the version that both will speak, and gives a challenge.
//  2. With a secret, the answer to the challenge. Then TLS starts, in which both ends prove the secret.
//     A server that accepts several secrets learns from the answer which one the caller has.
//  3. The hello, and whether the caller has a secret alone.
//
// The challenge comes before TLS so that a stranger costs no signature, can make the server
// hold no more than maxHelloSize, and never sees the public key, against which it could try guesses.
const (
	challengeSize    = 16
	maxHelloSize     = 4096
	handshakeTimeout = 5 * time.Second
)

// hello says who calls whom. intended is empty in a call by address, and
// cluster is empty until the caller has joined one.
type hello struct {
	caller, intended PeerID
	cluster          string
}

// unproven is an error that also matches ErrUnproven.
type unproven struct{ error }

func (u unproven) Unwrap() []error { return []error{u.error, ErrUnproven} }

// greet runs the caller's side of the handshake.
func (s *Server) greet(l *link, service byte, h hello) error {
	if err := s.prove(l, service); err != nil && s.ownSecret() != nil {
		return unproven{err}
	} else if err != nil {
		return err
	}
	body := wire.AppendString(wire.AppendString(wire.AppendString(nil, h.caller), h.intended), h.cluster)
	return step(l, wire.AppendBool(body, s.secretAlone))
}

// prove takes the steps before the hello.
func (s *Server) prove(l *link, service byte) error {
	if _, err := l.socket.Write(s.greeting(service).encode()); err != nil {
		return err
	}
	terms, err := readVerdict(l)
	if err != nil {
		return err
	}
	if own := s.spoken(); len(terms) != 1+challengeSize || terms[0] < own.oldest || terms[0] > own.newest {
		return errNotShoal
	}
	l.protocol = terms[0]
	l.secret = s.ownSecret()
	if l.secret != nil {
		if err := step(l, l.secret.answer(terms[1:])); err != nil {
			return err
		}
		stream := tls.Client(l.socket, l.secret.tls)
		if err := stream.Handshake(); errors.Is(err, errWrongSecret) {
			return fmt.Errorf("%w: %w", ErrRefused, errWrongSecret)
		} else if err != nil {
			return err
		}
		l.use(stream)
	}
	return nil
}

// step sends one step, and waits until the server has accepted it.
func step(l *link, body []byte) error {
	err := l.write(header{kind: kindHello}, body)
	if err == nil {
		_, err = readVerdict(l)
	}
	return err
}

func readVerdict(l *link) ([]byte, error) {
	h, body, err := l.read(maxHelloSize)
	switch {
	case err != nil:
		return nil, fmt.Errorf("no handshake (is this the peer port of a Shoal node?): %w", err)
	case h.kind == kindRefusal:
		return nil, fmt.Errorf("%w: %s", ErrRefused, body)
	case h.kind != kindHello:
		return nil, errNotShoal
	}
	return body, nil
}

// admit runs the server's side of the handshake, after the greeting.
func (s *Server) admit(l *link, g greeting) (hello, error) {
	terms := make([]byte, 1+challengeSize)
	l.protocol, _ = s.spoken().agree(g.versions)
	terms[0] = l.protocol
	_, _ = rand.Read(terms[1:]) // It never fails.
	if err := writeVerdict(l, terms, s.checkGreeting(g)); err != nil {
		return hello{}, err
	}
	if s.ownSecret() != nil {
		if err := s.checkAnswer(l, terms[1:]); err != nil {
			return hello{}, err
		}
		l.use(tls.Server(l.socket, l.secret.tls))
	}
	body, err := readStep(l)
	if err != nil {
		return hello{}, err
	}
	r := wire.NewReader(body)
	h := hello{PeerID(r.Text()), PeerID(r.Text()), r.Text()}
	secretAlone := r.More() && r.Bool()
	if r.Err() != nil {
		return hello{}, errNotShoal
	}
	return h, writeVerdict(l, nil, cmp.Or(s.checkHello(h), s.checkPassword(secretAlone)))
}

func readStep(l *link) ([]byte, error) {
	h, body, err := l.read(maxHelloSize)
	if err == nil && h.kind != kindHello {
		err = errNotShoal
	}
	return body, err
}

func writeVerdict(l *link, terms []byte, refusal error) error {
	if refusal != nil {
		_ = l.write(header{kind: kindRefusal}, []byte(refusal.Error())) // The connection ends either way.
		return refusal
	}
	return l.write(header{kind: kindHello}, terms)
}

// A mismatch is a refusal that lasts until an operator changes one of the two nodes.
// Its text is for both of their logs.
type mismatch struct {
	about mismatchKind
	text  string
}

type mismatchKind uint8

const (
	aboutVersions mismatchKind = iota
	aboutSecrets
	aboutPasswords
	mismatchKinds
)

func (m mismatch) Error() string { return m.text }

func secretsDiffer(how string) error {
	return mismatch{aboutSecrets, how + ": give every node the same --cluster-secret"}
}

func (s *Server) checkGreeting(g greeting) error {
	if err := s.checkVersions(g.versions); err != nil {
		return err
	}
	switch {
	case s.ownSecret() != nil && !g.encrypted:
		return secretsDiffer("the node that was called has a cluster secret, and the caller has none")
	case s.ownSecret() == nil && g.encrypted:
		return secretsDiffer("the caller has a cluster secret, and the node that it called has none")
	}
	return nil
}

func (s *Server) checkVersions(caller versions) error {
	own := s.spoken()
	if _, compatible := own.agree(caller); compatible {
		return nil
	}
	return mismatch{aboutVersions, fmt.Sprintf("incompatible releases of Shoal: the caller speaks peer protocol %s, and the node that it called speaks %s: "+
		"run the same release on both, or stop every node before you start the newer one", caller, own)}
}

// checkPassword keeps a node that lets in any client out of a cluster that does not.
func (s *Server) checkPassword(secretAlone bool) error {
	const advice = ": give every node the same --password"
	switch {
	case secretAlone && !s.secretAlone:
		return mismatch{aboutPasswords, "the node that was called has a password, and the caller has none" + advice}
	case !secretAlone && s.secretAlone:
		return mismatch{aboutPasswords, "the caller has a password, and the node that it called has none" + advice}
	}
	return nil
}

// checkAnswer gives the link the secret that the caller has proved.
func (s *Server) checkAnswer(l *link, challenge []byte) error {
	answer, err := readStep(l)
	if err != nil {
		return err
	}
	for _, accepted := range *s.secrets.Load() {
		if hmac.Equal(answer, accepted.answer(challenge)) {
			l.secret = accepted
			return writeVerdict(l, nil, nil)
		}
	}
	return writeVerdict(l, nil, errWrongSecret)
}

func (s *Server) checkHello(h hello) error {
	if own := s.ownCluster(); own != "" && h.cluster != "" && own != h.cluster {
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
