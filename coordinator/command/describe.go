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

func (c *session) listModules(_ [][]byte, dst []byte) []byte { return c.appendModules(dst) }

func (c *session) appendModules(dst []byte) []byte {
	dst = appendStrings(resp.AppendMap(resp.AppendArray(dst, 1), 4, c.resp3), "name", "graph", "ver")
	dst = appendStrings(resp.AppendInt(dst, moduleVersion), "path", "", "args")
	return resp.AppendArray(dst, 0)
}

// adminUsage answers SHOAL with a verb that has no row. Only verbs that have one reach Admin, so that none escapes its rules.
func (c *session) adminUsage(args [][]byte, dst []byte) []byte { return c.admin(args[:1], dst) }

func (c *session) admin(args [][]byte, dst []byte) []byte {
	text, err := c.server.config.Admin(c.client.Context(), c.database, texts(args[1:]))
	if err != nil {
		return resp.AppendError(dst, "ERR "+strings.TrimPrefix(err.Error(), "ERR "))
	}
	return resp.AppendBulk(dst, text)
}
