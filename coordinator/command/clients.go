package command

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// This file has CLIENT INFO, CLIENT LIST and CLIENT KILL. The last two reach the connections of every process.

// sessions are the open connections of this process.
type sessions struct {
	mu  sync.Mutex
	all map[*session]struct{}
}

func (s *sessions) add(c *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.all[c] = struct{}{}
}

func (s *sessions) remove(c *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.all, c)
}

// shown is the part of a session's state that other goroutines may see.
type shown struct {
	choices
	account *acl.Account
	// command is the one that is running or ran last.
	command *command
	// queued is -1 outside MULTI.
	queued, watches int
}

// show publishes the session's state. It takes no lock while that stays the same, as it does from query to query.
func (c *session) show(cmd *command) {
	now := shown{choices: c.choices, account: c.account, command: cmd, queued: -1}
	if c.tx != nil {
		now.watches = len(c.tx.watches)
	}
	if c.queueing() {
		now.queued = len(c.tx.queue)
	}
	if now != c.shown {
		c.shownMu.Lock()
		defer c.shownMu.Unlock()
		c.shown = now
	}
}

func (c *session) snapshot() shown {
	c.shownMu.Lock()
	defer c.shownMu.Unlock()
	return c.shown
}

// userName is that of default for a connection that has not logged in, as in Redis.
func (s *shown) userName() string {
	if s.account == nil {
		return acl.Default
	}
	return s.account.User().Name
}

// describe returns the connection's line, with Redis's fields in Redis's order. Those about Redis's own buffers are 0.
func (c *session) describe() string {
	s := c.snapshot()
	idle, busy := c.client.Idle()
	flags, command, protocol := "", "NULL", 2
	if s.queued >= 0 {
		flags += "x"
	}
	if busy && s.command != nil && s.command.flags&(reads|writes) != 0 {
		flags += "b"
	}
	if s.command != nil {
		command = s.command.name
	}
	if s.resp3 {
		protocol = 3
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=-1 name=%s age=%d idle=%d flags=%s db=%d sub=0 psub=0 ssub=0 multi=%d watch=%d "+
		"qbuf=0 qbuf-free=0 argv-mem=0 multi-mem=0 rbs=0 rbp=0 obl=0 oll=0 omem=0 tot-mem=0 events=r cmd=%s user=%s redir=-1 resp=%d lib-name=%s lib-ver=%s\n",
		c.id, c.client.RemoteAddr(), c.client.LocalAddr(), s.name, c.age(), idle/time.Second, cmp.Or(flags, "N"), s.database, s.queued, s.watches,
		command, s.userName(), protocol, s.libraryName, s.libraryVersion)
}

// age is in whole seconds.
func (c *session) age() int64 { return int64(time.Since(c.opened) / time.Second) }

// serveClients answers with the id and the line of each connection that a filter matches, and closes those if the request says so.
func (s *Server) serveClients(_ context.Context, request []byte, _ func([]byte) error) (reply []byte, err error) {
	r := wire.NewReader(request)
	kill, asker, filter := r.Bool(), r.Int(), readClientFilter(r)
	if err := r.Err(); err != nil {
		return nil, err
	}
	var matched []*session
	s.sessions.mu.Lock()
	for c := range s.sessions.all {
		// A connection that was killed may still be unwinding its command.
		if c.client.Context().Err() == nil && filter.matches(c) {
			matched = append(matched, c)
		}
	}
	s.sessions.mu.Unlock()
	for _, c := range matched {
		reply = wire.AppendString(wire.AppendInt(reply, c.id), c.describe())
		if kill && c.id != asker {
			c.client.Close()
		}
	}
	return reply, nil
}

// listed is a connection of any process.
type listed struct {
	id   int64
	line string
}

// gatherClients returns the connections that a filter matches, in order of id, and the names of the processes that did not answer.
// With kill, it closes all of them but c.
func (c *session) gatherClients(filter *clientFilter, kill bool) (all []listed, silent string) {
	cluster := c.server.config.Coordinator
	request := appendClientFilter(wire.AppendInt(wire.AppendBool(nil, kill), c.id), filter)
	peers := cluster.Gather(c.client.Context(), coordinator.MethodClients, request, func(r *wire.Reader) {
		all = append(all, listed{r.Int(), r.Text()})
	})
	slices.SortFunc(all, func(a, b listed) int { return cmp.Compare(a.id, b.id) })
	return all, cluster.Names(peers)
}

func (c *session) clientInfo(_ [][]byte, dst []byte) []byte {
	c.show(c.shown.command) // within EXEC, an earlier command may have changed it
	return resp.AppendText(dst, c.describe(), c.resp3)
}

// clientList answers CLIENT LIST [TYPE type | ID id...].
func (c *session) clientList(args [][]byte, dst []byte) []byte {
	filter, err := parseListFilter(args[2:])
	if err != nil {
		return appendFailure(dst, err)
	}
	all, _ := c.gatherClients(&filter, false)
	var text []byte
	for _, client := range all {
		text = append(text, client.line...)
	}
	return resp.AppendText(dst, string(text), c.resp3)
}

// clientKill answers CLIENT KILL address, and CLIENT KILL filter value [filter value ...].
func (c *session) clientKill(args [][]byte, dst []byte) []byte {
	filter, err := c.parseKillFilter(args[2:])
	if err != nil {
		return appendFailure(dst, err)
	}
	killed, silent := c.gatherClients(&filter, true)
	if slices.ContainsFunc(killed, func(client listed) bool { return client.id == c.id }) {
		c.client.Quit()
	}
	foundTheOne := len(killed) > 0 && (len(filter.ids) > 0 || filter.address != nil)
	switch {
	case silent != "" && !foundTheOne:
		return appendErrorf(dst, "ERR %d clients were killed, but these nodes did not answer, or are of an older release: %s", len(killed), silent)
	case len(args) > 3:
		return resp.AppendInt(dst, int64(len(killed)))
	case len(killed) == 0:
		return resp.AppendError(dst, "ERR No such client")
	}
	return appendOK(dst)
}
