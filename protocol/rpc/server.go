package rpc

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/socket"
)

const (
	// warnEvery is the least time between two warnings of the same kind of mismatch.
	warnEvery  = time.Minute
	flushPause = 2 * time.Millisecond
)

// Config is what a process shows to its peers.
type Config struct {
	Self PeerID
	// Secret, unless empty, is proved by both ends and encrypts all connections.
	Secret string
	// ExtraSecrets are accepted from callers too, while one secret replaces another.
	ExtraSecrets []string
	// SecretAlone says that the process has a secret, and asks its clients for no password. Both ends must be alike in this.
	SecretAlone bool
	Logger      *slog.Logger
}

// Server answers calls, and holds the identity that its Client presents.
type Server struct {
	self     PeerID
	versions atomic.Pointer[versions]
	secrets  atomic.Pointer[[]*secret] // those that callers may prove, this process's own first
	logger   *slog.Logger
	cluster  atomic.Pointer[string]
	handlers [256]atomic.Pointer[Handler]
	gossip   atomic.Pointer[func(net.Conn)]
	screen   atomic.Pointer[func(PeerID) error]
	client   atomic.Pointer[Client] // opens the connections that this process relays
	meter    meter
	sending  atomic.Int32 // large replies that are being written
	rules    socket.Rules
	// warned is when each kind of mismatch was last logged. It is guarded by mu.
	warned [mismatchKinds]time.Time

	secretAlone bool

	ctx    context.Context // ends at Close
	cancel context.CancelFunc
	mu     sync.Mutex // orders additions to tasks before Close's wait
	tasks  sync.WaitGroup
}

// NewServer returns a server with no handlers and no cluster.
func NewServer(c Config) (*Server, error) {
	if c.Self == "" || len(c.Self) > maxIDSize {
		return nil, fmt.Errorf("a node id has 1 to %d bytes, not %d", maxIDSize, len(c.Self))
	}
	s := &Server{self: c.Self, logger: c.Logger, secretAlone: c.SecretAlone}
	s.versions.Store(&versions{oldestProtocol, newestProtocol})
	// Only those that have not finished the handshake are limited. Peers need a connection for each call.
	s.rules = socket.Rules{MaxTrusted: math.MaxInt, Patience: handshakeTimeout}
	if s.logger == nil {
		s.logger = slog.New(slog.DiscardHandler)
	}
	if err := s.SetSecrets(c.Secret, c.ExtraSecrets); err != nil {
		return nil, err
	}
	s.SetCluster("")
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s, nil
}

// SetCluster names the cluster that this node belongs to. From then on it makes
// and takes no calls with a node of another. A node of none may call any.
func (s *Server) SetCluster(id string) { s.cluster.Store(&id) }

func (s *Server) ownCluster() string { return *s.cluster.Load() }

// SetAdmit sets a check of the caller, made for each connection and each call
// from another process. Its error refuses the call, as an ErrRefused.
func (s *Server) SetAdmit(admit func(caller PeerID) error) { s.screen.Store(&admit) }

// Handle sets the handler of m, at any time. Until then calls fail with ErrNotSent.
func (s *Server) Handle(m Method, h Handler) { s.handlers[m].Store(&h) }

// HandleGossip sets the receiver of connections made by Client.DialGossip.
// It owns each connection, and must not block for long: Close waits for it.
func (s *Server) HandleGossip(accept func(net.Conn)) { s.gossip.Store(&accept) }

// Serve accepts connections until Close, then closes the listener and returns nil.
func (s *Server) Serve(listener net.Listener) error {
	if !s.enter() {
		return listener.Close()
	}
	defer s.tasks.Done()
	defer func() { _ = listener.Close() }()
	defer context.AfterFunc(s.ctx, func() { _ = listener.Close() })()
	gate := socket.NewGate(listener, s.rules)
	for {
		conn, err := gate.Accept()
		switch {
		case err == nil:
			s.tasks.Go(func() { s.serveGuest(conn.(*socket.Guest)) })
		case s.ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default: // Out of file descriptors, most likely.
			s.logger.Warn("cannot accept a peer connection", "error", err)
			select {
			case <-time.After(250 * time.Millisecond):
			case <-s.ctx.Done():
			}
		}
	}
}

// Flush waits until no large reply is being written, or ctx has ended. Close would cut it off.
func (s *Server) Flush(ctx context.Context) {
	for s.sending.Load() > 0 && ctx.Err() == nil {
		time.Sleep(flushPause)
	}
}

// Close stops listening, cuts all connections and waits for their handlers.
func (s *Server) Close() {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()
	s.tasks.Wait()
}

// enter adds a task for Close to wait for, unless Close has begun.
func (s *Server) enter() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		return false
	}
	s.tasks.Add(1)
	return true
}

func (s *Server) serveGuest(guest *socket.Guest) {
	cut := func() { _ = guest.Close() }
	release := context.AfterFunc(s.ctx, cut)
	defer release()
	var l *link
	var h hello
	g, err := readGreeting(guest)
	if err == nil {
		l = newLink(guest.Conn)
		h, err = s.admit(l, g)
	}
	switch accept := s.gossip.Load(); {
	case err != nil:
		s.logRefusal(guest.RemoteAddr(), err)
	case !guest.Trust(): // its time ran out
	case g.service == serviceCalls:
		l.meter = &s.meter
		newResponder(s, l, h).run()
	case accept != nil && release():
		(*accept)(linkConn{l.stream, l.reader, guest})
		return
	}
	cut()
}

// logRefusal warns seldom, since a node that is refused tries again every second, and a stranger as often as it likes.
func (s *Server) logRefusal(from net.Addr, reason error) {
	level := slog.LevelDebug
	if m, ok := errors.AsType[mismatch](reason); ok {
		s.mu.Lock()
		if last := &s.warned[m.about]; time.Since(*last) >= warnEvery {
			level, *last = slog.LevelWarn, time.Now()
		}
		s.mu.Unlock()
	}
	s.logger.Log(s.ctx, level, "refused a peer", "from", from.String(), "error", reason)
}

func (s *Server) handler(m Method) (Handler, error) {
	if h := s.handlers[m].Load(); h != nil {
		return *h, nil
	}
	return nil, unserved(fmt.Sprintf("node %s does not serve method %d", s.self, m))
}

// invoke runs a handler. Its error, if any, is an *Error.
func (s *Server) invoke(ctx context.Context, h Handler, request []byte, send func([]byte) error) (reply []byte, err error) {
	defer func() {
		if p := recover(); p != nil {
			s.logger.Error("a peer call panicked", "panic", p, "stack", string(debug.Stack()))
			reply, err = nil, &Error{Message: fmt.Sprintf("internal error on node %s: %v", s.self, p)}
		}
	}()
	if reply, err = h(ctx, request, send); err != nil {
		return nil, asError(err)
	}
	if err := checkSize(reply); err != nil {
		return nil, err
	}
	return reply, nil
}

func refuseFrame([]byte) error { return errNotStream }
