package coordinator

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/patience"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/route"
)

// ErrChanged is the error of a command whose watched graph has changed. Nothing was run.
var ErrChanged = errors.New("ERR a watched graph changed, so this command was not run")

// Watch is what a name meant at one time. The zero Watch is no graph.
type Watch struct {
	graph  shard.Graph
	writes uint64
}

// Watch returns a value that is the same for as long as the name's graph has no write, and keeps its name and expiry.
func (c *Coordinator) Watch(ctx context.Context, name Name) (w Watch, err error) {
	err = c.onGraph(ctx, name, use{}, func(g shard.Graph) error {
		d, err := c.host.Ticket(ctx, g)
		if err == nil {
			w = Watch{g, d.Writes}
		}
		return err
	})
	if errors.Is(err, ErrNoGraph) {
		return Watch{}, nil
	}
	return w, err
}

// covers reports whether g may be the graph that was watched. A new one with no writes is as good as none.
func (w *Watch) covers(g shard.Graph) bool { return w.graph.ID == 0 || w.graph.ID == g.ID }

// writeWatched is write. The writer checks the watch, if there is one, in the write's own turn.
func (c *Coordinator) writeWatched(ctx context.Context, w *shard.Write, watch *Watch) ([]byte, error) {
	if w.Watched = watch != nil; w.Watched {
		if w.Writes = watch.writes; !watch.covers(w.Graph) {
			return nil, ErrChanged
		}
	}
	reply, err := c.write(ctx, w)
	if route.Is(err, route.Changed) {
		return nil, ErrChanged
	}
	return reply, err
}

// Step is a query or a change of a constraint, among several on one graph.
type Step struct {
	Request
	// Constraint, if not nil, is created or with Drop dropped, and the rest of Request is only the graph's name.
	Constraint *schema.ConstraintSpec
	Drop       bool

	// Reply or Err is how it ended.
	Reply []byte
	Err   error

	work shard.Write
}

func (s *Step) creates() bool {
	return s.Constraint != nil && !s.Drop || s.Constraint == nil && s.Request.creates()
}

func (s *Step) writes() bool { return s.Constraint != nil || s.work.Query.Writes() }

// RunSteps runs steps in order on one graph, with nothing between them. Each fails or succeeds by itself.
// An error is that of all which have no outcome. With a watch, it is ErrChanged unless the graph is as it was then.
func (c *Coordinator) RunSteps(ctx context.Context, steps []*Step, watch *Watch) error {
	c.meter.running.Add(1)
	defer c.meter.running.Add(-1)
	began := time.Now()
	for _, s := range steps {
		c.prepareStep(s)
		defer c.host.Release(&s.work)
	}
	clock := patience.Of(ctx)
	clock.EndBy(timeLimit(steps, began))
	defer clock.EndBy(time.Time{}) // the request may go on with other commands
	err := c.runOnName(ctx, steps, watch)
	first := err
	for _, s := range steps {
		first = cmp.Or(first, s.Err)
	}
	c.count(ctx, kindMulti, began, first)
	return err
}

// timeLimit returns when prepared steps have used up all their time limits, or the zero time if one has none.
func timeLimit(steps []*Step, began time.Time) time.Time {
	end := began
	for _, s := range steps {
		if s.work.Query == nil || s.work.Query.Timeout == 0 {
			return time.Time{}
		}
		end = end.Add(s.work.Query.Timeout)
	}
	return end
}

func (c *Coordinator) runOnName(ctx context.Context, steps []*Step, watch *Watch) error {
	writes := slices.ContainsFunc(steps, func(s *Step) bool { return s.Err == nil && s.writes() })
	err := c.onGraph(ctx, steps[0].name(), use{writes: writes}, func(g shard.Graph) error { return c.runSteps(ctx, g, steps, watch) })
	if !errors.Is(err, ErrNoGraph) {
		return err
	}
	if watch != nil && watch.graph.ID != 0 {
		return ErrChanged
	}
	return c.runOnNewGraph(ctx, steps, watch, writes)
}

// runOnNewGraph is RunSteps on a name that has no graph. The steps ahead of the first that creates it find none.
func (c *Coordinator) runOnNewGraph(ctx context.Context, steps []*Step, watch *Watch, writes bool) error {
	ahead := steps
	creates := func(s *Step) bool {
		if s.Language != Document {
			return s.creates()
		}
		if s.Err != nil {
			return false
		}
		_, refusal := c.runOnNothing(ctx, s.work.Query, nil)
		return refusal == nil
	}
	if first := slices.IndexFunc(steps, creates); first >= 0 {
		guard := watch
		if ahead = steps[:first]; len(ahead) > 0 {
			guard = new(Watch) // what they find must still hold when the others run
		}
		err := c.onGraph(ctx, steps[0].name(), use{creates: true, writes: writes}, func(g shard.Graph) error {
			return c.runSteps(ctx, g, steps[first:], guard)
		})
		if errors.Is(err, ErrChanged) && watch == nil {
			return c.runOnName(ctx, steps, nil)
		} else if err != nil {
			return err
		}
	}
	for _, s := range ahead {
		if s.Language == Cypher {
			s.Err = ErrNoGraph
		} else if s.Err == nil {
			s.Reply, s.Err = c.runOnNothing(ctx, s.work.Query, nil)
		}
	}
	return nil
}

func (c *Coordinator) prepareStep(s *Step) {
	switch {
	case s.Constraint != nil && s.Drop:
		s.work = shard.Write{Kind: shard.DropConstraint, Constraint: *s.Constraint}
	case s.Constraint != nil:
		s.work = shard.Write{Kind: shard.CreateConstraint, Constraint: *s.Constraint}
	default:
		s.work.Query = new(query.Query)
		if s.Err = c.fill(s.work.Query, &s.Request); s.Err == nil {
			s.work.Query.Step = true
			s.Err = c.host.Engine.Parse(s.work.Query)
		}
		if s.Err == nil {
			s.Err = refuseKey(s.work.Query)
		}
	}
}

func (c *Coordinator) runSteps(ctx context.Context, g shard.Graph, steps []*Step, watch *Watch) error {
	steps = slices.DeleteFunc(slices.Clone(steps), func(s *Step) bool { return s.Err != nil })
	if !slices.ContainsFunc(steps, (*Step).writes) {
		return c.readSteps(ctx, g, steps, watch)
	}
	w := &shard.Write{Graph: g, Kind: shard.RunSteps, Steps: make([]shard.Write, len(steps))}
	for i, s := range steps {
		w.Steps[i] = s.work
		if !s.writes() {
			c.limitRead(s.work.Query)
		}
		if s.work.Query != nil {
			w.Steps[i].Query = s.work.Query.ForWriter()
		}
	}
	reply, err := c.writeWatched(ctx, w, watch)
	if err != nil {
		return err
	}
	outcomes, err := shard.ReadOutcomes(reply, len(steps))
	for i := 0; i < len(steps) && err == nil; i++ {
		steps[i].Reply, steps[i].Err = outcomes[i].Reply, clientError(outcomes[i].Err)
		q := steps[i].work.Query
		if q == nil {
			continue
		}
		c.slow.note(g.ID, q, outcomes[i].Elapsed)
		if steps[i].Err == nil {
			steps[i].Reply, steps[i].Err = q.FromWriter(steps[i].Reply)
		}
	}
	return err
}

// readSteps runs reads at one ticket, so they do not hold up the graph's writer.
func (c *Coordinator) readSteps(ctx context.Context, g shard.Graph, steps []*Step, watch *Watch) error {
	ticket, err := c.host.Ticket(ctx, g)
	if err != nil {
		return err
	}
	if watch != nil && (!watch.covers(g) || watch.writes != ticket.Writes) {
		return ErrChanged
	}
	replies := c.host.BeginRead(ticket)
	defer replies.End()
	for _, s := range steps {
		s.work.Query.Restart()
		reply, err := c.readVersion(ctx, g, ticket, s.work.Query, nil, nil)
		if err == nil {
			err = replies.Budget.Reserve(len(reply))
		}
		if s.Err = clientError(err); err == nil {
			s.Reply = reply
		}
	}
	return nil
}
