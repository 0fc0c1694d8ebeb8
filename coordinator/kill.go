package coordinator

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard"
)

// A read is killed by cancelling it. To cancel a write would leave its outcome unknown, so the leader
// that has the write is asked to stop it, and then answers the write itself. Only if no leader owns up to it is it cancelled.

const (
	// A kill looks for a write's leader for stopPatience, every stopPoll, and then waits for the query's end for as long again.
	stopPatience = time.Second
	stopPoll     = 20 * time.Millisecond
)

var errTooLate = errors.New("ERR the query had finished running, so it was not killed")

// killResult is a process's answer to a kill.
type killResult uint8

const (
	queryNotHere killResult = iota
	queryKilled
	queryFinished
)

// Kill ends the query that Active listed under an id, on whichever process it is, if the viewer may see it.
func (c *Coordinator) Kill(ctx context.Context, id int64, by Viewer) error {
	result := queryNotHere
	silent := c.Gather(ctx, methodKill, appendViewer(wire.AppendInt(nil, id), by), func(r *wire.Reader) {
		result = max(result, killResult(r.Byte()))
	})
	switch {
	case result == queryKilled:
		c.host.Logger.Info("a query was killed", "id", id, "by", by.User)
		return nil
	case result == queryFinished:
		return errTooLate
	case len(silent) > 0:
		return fmt.Errorf("ERR No such query on the nodes that answered. These did not, or are of an older release: %s", c.Names(silent))
	}
	return errors.New("ERR No such query")
}

// Names lists some processes for a person.
func (c *Coordinator) Names(peers []rpc.PeerID) string {
	names := make([]string, len(peers))
	for i, peer := range peers {
		names[i] = c.host.Catalog.Name(peer)
	}
	return strings.Join(names, ", ")
}

func (c *Coordinator) serveKill(ctx context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
	r := wire.NewReader(request)
	id, by := r.Int(), readViewer(r)
	if err := r.Err(); err != nil {
		return nil, err
	}
	var caller *Caller
	var k *kill
	c.callers.each(func(candidate *Caller) {
		q := &candidate.current
		if q.id == 0 || q.id != id || !by.sees(q.first.User) {
			return
		}
		if q.kill == nil {
			q.kill = &kill{ended: make(chan struct{})}
		}
		caller = candidate
		k = q.kill
	})
	if caller == nil {
		return []byte{byte(queryNotHere)}, nil
	}
	return []byte{byte(c.killQuery(ctx, caller, k))}, nil
}

func (c *Coordinator) killQuery(ctx context.Context, caller *Caller, k *kill) killResult {
	if query, sent := caller.cancelUnlessSent(k); sent {
		switch c.stopWrite(ctx, &query) {
		case shard.WriteFinished:
			return queryFinished
		case shard.WriteNotHere:
			caller.cancelQuery(k)
		case shard.WriteStopped:
		}
	}
	select {
	case <-k.ended:
		if !k.worked {
			return queryFinished
		}
	case <-time.After(stopPatience):
		caller.cancelQuery(k) // the write may have been sent on to another leader
	}
	return queryKilled
}

// cancelUnlessSent cancels the query that k is aimed at. If that has been sent to a writer, it returns the query instead.
func (c *Caller) cancelUnlessSent(k *kill) (query unanswered, sent bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.current.kill != k || k.cancelled {
		return unanswered{}, false
	}
	if c.current.graph.ID != 0 {
		return c.current, true
	}
	k.cancelled = true
	c.cancel()
	return unanswered{}, false
}

// cancelQuery cancels the query that k is aimed at, unless it has ended.
func (c *Caller) cancelQuery(k *kill) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.current.kill == k {
		k.cancelled = true
		c.cancel()
	}
}

// stopWrite asks every replica of a write's home, again and again since the write may be on its way, until one has it.
func (c *Coordinator) stopWrite(ctx context.Context, query *unanswered) shard.StopResult {
	var calls sync.WaitGroup
	defer calls.Wait()
	ctx, cancel := context.WithTimeout(ctx, stopPatience)
	defer cancel()
	replicas := c.host.Router.Replicas(query.graph.Home)
	results := make(chan shard.StopResult, len(replicas))
	for _, peer := range replicas {
		calls.Go(func() {
			for ctx.Err() == nil {
				if result := shard.StopWrite(ctx, c.client, peer, query.write); result != shard.WriteNotHere {
					results <- result
					return
				}
				select {
				case <-time.After(stopPoll):
				case <-ctx.Done():
				}
			}
		})
	}
	select {
	case result := <-results:
		return result
	case <-query.kill.ended:
	case <-ctx.Done():
	}
	return shard.WriteNotHere
}
