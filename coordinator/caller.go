package coordinator

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
)

// Caller is a client's connection, or an HTTP request. It runs one query at a time, which operators can list and kill.
//
// All its queries share one context, which is replaced only after a kill. So a query allocates nothing here.
type Caller struct {
	coordinator *Coordinator
	parent      context.Context
	address     string
	// client is the id of the connection, or 0 for an HTTP request.
	client int64

	mu      sync.Mutex
	ctx     context.Context
	cancel  context.CancelFunc
	current unanswered
}

// unanswered is the query that a caller is running. Between queries it is zero.
type unanswered struct {
	// first is the query, or the first of the steps of a transaction.
	first    *Request
	steps    []*Step
	received time.Time
	// id is 0 until the query has been listed.
	id int64
	// graph and write are zero unless the query has been sent to a graph's writer.
	graph shard.Graph
	write store.RequestID
	// kill is nil unless somebody has asked to kill the query.
	kill *kill
}

// callers are those of this process.
type callers struct {
	mu  sync.Mutex
	all map[*Caller]struct{}
}

type callerKey struct{}

// NewCaller returns a caller whose queries end with ctx. client is the id of its connection, or 0 for an HTTP request. Close must follow.
func (c *Coordinator) NewCaller(ctx context.Context, address string, client int64) *Caller {
	caller := &Caller{coordinator: c, address: address, client: client}
	caller.parent = context.WithValue(ctx, callerKey{}, caller)
	caller.ctx, caller.cancel = context.WithCancel(caller.parent)
	c.callers.mu.Lock()
	defer c.callers.mu.Unlock()
	c.callers.all[caller] = struct{}{}
	return caller
}

// Close forgets the caller.
func (c *Caller) Close() {
	callers := &c.coordinator.callers
	callers.mu.Lock()
	defer callers.mu.Unlock()
	delete(callers.all, c)
}

// each calls visit for every caller that is running a query, with that caller's mutex held.
func (s *callers) each(visit func(*Caller)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for caller := range s.all {
		caller.mu.Lock()
		if caller.current.first != nil {
			visit(caller)
		}
		caller.mu.Unlock()
	}
}

// Run is Coordinator.Run for a query that operators can list and kill.
func (c *Caller) Run(r *Request, dst []byte) (reply []byte, err error) {
	ctx := c.begin(r, nil)
	defer func() {
		if k := c.end(); k != nil {
			err = k.explain(err)
			k.conclude(err)
		}
	}()
	return c.coordinator.Run(ctx, r, dst)
}

// RunSteps is Coordinator.RunSteps for steps that operators can list and kill, as one query.
func (c *Caller) RunSteps(steps []*Step, watch *Watch) (err error) {
	ctx := c.begin(&steps[0].Request, steps)
	defer func() {
		k := c.end()
		if k == nil {
			return
		}
		err = k.explain(err)
		outcome := err
		for _, s := range steps {
			if errors.Is(s.Err, context.Canceled) {
				s.Err = k.explain(s.Err)
				outcome = s.Err
			}
		}
		k.conclude(outcome)
	}()
	return c.coordinator.RunSteps(ctx, steps, watch)
}

func (c *Caller) begin(first *Request, steps []*Step) context.Context {
	now := time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.current.first = first
	c.current.steps = steps
	c.current.received = now
	return c.ctx
}

// end returns the kill that was aimed at the query, if any.
func (c *Caller) end() *kill {
	c.mu.Lock()
	defer c.mu.Unlock()
	k := c.current.kill
	c.current = unanswered{}
	if k != nil && k.cancelled {
		c.ctx, c.cancel = context.WithCancel(c.parent)
	}
	return k
}

// noteWrite tells the caller that ctx belongs to, if any, that its query is about to be sent as w.
func noteWrite(ctx context.Context, w *shard.Write) {
	caller, _ := ctx.Value(callerKey{}).(*Caller)
	if caller == nil || !w.IsQuery() {
		return
	}
	caller.mu.Lock()
	defer caller.mu.Unlock()
	caller.current.graph = w.Graph
	caller.current.write = w.ID
}

// text returns the start of the query, or of a transaction's queries.
func (q *unanswered) text() string {
	if q.steps == nil {
		return shorten(q.first.Query)
	}
	var texts []string
	length := 0
	for _, s := range q.steps {
		if s.Query != "" && length <= maxShown {
			texts = append(texts, shorten(s.Query))
			length += len(s.Query)
		}
	}
	return shorten(strings.Join(texts, "; "))
}

// kill is an attempt to end a query. Its caller's mutex guards it until the query has ended.
type kill struct {
	// cancelled is true once the query's context has been cancelled.
	cancelled bool
	// ended is closed when the query has ended, and worked then says whether the kill was the cause.
	ended  chan struct{}
	worked bool
}

// explain returns what to tell the client of a query that ended with err.
func (k *kill) explain(err error) error {
	switch {
	case err == nil || !k.cancelled || route.Is(err, route.Committed) || route.Is(err, route.Undecided) || errors.Is(err, ErrChanged):
		return err
	case errors.Is(err, errUnknownOutcome):
		return unknownOutcome(shard.ErrKilled)
	case errors.As(err, new(notAppliedError)):
		return notApplied(shard.ErrKilled)
	}
	return shard.ErrKilled
}

func (k *kill) conclude(err error) {
	k.worked = WasKilled(err)
	close(k.ended)
}

// WasKilled reports whether err is that of a killed query. It goes by the text, since only that travels between processes.
func WasKilled(err error) bool {
	return err != nil && strings.HasSuffix(err.Error(), shard.ErrKilled.Error())
}
