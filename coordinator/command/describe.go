package command

import (
	"fmt"
	"os"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shoal-graph/shoal/protocol/resp"
)

// Clients choose features by these numbers, so they are those of the Redis and
// the FalkorDB whose replies Shoal gives.
const (
	redisVersion  = "8.2.3"
	moduleVersion = 41603
)

// info answers INFO [section...].
func (c *session) info(args [][]byte, dst []byte) []byte {
	asked := func(name string) bool {
		return slices.ContainsFunc(args[1:], func(arg []byte) bool { return is(arg, name) })
	}
	all := len(args) == 1 || asked("all") || asked("default") || asked("everything")
	s := c.server
	oneLine := strings.NewReplacer("\r", " ", "\n", " ")
	var sections []string
	for _, section := range [...]struct {
		title string
		lines func() [][2]string
	}{
		{"Server", s.serverInfo},
		{"Clients", s.clientInfo},
		{"Memory", memoryInfo},
		{"Persistence", func() [][2]string { return [][2]string{{"loading", "0"}} }},
		{"Replication", func() [][2]string { return [][2]string{{"role", "master"}, {"connected_slaves", "0"}} }},
		{"Cluster", func() [][2]string { return [][2]string{{"cluster_enabled", "0"}} }},
		{"Shoal", s.config.Info},
	} {
		if all || asked(strings.ToLower(section.title)) {
			text := []byte("# " + section.title + "\r\n")
			for _, line := range section.lines() {
				text = fmt.Appendf(text, "%s:%s\r\n", line[0], oneLine.Replace(line[1]))
			}
			sections = append(sections, string(text))
		}
	}
	return resp.AppendText(dst, strings.Join(sections, "\r\n"), c.resp3)
}

func (s *Server) serverInfo() [][2]string {
	return [][2]string{
		{"redis_version", redisVersion},
		// Any other mode would make clients look for Sentinel or Redis Cluster.
		{"redis_mode", "standalone"},
		{"shoal_version", s.config.Version},
		{"os", runtime.GOOS + " " + runtime.GOARCH},
		{"process_id", strconv.Itoa(os.Getpid())},
		{"uptime_in_seconds", strconv.Itoa(int(time.Since(s.started).Seconds()))},
	}
}

func (s *Server) clientInfo() [][2]string {
	open, ever := s.resp.Clients()
	return [][2]string{{"connected_clients", strconv.Itoa(open)}, {"total_connections_received", strconv.FormatInt(ever, 10)}}
}

func memoryInfo() [][2]string {
	samples := []metrics.Sample{
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	used, held := samples[0].Value.Uint64(), samples[1].Value.Uint64()-samples[2].Value.Uint64()
	return [][2]string{
		{"used_memory", strconv.FormatUint(used, 10)},
		{"used_memory_human", fmt.Sprintf("%.2fM", float64(used)/(1<<20))},
		{"used_memory_rss", strconv.FormatUint(held, 10)},
	}
}

func (c *session) module(args [][]byte, dst []byte) []byte {
	switch {
	case is(args[1], "help"):
		return appendSimples(dst, "MODULE LIST")
	case !is(args[1], "list"):
		return appendUnknownSubcommand(dst, args)
	case len(args) > 2:
		return appendWrongArity(dst, "module|list")
	}
	return c.appendModules(dst)
}

func (c *session) appendModules(dst []byte) []byte {
	dst = appendStrings(resp.AppendMap(resp.AppendArray(dst, 1), 4, c.resp3), "name", "graph", "ver")
	dst = appendStrings(resp.AppendInt(dst, moduleVersion), "path", "", "args")
	return resp.AppendArray(dst, 0)
}

// describeCommands answers COMMAND [COUNT | LIST | INFO [name...] | DOCS [name...]].
func (c *session) describeCommands(args [][]byte, dst []byte) []byte {
	var chosen []*command
	for _, name := range args[min(2, len(args)):] {
		chosen = append(chosen, c.server.find(name))
	}
	if len(chosen) == 0 {
		for i := range c.server.commands {
			chosen = append(chosen, &c.server.commands[i])
		}
	}
	switch {
	case len(args) == 1 || is(args[1], "info"):
		dst = resp.AppendArray(dst, len(chosen))
		for _, cmd := range chosen {
			dst = c.appendCommandInfo(dst, cmd)
		}
	case is(args[1], "docs"):
		chosen = slices.DeleteFunc(chosen, func(cmd *command) bool { return cmd == nil })
		dst = resp.AppendMap(dst, len(chosen), c.resp3)
		for _, cmd := range chosen {
			dst = resp.AppendMap(resp.AppendBulk(dst, cmd.name), 2, c.resp3)
			dst = appendStrings(dst, "summary", cmd.summary, "group", "shoal")
		}
	case is(args[1], "count") && len(args) == 2:
		dst = resp.AppendInt(dst, int64(len(chosen)))
	case is(args[1], "list") && len(args) == 2:
		dst = resp.AppendArray(dst, len(chosen))
		for _, cmd := range chosen {
			dst = resp.AppendBulk(dst, cmd.name)
		}
	case is(args[1], "help"):
		dst = appendSimples(dst, "COMMAND", "COMMAND COUNT", "COMMAND LIST", "COMMAND INFO [<name> ...]", "COMMAND DOCS [<name> ...]")
	default:
		dst = appendUnknownSubcommand(dst, args)
	}
	return dst
}

func (c *session) appendCommandInfo(dst []byte, cmd *command) []byte {
	if cmd == nil {
		return resp.AppendNull(dst, c.resp3)
	}
	arity := cmd.minWords
	if cmd.maxWords > arity {
		arity = -arity
	}
	dst = resp.AppendInt(resp.AppendBulk(resp.AppendArray(dst, 10), cmd.name), int64(arity))
	switch {
	case cmd.flags&writes != 0:
		dst = appendSimples(dst, "write")
	case cmd.flags&reads != 0:
		dst = appendSimples(dst, "readonly")
	case cmd.flags&beforeAuth != 0:
		dst = appendSimples(dst, "no_auth")
	default:
		dst = appendSimples(dst)
	}
	for _, n := range [...]int{cmd.firstKey, cmd.lastKey, min(cmd.firstKey, 1)} {
		dst = resp.AppendInt(dst, int64(n))
	}
	for range 4 { // no ACL categories, tips, key specifications or subcommands
		dst = resp.AppendArray(dst, 0)
	}
	return dst
}

func (c *session) admin(args [][]byte, dst []byte) []byte {
	words := make([]string, len(args)-1)
	for i, arg := range args[1:] {
		words[i] = string(arg)
	}
	text, err := c.server.config.Admin(c.client.Context(), c.database, words)
	if err != nil {
		return resp.AppendError(dst, "ERR "+strings.TrimPrefix(err.Error(), "ERR "))
	}
	return resp.AppendBulk(dst, text)
}
