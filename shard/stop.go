package shard

import (
	"context"
	"errors"
	"sync"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
	"github.com/shoal-graph/shoal/shard/writer"
)

// This file lets a coordinator stop a write at its leader, and learn for certain that it was not applied.
//
// A write is stopped by cancelling its context, and only before its query has finished running.
// The writer looks at that context after the query has run, and before it keeps anything.

const methodStop rpc.Method = 88

// ErrKilled is the error of a query that an operator has ended.
var ErrKilled = errors.New("Query was killed")

// StopResult is a process's answer to StopWrite.
type StopResult uint8

const (
	// WriteNotHere says that the process does not have the write, or did not answer.
	WriteNotHere StopResult = iota
	// WriteStopped says that the process will answer the write with ErrKilled.
	WriteStopped
	// WriteFinished says that the write had finished running.
	WriteFinished
)

// IsQuery reports whether the write is a client's query, or the queries of a transaction.
func (w *Write) IsQuery() bool { return w.Kind == RunQuery || w.Kind == RunSteps }

// StopWrite asks a process to stop a write that it has been sent.
func StopWrite(ctx context.Context, client *rpc.Client, to rpc.PeerID, id store.RequestID) StopResult {
	reply, err := client.Call(ctx, to, methodStop, store.AppendRequestID(nil, id))
	if err != nil || len(reply) == 0 {
		return WriteNotHere
	}
	return StopResult(reply[0])
}

// stoppables are the queries that are in this process's writers.
type stoppables struct {
	mu   sync.Mutex
	byID map[store.RequestID]*stoppable
}

type stoppable struct {
	cancel context.CancelFunc

	mu sync.Mutex
	// result is WriteNotHere until the write has been stopped or has finished running, whichever comes first.
	result StopResult
}

// decide sets the result unless there is one, and returns the one that holds.
func (s *stoppable) decide(result StopResult) StopResult {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.result == WriteNotHere {
		s.result = result
		if result == WriteStopped {
			s.cancel()
		}
	}
	return s.result
}

// write is Writer.Write for a request that may be stopped.
func (all *stoppables) write(ctx context.Context, w *writer.Writer, request writer.Request) ([]byte, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s := &stoppable{cancel: cancel}
	all.mu.Lock()
	all.byID[request.ID] = s
	all.mu.Unlock()
	defer all.remove(request.ID, s)

	run := request.Run
	request.Run = func(t *writer.Txn, budget *view.Budget) ([]byte, error) {
		defer s.decide(WriteFinished)
		return run(t, budget)
	}
	reply, err := w.Write(ctx, request)
	if s.decide(WriteFinished) == WriteStopped && errors.Is(err, context.Canceled) {
		return nil, route.Errorf(route.Refused, "%v", ErrKilled)
	}
	return reply, err
}

// remove leaves the entry of a later copy of the same request.
func (all *stoppables) remove(id store.RequestID, s *stoppable) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byID[id] == s {
		delete(all.byID, id)
	}
}

func (all *stoppables) serve(_ context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
	r := wire.NewReader(request)
	id := store.ReadRequestID(r)
	if err := r.Err(); err != nil {
		return nil, err
	}
	all.mu.Lock()
	s := all.byID[id]
	all.mu.Unlock()
	if s == nil {
		return []byte{byte(WriteNotHere)}, nil
	}
	return []byte{byte(s.decide(WriteStopped))}, nil
}
