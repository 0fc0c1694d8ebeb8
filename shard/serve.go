package shard

import (
	"context"

	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/remote"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
)

// maxWholeReply is the largest reply to a query that travels as one frame.
const maxWholeReply = 1 << 20

// serve registers the host's methods.
func (h *Host) serve() {
	for method, serve := range map[rpc.Method]func(context.Context, *wire.Reader) ([]byte, error){
		route.MethodPing:     func(context.Context, *wire.Reader) ([]byte, error) { return nil, nil },
		route.MethodTicket:   h.serveTicket,
		route.MethodWrite:    h.serveWrite,
		route.MethodDeliver:  h.serveDeliver,
		route.MethodLease:    h.serveLease,
		route.MethodLeads:    h.serveLeads,
		route.MethodMend:     h.serveMend,
		route.MethodPosition: h.servePosition,
	} {
		h.Server.Handle(method, func(ctx context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
			reply, err := serve(ctx, wire.NewReader(request))
			if err != nil && ctx.Err() != nil {
				// If the caller still listens then this process is stopping, perhaps after a commit.
				return nil, route.Errorf(route.Unknown, "the node is stopping")
			}
			return reply, err
		})
	}
	h.Server.Handle(methodStop, h.stoppables.serve)
	h.Server.Handle(route.MethodFile, h.serveFile)
	h.Server.Handle(route.MethodRead, h.Access.Handler(h.Access.ServeRead))
	h.Server.Handle(route.MethodSubplan, h.Access.Handler(h.serveSubplan))
	h.Server.Handle(route.MethodQuery, h.Access.Handler(h.serveQuery))
	h.Server.Handle(route.MethodDigest, h.Access.Handler(h.serveDigest))
}

func appendShard(dst []byte, shard schema.ShardID) []byte { return wire.AppendUint(dst, shard) }

func readShard(r *wire.Reader) schema.ShardID { return wire.ReadUint[schema.ShardID](r) }

func appendGraph(dst []byte, g Graph) []byte {
	return wire.AppendUint(appendShard(wire.AppendUint(dst, g.ID), g.Home), g.Generation)
}

func readGraph(r *wire.Reader) Graph {
	return Graph{wire.ReadUint[schema.GraphID](r), readShard(r), r.Uint()}
}

func (h *Host) serveDeliver(ctx context.Context, r *wire.Reader) ([]byte, error) {
	return nil, h.accept(ctx, readShard(r), r.Rest())
}

// AwaitLeader returns once a shard has a leader that this process can reach.
func (h *Host) AwaitLeader(ctx context.Context, shard schema.ShardID) error {
	_, err := h.Router.CallLeader(ctx, shard, route.MethodLeads, appendShard(nil, shard))
	return err
}

func (h *Host) serveLeads(_ context.Context, r *wire.Reader) ([]byte, error) {
	_, _, err := h.led(readShard(r))
	return nil, err
}

// serveSubplan runs a subplan whose leaf is on the request's shards.
func (h *Host) serveSubplan(ctx context.Context, request remote.Request) ([]byte, error) {
	leaf, err := h.Access.OpenShards(ctx, request.Ticket, request.Shards)
	if err != nil {
		return nil, err
	}
	reader := h.BeginRead(nil)
	defer reader.End()
	reader.Budget.Cap(h.Catalog.Settings().QueryMemory)
	whole := h.Access.Join(ctx, &reader.Local, h.Access.OpenLocal(ctx, request.Ticket, &reader.Local), &reader.Budget)
	// Each frame is sent when the next comes, so that the last one, often the only one, travels as the reply.
	var last []byte
	err = h.Engine.RunSubplan(ctx, request.Body, leaf, whole, &reader.Budget, func(frame []byte) error {
		if len(last) > 0 {
			if err := request.Send(last); err != nil {
				return err
			}
		}
		if last = last[:0]; len(frame) >= promptFrame {
			return request.Send(frame)
		}
		last = append(last, frame...)
		return nil
	})
	return last, err
}

// promptFrame is the size from which a subplan's frame is worth a message of its own.
const promptFrame = 4 << 10

// serveQuery runs a whole read, for a coordinator whose graph lies entirely on this process.
func (h *Host) serveQuery(ctx context.Context, request remote.Request) ([]byte, error) {
	local, err := h.Access.OpenShards(ctx, request.Ticket, request.Shards)
	if err != nil {
		return nil, err
	}
	q := &query.Query{Request: query.ReadRequest(request.Body)}
	if err := request.Body.Err(); err != nil {
		return nil, err
	}
	defer h.Engine.Release(q)
	if err := h.Engine.Parse(q); err != nil {
		return nil, err
	}
	reader := h.BeginRead(nil)
	defer reader.End()
	spool := &resp.Spool{Space: &h.spooled}
	defer spool.Reset()
	reply, err := h.Engine.Run(ctx, q, query.Target{Graph: request.Ticket.Graph, View: local, Budget: &reader.Budget, Spool: spool}, make([]byte, 0, 512))
	if err != nil || spool.Len() == 0 && len(reply) <= maxWholeReply {
		return reply, err
	}
	return nil, spool.Drain(reply, 0, request.Send)
}

// Digest asks one replica what it holds of a graph at a ticket.
func (h *Host) Digest(ctx context.Context, d *schema.Descriptor, shard schema.ShardID, peer rpc.PeerID, nodesOnly bool) (store.Digest, error) {
	var digest store.Digest
	call, err := h.Access.Start(ctx, route.Assignment{Peer: peer, Shards: []schema.ShardID{shard}}, route.MethodDigest, d, wire.AppendBool(nil, nodesOnly))
	if err != nil {
		return digest, err
	}
	defer call.Close()
	err = call.Each(func(frame []byte) error {
		r := wire.NewReader(frame)
		digest = store.ReadDigest(r)
		return r.Err()
	})
	return digest, err
}

func (h *Host) serveDigest(ctx context.Context, request remote.Request) ([]byte, error) {
	local, err := h.Access.OpenShards(ctx, request.Ticket, request.Shards)
	if err != nil {
		return nil, err
	}
	digest, err := local.Digest(ctx, request.Body.Bool())
	return store.AppendDigest(nil, digest), err
}
