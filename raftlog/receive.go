package raftlog

import (
	"context"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// request is a message for a group, read as far as its term.
type request struct {
	from rpc.PeerID
	term uint64
	body *wire.Reader
}

func (h *Host) handle() {
	handle := func(m rpc.Method, receive func(*instance, context.Context, request) (verdict, error)) {
		h.config.Server.Handle(m, func(ctx context.Context, message []byte, _ func([]byte) error) ([]byte, error) {
			r := wire.NewReader(message)
			id, term := wire.ReadUint[GroupID](r), r.Uint()
			if err := r.Err(); err != nil {
				return nil, err
			}
			g := h.Group(id)
			if g == nil {
				return nil, errStopped
			}
			v, err := receive(g.instance.Load(), ctx, request{rpc.Caller(ctx), term, r})
			return v.encode(), err
		})
	}
	handle(methodAppend, (*instance).receiveAppend)
	handle(methodVote, (*instance).receiveVote)
	handle(methodPreVote, (*instance).receivePreVote)
	handle(methodTimeoutNow, (*instance).receiveTimeoutNow)
	handle(methodSnapshot, (*instance).receiveSnapshot)
	h.config.Server.Handle(methodTerms, h.answerTerms)
	h.config.Server.Handle(methodCanvass, h.answerCanvass)
}

// deliver has Raft's goroutine process a command.
func (r *instance) deliver(ctx context.Context, command any) (verdict, error) {
	responses := make(chan raft.RPCResponse, 1)
	for inbox := r.inbox; ; inbox = nil {
		select {
		case inbox <- raft.RPC{Command: command, RespChan: responses}:
		case response := <-responses:
			return verdictOf(response)
		case <-ctx.Done():
			return verdict{}, ctx.Err()
		case <-r.ctx.Done():
			return verdict{}, errStopped
		}
	}
}

func verdictOf(response raft.RPCResponse) (verdict, error) {
	if response.Error != nil {
		return verdict{}, response.Error
	}
	switch r := response.Response.(type) {
	case *raft.AppendEntriesResponse:
		return verdict{r.Term, r.Success, r.LastLog}, nil
	case *raft.RequestVoteResponse:
		return verdict{term: r.Term, accepted: r.Granted}, nil
	case *raft.RequestPreVoteResponse:
		return verdict{term: r.Term, accepted: r.Granted}, nil
	case *raft.TimeoutNowResponse:
		return verdict{accepted: true}, nil
	default:
		return verdict{}, fmt.Errorf("unexpected response %T", r)
	}
}

func (r *instance) receiveAppend(ctx context.Context, q request) (verdict, error) {
	a, err := decodeAppend(q.body, q.from, q.term)
	if err != nil {
		return verdict{}, err
	}
	term := r.group.stable.term.Load()
	if q.term < term {
		return verdict{term: term}, nil
	}
	if isHeartbeat(a) && q.term == term && r.ctx.Err() == nil {
		// It changes no term, so its answer need not wait for Raft's goroutine,
		// and a slow disk here does not cost the leader its seat.
		r.queueHeartbeat(a)
		return verdict{term: q.term, accepted: true}, nil
	}
	for _, e := range a.Entries {
		if e.Type == raft.LogCommand && len(e.Data) > 0 {
			if err := r.group.host.spaceBetterThan(spaceExhausted); err != nil {
				return verdict{}, err
			}
		}
	}
	skipCut(a, r.group.log.bounds().first)
	return r.deliver(ctx, a)
}

// skipCut drops from an append what lies before the log's first entry. That is
// committed, so it agrees with any leader. The library would reject the append
// for want of an entry to compare, and be sent snapshots without end.
func skipCut(a *raft.AppendEntriesRequest, first uint64) {
	if first <= 1 || a.PrevLogEntry >= first {
		return
	}
	if n := first - a.PrevLogEntry; n <= uint64(len(a.Entries)) {
		a.PrevLogEntry, a.PrevLogTerm, a.Entries = first, a.Entries[n-1].Term, a.Entries[n:]
	} else {
		a.PrevLogEntry, a.PrevLogTerm, a.Entries, a.LeaderCommitIndex = 0, 0, nil, 0
	}
}

func (r *instance) receiveVote(ctx context.Context, q request) (verdict, error) {
	last, transfer := readPosition(q.body), q.body.Bool()
	if err := q.body.Err(); err != nil {
		return verdict{}, err
	}
	return r.deliver(ctx, &raft.RequestVoteRequest{
		RPCHeader: headerOf(q.from), Term: q.term, LastLogIndex: last.index, LastLogTerm: last.term, LeadershipTransfer: transfer,
	})
}

func (r *instance) receivePreVote(ctx context.Context, q request) (verdict, error) {
	last := readPosition(q.body)
	if err := q.body.Err(); err != nil {
		return verdict{}, err
	}
	return r.deliver(ctx, &raft.RequestPreVoteRequest{RPCHeader: headerOf(q.from), Term: q.term, LastLogIndex: last.index, LastLogTerm: last.term})
}

// receiveTimeoutNow checks the term, since the library would obey a message of any age.
func (r *instance) receiveTimeoutNow(ctx context.Context, q request) (verdict, error) {
	if term := r.group.stable.term.Load(); term != q.term {
		return verdict{term: term}, nil
	}
	return r.deliver(ctx, &raft.TimeoutNowRequest{RPCHeader: headerOf(q.from)})
}
