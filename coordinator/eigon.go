package coordinator

import (
	"context"
	"errors"

	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/query"
)

// Language says what the text of a request is.
type Language = query.Language

// The languages. A Document is loaded, and its reply is the number of its top-level resources.
const (
	Cypher   = query.Cypher
	EigenQL  = query.EigenQL
	Document = query.Document
)

// runEigon runs an EigenQL query, or a load. To both, a graph that does not exist
// is empty, and it is created only for a document that an empty graph accepts.
func (c *Coordinator) runEigon(ctx context.Context, r *Request, dst []byte) ([]byte, error) {
	var q query.Query
	if err := c.fill(&q, r); err != nil {
		return dst, err
	}
	defer c.host.Engine.Release(&q)
	if err := c.host.Engine.Parse(&q); err != nil {
		return dst, err
	}
	key, err := writeKey(r, &q)
	if err != nil {
		return dst, err
	}
	limitWaits(ctx, &q)
	reply := dst
	run := func(g shard.Graph) (err error) {
		if !q.Writes() {
			reply, err = c.read(ctx, g, &q, r.Spool, dst)
			return err
		}
		reply, err = c.write(ctx, &shard.Write{Graph: g, Key: key, Query: &q})
		reply = append(dst, reply...)
		return err
	}
	err = c.onGraph(ctx, r.name(), use{writes: q.Writes()}, run)
	if !errors.Is(err, ErrNoGraph) {
		return reply, keyedError(key, err)
	}
	if reply, err = c.runOnNothing(ctx, &q, dst); err != nil || !q.Writes() {
		return reply, err
	}
	err = c.onGraph(ctx, r.name(), use{creates: true, writes: true}, run)
	return reply, keyedError(key, err)
}

func (c *Coordinator) runOnNothing(ctx context.Context, q *query.Query, dst []byte) ([]byte, error) {
	ctx, cancel := withDeadline(ctx, q)
	defer cancel()
	reader := c.host.BeginRead(nil)
	defer reader.End()
	reply, err := c.host.Engine.Run(ctx, q, query.Target{View: c.nothing, Budget: &reader.Budget}, dst)
	return reply, orTimedOut(q, err)
}
