package command

import (
	"slices"
	"strconv"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/resp"
)

// This file has the commands that show what graphs and queries cost, and the one that kills a query.

// GRAPH.MEMORY looks at this many entities of each label and type, unless told otherwise, and at most.
const defaultSamples, maxSamples = 100, 10_000

func appendMilliseconds(dst []byte, d time.Duration) []byte {
	return resp.AppendBulk(dst, strconv.FormatFloat(float64(d.Microseconds())/1000, 'f', -1, 64))
}

// viewer returns the connection's user, who counts as an administrator if allowed to run a command.
func (c *session) viewer(cmd *command) coordinator.Viewer {
	return coordinator.Viewer{User: c.user.Name, Administrator: cmd.check(c.user, nil).lacks == nothing}
}

// slowLog answers GRAPH.SLOWLOG graph [RESET].
func (c *session) slowLog(args [][]byte, dst []byte) []byte {
	reset := len(args) == 3
	if reset && !is(args[2], "reset") {
		return resp.AppendError(dst, "Unknown subcommand")
	}
	log, err := c.server.config.Coordinator.SlowLog(c.client.Context(), c.key(args[1]), c.viewer(c.server.listQueries), reset)
	if err != nil || reset {
		return appendDone(dst, err)
	}
	dst = resp.AppendArray(dst, len(log))
	for _, e := range log {
		dst = resp.AppendDouble(resp.AppendArray(dst, 5), float64(e.Received.Unix()), c.resp3)
		if dst = appendMilliseconds(appendStrings(dst, e.Command, e.Text), e.Elapsed); e.Params == "" {
			dst = resp.AppendNull(dst, c.resp3)
		} else {
			dst = resp.AppendBulk(dst, e.Params)
		}
	}
	return dst
}

// graphInfo answers GRAPH.INFO [RunningQueries] [WaitingQueries] [ObjectPool].
func (c *session) graphInfo(args [][]byte, dst []byte) []byte {
	asked := func(section string) bool {
		return len(args) == 1 || slices.ContainsFunc(args[1:], func(arg []byte) bool { return is(arg, section) })
	}
	running, waiting, pool := asked("runningqueries"), asked("waitingqueries"), asked("objectpool")
	if !running && !waiting && !pool {
		return resp.AppendBulk(dst, "no section found")
	}
	dst = resp.AppendArray(dst, 2*int(oneIf(running)+oneIf(waiting)+oneIf(pool)))
	active := slices.DeleteFunc(c.server.config.Coordinator.Active(c.client.Context(), c.viewer(c.server.listQueries)), func(q coordinator.ActiveQuery) bool {
		return !c.user.MayUse(q.Graph, acl.Read)
	})
	if running {
		dst = appendActive(resp.AppendBulk(dst, "# Running queries"), active, false)
	}
	if waiting {
		dst = appendActive(resp.AppendBulk(dst, "# Waiting queries"), active, true)
	}
	if pool { // Shoal interns no strings
		dst = resp.AppendArray(resp.AppendArray(resp.AppendBulk(dst, "Object Pool"), 2), 2)
		dst = resp.AppendArray(resp.AppendInt(resp.AppendBulk(dst, "Unique Objects in Pool"), 0), 2)
		dst = resp.AppendDouble(resp.AppendBulk(dst, "Average References per Object"), 0, c.resp3)
	}
	return dst
}

func appendActive(dst []byte, all []coordinator.ActiveQuery, waiting bool) []byte {
	chosen := slices.DeleteFunc(slices.Clone(all), func(q coordinator.ActiveQuery) bool { return q.Waiting != waiting })
	dst = resp.AppendArray(dst, len(chosen))
	for _, q := range chosen {
		dst = resp.AppendBulk(resp.AppendArray(dst, 18-2*int(oneIf(waiting))), "Received at")
		if dst = appendStrings(resp.AppendInt(dst, q.Received.Unix()), "Graph name", q.Graph, "Query", q.Text); waiting {
			dst = appendMilliseconds(resp.AppendBulk(dst, "Wait duration"), q.Age)
		} else {
			dst = appendMilliseconds(resp.AppendBulk(dst, "Execution duration"), q.Age)
			dst = resp.AppendInt(resp.AppendBulk(dst, "Replicated command"), 0)
		}
		// Shoal's own fields follow FalkorDB's, which programs may read by position.
		dst = resp.AppendInt(resp.AppendBulk(dst, "Query ID"), q.ID)
		dst = resp.AppendInt(appendStrings(dst, "User", q.User, "Address", q.Address, "Client ID"), q.Client)
	}
	return dst
}

// killQuery answers GRAPH.KILL id. To kill another user's query takes the right to kill that user's connection.
func (c *session) killQuery(args [][]byte, dst []byte) []byte {
	id, ok := resp.ParseInt(args[1])
	if !ok || id <= 0 {
		return resp.AppendError(dst, "ERR a query's id is a number above 0: GRAPH.INFO lists them")
	}
	return appendDone(dst, c.server.config.Coordinator.Kill(c.client.Context(), id, c.viewer(c.server.killClients)))
}

// memory answers GRAPH.MEMORY USAGE graph [[SAMPLES] n]. The npm client leaves the word out.
func (c *session) memory(args [][]byte, dst []byte) []byte {
	samples, ok := int64(defaultSamples), true
	if len(args) > 3 {
		samples, ok = resp.ParseInt(args[len(args)-1])
	}
	switch {
	case !is(args[1], "usage"):
		return appendErrorf(dst, "ERR unknown subcommand '%s'. expecting GRAPH.MEMORY USAGE <key>", clip(args[1]))
	case len(args) == 4 && !ok:
		return appendWrongArity(dst, "graph.MEMORY")
	case len(args) == 5 && !is(args[3], "samples"):
		return appendErrorf(dst, "ERR unknown subcommand '%s'. expecting GRAPH.MEMORY USAGE <key> SAMPLES <x>", clip(args[3]))
	case !ok || samples < 0:
		return resp.AppendError(dst, "SAMPLES must be a non-negative integer")
	}
	size, err := c.server.config.Coordinator.Size(c.client.Context(), c.key(args[2]), int(min(max(samples, 1), maxSamples)))
	if err != nil {
		return appendFailure(dst, err)
	}
	total := size.Labels + size.Adjacency + size.Nodes + size.Unlabeled + size.Edges + size.Indexes
	for _, part := range slices.Concat(size.ByLabel, size.ByType) {
		total += part.Bytes
	}
	one := func(name string, bytes int64) { dst = resp.AppendInt(resp.AppendBulk(dst, name), bytes>>20) }
	several := func(name string, parts []coordinator.NamedSize) {
		dst = resp.AppendMap(resp.AppendBulk(dst, name), len(parts), c.resp3)
		for _, part := range parts {
			one(part.Name, part.Bytes)
		}
	}
	dst = resp.AppendMap(dst, 9, c.resp3)
	one("total_graph_sz_mb", total)
	one("label_matrices_sz_mb", size.Labels)
	one("relation_matrices_sz_mb", size.Adjacency)
	one("amortized_node_block_sz_mb", size.Nodes)
	several("amortized_node_attributes_by_label_sz_mb", size.ByLabel)
	one("amortized_unlabeled_nodes_attributes_sz_mb", size.Unlabeled)
	one("amortized_edge_block_sz_mb", size.Edges)
	several("amortized_edge_attributes_by_type_sz_mb", size.ByType)
	one("indices_sz_mb", size.Indexes)
	return dst
}
