package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/resp"
)

// This file finds the row of the table that a client's words mean, and describes the rows.

// command is a row with its place in the table.
type command struct {
	row
	id int
	// ofModule marks what Redis leaves to a module, which counts the words only after the user has been checked.
	ofModule bool
	subs     []*command
	// word is the last part of a subcommand's name.
	word string
}

type index struct {
	// commands leaves out the subcommands.
	commands []*command
	byName   map[string]*command // in lower case
	// These are GRAPH.QUERY, SHOAL QUERIES and CLIENT KILL, the rights to which widen other commands.
	writingQuery, listQueries, killClients *command
}

func newIndex() index {
	x := index{byName: map[string]*command{}}
	for id, r := range table() {
		name, word, isSub := strings.Cut(strings.ToLower(r.name), "|")
		cmd := &command{row: r, id: id, ofModule: strings.Contains(name, "."), word: word}
		if isSub {
			x.byName[name].subs = append(x.byName[name].subs, cmd)
		} else {
			x.commands, x.byName[name] = append(x.commands, cmd), cmd
		}
	}
	x.writingQuery = x.byName["graph.query"]
	x.listQueries = x.resolve([][]byte{[]byte("shoal"), []byte("queries")})
	x.killClients = x.resolve([][]byte{[]byte("client"), []byte("kill")})
	return x
}

// Grantable returns the commands and subcommands that users' rules can grant.
func Grantable() (all []acl.Command) {
	for _, r := range table() {
		all = append(all, acl.Command{Name: strings.ToLower(r.name), Categories: r.needs.categories})
	}
	return all
}

func (x *index) find(name []byte) *command {
	var room [32]byte
	if len(name) > len(room) {
		return nil
	}
	for i, c := range name {
		room[i] = lower(c)
	}
	return x.byName[string(room[:len(name)])]
}

// resolve returns the subcommand that the words name, or else the command, or nil.
// A subcommand is the word after those that name graphs.
func (x *index) resolve(args [][]byte) *command {
	cmd := x.find(args[0])
	if cmd == nil {
		return nil
	}
	for _, sub := range cmd.subs {
		if at := cmd.lastKey + 1; at < len(args) && is(args[at], sub.word) {
			return sub
		}
	}
	return cmd
}

func (r *row) takes(args [][]byte) bool { return r.minWords <= len(args) && len(args) <= r.maxWords }

// keys returns the words that name graphs, as far as there are any.
func (r *row) keys(args [][]byte) [][]byte {
	switch {
	case r.firstKey == 0 || r.firstKey >= len(args):
		return nil
	case r.lastKey < 0:
		return args[r.firstKey:]
	}
	return args[r.firstKey:min(r.lastKey+1, len(args))]
}

// unsupported lists the commands that FalkorDB's users know and Shoal lacks,
// which are told so rather than that there is no such command.
const unsupported = `GRAPH.DEBUG GRAPH.EFFECT GRAPH.PASSWORD GRAPH.RESTORE GRAPH.UDF
	CONFIG EVAL EVALSHA MOVE SET SWAPDB`

func unknownCommand(args [][]byte) string {
	if is(args[0], "save") || is(args[0], "bgsave") {
		return fmt.Sprintf("ERR Shoal does not support the command '%s': every write is on disk already, and shoal backup makes a copy", args[0])
	}
	if slices.Contains(strings.Fields(unsupported), strings.ToUpper(string(clip(args[0])))) {
		return fmt.Sprintf("ERR Shoal does not support the command '%s'", args[0])
	}
	var rest []byte
	for _, arg := range args[1:] {
		if len(rest) < maxQuoted {
			rest = fmt.Appendf(rest, "'%s' ", clip(arg))
		}
	}
	return fmt.Sprintf("ERR unknown command '%s', with args beginning with: %s", clip(args[0]), rest)
}

func unknownSubcommand(args [][]byte) string {
	switch {
	case is(args[0], "acl") && is(args[1], "load"):
		return "ERR Shoal does not support ACL LOAD: the users are in the catalog, not in a file"
	case is(args[0], "acl") && is(args[1], "log"):
		return "ERR Shoal does not support ACL LOG: failed logins are in each process's log"
	}
	return fmt.Sprintf("ERR unknown subcommand '%s'. Try %s HELP.", clip(args[1]), strings.ToUpper(string(args[0])))
}

// help answers the HELP of any command that has subcommands.
func (c *session) help(args [][]byte, dst []byte) []byte {
	cmd := c.server.find(args[0])
	lines := []string{strings.ToUpper(cmd.name) + " <subcommand> [<arg> ...]. Subcommands are:"}
	for _, sub := range cmd.subs {
		lines = append(lines, strings.ToUpper(sub.word), "    "+sub.summary)
	}
	return appendSimples(dst, lines...)
}

func (c *session) countCommands(_ [][]byte, dst []byte) []byte {
	return resp.AppendInt(dst, int64(len(c.server.commands)))
}

func (c *session) listCommands(_ [][]byte, dst []byte) []byte {
	dst = resp.AppendArray(dst, len(c.server.commands))
	for _, cmd := range c.server.commands {
		dst = resp.AppendBulk(dst, cmd.name)
	}
	return dst
}

// chosen returns the commands that are named after a subcommand of COMMAND, with nil for an unknown one, or else all.
func (x *index) chosen(args [][]byte) (named []*command) {
	if len(args) <= 2 {
		return slices.Clone(x.commands)
	}
	for _, name := range args[2:] {
		named = append(named, x.find(name))
	}
	return named
}

// documentCommands answers COMMAND DOCS [name...].
func (c *session) documentCommands(args [][]byte, dst []byte) []byte {
	chosen := slices.DeleteFunc(c.server.chosen(args), func(cmd *command) bool { return cmd == nil })
	dst = resp.AppendMap(dst, len(chosen), c.resp3)
	for _, cmd := range chosen {
		dst = resp.AppendMap(resp.AppendBulk(dst, cmd.name), 2, c.resp3)
		dst = appendStrings(dst, "summary", cmd.summary, "group", "shoal")
	}
	return dst
}

// describeCommands answers COMMAND, and COMMAND INFO [name...].
func (c *session) describeCommands(args [][]byte, dst []byte) []byte {
	if len(args) > 2+maxDescribed {
		return appendErrorf(dst, "ERR COMMAND INFO takes at most %d names", maxDescribed)
	}
	return c.appendCommands(dst, c.server.chosen(args))
}

// maxDescribed bounds a reply that can be a hundred times as long as its command.
const maxDescribed = 1024

func (c *session) appendCommands(dst []byte, commands []*command) []byte {
	dst = resp.AppendArray(dst, len(commands))
	for _, cmd := range commands {
		if cmd == nil {
			dst = resp.AppendNull(dst, c.resp3)
		} else {
			dst = c.appendCommand(dst, cmd)
		}
	}
	return dst
}

func (c *session) appendCommand(dst []byte, cmd *command) []byte {
	arity := cmd.minWords
	if cmd.maxWords > arity {
		arity = -arity
	}
	dst = resp.AppendInt(resp.AppendBulk(resp.AppendArray(dst, 10), cmd.name), int64(arity))
	switch in := cmd.needs.categories; {
	case in&acl.Writing != 0:
		dst = appendSimples(dst, "write")
	case in&acl.Reading != 0:
		dst = appendSimples(dst, "readonly")
	case in&acl.Admin != 0:
		dst = appendSimples(dst, "admin")
	case cmd.flags&beforeAuth != 0:
		dst = appendSimples(dst, "no_auth")
	default:
		dst = appendSimples(dst)
	}
	for _, n := range [...]int{cmd.firstKey, cmd.lastKey, min(cmd.firstKey, 1)} {
		dst = resp.AppendInt(dst, int64(n))
	}
	categories := cmd.needs.categories.Names()
	for i := range categories {
		categories[i] = "@" + categories[i]
	}
	dst = appendSimples(dst, categories...)
	dst = resp.AppendArray(resp.AppendArray(dst, 0), 0) // no tips or key specifications
	return c.appendCommands(dst, cmd.subs)
}
