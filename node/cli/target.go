package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"

	"github.com/spf13/pflag"

	"github.com/shoal-graph/shoal/node/importer"
	"github.com/shoal-graph/shoal/protocol/socket"
)

// target is the flags that say which node a client command talks to, and how.
type target struct {
	address, user string
	password      secret

	tls                                            bool
	authorities, serverName, clientCert, clientKey string
}

func (t *target) declare(f *pflag.FlagSet) {
	f.StringVar(&t.address, "addr", defaultListen, "the client address, `HOST:PORT`, of a node or a load balancer")
	f.StringVar(&t.user, "user", "", "log in as this `USER` (default: the user default)")
	t.password.declare(f, "password", "the user's `PASSWORD`")
	f.BoolVar(&t.tls, "tls", false, "connect with TLS, which the next four flags imply")
	f.StringVar(&t.authorities, "tls-ca", "", "trust the authorities in this PEM `FILE` (default: the system's)")
	f.StringVar(&t.serverName, "tls-server-name", "", "the `NAME` that the node's certificate must have (default: the host of --addr)")
	f.StringVar(&t.clientCert, "client-cert", "", "show the certificate in this PEM `FILE`")
	f.StringVar(&t.clientKey, "client-key", "", "the PEM `FILE` with the key of --client-cert")
}

// login reads the files that the flags name.
func (t *target) login() (login importer.Login, err error) {
	login.User = t.user
	if login.Password, err = t.password.read(); err != nil {
		return login, err
	}
	if login.User == "" && login.Password == "" {
		login.Password = redisPassword()
	}
	if !t.tls && t.authorities+t.serverName+t.clientCert+t.clientKey == "" {
		return login, nil
	}
	host, _, _ := net.SplitHostPort(t.address) // dialling reports a bad address
	login.TLS = &tls.Config{MinVersion: tls.VersionTLS12, ServerName: cmp.Or(t.serverName, host)}
	if login.TLS.RootCAs, err = socket.LoadAuthorities(t.authorities); err != nil {
		return login, fmt.Errorf("--tls-ca: %w", err)
	}
	if t.clientCert+t.clientKey != "" {
		pair, err := tls.LoadX509KeyPair(t.clientCert, t.clientKey)
		if err != nil {
			return login, fmt.Errorf("--client-cert and --client-key: %w", err)
		}
		login.TLS.Certificates = []tls.Certificate{pair}
	}
	return login, nil
}

func (t *target) dial(ctx context.Context, config *tls.Config) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: connectTimeout}
	if config == nil {
		return dialer.DialContext(ctx, "tcp", t.address)
	}
	return (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext(ctx, "tcp", t.address)
}

// explain adds what to do to a failure to connect or to log in.
func (t *target) explain(err error) error {
	says := func(text string) bool { return strings.Contains(err.Error(), text) }
	failed, _ := errors.AsType[*net.OpError](err)
	switch {
	case failed != nil && failed.Op == "dial":
		return fmt.Errorf("cannot reach a node: %w; start one with shoal serve, or set --addr", err)
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return fmt.Errorf("%w; set --tls-ca or --tls-server-name", err)
	case errors.As(err, new(tls.RecordHeaderError)):
		return fmt.Errorf("%s does not speak TLS; leave out --tls and the flags that imply it", t.address)
	case says("certificate required"):
		return fmt.Errorf("%s needs a certificate that it trusts; set --client-cert and --client-key", t.address)
	case says("needs TLS"):
		return fmt.Errorf("%s needs TLS; set --tls or --tls-ca", t.address)
	case errors.Is(err, io.EOF): // the importer's client drops the refusal that came before
		return fmt.Errorf("%s hung up; it may need --tls or --tls-ca, or be at its --max-clients", t.address)
	case says("NOAUTH"):
		return fmt.Errorf("%s needs a password; set --password, --password-file or SHOAL_PASSWORD", t.address)
	}
	return err
}
