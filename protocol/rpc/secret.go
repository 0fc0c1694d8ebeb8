package rpc

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"slices"
)

var errWrongSecret = secretsDiffer("the two nodes have different cluster secrets")

// keyRounds slows the guessing of a secret by someone who has recorded traffic.
const keyRounds = 100_000

// secret is the keys that every node derives alike from the cluster secret.
type secret struct {
	root []byte
	tls  *tls.Config
}

func newSecret(text string) (s *secret, err error) {
	s = new(secret)
	// HMAC replaces a longer key by its SHA-256, which for a password is what ACL LIST shows.
	if len(text) > sha256.BlockSize {
		text = "shoal peer secret " + text
	}
	if s.root, err = pbkdf2.Key(sha256.New, text, []byte("shoal peer key 1"), keyRounds, sha256.Size); err != nil {
		return nil, err
	}
	s.tls, err = tlsFromSeed(s.derive("tls", nil))
	return s, err
}

// derive returns 32 bytes that say nothing of those for another purpose or input.
func (s *secret) derive(purpose string, input []byte) []byte {
	mac := hmac.New(sha256.New, s.root)
	mac.Write(append([]byte(purpose+"\x00"), input...))
	return mac.Sum(nil)
}

func (s *secret) answer(challenge []byte) []byte { return s.derive("challenge", challenge) }

// SetSecrets replaces the secret that this process proves, and the extras that it also accepts. It is for one goroutine at a time.
// Calls in flight finish. After them, a connection is used only if the caller still proves its secret and the server still accepts it.
func (s *Server) SetSecrets(own string, extras []string) error {
	var next []*secret
	if own != "" {
		for _, text := range append([]string{own}, extras...) {
			made, err := newSecret(text)
			if err != nil {
				return fmt.Errorf("deriving a key from the cluster secret: %w", err)
			}
			next = append(next, made)
		}
	}
	if before := s.secrets.Load(); before != nil {
		if (len(*before) == 0) != (len(next) == 0) {
			return errors.New("a running node cannot begin or cease to have a cluster secret")
		}
		// Links know their secret by its address.
		for i, made := range next {
			if at := slices.IndexFunc(*before, func(kept *secret) bool { return hmac.Equal(kept.root, made.root) }); at >= 0 {
				next[i] = (*before)[at]
			}
		}
	}
	s.secrets.Store(&next)
	return nil
}

// ownSecret returns the secret that this process proves when it calls, or nil if it has none.
func (s *Server) ownSecret() *secret {
	if secrets := *s.secrets.Load(); len(secrets) > 0 {
		return secrets[0]
	}
	return nil
}

// checkSecret refuses a link whose secret has been dropped since its handshake.
func (s *Server) checkSecret(l *link) error {
	if l.secret != nil && !slices.Contains(*s.secrets.Load(), l.secret) {
		return errWrongSecret
	}
	return nil
}

// GossipKeys returns the keys that open gossip packets, of which the first also seals them. There are none without a secret.
func (s *Server) GossipKeys() [][]byte {
	var keys [][]byte
	for _, accepted := range *s.secrets.Load() {
		keys = append(keys, accepted.derive("gossip", nil))
	}
	return keys
}

// tlsFromSeed returns the TLS settings of both ends. Every node has the
// same key pair, and accepts only a peer that signs with it.
func tlsFromSeed(seed []byte) (*tls.Config, error) {
	private := ed25519.NewKeyFromSeed(seed)
	public := ed25519.PublicKey(private[ed25519.SeedSize:])
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		Certificates:                []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		ClientAuth:                  tls.RequireAnyClientCert,
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
		InsecureSkipVerify:          true, //nolint:gosec // There is no chain or name: VerifyConnection pins the key.
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 || !public.Equal(state.PeerCertificates[0].PublicKey) {
				return errWrongSecret
			}
			return nil
		},
	}, nil
}
