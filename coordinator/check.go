package coordinator

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/audit"
	"github.com/shoal-graph/shoal/shard/patience"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
)

// Check reads all of a graph at one version, from every replica, and returns what is wrong with it.
// Writes may go on meanwhile. A node that does not answer is reported, and not waited for.
func (c *Coordinator) Check(ctx context.Context, name Name) (problems []string, err error) {
	silent := map[rpc.PeerID]bool{}
	err = c.atTicket(ctx, name, func(d *schema.Descriptor, _ *shard.Reader) error {
		problems = nil
		var stored store.Digest
		complete := true
		for _, id := range d.Shards() {
			digest, found, disagreements := c.compareReplicas(ctx, d, id, silent)
			stored.Add(digest)
			problems, complete = append(problems, disagreements...), complete && found
		}
		if !complete {
			return ctx.Err()
		}
		found, err := audit.Graph(ctx, c.host.Access.Open(ctx, d), stored)
		problems = append(problems, found...)
		return err
	})
	return problems, err
}

// compareReplicas returns the digest of the first replica that answers, and says which do not answer or do not agree with it.
func (c *Coordinator) compareReplicas(
	ctx context.Context, d *schema.Descriptor, id schema.ShardID, silent map[rpc.PeerID]bool,
) (first store.Digest, found bool, problems []string) {
	var firstName string
	for _, peer := range c.host.Router.Replicas(id) {
		digest, err := store.Digest{}, errSilent
		if !silent[peer] && c.host.Catalog.Alive(peer) {
			digest, err = c.digest(ctx, d, id, peer)
		}
		silent[peer] = errors.Is(err, errSilent)
		name := c.host.Catalog.Name(peer)
		switch {
		case errors.Is(err, errMoved):
		case err != nil:
			problems = append(problems, fmt.Sprintf("shard %d on %s could not be checked: %v", id, name, err))
		case !found:
			first, firstName, found = digest, name, true
		case digest != first:
			problems = append(problems, fmt.Sprintf("shard %d differs between %s and %s at version %d", id, firstName, name, d.Version))
		}
	}
	if !found && len(problems) == 0 {
		problems = append(problems, fmt.Sprintf("shard %d could not be checked: its replicas moved meanwhile", id))
	}
	return first, found, problems
}

// digest waits for a replica that answers but is behind.
func (c *Coordinator) digest(ctx context.Context, d *schema.Descriptor, id schema.ShardID, peer rpc.PeerID) (digest store.Digest, err error) {
	err = route.Retry(patience.Apart(ctx), func() (err error) {
		digest, err = c.host.Digest(ctx, d, id, peer, false)
		if err == nil || ctx.Err() != nil {
			return err
		}
		if !slices.Contains(c.host.Router.Replicas(id), peer) {
			return errMoved
		}
		if _, pingErr := c.host.Router.Call(ctx, peer, route.MethodPing, nil); pingErr != nil {
			return errSilent
		}
		return err
	})
	return digest, err
}

var (
	errMoved  = errors.New("the replica has moved to another node")
	errSilent = errors.New("the node does not answer")
)

// Repair mends a graph after a recovery from a lost majority, and says what that changed.
func (c *Coordinator) Repair(ctx context.Context, name Name) (notes []string, err error) {
	err = c.onGraph(ctx, name, use{}, func(g shard.Graph) (err error) {
		notes, err = c.host.Mend(ctx, g)
		return err
	})
	return notes, err
}
