// Package command answers RESP clients: FalkorDB's graph commands, and the
// Redis commands that its clients use.
package command

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/resp"
)

// Config is what a Server needs.
type Config struct {
	Coordinator *coordinator.Coordinator
	// Password is that of the user "default". If it is empty, clients need none.
	Password string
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
	config   Config
	password [sha256.Size]byte
	started  time.Time
	commands []command
	byName   map[string]*command // in lower case
	resp     *resp.Server
	// held is the bytes that transactions hold.
	held atomic.Int64
}

// New returns a server that is not listening yet.
func New(config Config) *Server {
	s := &Server{
		config:   config,
		password: sha256.Sum256([]byte(config.Password)),
		started:  time.Now(),
		commands: commands(),
		byName:   map[string]*command{},
	}
	for i := range s.commands {
		s.byName[strings.ToLower(s.commands[i].name)] = &s.commands[i]
	}
	s.resp = resp.NewServer(s.open, config.Logger)
	return s
}

// Serve answers the clients that connect to l. It returns nil after Shutdown.
func (s *Server) Serve(l net.Listener) error { return s.resp.Serve(l) }

// Shutdown takes no more commands, and waits until those that run are
// answered. If ctx ends first, it cancels them and returns the context's error.
func (s *Server) Shutdown(ctx context.Context) error { return s.resp.Shutdown(ctx) }

// session is the state of one connection.
type session struct {
	server        *Server
	client        *resp.Client
	authenticated bool
	choices
	// graph is the name last used. A view of the argument would keep the whole command alive in a cache of names.
	graph   string
	request coordinator.Request
	// tx is nil outside a transaction, and executing outside EXEC.
	tx        *transaction
	executing *execution
}

// choices are what a client has chosen for its connection.
type choices struct {
	resp3    bool
	database coordinator.Database
	name     string
}

func (s *Server) open(client *resp.Client) resp.Handler {
	c := &session{server: s, client: client}
	if s.config.Password == "" {
		c.admit()
	}
	return c.handle
}

func (c *session) handle(args [][]byte, dst []byte) []byte {
	cmd := c.server.find(args[0])
	switch {
	case cmd == nil:
		return c.refuse(cmd, dst, unknownCommand(args))
	case len(args) < cmd.minWords || len(args) > cmd.maxWords:
		return c.refuse(cmd, dst, wrongArity(cmd.name))
	case !c.authenticated && cmd.flags&beforeAuth == 0:
		return c.refuse(cmd, dst, "NOAUTH Authentication required.")
	case c.server.config.StorageOnly && cmd.flags&(reads|writes) != 0:
		return c.refuse(cmd, dst, "ERR this is a storage node: send queries to a coordinator")
	case c.queueing() && cmd.flags&atOnce == 0:
		return c.enqueue(cmd, args, dst)
	}
	return cmd.run(c, args, dst)
}

func (s *Server) find(name []byte) *command {
	var room [32]byte
	if len(name) > len(room) {
		return nil
	}
	for i, c := range name {
		room[i] = lower(c)
	}
	return s.byName[string(room[:len(name)])]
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

// maxQuoted is how much of a client's text an error repeats.
const maxQuoted = 128

func clip(arg []byte) []byte { return arg[:min(len(arg), maxQuoted)] }

func unknownCommand(args [][]byte) string {
	if isUnsupported(args[0]) {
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

func appendErrorf(dst []byte, format string, args ...any) []byte {
	return resp.AppendError(dst, fmt.Sprintf(format, args...))
}

func wrongArity(name string) string {
	return fmt.Sprintf("ERR wrong number of arguments for '%s' command", name)
}

func appendWrongArity(dst []byte, name string) []byte { return resp.AppendError(dst, wrongArity(name)) }

func appendUnknownSubcommand(dst []byte, args [][]byte) []byte {
	return appendErrorf(dst, "ERR unknown subcommand '%s'. Try %s HELP.", clip(args[1]), strings.ToUpper(string(args[0])))
}

// appendSimples appends an array of simple strings.
func appendSimples(dst []byte, lines ...string) []byte {
	dst = resp.AppendArray(dst, len(lines))
	for _, line := range lines {
		dst = resp.AppendSimple(dst, line)
	}
	return dst
}

func appendOK(dst []byte) []byte { return resp.AppendSimple(dst, "OK") }
