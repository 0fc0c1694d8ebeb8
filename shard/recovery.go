package shard

import (
	"context"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
)

// Mend has a graph's writer examine it after a recovery from a lost majority, and returns what it had to mend.
// A writer does that anyway before it serves.
func (h *Host) Mend(ctx context.Context, g Graph) ([]string, error) {
	request := appendGraph(wire.AppendUint(nil, h.Catalog.Map().Recoveries), g)
	reply, err := h.Router.CallLeader(ctx, g.Home, route.MethodMend, request)
	if err != nil {
		return nil, err
	}
	r := wire.NewReader(reply)
	return wire.ReadList(r, (*wire.Reader).Text), r.Err()
}

func (h *Host) serveMend(ctx context.Context, r *wire.Reader) ([]byte, error) {
	if r.Uint() > h.Catalog.Map().Recoveries {
		return nil, route.Errorf(route.Unavailable, "the graph's home has not heard of the recovery")
	}
	w, err := h.writer(readGraph(r))
	if err != nil {
		return nil, err
	}
	notes, err := w.Mended(ctx)
	return wire.AppendList(nil, notes, wire.AppendString), err
}

func (h writerHost) Recoveries() uint64 { return h.Catalog.Map().Recoveries }

func (h writerHost) Position(ctx context.Context, shard schema.ShardID, graph schema.GraphID) (store.Position, error) {
	reply, err := h.Router.CallLeader(ctx, shard, route.MethodPosition, wire.AppendUint(appendShard(nil, shard), graph))
	if err != nil {
		return store.Position{}, err
	}
	r := wire.NewReader(reply)
	return store.Position{Applied: wire.ReadUint[schema.Version](r), NextNode: wire.ReadUint[value.NodeID](r)}, r.Err()
}

func (h *Host) servePosition(ctx context.Context, r *wire.Reader) ([]byte, error) {
	_, home, err := h.led(readShard(r))
	if err != nil {
		return nil, err
	}
	if home.Group.Barrier(ctx, home.Term) != nil {
		return nil, route.Redirect(home.Group.Leader())
	}
	position, err := home.Replica.Position(wire.ReadUint[schema.GraphID](r))
	return wire.AppendUint(wire.AppendUint(nil, position.Applied), position.NextNode), err
}
