package node

import (
	"cmp"
	"fmt"

	"github.com/shoal-graph/shoal/protocol/socket"
)

const defaultMaxClients = 10000

// clientRules returns the rules of the two client ports.
func (p *process) clientRules() (rules socket.Rules, err error) {
	s := &p.settings
	rules = socket.Rules{MaxTrusted: cmp.Or(s.MaxClients, defaultMaxClients), Patience: s.ClientTimeout}
	// Pebble stops the process if it cannot open a file, so a third of the descriptors is kept from clients, for strangers, peers and stores.
	if files := socket.MaxOpenFiles(); uint64(rules.MaxTrusted) > files/3 {
		if s.MaxClients != 0 {
			return rules, fmt.Errorf("--max-clients %d needs a limit of %d open files, and this process has %d: raise that, as with ulimit -n", s.MaxClients, 3*uint64(s.MaxClients), files)
		}
		rules.MaxTrusted = int(files / 3)
	}
	if s.TLSCert == "" {
		return rules, nil
	}
	if p.certificate, err = socket.LoadCertificate(s.TLSCert, s.TLSKey, p.logger); err != nil {
		return rules, fmt.Errorf("--tls-cert and --tls-key: %w", err)
	}
	signers, err := socket.LoadAuthorities(s.TLSClientCA)
	if err != nil {
		return rules, fmt.Errorf("--tls-client-ca: %w", err)
	}
	rules.TLS = p.certificate.Server(signers)
	return rules, nil
}
