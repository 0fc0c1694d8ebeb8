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
)

func commands() []command {
	const many = math.MaxInt
	return []command{
		{"graph.QUERY", 3, 8, writes, 1, 1, query(coordinator.Query), "Runs a Cypher query, and creates the graph if need be."},
		{"graph.RO_QUERY", 3, 8, reads, 1, 1, query(coordinator.ReadOnly), "Runs a Cypher query that only reads."},
		{"graph.EXPLAIN", 3, 8, reads, 1, 1, query(coordinator.Explain), "Shows the plan of a query."},
		{"graph.PROFILE", 3, 8, writes, 1, 1, query(coordinator.Profile), "Runs a query, and shows its plan with rows and times."},
		{"graph.BULK", 3, many, writes, 1, 1, (*session).bulk, "Adds nodes and edges in the binary form of the bulk loader."},
		{"graph.DELETE", 2, 2, writes, 1, 1, (*session).deleteGraph, "Deletes a graph."},
		{"graph.LIST", 1, 1, reads, 0, 0, (*session).listGraphs, "Lists the graphs."},
		{"graph.CONSTRAINT", 8, many, writes, 2, 2, (*session).constraint, "Creates or drops a unique or mandatory constraint."},

		{"eigon.LOAD", 3, 5, writes, 1, 1, eigon(coordinator.Document, coordinator.Query), "Loads an Eigon document, and creates the graph if need be."},
		{"eigon.QUERY", 3, 8, reads, 1, 1, eigon(coordinator.EigenQL, coordinator.ReadOnly), "Runs an EigenQL query."},
		{"eigon.EXPLAIN", 3, 8, reads, 1, 1, eigon(coordinator.EigenQL, coordinator.Explain), "Shows the plan of an EigenQL query."},
		{"exists", 2, many, reads, 1, -1, (*session).exists, "Counts the names that are graphs."},
		{"type", 2, 2, reads, 1, 1, (*session).keyType, "Gives graphdata for a graph, and otherwise none."},
		{"del", 2, many, writes, 1, -1, (*session).del, "Deletes graphs, and counts them."},
		{"unlink", 2, many, writes, 1, -1, (*session).del, "Deletes graphs, and counts them."},

		{"auth", 2, many, beforeAuth, 0, 0, (*session).auth, "Logs in."},
		{"hello", 1, many, beforeAuth, 0, 0, (*session).hello, "Chooses the protocol, and may log in."},
		{"quit", 1, many, beforeAuth, 0, 0, (*session).quit, "Closes the connection."},
		{"ping", 1, 2, 0, 0, 0, (*session).ping, "Answers PONG, or its argument."},
		{"echo", 2, 2, 0, 0, 0, (*session).ping, "Answers its argument."},
		{"select", 2, 2, 0, 0, 0, (*session).selectDatabase, "Chooses database 0, the only one."},
		{"client", 2, many, 0, 0, 0, (*session).clientCommand, "Names or identifies the connection."},

		{"info", 1, many, 0, 0, 0, (*session).info, "Describes this process."},
		{"module", 2, many, 0, 0, 0, (*session).module, "Lists the graph module that clients look for."},
		{"command", 1, many, 0, 0, 0, (*session).describeCommands, "Describes the commands."},
		{"shoal", 2, many, 0, 0, 0, (*session).admin, "Administers the cluster, for the shoal command line."},
	}
}

// unsupported lists the commands that FalkorDB's users know and Shoal lacks,
// which are told so rather than that there is no such command.
const unsupported = `GRAPH.CONFIG GRAPH.COPY GRAPH.DEBUG GRAPH.EFFECT GRAPH.INFO GRAPH.MEMORY
	GRAPH.PASSWORD GRAPH.RESTORE GRAPH.SLOWLOG GRAPH.UDF
	ACL CLUSTER CONFIG COPY DBSIZE DISCARD DUMP EXEC EXPIRE EXPIRETIME FLUSHALL FLUSHDB KEYS MULTI
	PEXPIRE PTTL READONLY RENAME RENAMENX RESTORE SCAN TTL UNWATCH WATCH`

func isUnsupported(name []byte) bool {
	return slices.Contains(strings.Fields(unsupported), strings.ToUpper(string(clip(name))))
}
