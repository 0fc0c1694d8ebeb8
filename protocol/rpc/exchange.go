package rpc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"
)

// exchange is one call on one connection, from the caller's side.
type exchange struct {
	ctx      context.Context
	pool     *pool
	conn     *connection
	release  func() bool // stops ctx from cutting the connection; nil if ctx cannot end
	finished atomic.Bool
}

func (x *exchange) start(ctx context.Context, c *Client, p *pool, h header, request []byte) error {
	if err := checkSize(request); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return notSent(err)
	}
	conn, err := c.connect(ctx, p)
	if err != nil {
		return notSent(err)
	}
	x.ctx, x.pool, x.conn = ctx, p, conn
	if ctx.Done() != nil {
		x.release = context.AfterFunc(ctx, conn.cut)
	}
	if deadline, ok := ctx.Deadline(); ok {
		h.timeout = max(time.Until(deadline), time.Millisecond)
	}
	if err := conn.write(h, request); err != nil {
		// A request that was not written whole is never handled.
		return notSent(x.fail(err))
	}
	return nil
}

func (x *exchange) reply() ([]byte, error) {
	body, last, err := x.next()
	if err == nil && !last {
		return nil, x.fail(errNotStream)
	}
	return body, err
}

func (x *exchange) next() (body []byte, last bool, err error) {
	h, body, err := x.conn.read(MaxFrame)
	if err != nil {
		return nil, true, x.fail(err)
	}
	switch h.kind {
	case kindFrame:
		return body, false, nil
	case kindReply:
		x.finish(true)
		return body, true, nil
	case kindError:
		x.finish(true)
		return nil, true, decodeError(body)
	case kindRefusal:
		x.finish(false)
		return nil, true, notSent(fmt.Errorf("%w: %s", ErrRefused, body))
	case kindUnserved:
		x.finish(true)
		return nil, true, notSent(unserved(body))
	default:
		return nil, true, x.fail(errNotShoal)
	}
}

func (x *exchange) abandon() { x.finish(false) }

// finish gives up the connection, and reports whether this call was the first to.
func (x *exchange) finish(complete bool) bool {
	if x.finished.Swap(true) {
		return false
	}
	if intact := x.release == nil || x.release(); intact && complete {
		x.pool.put(x.conn)
	} else {
		x.pool.discard(x.conn)
	}
	return true
}

// fail ends the call, and names the cause rather than the socket error it led to.
func (x *exchange) fail(err error) error {
	switch {
	case !x.finish(false):
		err = context.Canceled
	case x.ctx.Err() != nil:
		err = x.ctx.Err()
	case x.pool.ctx.Err() != nil:
		err = context.Cause(x.pool.ctx)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		// Never io.EOF, which would pass for the proper end of a stream.
		err = errors.New("the connection was closed")
	}
	if !errors.Is(err, context.Canceled) {
		x.pool.distrust()
	}
	return fmt.Errorf("call to node %s: %w", x.pool, err)
}
