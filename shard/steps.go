package shard

import (
	"errors"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/remote"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/view"
	"github.com/shoal-graph/shoal/shard/writer"
)

// Outcome is how one step of a write ended.
type Outcome struct {
	Reply   []byte
	Err     error
	Elapsed time.Duration
}

// runSteps runs each step on what those before it left. One that fails is undone alone.
// They share a turn and a commit, so no one sees or writes between them, and a resend runs all or none.
func (h *Host) runSteps(t *writer.Txn, steps []Write) (outcomes []byte, err error) {
	for i := range steps {
		step := &steps[i]
		request := writer.Request{Run: func(t *writer.Txn, budget *view.Budget) ([]byte, error) { return h.work(t, step, budget) }}
		if step.Kind == RunQuery {
			step.Query.Restart()
			request.Deadline = step.Query.Deadline()
		}
		began := time.Now()
		reply, err := t.Step(&request)
		if route.Is(remote.Classify(err), route.Unavailable) || t.Context().Err() != nil {
			return nil, err
		}
		outcomes = appendOutcome(outcomes, Outcome{reply, err, time.Since(began)})
	}
	return outcomes, nil
}

func appendOutcome(dst []byte, o Outcome) []byte {
	if dst = wire.AppendBool(wire.AppendInt(dst, int64(o.Elapsed)), o.Err == nil); o.Err == nil {
		return wire.AppendString(dst, o.Reply)
	}
	var data []byte
	if coded, ok := errors.AsType[*rpc.Error](o.Err); ok {
		data = coded.Data
	}
	return wire.AppendString(wire.AppendString(append(dst, byte(route.CodeOf(o.Err))), o.Err.Error()), data)
}

// ReadOutcomes reads the reply to a write of n steps.
func ReadOutcomes(reply []byte, n int) ([]Outcome, error) {
	r, outcomes := wire.NewReader(reply), make([]Outcome, n)
	for i := range outcomes {
		if outcomes[i].Elapsed = time.Duration(r.Int()); r.Bool() {
			outcomes[i].Reply = r.Bytes()
		} else {
			outcomes[i].Err = &rpc.Error{Code: r.Byte(), Message: r.Text(), Data: r.Bytes()}
		}
	}
	return outcomes, r.Err()
}
