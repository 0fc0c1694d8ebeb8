// Package command answers RESP clients: FalkorDB's graph commands, and the
// Redis commands that its clients use.
package command

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/shard/patience"
)

// Config is what a Server needs.
type Config struct {
	Coordinator *coordinator.Coordinator
	// Users must have been given Grantable as their commands.
	Users *acl.Users
	// Limits also bound transactions: all together may hold Limits.Room.
	Limits resp.Limits
	// Version is Shoal's own, for INFO.
	Version string
	Logger  *slog.Logger
	// ImportDir is for GRAPH.CONFIG to show.
	ImportDir string
	// StorageOnly refuses the commands on graphs.
	StorageOnly bool
	// Admin answers SHOAL, given the words after it.
	Admin func(ctx context.Context, database coordinator.Database, args []string) (string, error)
	// Info gives the names and values of INFO's Shoal section.
	Info func() [][2]string
}

// Server answers clients.
type Server struct {
	index
	config   Config
	started  time.Time
	resp     *resp.Server
	sessions sessions
	// held is the bytes that transactions hold.
	held atomic.Int64
	// transfers are the backups and restores that run beside their connections.
	transfers sync.WaitGroup
}

// New returns a server that is not listening yet.
func New(config Config) *Server {
	s := &Server{config: config, started: time.Now(), index: newIndex()}
	s.sessions.all = map[*session]struct{}{}
	config.Coordinator.Handle(coordinator.MethodClients, s.serveClients)
	s.resp = resp.NewServer(s.open, config.Logger)
	s.resp.SetLimits(config.Limits)
	return s
}

// Serve answers the clients that connect to l. It returns nil after Shutdown.
func (s *Server) Serve(l net.Listener) error { return s.resp.Serve(l) }

// Shutdown takes no more commands, and waits until those that run are
// answered. If ctx ends first, it cancels them and returns the context's error.
func (s *Server) Shutdown(ctx context.Context) error {
	defer s.awaitTransfers(ctx)
	return s.resp.Shutdown(ctx)
}

// session is the state of one connection.
type session struct {
	server *Server
	client *resp.Client
	id     int64
	opened time.Time
	caller *coordinator.Caller
	// Only the session's own goroutine writes shown, so it may read shown without the mutex.
	shownMu sync.Mutex
	shown   shown

	login
	choices
	// graph is the name last used. A view of the argument would keep the whole command alive in a cache of names.
	graph   string
	request coordinator.Request
	// tx is nil outside a transaction, and executing outside EXEC.
	tx        *transaction
	executing *execution
	// transfer is nil unless a backup or a restore is under way.
	transfer *transfer
	// clock is the patience of the current command. It is in the client's context.
	clock *patience.Clock
}

// choices are what a client has chosen for its connection.
type choices struct {
	resp3    bool
	database coordinator.Database
	name     string

	libraryName, libraryVersion string
}

func (s *Server) open(client *resp.Client) resp.Handler {
	c := &session{server: s, client: client, clock: patience.New(s.config.Coordinator.Patience())}
	client.AddValues(c.clock.Attach)
	if account := s.config.Users.Anonymous(); account != nil {
		c.admit(account)
	}
	c.id = s.config.Coordinator.NewID()
	c.opened = time.Now()
	c.caller = s.config.Coordinator.NewCaller(client.Context(), client.RemoteAddr(), c.id)
	c.show(nil)
	s.sessions.add(c)
	client.OnEnd(func() {
		s.sessions.remove(c)
		c.caller.Close()
	})
	return c.handle
}

func (c *session) handle(args [][]byte, dst []byte) []byte {
	c.clock.Restart(c.client.Pipelined())
	cmd := c.server.resolve(args)
	c.show(cmd)
	dst = c.dispatch(cmd, args, dst)
	c.show(cmd)
	return dst
}

// dispatch makes its checks in the order of Redis, from which clients infer what a user may do.
func (c *session) dispatch(cmd *command, args [][]byte, dst []byte) []byte {
	switch {
	case cmd == nil:
		return c.refuse(cmd, dst, unknownCommand(args))
	case cmd.flags&container != 0 && len(args) > 1:
		return c.refuse(cmd, dst, unknownSubcommand(args))
	case !cmd.ofModule && !cmd.takes(args):
		return c.refuse(cmd, dst, wrongArity(cmd.name))
	case cmd.flags&beforeAuth != 0:
	case c.account == nil:
		return c.refuse(cmd, dst, "NOAUTH Authentication required.")
	default:
		if d := c.authorize(cmd, args); d.lacks != nothing {
			return c.refuse(cmd, dst, d.reply())
		}
	}
	switch {
	case !cmd.takes(args):
		name, _, _ := strings.Cut(cmd.name, "|")
		return c.refuse(cmd, dst, wrongArity(name))
	case c.server.config.StorageOnly && cmd.flags&(reads|writes) != 0:
		return c.refuse(cmd, dst, "ERR this is a storage node: send queries to a coordinator")
	case c.queueing() && cmd.flags&atOnce == 0:
		return c.enqueue(cmd, args, dst)
	}
	return cmd.run(c, args, dst)
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// is reports whether arg is word, which is in lower case, in any case.
func is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if lower(c) != word[i] {
			return false
		}
	}
	return true
}

func texts(args [][]byte) []string {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = string(arg)
	}
	return words
}

// maxQuoted is how much of a client's text an error repeats.
const maxQuoted = 128

func clip(arg []byte) []byte { return arg[:min(len(arg), maxQuoted)] }

func appendErrorf(dst []byte, format string, args ...any) []byte {
	return resp.AppendError(dst, fmt.Sprintf(format, args...))
}

func wrongArity(name string) string {
	return fmt.Sprintf("ERR wrong number of arguments for '%s' command", name)
}

func appendWrongArity(dst []byte, name string) []byte { return resp.AppendError(dst, wrongArity(name)) }

// appendSimples appends an array of simple strings.
func appendSimples(dst []byte, lines ...string) []byte {
	dst = resp.AppendArray(dst, len(lines))
	for _, line := range lines {
		dst = resp.AppendSimple(dst, line)
	}
	return dst
}

func appendOK(dst []byte) []byte { return resp.AppendSimple(dst, "OK") }
