package command

import (
	"math"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/coordinator/acl"
)

// row is one row of the table of commands.
type row struct {
	// name is spelled as FalkorDB spells it in errors. A subcommand is "command|subcommand", and follows its command.
	name string
	// minWords and maxWords count the name too.
	minWords, maxWords int
	flags              flags
	// firstKey and lastKey are the words that name graphs: 0 for none, -1 for the last word.
	firstKey, lastKey int
	needs             requirement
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
	// container marks a command that refuses a subcommand which has no row, before it looks at the user.
	container
)

// requirement is what a command asks of a user's rules.
type requirement struct {
	categories acl.Category
	// first is the access to the first graph that the command names, and rest that to the others.
	// A command that names none, and needs more than acl.Any, needs that on every graph.
	first, rest acl.Access
}

// needs takes no access, one for all graphs that are named, or one for the first and one for the rest.
func needs(categories acl.Category, access ...acl.Access) requirement {
	if len(access) == 0 {
		return requirement{categories: categories}
	}
	return requirement{categories, access[0], access[len(access)-1]}
}

// table gives Redis's commands the categories that they have there. FalkorDB's have none there.
func table() []row {
	const (
		many = math.MaxInt

		r, w, rw = acl.Read, acl.Write, acl.ReadWrite

		read, write, fast, slow, risky = acl.Reading, acl.Writing, acl.Fast, acl.Slow, acl.Dangerous
		keyRead, keyWrite              = acl.Keyspace | read, acl.Keyspace | write
		connection, admin              = acl.Connection, acl.Admin | slow | risky
	)
	return []row{
		{"graph.QUERY", 3, 8, writes | joins, 1, 1, needs(write|slow, rw), query(coordinator.Query), "Runs a Cypher query, and creates the graph if need be."},
		{"graph.RO_QUERY", 3, 8, reads | joins, 1, 1, needs(read|slow, r), query(coordinator.ReadOnly), "Runs a Cypher query that only reads."},
		{"graph.EXPLAIN", 3, 8, reads | joins, 1, 1, needs(read|slow, r), query(coordinator.Explain), "Shows the plan of a query."},
		{"graph.PROFILE", 3, 8, writes | joins, 1, 1, needs(write|slow, rw), query(coordinator.Profile), "Runs a query, and shows its plan with rows and times."},
		{"graph.BULK", 3, many, writes | alone, 1, 1, needs(write|slow, w), (*session).bulk, "Adds nodes and edges in the binary form of the bulk loader."},
		{"graph.DELETE", 2, 2, writes, 1, 1, needs(write|slow, w), (*session).deleteGraph, "Deletes a graph."},
		{"graph.LIST", 1, 1, reads, 0, 0, needs(read | slow), (*session).keys, "Lists the graphs."},
		{"graph.CONSTRAINT", 8, many, writes | joins, 2, 2, needs(write|slow, rw), (*session).constraint, "Creates or drops a unique or mandatory constraint."},
		{"graph.COPY", 3, 3, writes | alone, 1, 2, needs(write|slow, r, w), (*session).copyGraph, "Copies a graph, with its ids, indexes and constraints."},
		{"graph.CONFIG", 3, many, reads, 0, 0, needs(slow), (*session).configure, "Gets or sets the cluster's limits on queries."},
		{"graph.CONFIG|get", 3, many, reads, 0, 0, needs(read | slow), (*session).configure, "Gets the cluster's limits on queries."},
		{"graph.CONFIG|set", 3, many, reads, 0, 0, needs(admin, rw), (*session).configure, "Sets the cluster's limits on queries."},
		{"graph.SLOWLOG", 2, 3, reads, 1, 1, needs(read|slow, r), (*session).slowLog, "Lists a graph's slowest queries, or forgets them."},
		{"graph.SLOWLOG|reset", 3, 3, reads, 1, 1, needs(write|slow, w), (*session).slowLog, "Forgets a graph's slowest queries."},
		{"graph.INFO", 1, many, reads, 0, 0, needs(read | slow), (*session).graphInfo, "Lists the queries that are running or waiting."},
		{"graph.KILL", 2, 2, 0, 0, 0, needs(read | slow), (*session).killQuery, "Ends a query that GRAPH.INFO lists."},
		{"graph.MEMORY", 3, 5, reads, 2, 2, needs(read|slow, r), (*session).memory, "Estimates the size of a graph."},

		{"eigon.LOAD", 3, 5, writes | joins, 1, 1, needs(write|slow, rw), eigon(coordinator.Document, coordinator.Query), "Loads an Eigon document, and creates the graph if need be."},
		{"eigon.QUERY", 3, 8, reads | joins, 1, 1, needs(read|slow, r), eigon(coordinator.EigenQL, coordinator.ReadOnly), "Runs an EigenQL query."},
		{"eigon.EXPLAIN", 3, 8, reads | joins, 1, 1, needs(read|slow, r), eigon(coordinator.EigenQL, coordinator.Explain), "Shows the plan of an EigenQL query."},

		{"exists", 2, many, reads, 1, -1, needs(keyRead | fast), (*session).exists, "Counts the names that are graphs."},
		{"type", 2, 2, reads, 1, 1, needs(keyRead | fast), (*session).typeOf, "Gives graphdata for a graph, and otherwise none."},
		{"del", 2, many, writes, 1, -1, needs(keyWrite|slow, w), (*session).del, "Deletes graphs, and counts them."},
		{"unlink", 2, many, writes, 1, -1, needs(keyWrite|fast, w), (*session).del, "Deletes graphs, and counts them."},
		{"rename", 3, 3, writes, 1, 2, needs(keyWrite|slow, rw, w), (*session).rename, "Renames a graph, and deletes any that had the name."},
		{"renamenx", 3, 3, writes, 1, 2, needs(keyWrite|fast, rw, w), (*session).rename, "Renames a graph, unless the name is taken."},
		{"keys", 2, 2, reads, 0, 0, needs(keyRead | slow | risky), (*session).keys, "Lists the graphs whose names match a pattern."},
		{"scan", 2, many, reads, 0, 0, needs(keyRead | slow), (*session).scan, "Lists the graphs, some at a time."},
		{"dbsize", 1, 1, reads, 0, 0, needs(keyRead | fast), (*session).databaseSize, "Counts the graphs."},
		{"flushdb", 1, many, writes, 0, 0, needs(keyWrite|slow|risky, w), (*session).flush, "Deletes the graphs of this database."},
		{"flushall", 1, many, writes, 0, 0, needs(keyWrite|slow|risky, w), (*session).flush, "Deletes the graphs of every database."},
		{"get", 2, 2, reads, 1, 1, needs(read|acl.String|fast, r), (*session).refuseForGraph, "Fails for a graph, and otherwise gives null."},
		{"copy", 3, many, reads, 1, 2, needs(keyWrite|slow, r, w), (*session).refuseForGraph, "Fails for a graph: use GRAPH.COPY."},

		{"dump", 2, 2, reads, 1, 1, needs(keyRead|slow, r), (*session).dump, "Gives a graph as a backup, in one string."},
		{"restore", 4, many, writes, 1, 1, needs(keyWrite|slow|risky, w), (*session).restore, "Makes a graph from what DUMP gave."},
		{"shoal.BACKUP", 3, 3, reads | alone, 1, 1, needs(read|slow, r), (*session).backupPart, "Gives the next part of a graph's backup, for shoal backup."},
		{"shoal.RESTORE", 5, many, writes | alone, 1, 1, needs(write|slow|risky, w), (*session).restorePart, "Takes the next part of a graph's backup, for shoal restore."},

		{"expire", 3, many, writes | expires, 1, 1, needs(keyWrite|fast, w), (*session).expire, "Has a graph deleted after some seconds."},
		{"pexpire", 3, many, writes | expires, 1, 1, needs(keyWrite|fast, w), (*session).expire, "Has a graph deleted after some milliseconds."},
		{"expireat", 3, many, writes | expires, 1, 1, needs(keyWrite|fast, w), (*session).expire, "Has a graph deleted at a Unix time in seconds."},
		{"pexpireat", 3, many, writes | expires, 1, 1, needs(keyWrite|fast, w), (*session).expire, "Has a graph deleted at a Unix time in milliseconds."},
		{"persist", 2, 2, writes | expires, 1, 1, needs(keyWrite|fast, w), (*session).persist, "Keeps a graph from expiring."},
		{"ttl", 2, 2, reads, 1, 1, needs(keyRead|fast, r), (*session).timeToLive, "Gives the seconds until a graph expires."},
		{"pttl", 2, 2, reads, 1, 1, needs(keyRead|fast, r), (*session).timeToLive, "Gives the milliseconds until a graph expires."},
		{"expiretime", 2, 2, reads, 1, 1, needs(keyRead|fast, r), (*session).timeToLive, "Gives the Unix time in seconds at which a graph expires."},
		{"pexpiretime", 2, 2, reads, 1, 1, needs(keyRead|fast, r), (*session).timeToLive, "Gives the Unix time in milliseconds at which a graph expires."},

		{"multi", 1, 1, atOnce, 0, 0, needs(acl.Transaction | fast), (*session).multi, "Queues the commands that follow."},
		{"exec", 1, 1, atOnce, 0, 0, needs(acl.Transaction | slow), (*session).exec, "Runs the queued commands, each graph's queries with nothing between them."},
		{"discard", 1, 1, atOnce, 0, 0, needs(acl.Transaction | fast), (*session).discard, "Drops the queued commands."},
		{"watch", 2, many, reads | atOnce, 1, -1, needs(acl.Transaction | fast), (*session).watch, "Makes the next EXEC run nothing if a graph changes."},
		{"unwatch", 1, 1, 0, 0, 0, needs(acl.Transaction | fast), (*session).unwatch, "Ends all watches."},

		{"auth", 2, many, beforeAuth, 0, 0, needs(connection | fast), (*session).auth, "Logs in."},
		{"hello", 1, many, beforeAuth, 0, 0, needs(connection | fast), (*session).hello, "Chooses the protocol, and may log in."},
		{"quit", 1, many, beforeAuth | atOnce, 0, 0, needs(connection | fast), (*session).quit, "Closes the connection."},
		{"ping", 1, 2, 0, 0, 0, needs(connection | fast), (*session).ping, "Answers PONG, or its argument."},
		{"echo", 2, 2, 0, 0, 0, needs(connection | fast), (*session).ping, "Answers its argument."},
		{"select", 2, 2, 0, 0, 0, needs(connection | fast), (*session).selectDatabase, "Chooses a database, which is a set of graph names."},
		{"client", 2, many, container, 0, 0, needs(slow), nil, "Names, lists or closes connections."},
		{"client|id", 2, 2, 0, 0, 0, needs(connection | slow), (*session).clientID, "Gives the connection's number."},
		{"client|getname", 2, 2, 0, 0, 0, needs(connection | slow), (*session).getName, "Gives the connection's name."},
		{"client|setname", 3, 3, 0, 0, 0, needs(connection | slow), (*session).setName, "Names the connection."},
		{"client|setinfo", 4, 4, 0, 0, 0, needs(connection | slow), (*session).setInfo, "Notes the name or the version of the client's library."},
		{"client|info", 2, 2, 0, 0, 0, needs(connection | slow), (*session).clientInfo, "Describes the connection."},
		// Redis has these two in @connection too, but every application's user has that category.
		{"client|list", 2, many, 0, 0, 0, needs(admin, rw), (*session).clientList, "Describes the connections of every node."},
		{"client|kill", 3, many, 0, 0, 0, needs(admin, rw), (*session).clientKill, "Closes connections on any node, and stops their queries."},
		{"client|help", 2, 2, 0, 0, 0, needs(connection | slow), (*session).help, "Lists the subcommands."},

		{"acl", 2, many, container, 0, 0, needs(slow), nil, "Manages the users."},
		{"acl|setuser", 3, many, alone, 0, 0, needs(admin, rw), (*session).setUser, "Applies rules to a user, and creates the user if need be."},
		{"acl|deluser", 3, many, alone, 0, 0, needs(admin, rw), (*session).deleteUsers, "Deletes users, and closes their connections."},
		{"acl|getuser", 3, 3, 0, 0, 0, needs(admin, rw), (*session).getUser, "Describes a user."},
		{"acl|list", 2, 2, 0, 0, 0, needs(admin, rw), (*session).listUsers, "Lists the users with their rules."},
		{"acl|users", 2, 2, 0, 0, 0, needs(admin, rw), (*session).listUsers, "Lists the users' names."},
		{"acl|dryrun", 4, many, 0, 0, 0, needs(admin, rw), (*session).dryRun, "Tells whether a user may run a command."},
		{"acl|save", 2, 2, 0, 0, 0, needs(admin), (*session).saveUsers, "Answers OK: every change is saved as it is made."},
		{"acl|whoami", 2, 2, 0, 0, 0, needs(slow), (*session).whoAmI, "Gives the connection's user."},
		{"acl|cat", 2, many, 0, 0, 0, needs(slow), (*session).listCategory, "Lists the categories, or the commands in one."},
		{"acl|genpass", 2, many, 0, 0, 0, needs(slow), (*session).generatePassword, "Gives a random password, of 256 bits or as many as are asked for."},
		{"acl|help", 2, 2, 0, 0, 0, needs(slow), (*session).help, "Lists the subcommands."},

		{"info", 1, many, 0, 0, 0, needs(slow | risky), (*session).info, "Describes this process."},
		{"module", 2, many, container, 0, 0, needs(slow), nil, "Describes the modules."},
		{"module|list", 2, 2, 0, 0, 0, needs(admin), (*session).listModules, "Lists the graph module that clients look for."},
		{"module|help", 2, 2, 0, 0, 0, needs(slow), (*session).help, "Lists the subcommands."},
		{"command", 1, many, container, 0, 0, needs(connection | slow), (*session).describeCommands, "Describes the commands."},
		{"command|count", 2, 2, 0, 0, 0, needs(connection | slow), (*session).countCommands, "Counts the commands."},
		{"command|list", 2, 2, 0, 0, 0, needs(connection | slow), (*session).listCommands, "Lists the commands' names."},
		{"command|info", 2, many, 0, 0, 0, needs(connection | slow), (*session).describeCommands, "Describes the commands that are named, or all."},
		{"command|docs", 2, many, 0, 0, 0, needs(connection | slow), (*session).documentCommands, "Says what the commands that are named do, or all."},
		{"command|help", 2, 2, 0, 0, 0, needs(connection | slow), (*session).help, "Lists the subcommands."},
		{"cluster", 2, many, 0, 0, 0, needs(slow), (*session).refuseCluster, "Fails: to a client, Shoal is one server."},
		{"readonly", 1, 1, 0, 0, 0, needs(connection | fast), (*session).refuseCluster, "Fails: to a client, Shoal is one server."},
		{"readwrite", 1, 1, 0, 0, 0, needs(connection | fast), (*session).refuseCluster, "Fails: to a client, Shoal is one server."},

		{"shoal", 2, many, alone, 0, 0, needs(admin, rw), (*session).adminUsage, "Administers the cluster, for the shoal command line."},
		{"shoal|status", 2, many, alone, 2, 2, needs(admin, r), (*session).admin, "Describes the cluster, and where a graph lies."},
		{"shoal|graphs", 2, many, alone, 0, 0, needs(admin, r), (*session).admin, "Lists every graph of this database."},
		{"shoal|queries", 2, many, alone, 0, 0, needs(admin, r), (*session).admin, "Lists every user's queries that are running or waiting."},
		{"shoal|check", 2, many, alone, 2, 2, needs(admin, r), (*session).admin, "Looks for faults in a graph."},
		{"shoal|repair", 2, many, alone, 2, 2, needs(admin, rw), (*session).admin, "Mends the faults in a graph."},
		{"shoal|remove", 2, many, alone, 0, 0, needs(admin, rw), (*session).admin, "Starts taking a node out of the cluster."},
		{"shoal|drained", 2, many, alone, 0, 0, needs(admin), (*session).admin, "Tells how far a node's removal has come."},
		{"shoal|add-shards", 2, many, alone, 0, 0, needs(admin, rw), (*session).admin, "Adds shards."},
		{"shoal|upgrade", 2, many, alone, 0, 0, needs(admin, rw), (*session).admin, "Raises the format of the cluster."},
		{"shoal|recover", 2, many, alone, 0, 0, needs(admin, rw), (*session).admin, "Restarts the groups that have lost their majority."},
	}
}
