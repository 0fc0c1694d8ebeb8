package coordinator

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/audit"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
)

// Check reads all of a graph at one version, from every replica, and returns what is wrong with it.
// Writes may go on meanwhile.
func (c *Coordinator) Check(ctx context.Context, name Name) (problems []string, err error) {
	err = c.atTicket(ctx, name, func(d *schema.Descriptor, _ *shard.Reader) error {
		problems = nil
		var stored store.Digest
		complete := true
		for _, id := range d.Shards() {
			digest, found, disagreements := c.compareReplicas(ctx, d, id)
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
func (c *Coordinator) compareReplicas(ctx context.Context, d *schema.Descriptor, id schema.ShardID) (first store.Digest, found bool, problems []string) {
	var firstName string
	for _, peer := range c.host.Router.Replicas(id) {
		var digest store.Digest
		held := func() bool { return slices.Contains(c.host.Router.Replicas(id), peer) }
		err := route.Retry(ctx, func() (err error) {
			if digest, err = c.host.Digest(ctx, d, id, peer, false); err != nil && !held() {
				return errMoved
			}
			return err
		})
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

var errMoved = errors.New("the replica has moved to another node")

// Repair mends a graph after a recovery from a lost majority, and says what that changed.
func (c *Coordinator) Repair(ctx context.Context, name Name) (notes []string, err error) {
	err = c.onGraph(ctx, name, use{}, func(g shard.Graph) (err error) {
		notes, err = c.host.Mend(ctx, g)
		return err
	})
	return notes, err
}
