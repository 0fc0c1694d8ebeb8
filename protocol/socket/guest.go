package socket

import (
	"container/list"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// HandshakeByte opens every TLS connection, and no request of RESP or HTTP.
const HandshakeByte = 0x16

// Guest is a connection that came through a Gate. Where the gate has TLS, the client's first byte decides whether it is spoken.
type Guest struct {
	net.Conn // the socket
	gate     *Gate
	arrived  time.Time

	// The gate's lock guards these. place is nil once it is no stranger.
	place   *list.Element
	limit   *time.Timer
	trusted bool

	deciding sync.Mutex
	// decided is a *tls.Conn or a *peeked.
	decided atomic.Value
}

// Read implements io.Reader.
func (c *Guest) Read(p []byte) (int, error) {
	stream, err := c.stream()
	if err != nil {
		return 0, err
	}
	return stream.Read(p)
}

// Write implements io.Writer. Where the gate has TLS it first waits for the client to speak.
func (c *Guest) Write(p []byte) (int, error) {
	stream, err := c.stream()
	if err != nil {
		return 0, err
	}
	return stream.Write(p)
}

// CloseWrite tells the client that nothing more will come.
func (c *Guest) CloseWrite() error {
	if stream, ok := c.decided.Load().(*tls.Conn); ok {
		_ = stream.CloseWrite() // it fails if the handshake did, and the socket's own end says as much
	}
	if socket, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return socket.CloseWrite()
	}
	return errors.ErrUnsupported
}

// InClear reports whether the gate has TLS and the client has spoken without it. Its protocol must then refuse it.
func (c *Guest) InClear() bool {
	_, inClear := c.decided.Load().(*peeked)
	return inClear
}

func (c *Guest) stream() (net.Conn, error) {
	if c.gate.rules.TLS == nil {
		return c.Conn, nil
	}
	if stream, ok := c.decided.Load().(net.Conn); ok {
		return stream, nil
	}
	c.deciding.Lock()
	defer c.deciding.Unlock()
	if c.decided.Load() == nil {
		socket := &peeked{Conn: c.Conn, first: make([]byte, 1)}
		if _, err := io.ReadFull(c.Conn, socket.first); err != nil {
			return nil, err
		}
		if socket.first[0] == HandshakeByte {
			c.decided.Store(tls.Server(socket, c.gate.rules.TLS))
		} else {
			c.decided.Store(socket)
		}
	}
	return c.decided.Load().(net.Conn), nil
}

// peeked is a socket whose first byte has been read, and is read again.
type peeked struct {
	net.Conn
	first []byte
}

func (c *peeked) Read(p []byte) (int, error) {
	if len(c.first) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.first)
	c.first = c.first[n:]
	return n, nil
}

type guestKey struct{}

// In returns a context from which GuestOf gives this guest.
func (c *Guest) In(ctx context.Context) context.Context { return context.WithValue(ctx, guestKey{}, c) }

// GuestOf returns the guest of a context, or nil.
func GuestOf(ctx context.Context) *Guest {
	guest, _ := ctx.Value(guestKey{}).(*Guest)
	return guest
}
