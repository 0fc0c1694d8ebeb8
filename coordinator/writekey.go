package coordinator

import (
	"errors"
	"fmt"

	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/store"
)

var errKeyInTransaction = errors.New("a write key is not supported between MULTI and EXEC: send the write by itself")

// writeKey returns the key with which a client has named a parsed query, or nil. A read needs none, so its key has no effect.
func writeKey(r *Request, q *query.Query) (*store.WriteKey, error) {
	if !q.Writes() {
		return nil, nil
	}
	return q.WriteKey(r.WriteKey)
}

// refuseKey returns an error if a parsed step of a transaction is a write with a key.
func refuseKey(q *query.Query) error {
	if !q.Writes() {
		return nil
	}
	if key, err := q.WriteKey(""); key != nil || err != nil {
		return errKeyInTransaction
	}
	return nil
}

// keyedError keeps the error of a write with a key truthful. The client, or its
// library, may have sent the write before, and this coordinator cannot know of that.
func keyedError(key *store.WriteKey, err error) error {
	if key == nil {
		return err
	}
	if refusal, ok := errors.AsType[notAppliedError](err); ok {
		return unknownOutcome(fmt.Errorf("this sending changed nothing, but another with its key may have: %w", refusal.cause))
	}
	return err
}
