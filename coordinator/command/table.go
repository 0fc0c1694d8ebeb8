package command

import (
	"math"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/coordinator"
)

// command is one row of the table of commands.
type command struct {
	// name is spelled as FalkorDB spells it in errors.
	name string
	// minWords and maxWords count the name too.
	minWords, maxWords int
	flags              flags
	// firstKey and lastKey are the words that name graphs: 0 for none, -1 for the last word.
	firstKey, lastKey int
	run               func(c *session, args [][]byte, dst []byte) []byte
	summary           string
}

type flags uint8

const (
	reads flags = 1 << iota
	writes
	beforeAuth
	// After MULTI a command is queued, unless it runs atOnce, or is refused because it must run alone.
	atOnce
	alone
	// joins marks a command whose handler gives EXEC a step, to run together with the others on its graph.
	joins
	// expires marks a command that changes no more than when a graph expires.
	expires
)

func commands() []command {
	const many = math.MaxInt
	return []command{
		{"graph.QUERY", 3, 8, writes | joins, 1, 1, query(coordinator.Query), "Runs a Cypher query, and creates the graph if need be."},
		{"graph.RO_QUERY", 3, 8, reads | joins, 1, 1, query(coordinator.ReadOnly), "Runs a Cypher query that only reads."},
		{"graph.EXPLAIN", 3, 8, reads | joins, 1, 1, query(coordinator.Explain), "Shows the plan of a query."},
		{"graph.PROFILE", 3, 8, writes | joins, 1, 1, query(coordinator.Profile), "Runs a query, and shows its plan with rows and times."},
		{"graph.BULK", 3, many, writes | alone, 1, 1, (*session).bulk, "Adds nodes and edges in the binary form of the bulk loader."},
		{"graph.DELETE", 2, 2, writes, 1, 1, (*session).deleteGraph, "Deletes a graph."},
		{"graph.LIST", 1, 1, reads, 0, 0, (*session).keys, "Lists the graphs."},
		{"graph.CONSTRAINT", 8, many, writes | joins, 2, 2, (*session).constraint, "Creates or drops a unique or mandatory constraint."},
		{"graph.COPY", 3, 3, writes | alone, 1, 2, (*session).copyGraph, "Copies a graph, with its ids, indexes and constraints."},
		{"graph.CONFIG", 3, many, reads, 0, 0, (*session).configure, "Gets or sets the cluster's limits on queries."},
		{"graph.SLOWLOG", 2, 3, reads, 1, 1, (*session).slowLog, "Lists a graph's slowest queries, or forgets them."},
		{"graph.INFO", 1, many, reads, 0, 0, (*session).graphInfo, "Lists the queries that are running or waiting."},
		{"graph.MEMORY", 3, 5, reads, 2, 2, (*session).memory, "Estimates the size of a graph."},

		{"eigon.LOAD", 3, 5, writes | joins, 1, 1, eigon(coordinator.Document, coordinator.Query), "Loads an Eigon document, and creates the graph if need be."},
		{"eigon.QUERY", 3, 8, reads | joins, 1, 1, eigon(coordinator.EigenQL, coordinator.ReadOnly), "Runs an EigenQL query."},
		{"eigon.EXPLAIN", 3, 8, reads | joins, 1, 1, eigon(coordinator.EigenQL, coordinator.Explain), "Shows the plan of an EigenQL query."},

		{"exists", 2, many, reads, 1, -1, (*session).exists, "Counts the names that are graphs."},
		{"type", 2, 2, reads, 1, 1, (*session).typeOf, "Gives graphdata for a graph, and otherwise none."},
		{"del", 2, many, writes, 1, -1, (*session).del, "Deletes graphs, and counts them."},
		{"unlink", 2, many, writes, 1, -1, (*session).del, "Deletes graphs, and counts them."},
		{"rename", 3, 3, writes, 1, 2, (*session).rename, "Renames a graph, and deletes any that had the name."},
		{"renamenx", 3, 3, writes, 1, 2, (*session).rename, "Renames a graph, unless the name is taken."},
		{"keys", 2, 2, reads, 0, 0, (*session).keys, "Lists the graphs whose names match a pattern."},
		{"scan", 2, many, reads, 0, 0, (*session).scan, "Lists the graphs, some at a time."},
		{"dbsize", 1, 1, reads, 0, 0, (*session).databaseSize, "Counts the graphs."},
		{"flushdb", 1, many, writes, 0, 0, (*session).flush, "Deletes the graphs of this database."},
		{"flushall", 1, many, writes, 0, 0, (*session).flush, "Deletes the graphs of every database."},
		{"get", 2, 2, reads, 1, 1, (*session).refuseForGraph, "Fails for a graph, and otherwise gives null."},
		{"copy", 3, many, reads, 1, 2, (*session).refuseForGraph, "Fails for a graph: use GRAPH.COPY."},

		{"expire", 3, many, writes | expires, 1, 1, (*session).expire, "Has a graph deleted after some seconds."},
		{"pexpire", 3, many, writes | expires, 1, 1, (*session).expire, "Has a graph deleted after some milliseconds."},
		{"expireat", 3, many, writes | expires, 1, 1, (*session).expire, "Has a graph deleted at a Unix time in seconds."},
		{"pexpireat", 3, many, writes | expires, 1, 1, (*session).expire, "Has a graph deleted at a Unix time in milliseconds."},
		{"persist", 2, 2, writes | expires, 1, 1, (*session).persist, "Keeps a graph from expiring."},
		{"ttl", 2, 2, reads, 1, 1, (*session).timeToLive, "Gives the seconds until a graph expires."},
		{"pttl", 2, 2, reads, 1, 1, (*session).timeToLive, "Gives the milliseconds until a graph expires."},
		{"expiretime", 2, 2, reads, 1, 1, (*session).timeToLive, "Gives the Unix time in seconds at which a graph expires."},
		{"pexpiretime", 2, 2, reads, 1, 1, (*session).timeToLive, "Gives the Unix time in milliseconds at which a graph expires."},

		{"multi", 1, 1, atOnce, 0, 0, (*session).multi, "Queues the commands that follow."},
		{"exec", 1, 1, atOnce, 0, 0, (*session).exec, "Runs the queued commands, each graph's queries with nothing between them."},
		{"discard", 1, 1, atOnce, 0, 0, (*session).discard, "Drops the queued commands."},
		{"watch", 2, many, reads | atOnce, 1, -1, (*session).watch, "Makes the next EXEC run nothing if a graph changes."},
		{"unwatch", 1, 1, 0, 0, 0, (*session).unwatch, "Ends all watches."},

		{"auth", 2, many, beforeAuth, 0, 0, (*session).auth, "Logs in."},
		{"hello", 1, many, beforeAuth, 0, 0, (*session).hello, "Chooses the protocol, and may log in."},
		{"quit", 1, many, beforeAuth | atOnce, 0, 0, (*session).quit, "Closes the connection."},
		{"ping", 1, 2, 0, 0, 0, (*session).ping, "Answers PONG, or its argument."},
		{"echo", 2, 2, 0, 0, 0, (*session).ping, "Answers its argument."},
		{"select", 2, 2, 0, 0, 0, (*session).selectDatabase, "Chooses a database, which is a set of graph names."},
		{"client", 2, many, 0, 0, 0, (*session).clientCommand, "Names or identifies the connection."},

		{"info", 1, many, 0, 0, 0, (*session).info, "Describes this process."},
		{"module", 2, many, 0, 0, 0, (*session).module, "Lists the graph module that clients look for."},
		{"command", 1, many, 0, 0, 0, (*session).describeCommands, "Describes the commands."},
		{"cluster", 2, many, 0, 0, 0, (*session).refuseCluster, "Fails: to a client, Shoal is one server."},
		{"readonly", 1, 1, 0, 0, 0, (*session).refuseCluster, "Fails: to a client, Shoal is one server."},
		{"readwrite", 1, 1, 0, 0, 0, (*session).refuseCluster, "Fails: to a client, Shoal is one server."},
		{"shoal", 2, many, alone, 0, 0, (*session).admin, "Administers the cluster, for the shoal command line."},
	}
}

// unsupported lists the commands that FalkorDB's users know and Shoal lacks,
// which are told so rather than that there is no such command.
const unsupported = `GRAPH.DEBUG GRAPH.EFFECT GRAPH.PASSWORD GRAPH.RESTORE GRAPH.UDF
	ACL BGSAVE CONFIG DUMP EVAL EVALSHA MOVE RESTORE SAVE SET SWAPDB`

func isUnsupported(name []byte) bool {
	return slices.Contains(strings.Fields(unsupported), strings.ToUpper(string(clip(name))))
}
