package placement

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

var errNameTaken = errors.New("give this node another --name")

// Register makes the map list this node as self describes it, waiting for the catalog for as long as it takes.
// The node's former ids are drained. It fails if the cluster will not have the node.
func (k *Keeper) Register(ctx context.Context, self catalog.Member, former []rpc.PeerID) error {
	for ctx.Err() == nil {
		err := k.config.Catalog.Update(ctx, func(m *catalog.Map) (bool, error) { return k.enlist(ctx, m, self, former) })
		if err == nil || errors.Is(err, errNameTaken) || errors.Is(err, membership.ErrRemoved) {
			return err
		}
		select {
		case <-time.After(busyPause):
			k.config.Logger.Warn("waiting for the catalog", "error", err)
		case <-ctx.Done():
		}
	}
	return nil
}

func (k *Keeper) enlist(ctx context.Context, m *catalog.Map, self catalog.Member, former []rpc.PeerID) (changed bool, err error) {
	if m.WasRemoved(self.ID) {
		return false, membership.ErrRemoved
	}
	namesake := slices.IndexFunc(m.Members, func(other catalog.Member) bool {
		return other.Name == self.Name && other.ID != self.ID && other.State == catalog.Active
	})
	if listed := m.Member(self.ID); listed != nil {
		if self.State = listed.State; namesake >= 0 {
			self.Name = listed.Name
		}
		changed = *listed != self
		*listed = self
		return changed, nil
	}
	// A new id under an old name is that node with an empty disk. Its old replicas are never coming back.
	if namesake >= 0 {
		old := &m.Members[namesake]
		ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
		defer cancel()
		if _, err := ask(ctx, k.config.RPC, old.ID); err == nil {
			return false, fmt.Errorf("the name %q belongs to the running node at %s: %w", self.Name, old.Address, errNameTaken)
		}
		old.State = catalog.Draining
	}
	for _, id := range former {
		if old := m.Member(id); old != nil {
			old.State = catalog.Draining
		}
	}
	m.Members = append(m.Members, self)
	return true, nil
}
