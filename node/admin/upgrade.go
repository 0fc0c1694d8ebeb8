package admin

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/catalog"
)

const methodPinFormat rpc.Method = 51

// upgradeTimeout is how long one process may take over its part of an upgrade.
const upgradeTimeout = 3 * time.Second

// Upgrade is the reply to UPGRADE. From equals To if there was nothing to do.
type Upgrade struct {
	From catalog.Format `json:"from"`
	To   catalog.Format `json:"to"`
}

// ServeUpgrades lets an upgrade have this process make a format durable, by calling pin.
func ServeUpgrades(server *rpc.Server, pin func(catalog.Format) error) {
	server.Handle(methodPinFormat, func(_ context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
		format := catalog.Format(wire.NewReader(request).Uint())
		if format < catalog.Format1 || format > catalog.NewestFormat {
			return nil, fmt.Errorf("this release does not know format %d", format)
		}
		return nil, pin(format)
	})
}

// upgrade raises the cluster to the newest format. It first looks at every process, so that
// a refusal changes nothing. The members then pin the format, and only then does the map name it.
// A node that joins meanwhile changes the map, which starts the steps again.
func (a *Admin) upgrade(ctx context.Context) (Upgrade, error) {
	reply := Upgrade{To: catalog.NewestFormat}
	err := a.Catalog.Update(ctx, func(m *catalog.Map) (bool, error) {
		if reply.From == 0 {
			reply.From = m.Format()
		}
		if m.Format() >= reply.To {
			return false, nil
		}
		if err := a.checkReleases(ctx, m, reply.To); err != nil {
			return false, fmt.Errorf("nothing was changed: %w", err)
		}
		for _, member := range m.Members {
			if err := a.pin(ctx, member.ID, reply.To); err != nil {
				return false, fmt.Errorf("the upgrade is half done, so run it again: %s: %w", member.Name, err)
			}
		}
		m.RaisedFormat = reply.To
		return true, nil
	})
	if err != nil {
		return reply, err
	}
	a.Catalog.Announce(ctx, a.Gossip.Cluster()) // A process that misses this learns from the catalog.
	return reply, nil
}

// checkReleases fails unless every member, and every other live process, knows a format.
func (a *Admin) checkReleases(ctx context.Context, m *catalog.Map, format catalog.Format) error {
	var problems []error
	check := func(id rpc.PeerID, name string) {
		ctx, cancel := context.WithTimeout(ctx, upgradeTimeout)
		defer cancel()
		protocol, err := a.RPC.Protocol(ctx, id)
		if err != nil {
			problems = append(problems, fmt.Errorf("%s does not answer: start it on this release, or remove it", name))
		} else if protocol < format.Protocol() {
			problems = append(problems, fmt.Errorf("%s runs an older release: restart it on this one", name))
		}
	}
	for _, member := range m.Members {
		check(member.ID, member.Name)
	}
	for _, peer := range a.Gossip.Peers() {
		if m.Member(peer.ID) == nil && !m.WasRemoved(peer.ID) {
			check(peer.ID, peer.Name)
		}
	}
	return errors.Join(problems...)
}

func (a *Admin) pin(ctx context.Context, member rpc.PeerID, format catalog.Format) error {
	ctx, cancel := context.WithTimeout(ctx, upgradeTimeout)
	defer cancel()
	_, err := a.RPC.Call(ctx, member, methodPinFormat, wire.AppendUint(nil, uint64(format)))
	return err
}
