package shard

import (
	"context"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/dump"
	"github.com/shoal-graph/shoal/shard/patience"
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
	// Fence ends the generation that the Write names.
	Fence
	// RunSteps runs several writes as one. Its reply is for ReadOutcomes.
	RunSteps
	// Restore adds a chunk of a dump.
	Restore
)

// Write is a request to a graph's writer.
type Write struct {
	Graph  Graph
	ID     store.RequestID
	Resent bool
	// Key, if not nil, is the client's name for the write. It needs format 2.
	Key  *store.WriteKey
	Kind WriteKind
	// Query, which is parsed, is for RunQuery. Constraint is for the two kinds that name one.
	Query      *query.Query
	Constraint schema.ConstraintSpec
	// Steps are for RunSteps. Each is a query, which may be a read, or names a constraint.
	Steps []Write
	// Chunk is for Restore.
	Chunk []byte
	// Watched makes the write fail as Changed unless the descriptor counts these Writes.
	Watched bool
	Writes  uint64

	// patience is how long the write may still wait on an outage when it is sent.
	patience time.Duration
}

// errChanged is the error of a write whose graph has had another since it was watched.
var errChanged = route.Errorf(route.Changed, "a watched graph has changed")

// done is the reply of a write that is not a query. A kept reply is never empty.
const done = "+OK\r\n"

// Send gives a write to one process, which may be this one.
func (h *Host) Send(ctx context.Context, to rpc.PeerID, w *Write) ([]byte, error) {
	w.patience = h.Router.Patience()
	if clock := patience.Of(ctx); clock != nil {
		w.patience = clock.Left()
	}
	if to == h.Router.Self() {
		return h.write(ctx, w)
	}
	request := wire.AppendBool(store.AppendRequestID(appendGraph(make([]byte, 0, 64), w.Graph), w.ID), w.Resent)
	request = appendWork(wire.AppendUint(wire.AppendBool(request, w.Watched), w.Writes), w)
	// Release 0.1.0 neither sends nor reads what follows the work.
	request = wire.AppendUint(request, uint64(w.patience.Milliseconds()))
	if w.Key != nil {
		request = store.AppendWriteKey(request, w.Key)
	}
	return h.Router.Call(ctx, to, route.MethodWrite, request)
}

// appendWork appends a write's kind, and what that kind needs.
func appendWork(dst []byte, w *Write) []byte {
	switch dst = append(dst, byte(w.Kind)); w.Kind {
	case RunQuery:
		return query.AppendRequest(dst, &w.Query.Request)
	case RunSteps:
		return wire.AppendList(dst, w.Steps, func(dst []byte, step Write) []byte { return appendWork(dst, &step) })
	case Restore:
		return wire.AppendString(dst, w.Chunk)
	default:
		return schema.AppendConstraintSpec(dst, &w.Constraint)
	}
}

func readWork(r *wire.Reader, w *Write) {
	switch w.Kind = WriteKind(r.Byte()); w.Kind {
	case RunQuery:
		w.Query = &query.Query{Request: query.ReadRequest(r)}
	case RunSteps:
		w.Steps = wire.ReadList(r, func(r *wire.Reader) (step Write) {
			if readWork(r, &step); step.Query != nil {
				step.Query.Step = true
			}
			return step
		})
	case Restore:
		w.Chunk = r.Bytes()
	default:
		w.Constraint = schema.ReadConstraintSpec(r)
	}
}

func (h *Host) parse(w *Write) (err error) {
	if w.Kind == RunQuery {
		return h.Engine.Parse(w.Query)
	}
	for i := 0; i < len(w.Steps) && err == nil; i++ {
		err = h.parse(&w.Steps[i])
	}
	return err
}

// Release gives back what parsing a write's queries has reserved.
func (h *Host) Release(w *Write) {
	if w.Query != nil {
		h.Engine.Release(w.Query)
	}
	for i := range w.Steps {
		h.Release(&w.Steps[i])
	}
}

func (h *Host) serveWrite(ctx context.Context, r *wire.Reader) ([]byte, error) {
	w := &Write{Graph: readGraph(r), ID: store.ReadRequestID(r), Resent: r.Bool(), Watched: r.Bool(), Writes: r.Uint()}
	readWork(r, w)
	w.patience = h.Router.Patience()
	if r.More() {
		w.patience = time.Duration(r.Uint()) * time.Millisecond
	}
	if r.More() {
		w.Key = store.ReadWriteKey(r)
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	// A process that does not lead says so before it spends time on parsing.
	if _, _, err := h.led(w.Graph.Home); err != nil {
		return nil, err
	}
	defer h.Release(w)
	if err := h.parse(w); err != nil {
		return nil, route.Errorf(route.Refused, "%v", err)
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
	request := writer.Request{
		ID: w.ID, Resent: w.Resent, Key: w.Key, Generation: w.Graph.Generation, GiveUp: time.Now().Add(w.patience),
		MaxWaiting: h.Catalog.Settings().MaxWaiting, Frees: w.Kind == DeleteGraph || w.Kind == Fence,
	}
	if w.Kind == RunQuery {
		request.Deadline = w.Query.Deadline()
	}
	request.Run = func(t *writer.Txn, budget *view.Budget) ([]byte, error) {
		if w.Watched && t.Descriptor.Writes != w.Writes {
			return nil, errChanged
		}
		return h.work(t, w, budget)
	}
	if w.IsQuery() {
		return h.stoppables.write(ctx, graphWriter, request)
	}
	return graphWriter.Write(ctx, request)
}

func (h *Host) work(t *writer.Txn, w *Write, budget *view.Budget) ([]byte, error) {
	switch w.Kind {
	case CreateConstraint:
		return []byte(done), t.CreateConstraint(&w.Constraint)
	case DropConstraint:
		return []byte(done), t.DropConstraint(&w.Constraint)
	case DeleteGraph:
		t.DeleteGraph()
		return []byte(done), nil
	case Fence:
		t.Fence(w.Graph.Generation)
		return []byte(done), nil
	case RunSteps:
		return h.runSteps(t, w.Steps)
	case Restore:
		return []byte(done), dump.Restore(t, w.Chunk)
	default:
		return h.Engine.Run(t.Context(), w.Query, query.Target{Graph: t.Descriptor.Graph, View: t, Budget: budget}, make([]byte, 0, 192))
	}
}
