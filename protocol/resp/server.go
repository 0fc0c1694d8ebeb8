package resp

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidwall/redcon"

	"github.com/shoal-graph/shoal/protocol/socket"
)

const (
	firstAcceptPause = 5 * time.Millisecond
	maxAcceptPause   = time.Second
)

// Handler runs one command and appends its reply to dst, whose bytes it must not change.
// There is at least one argument. The arguments are the handler's to keep.
type Handler func(args [][]byte, dst []byte) []byte

// Limits bound what clients may cost a server, once they are trusted. The listener bounds how many there are: see socket.Gate.
type Limits struct {
	// Room is the bytes that the large commands of all connections may take together. It also bounds one command.
	// The large replies that wait in memory for their clients may take as much again.
	Room int64
	// SpoolDisk, if not nil, is shared with the spools of other servers.
	SpoolDisk *SpoolDisk
	// Patience is how long a client may take over each step of sending a command, and of reading a reply.
	Patience time.Duration
}

// Client is a connection as its handler sees it. Only the handler may use it, but any goroutine may ask for its addresses and its context.
type Client struct {
	ctx    context.Context
	guard  *guard
	guest  *socket.Guest // nil unless it came through a gate
	limits limits
	quit   bool
	pinned bool
	ended  func()
	// turnedAway is set when it could not be trusted for lack of a place.
	turnedAway bool
	// pipelined is true if the current command had begun to arrive when the one before it ended.
	pipelined bool
	spool     Spool
}

// Pipelined reports whether the client sent the current command without waiting for the reply to the one before.
func (c *Client) Pipelined() bool { return c.pipelined }

// AddValues replaces the client's context by one that attach derives from it. Call it only while making the handler.
func (c *Client) AddValues(attach func(context.Context) context.Context) { c.ctx = attach(c.ctx) }

// Spool returns the spool that is sent as part of the current reply.
func (c *Client) Spool() *Spool { return &c.spool }

// OnEnd has ended called once the connection has closed and its last command has returned.
func (c *Client) OnEnd(ended func()) { c.ended = ended }

// Context ends when the client hangs up or the server cuts the connection.
// To close the sending half of a socket counts as hanging up.
func (c *Client) Context() context.Context { return c.ctx }

// Trust lifts the tight bounds that a connection's commands have at first. If the server has
// all the clients that it may, the current reply is replaced by an error, and the connection ends.
func (c *Client) Trust() {
	if c.turnedAway = c.guest != nil && !c.guest.Trust(); !c.turnedAway {
		c.limits = trustedLimits(c.guard.server.limits.Room)
	}
}

// RemoteAddr returns the client's address.
func (c *Client) RemoteAddr() string { return c.guard.RemoteAddr().String() }

// LocalAddr returns the address that the client connected to.
func (c *Client) LocalAddr() string { return c.guard.LocalAddr().String() }

// Close cuts the connection and cancels its command. Any goroutine may call it.
func (c *Client) Close() { _ = c.guard.Close() }

// Quit closes the connection after the current reply.
func (c *Client) Quit() { c.quit = true }

// Server serves RESP connections.
type Server struct {
	open        func(*Client) Handler
	logger      *slog.Logger
	limits      Limits
	watchPeriod time.Duration

	buffers  sync.Pool // of *[]byte, for replies
	buffered atomic.Int64
	spooled  SpoolSpace
	draining atomic.Bool
	closing  atomic.Bool   // set late in a drain: no more commands are started
	drained  chan struct{} // closed once the server is draining and has no connections

	mu        sync.Mutex
	listeners []net.Listener
	guards    map[*guard]struct{}
	admitted  int64
}

// NewServer returns a server that calls open for the handler of each new connection.
func NewServer(open func(*Client) Handler, logger *slog.Logger) *Server {
	return &Server{
		open:        open,
		logger:      logger,
		limits:      Limits{Room: maxRoom, Patience: defaultPatience},
		watchPeriod: watchPeriod,
		spooled:     SpoolSpace{Disk: new(SpoolDisk), Room: maxRoom},
		buffers:     sync.Pool{New: func() any { b := make([]byte, 0, 4096); return &b }},
		drained:     make(chan struct{}),
		guards:      map[*guard]struct{}{},
	}
}

// SetLimits replaces the widest limits, which a new server has. Call it before Serve.
func (s *Server) SetLimits(limits Limits) {
	s.limits = limits
	s.spooled.Room = limits.Room
	s.spooled.Disk = cmp.Or(limits.SpoolDisk, s.spooled.Disk)
}

// Clients returns the number of open connections, and the number there have ever been.
func (s *Server) Clients() (open int, ever int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.guards), s.admitted
}

// Serve accepts connections until the listener is closed. After Shutdown it
// returns nil, once they have drained.
func (s *Server) Serve(l net.Listener) error {
	s.mu.Lock()
	s.listeners = append(s.listeners, l)
	if s.draining.Load() {
		l.Close()
	}
	s.mu.Unlock()
	err := redcon.Serve(guardListener{l, s},
		func(c redcon.Conn, command redcon.Command) { c.NetConn().(*guard).run(command) },
		nil,
		func(c redcon.Conn, _ error) { s.forget(c.NetConn().(*guard)) })
	if err == nil && !s.draining.Load() {
		return net.ErrClosed
	}
	return err
}

// admit returns the guard of a new connection, or nil if the server is stopping.
func (s *Server) admit(conn net.Conn) *guard {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.draining.Load() {
		return nil
	}
	s.admitted++
	ctx, cancel := context.WithCancel(context.Background())
	guest, _ := conn.(*socket.Guest)
	g := &guard{
		Conn:   conn,
		server: s,
		client: Client{ctx: ctx, guest: guest, limits: limits{maxStrangerArgs, maxStrangerBytes}, spool: Spool{Space: &s.spooled}},
		cancel: cancel,
		in:     input{buffered: &s.buffered, room: s.limits.Room},
	}
	g.watch.guard, g.client.guard = g, g
	g.watch.rested = time.Now()
	s.guards[g] = struct{}{}
	return g
}

func (s *Server) forget(g *guard) {
	g.watch.stop()
	g.in.charge(0)
	if g.client.ended != nil {
		g.client.ended()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.guards, g)
	if s.draining.Load() && len(s.guards) == 0 {
		close(s.drained)
	}
}

// guardListener gives redcon guards in place of sockets.
type guardListener struct {
	net.Listener
	server *Server
}

// Accept fails only when the listener is closed: redcon would retry any other error with no pause.
func (l guardListener) Accept() (net.Conn, error) {
	s := l.server
	for pause := firstAcceptPause; ; {
		conn, err := l.Listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			if s.draining.Load() {
				<-s.drained // redcon cuts every connection when Accept fails
			}
			return nil, err
		case err != nil:
			s.logger.Warn("cannot accept a client", "error", err, "retry", pause)
			time.Sleep(pause)
			pause = min(2*pause, maxAcceptPause)
			continue
		}
		if g := s.admit(conn); g != nil {
			g.handler = s.open(&g.client)
			return g, nil
		}
		conn.Close()
	}
}
