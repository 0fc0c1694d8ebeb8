package node

import (
	"cmp"
	"context"
	"errors"
	"slices"
)

// Secrets are the settings that can change while a node runs.
//
// One secret replaces another in three steps, each taken on every process before the next begins: the new
// secret is added as the extra, the two change places, and the old is dropped. So any two processes can always talk.
type Secrets struct {
	Password, ClusterSecret string
	// The extras are accepted from clients and peers, and never sent.
	ExtraPassword, ExtraClusterSecret string
}

func (s Secrets) check() error {
	switch {
	case s.ExtraPassword != "" && s.Password == "":
		return errors.New("--extra-password needs --password")
	case s.ExtraClusterSecret != "" && s.Password == "" && s.ClusterSecret == "":
		return errors.New("--extra-cluster-secret needs --cluster-secret or --password")
	}
	return nil
}

// peerSecret is what this node proves to peers. A peer may read and write everything, so a node that asks clients for a password never asks peers for less.
func (s Secrets) peerSecret() string { return cmp.Or(s.ClusterSecret, s.Password) }

// extraPeerSecrets are what peers may prove instead. Where the password stands in for the secret, so does the extra password.
func (s Secrets) extraPeerSecrets() []string {
	var extras []string
	if s.ExtraClusterSecret != "" {
		extras = append(extras, s.ExtraClusterSecret)
	}
	if s.ClusterSecret == "" && s.ExtraPassword != "" {
		extras = append(extras, s.ExtraPassword)
	}
	return extras
}

// acceptsPeer reports whether a node with these secrets takes calls from a node with the others.
func (s Secrets) acceptsPeer(other Secrets) bool {
	return s.peerSecret() == other.peerSecret() || slices.Contains(s.extraPeerSecrets(), other.peerSecret())
}

// extrasForLog says which extras there are.
func (s Secrets) extrasForLog() []any {
	return []any{"extra_password", s.ExtraPassword != "", "extra_cluster_secret", s.ExtraClusterSecret != ""}
}

// followSecrets reads the secrets again whenever the operator asks, until ctx ends.
func (p *process) followSecrets(ctx context.Context) {
	current := p.settings.Secrets
	if current.ExtraPassword != "" || current.ExtraClusterSecret != "" {
		p.logger.Info("a rotation of secrets is under way", current.extrasForLog()...)
	}
	for {
		select {
		case <-p.settings.Reloads:
		case <-ctx.Done():
			return
		}
		next, err := p.settings.RereadSecrets()
		if err == nil {
			err = p.changeSecrets(current, next)
		}
		if err != nil {
			p.logger.Error("the secrets stay as they were", "error", err)
			continue
		}
		p.logger.Info("the secrets were read again", append([]any{"changed", next != current}, next.extrasForLog()...)...)
		current = next
	}
}

func (p *process) changeSecrets(current, next Secrets) error {
	if err := next.check(); err != nil {
		return err
	}
	if !p.isAlone() && (!current.acceptsPeer(next) || !next.acceptsPeer(current)) {
		return errors.New("the change would cut this node off from its peers: first give every node the new secret as its extra, " +
			"and then have the two change places. Without --cluster-secret, that goes for the password")
	}
	if err := p.server.SetSecrets(next.peerSecret(), next.extraPeerSecrets()); err != nil {
		return err
	}
	p.users.SetPasswords(next.Password, next.ExtraPassword)
	return p.gossip.Rekey()
}

// isAlone reports whether this process is the whole of its cluster.
func (p *process) isAlone() bool {
	m := p.catalog.Map()
	return m != nil && len(m.Members) == 1 && m.Members[0].ID == p.self.ID && len(p.gossip.Peers()) == 1
}
