package socket

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"
)

// rereadPeriod is how often, at most, a certificate's files are read again.
const rereadPeriod = time.Second

// Certificate is a key pair that follows its files, so that renewing it needs no restart.
type Certificate struct {
	certFile, keyFile string
	logger            *slog.Logger

	mu        sync.Mutex
	pair      *tls.Certificate
	cert, key []byte // what the files last held, whether or not that was usable
	read      time.Time
}

// LoadCertificate reads a chain of certificates and its key, both in PEM.
func LoadCertificate(certFile, keyFile string, logger *slog.Logger) (*Certificate, error) {
	c := &Certificate{certFile: certFile, keyFile: keyFile, logger: logger}
	_, err := c.reread()
	return c, err
}

// reread reports whether the files have changed. If they are unusable the pair stays as it was.
func (c *Certificate) reread() (changed bool, err error) {
	cert, certErr := os.ReadFile(c.certFile)
	key, keyErr := os.ReadFile(c.keyFile)
	changed = !bytes.Equal(cert, c.cert) || !bytes.Equal(key, c.key)
	c.cert, c.key, c.read = cert, key, time.Now()
	if err := errors.Join(certErr, keyErr); err != nil || !changed && c.pair != nil {
		return changed, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err == nil {
		c.pair = &pair
	}
	return changed, err
}

func (c *Certificate) current() *tls.Certificate {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.read) >= rereadPeriod {
		if changed, err := c.reread(); changed && err != nil {
			c.logger.Warn("the TLS certificate's files are unusable, so the last good ones stay in use", "error", err)
		} else if changed {
			c.logger.Info("loaded the TLS certificate again", "expires", c.pair.Leaf.NotAfter)
		}
	}
	return c.pair
}

// Expiry returns when the certificate in use stops being valid.
func (c *Certificate) Expiry() time.Time { return c.current().Leaf.NotAfter }

// Server returns a server's settings. Unless signers is nil, clients must show a certificate that one of them signed.
func (c *Certificate) Server(signers *x509.CertPool) *tls.Config {
	config := &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.current(), nil },
	}
	if signers != nil {
		config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, signers
	}
	return config
}

// LoadAuthorities reads the certificates of a PEM file. It returns nil if file is empty.
func LoadAuthorities(file string) (*x509.CertPool, error) {
	if file == "" {
		return nil, nil
	}
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", file)
	}
	return pool, nil
}
