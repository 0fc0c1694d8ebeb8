package shard

import (
	"context"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
	"github.com/shoal-graph/shoal/shard/writer"
)

// WriteKind says what a Write does.
type WriteKind uint8

// The kinds of write.
const (
	RunQuery WriteKind = iota
	CreateConstraint
	DropConstraint
	DeleteGraph
)

// Write is a request to a graph's writer.
type Write struct {
	Graph  Graph
	ID     store.RequestID
	Resent bool
	Kind   WriteKind
	// Query, which is parsed, is for RunQuery. Constraint is for the two kinds that name one.
	Query      *query.Query
	Constraint schema.ConstraintSpec
}

// done is the reply of a write that is not a query. A kept reply is never empty.
const done = "+OK\r\n"

// Send gives a write to one process, which may be this one.
func (h *Host) Send(ctx context.Context, to rpc.PeerID, w *Write) ([]byte, error) {
	if to == h.Router.Self() {
		return h.write(ctx, w)
	}
	request := wire.AppendBool(store.AppendRequestID(appendGraph(make([]byte, 0, 64), w.Graph), w.ID), w.Resent)
	if request = append(request, byte(w.Kind)); w.Kind == RunQuery {
		request = query.AppendRequest(request, &w.Query.Request)
	} else {
		request = schema.AppendConstraintSpec(request, &w.Constraint)
	}
	return h.Router.Call(ctx, to, route.MethodWrite, request)
}

func (h *Host) serveWrite(ctx context.Context, r *wire.Reader) ([]byte, error) {
	w := &Write{Graph: readGraph(r), ID: store.ReadRequestID(r), Resent: r.Bool(), Kind: WriteKind(r.Byte())}
	if w.Kind == RunQuery {
		w.Query = &query.Query{Request: query.ReadRequest(r)}
	} else {
		w.Constraint = schema.ReadConstraintSpec(r)
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	// A process that does not lead says so before it spends time on parsing.
	if _, _, err := h.led(w.Graph.Home); err != nil {
		return nil, err
	}
	if w.Kind == RunQuery {
		if err := h.Engine.Parse(w.Query); err != nil {
			return nil, route.Errorf(route.Refused, "%v", err)
		}
	}
	reply, err := h.write(ctx, w)
	if len(reply) > rpc.MaxFrame {
		return nil, route.Errorf(route.Committed, writer.RowsLost)
	}
	return reply, err
}

func (h *Host) write(ctx context.Context, w *Write) ([]byte, error) {
	graphWriter, err := h.writer(w.Graph)
	if err != nil {
		return nil, err
	}
	request := writer.Request{ID: w.ID, Resent: w.Resent, Frees: w.Kind == DeleteGraph}
	if w.Kind == RunQuery {
		request.Deadline = w.Query.Deadline()
	}
	request.Run = func(t *writer.Txn, budget *view.Budget) ([]byte, error) {
		switch w.Kind {
		case CreateConstraint:
			return []byte(done), t.CreateConstraint(&w.Constraint)
		case DropConstraint:
			return []byte(done), t.DropConstraint(&w.Constraint)
		case DeleteGraph:
			t.DeleteGraph()
			return []byte(done), nil
		default:
			return h.Engine.Run(t.Context(), w.Query, query.Target{Graph: w.Graph.ID, View: t, Budget: budget}, make([]byte, 0, 192))
		}
	}
	return graphWriter.Write(ctx, request)
}
