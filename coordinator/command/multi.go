package command

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/resp"
)

// This file keeps what a connection has watched and queued. exec.go runs it.

const (
	// maxQueued bounds the bytes of one connection's queue and watches, however much room there is.
	maxQueued = 128 << 20
	// A queued command, or a watch, is taken to weigh itemBytes, and wordBytes for each word, beyond its text.
	itemBytes = 512
	wordBytes = 32
)

// heldLimit bounds the bytes of all transactions, with the replies that EXEC has gathered.
func (s *Server) heldLimit() int64 { return s.config.Limits.Room }

func (s *Server) queueLimit() int64 { return min(maxQueued, s.heldLimit()/2) }

// transaction is a connection's state from its first WATCH or MULTI until EXEC, DISCARD or UNWATCH.
type transaction struct {
	watches map[coordinator.Name]coordinator.Watch
	// open is set by MULTI, and refused once a command could not be queued.
	open, refused bool
	queue         []queued

	// held is its part of the server's count. A connection that ends gives it back, unless stop has been called.
	mu   sync.Mutex
	held int64
	stop func() bool
}

func (c *session) begin() *transaction {
	if c.tx == nil {
		tx, server := &transaction{watches: map[coordinator.Name]coordinator.Watch{}}, c.server
		tx.stop = context.AfterFunc(c.client.Context(), func() { tx.release(server) })
		c.tx = tx
		c.client.Pin(true)
	}
	return c.tx
}

func (c *session) end() {
	if c.tx != nil {
		c.tx.stop()
		c.tx.release(c.server)
		c.tx = nil
		c.client.Pin(false)
	}
}

func (tx *transaction) release(s *Server) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	s.held.Add(-tx.held)
	tx.held = 0
}

// hold counts bytes against the transaction, unless it would then have more than limit, or the server more than heldLimit.
func (c *session) hold(bytes int, limit int64) error {
	tx, more := c.tx, int64(bytes)
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if err := c.client.Context().Err(); err != nil {
		return err
	}
	if s := c.server; s.held.Add(more) > s.heldLimit() || tx.held+more > limit {
		s.held.Add(-more)
		return fmt.Errorf("ERR the transaction is too large: one may queue %d MiB, and all together may hold %d MiB", s.queueLimit()>>20, s.heldLimit()>>20)
	}
	tx.held += more
	return nil
}

func (c *session) holdWords(words [][]byte) error {
	bytes := itemBytes
	for _, word := range words {
		bytes += len(word) + wordBytes
	}
	return c.hold(bytes, c.server.queueLimit())
}

func (c *session) queueing() bool { return c.tx != nil && c.tx.open }

// refuse answers a command that cannot be run. Within MULTI, nothing else will be.
func (c *session) refuse(cmd *command, dst []byte, reason string) []byte {
	if cmd != nil && cmd.name == "exec" {
		c.end()
		return resp.AppendError(dst, "EXECABORT Transaction discarded because of: "+strings.TrimPrefix(reason, "ERR "))
	}
	if c.queueing() {
		c.tx.refused, c.tx.queue = true, nil
	}
	return resp.AppendError(dst, reason)
}

func (c *session) enqueue(cmd *command, args [][]byte, dst []byte) []byte {
	if cmd.flags&alone != 0 {
		return c.refuse(cmd, dst, "ERR Command not allowed inside a transaction")
	}
	if !c.tx.refused {
		if err := c.holdWords(args); err != nil {
			return c.refuse(cmd, dst, err.Error())
		}
		c.tx.queue = append(c.tx.queue, queued{cmd: cmd, args: args})
	}
	return resp.AppendSimple(dst, "QUEUED")
}

func (c *session) multi(_ [][]byte, dst []byte) []byte {
	if c.queueing() {
		return resp.AppendError(dst, "ERR MULTI calls can not be nested")
	}
	c.begin().open = true
	return appendOK(dst)
}

func (c *session) discard(_ [][]byte, dst []byte) []byte {
	if !c.queueing() {
		return resp.AppendError(dst, "ERR DISCARD without MULTI")
	}
	c.end()
	return appendOK(dst)
}

// watch answers WATCH graph... If that fails, the next EXEC is refused: its client may have sent it without waiting.
func (c *session) watch(args [][]byte, dst []byte) []byte {
	if c.queueing() {
		return resp.AppendError(dst, "ERR WATCH inside MULTI is not allowed")
	}
	tx := c.begin()
	for i := range args[1:] {
		name := c.key(args[1+i])
		if _, watched := tx.watches[name]; watched {
			continue
		}
		err := c.holdWords(args[1+i : 2+i])
		if err == nil {
			tx.watches[name], err = c.server.config.Coordinator.Watch(c.client.Context(), name)
		}
		if err != nil {
			tx.refused = true
			return appendFailure(dst, err)
		}
	}
	return appendOK(dst)
}

// unwatch does nothing as a queued command, since EXEC ends the watches anyway.
func (c *session) unwatch(_ [][]byte, dst []byte) []byte {
	if !c.queueing() {
		c.end()
	}
	return appendOK(dst)
}
