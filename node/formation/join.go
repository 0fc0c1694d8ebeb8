package formation

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// join asks a peer that is in a cluster for its map, and adopts the map if one of the two is a member of it.
//
// A peer that is no member, such as a coordinator, may have outlived its cluster, and a node that adopted
// its map would wait for that cluster for ever. Such a peer still shows that a cluster existed. So join
// returns nil without adopting only if every member of that cluster is among peers with an empty disk.
// Otherwise its error names the members to wait for, and no new cluster may be formed.
func (f *Formation) join(ctx context.Context, from membership.Peer, peers []membership.Peer) error {
	ctx, cancel := context.WithTimeout(ctx, voteTimeout)
	defer cancel()
	m, err := f.config.Catalog.Peek(ctx, from.ID)
	if err != nil {
		return err
	}
	if m.Member(from.ID) != nil || m.Member(f.config.Self.ID) != nil {
		return f.config.Catalog.Adopt(m)
	}
	if awaited := notEmptied(m, peers); len(awaited) > 0 {
		return fmt.Errorf("%s is in cluster %s, whose storage nodes %s have not answered: start them, or if their data is gone for good, restart %[1]s",
			from.Name, m.Cluster, strings.Join(awaited, ", "))
	}
	return nil
}

// notEmptied returns the names of the members that may still have their data.
// A member has lost its data if a storage node that is in no cluster has its name and another id.
func notEmptied(m *catalog.Map, peers []membership.Peer) []string {
	var names []string
	for _, member := range m.Members {
		emptied := slices.ContainsFunc(peers, func(p membership.Peer) bool {
			return p.Name == member.Name && p.ID != member.ID && p.Role.Stores() && p.Cluster == ""
		})
		if !emptied {
			names = append(names, member.Name)
		}
	}
	return names
}
