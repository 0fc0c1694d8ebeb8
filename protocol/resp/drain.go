package resp

import (
	"context"
	"errors"
	"os"
	"time"
)

// A server that drains ends each connection at a point where its client may safely send again all that has no reply.
//
// Many clients send a whole pipeline again if any of its replies is missing, so that point is between two
// pipelines. Nothing on the wire marks it. But a client that waits for its replies sends nothing new while it
// lacks the last one. So the server goes on running commands, holds back the latest reply, and once the
// client has fallen silent sends that reply and closes. What the client sends afterwards is not run.
const (
	// A client is silent after so many waits in vain. A single wait can time out
	// without a look at the socket, if the machine is busy or Shutdown's wake-up falls in it.
	silentWaits = 3
	silentWait  = 50 * time.Millisecond
)

// Pin says whether the client is in the middle of an exchange, such as a transaction, that a draining server should let it finish.
func (c *Client) Pin(pinned bool) { c.pinned = pinned }

// Shutdown stops accepting connections, and waits until each has ended between two pipelines. In the last
// third of the time until ctx's deadline it starts no command, so that those that run may finish.
// If ctx ends first it cancels them, waits for them to return, and gives the context's error.
func (s *Server) Shutdown(ctx context.Context) error {
	if deadline, ok := ctx.Deadline(); ok {
		lastCall := time.AfterFunc(time.Until(deadline)*2/3, func() { s.closing.Store(true) })
		defer lastCall.Stop()
	}
	s.mu.Lock()
	if !s.draining.Swap(true) && len(s.guards) == 0 {
		close(s.drained)
	}
	for _, l := range s.listeners {
		l.Close()
	}
	for g := range s.guards {
		_ = g.SetReadDeadline(time.Now()) // wakes it if it is idle
	}
	s.mu.Unlock()

	select {
	case <-s.drained:
		return nil
	case <-ctx.Done():
	}
	s.mu.Lock()
	for g := range s.guards {
		_ = g.Close()
	}
	s.mu.Unlock()
	<-s.drained
	return ctx.Err()
}

// awaitRest is a draining server's wait for input. It ends the connection if that is between two pipelines.
func (g *guard) awaitRest() error {
	unfinished := g.client.pinned || len(g.in.unread()) > 0
	if unfinished && g.out != nil {
		g.flush()
		return nil
	}
	if err := g.in.makeRoom(); err != nil {
		return err
	}
	g.in.settle()
	for range silentWaits {
		_ = g.SetReadDeadline(time.Now().Add(silentWait))
		if err := g.in.fill(g.Conn); !errors.Is(err, os.ErrDeadlineExceeded) {
			_ = g.SetReadDeadline(time.Time{})
			return err
		}
	}
	g.client.quit = !unfinished
	return nil
}

// linger drops what the client sends after the last reply, until it closes too or lingerTimeout has
// passed. In a drain, which has its own limit, the time counts from the last that it sent.
func (g *guard) linger() {
	waste := make([]byte, inputSize)
	for renew := true; ; renew = g.server.draining.Load() {
		if renew {
			_ = g.SetReadDeadline(time.Now().Add(lingerTimeout))
		}
		if _, err := g.Conn.Read(waste); err != nil {
			return
		}
	}
}
