package command

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/resp"
)

// EXEC runs each graph's queued queries as one group, where the first of them stands. Only a command
// that takes the name from the graph, such as DEL or RENAME, starts another group. Groups are atomic, and EXEC as a whole is not.
//
// Every watch is checked before anything runs. That of a graph is checked again together with its group, or its deletion.

// queued is a command that waits for EXEC.
type queued struct {
	cmd  *command
	args [][]byte
	// user, database and resp3 are the session's after the commands before this one.
	user     *acl.User
	database coordinator.Database
	resp3    bool
	// step is set for a command that joins a group. If it succeeds, then success, if not empty, replaces its reply.
	step    *coordinator.Step
	success string
	group   *group
	// reply is nil until the command has run.
	reply []byte
}

type group struct {
	name    coordinator.Name
	members []*queued
	// leads is set if no command before the group writes to its name.
	leads bool
}

// execution is the state of a running EXEC.
type execution struct {
	// joining is the command whose handler is to hand over a step, and not run it.
	joining *queued
	// wrote is set once anything may have been written. Until then a changed watch sets abandoned, and EXEC answers null.
	wrote, abandoned bool
}

// run runs a query, or within EXEC hands it over as a step.
func (c *session) run(r *coordinator.Request, dst []byte) []byte {
	r.Database = c.database
	r.User = c.user.Name
	if c.executing != nil {
		c.executing.joining.step = &coordinator.Step{Request: *r}
		return dst
	}
	reply, err := c.caller.Run(r, dst)
	if err != nil {
		return appendFailure(dst, err)
	}
	return reply
}

// guarded calls do with the name's watch, if EXEC is running and has one.
func (c *session) guarded(name coordinator.Name, do func(*coordinator.Watch) error) error {
	if c.executing == nil {
		return do(nil)
	}
	var guard *coordinator.Watch
	if watch, watched := c.tx.watches[name]; watched {
		guard = &watch
	}
	err := do(guard)
	if errors.Is(err, coordinator.ErrChanged) {
		c.executing.abandoned = !c.executing.wrote
	} else {
		delete(c.tx.watches, name)
		c.executing.wrote = true
	}
	return err
}

func (c *session) exec(_ [][]byte, dst []byte) []byte {
	if !c.queueing() {
		return resp.AppendError(dst, "ERR EXEC without MULTI")
	}
	defer c.end()
	if c.tx.refused {
		return resp.AppendError(dst, "EXECABORT Transaction discarded because of previous errors.")
	}
	for name, watch := range c.tx.watches {
		if now, err := c.server.config.Coordinator.Watch(c.client.Context(), name); err != nil {
			return appendErrorf(dst, "EXECABORT Transaction discarded because of: %v", err)
		} else if now != watch {
			return resp.AppendNullArray(dst, c.resp3)
		}
	}
	c.executing = new(execution)
	defer func() { c.executing = nil }()
	before := c.choices
	groups := c.planQueue()
	after := c.choices
	if c.runQueue(groups); c.executing.abandoned {
		c.choices = before
		return resp.AppendNullArray(dst, c.resp3)
	}
	c.choices = after
	dst = resp.AppendArray(dst, len(c.tx.queue))
	for i := range c.tx.queue {
		dst = append(dst, c.tx.queue[i].reply...)
	}
	return dst
}

// planQueue checks the user's rights again, runs the commands that concern only the connection, and puts the queries into groups.
func (c *session) planQueue() (groups []*group) {
	open, written, flushed := map[coordinator.Name]*group{}, map[coordinator.Name]bool{}, false
	for i := range c.tx.queue {
		q := &c.tx.queue[i]
		d := c.authorize(q.cmd, q.args)
		q.user, q.database, q.resp3, c.executing.joining = c.user, c.database, c.resp3, q
		if d.lacks != nothing {
			c.answer(q, resp.AppendError(nil, d.lateReply()))
		} else if q.cmd.flags&joins != 0 || q.cmd.flags&(reads|writes) == 0 {
			c.answer(q, q.cmd.run(c, q.args, nil))
		}
		switch {
		case q.step != nil:
			name := coordinator.Name{Database: q.database, Graph: q.step.Graph}
			if open[name] == nil {
				open[name] = &group{name: name, leads: !flushed && !written[name]}
				groups = append(groups, open[name])
			}
			q.group = open[name]
			q.group.members = append(q.group.members, q)
		case q.reply == nil && q.cmd.flags&writes != 0:
			flushed = flushed || q.cmd.firstKey == 0
			for _, name := range q.names() {
				written[name] = true
			}
			removeNames(q, open)
		}
	}
	return groups
}

// names returns the graphs that a command names.
func (q *queued) names() (names []coordinator.Name) {
	for _, graph := range q.cmd.keys(q.args) {
		names = append(names, coordinator.Name{Database: q.database, Graph: string(graph)})
	}
	return names
}

// removeNames removes the names that may mean another graph after a command that writes.
func removeNames[T any](q *queued, from map[coordinator.Name]T) {
	if q.cmd.firstKey == 0 {
		maps.DeleteFunc(from, func(name coordinator.Name, _ T) bool { return name.Database == q.database || is(q.args[0], "flushall") })
		return
	}
	if q.cmd.flags&expires != 0 {
		if len(q.args) == 2 {
			return
		}
		if at, err := readExpiry(q.args); err != nil || at > time.Now().UnixMilli() {
			return
		}
	}
	for _, name := range q.names() {
		delete(from, name)
	}
}

func (c *session) runQueue(groups []*group) {
	// A watched graph goes ahead of other writes, so that if it has changed EXEC can still run nothing.
	first := slices.IndexFunc(groups, func(g *group) bool {
		_, watched := c.tx.watches[g.name]
		return watched && g.leads
	})
	for i := range c.tx.queue {
		q := &c.tx.queue[i]
		if first >= 0 && q.reply == nil && (q.group != nil || q.cmd.flags&writes != 0) {
			c.runGroup(groups[first])
			first = -1
		}
		switch {
		case c.executing.abandoned:
			return
		case q.reply != nil:
		case q.group != nil:
			c.runGroup(q.group)
		default:
			c.user, c.database, c.resp3 = q.user, q.database, q.resp3
			if c.answer(q, q.cmd.run(c, q.args, nil)); q.cmd.flags&writes != 0 {
				c.executing.wrote = true
				removeNames(q, c.tx.watches)
			}
		}
	}
}

func (c *session) runGroup(g *group) {
	steps := make([]*coordinator.Step, len(g.members))
	for i, q := range g.members {
		steps[i] = q.step
		steps[i].User = q.user.Name
	}
	err := c.guarded(g.name, func(watch *coordinator.Watch) error {
		return c.caller.RunSteps(steps, watch)
	})
	for _, q := range g.members {
		switch step := q.step; {
		case step.Err != nil || err != nil:
			c.answer(q, appendFailure(nil, cmp.Or(step.Err, err)))
		case q.success != "":
			c.answer(q, resp.AppendSimple(nil, q.success))
		default:
			c.answer(q, step.Reply)
		}
		q.step = nil
	}
}

// answer keeps a command's reply until all have one. A short one is covered by what was held for the command.
func (c *session) answer(q *queued, reply []byte) {
	if q.reply = reply; len(reply) > itemBytes && c.hold(len(reply), c.server.heldLimit()) != nil {
		q.reply = appendErrorf(nil, "ERR the command was run, but its reply was dropped: transactions may hold %d MiB together", c.server.heldLimit()>>20)
	}
}
