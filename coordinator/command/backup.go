package command

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/shard/patience"
)

// A backup of one graph travels in parts, one to a command, on one connection. Together they are what DUMP gives.
// A command names the graph and the offset of its part. Offset 0 starts a transfer, and a part shorter than backup.PartBytes ends it.
// So a client must keep moving whole parts, and cannot hold a version or a half-made graph by dribbling.

// transferPatience is how long a transfer waits for its client's next command.
const transferPatience = 2 * time.Minute

var errNoTransfer = errors.New("ERR this connection has no transfer of that graph at that offset")

// transfer is a backup or a restore that runs beside its connection, at the other end of a pipe.
type transfer struct {
	name      coordinator.Name
	restoring bool
	offset    int64

	reader   *io.PipeReader
	writer   *io.PipeWriter
	cancel   context.CancelCauseFunc
	idle     *time.Timer
	patience time.Duration
	// err is set before done is closed.
	err  error
	done chan struct{}
}

// start runs work until it returns, ctx ends, or the client runs out of patience. It holds nothing afterwards.
func (t *transfer) start(ctx context.Context, s *Server, work func(context.Context) error) {
	ctx, t.cancel = context.WithCancelCause(patience.Apart(ctx))
	t.reader, t.writer = io.Pipe()
	t.done = make(chan struct{})
	t.idle = time.AfterFunc(t.patience, func() {
		t.cancel(fmt.Errorf("the transfer was given up, since the client sent nothing for %v", t.patience))
	})
	context.AfterFunc(ctx, func() { t.closeOwnEnd(context.Cause(ctx)) })
	s.transfers.Go(func() {
		defer func() {
			if cause := recover(); cause != nil {
				s.config.Logger.Error("a command panicked", "cause", cause, "stack", string(debug.Stack()))
				t.err = errors.New("internal error: the server's log has the details")
			} else if t.err != nil && ctx.Err() != nil {
				t.err = context.Cause(ctx)
			}
			t.closeOwnEnd(t.err)
			t.cancel(nil)
			close(t.done)
		}()
		t.err = work(ctx)
	})
}

// closeOwnEnd closes the end of the pipe that the work uses, which wakes both ends.
func (t *transfer) closeOwnEnd(cause error) {
	if t.restoring {
		t.reader.CloseWithError(cause)
	} else {
		t.writer.CloseWithError(cause)
	}
}

// move carries one part. If that is the last, or fails, it waits for the work to end and returns how it did.
func (t *transfer) move(part func() (int64, error)) (more bool, err error) {
	t.idle.Stop()
	n, err := part()
	if t.offset += n; err == nil && n == backup.PartBytes {
		t.idle.Reset(t.patience)
		return true, nil
	}
	_ = t.writer.Close() // it cannot fail
	<-t.done
	if t.err == nil && !t.restoring {
		return false, err
	}
	return false, t.err
}

// resume returns the transfer that a command goes on with. For offset 0 it ends any other, and returns a new one to be started.
func (c *session) resume(name, offset []byte, restoring bool) (t *transfer, fresh bool, err error) {
	at, ok := resp.ParseInt(offset)
	switch t = c.transfer; {
	case !ok:
		return nil, false, errNotInteger
	case at != 0 && (t == nil || t.name != c.key(name) || t.restoring != restoring || t.offset != at):
		return nil, false, errNoTransfer
	case at != 0:
		return t, false, nil
	case t != nil:
		t.idle.Stop()
		t.cancel(nil)
		<-t.done
		c.transfer = nil
	}
	return &transfer{name: c.key(name), restoring: restoring, patience: transferPatience}, true, nil
}

// movePart is move, and keeps the transfer for the next command if there is more.
func (c *session) movePart(t *transfer, part func() (int64, error)) (more bool, err error) {
	if more, err = t.move(part); !more {
		t = nil
	}
	c.transfer = t
	return more, err
}

// backupPart answers SHOAL.BACKUP graph offset.
func (c *session) backupPart(args [][]byte, dst []byte) []byte {
	t, fresh, err := c.resume(args[1], args[2], false)
	if err != nil {
		return appendFailure(dst, err)
	}
	if server := c.server; fresh {
		t.start(c.client.Context(), server, func(ctx context.Context) error { return server.config.Coordinator.Backup(ctx, t.name, t.writer) })
	}
	reply := bytes.NewBuffer(dst)
	if _, err := c.movePart(t, func() (int64, error) { return reply.ReadFrom(io.LimitReader(t.reader, backup.PartBytes)) }); err != nil {
		return appendBackupError(dst, err)
	}
	return resp.WrapBulk(reply.Bytes(), len(dst))
}

// restorePart answers SHOAL.RESTORE graph offset ttl part [option...] with MORE, or with OK once the graph is there.
// The ttl and the options are those of RESTORE. The first command's count.
func (c *session) restorePart(args [][]byte, dst []byte) []byte {
	part := args[4]
	if len(part) > backup.PartBytes {
		return appendErrorf(dst, "ERR a part has at most %d bytes", backup.PartBytes)
	}
	t, fresh, err := c.resume(args[1], args[2], true)
	if err != nil {
		return appendFailure(dst, err)
	}
	if server := c.server; fresh {
		to, err := c.destination(args[1], args[3], args[5:])
		if err != nil {
			return appendBackupError(dst, err)
		}
		t.start(c.client.Context(), server, func(ctx context.Context) error { return server.config.Coordinator.Restore(ctx, to, t.reader) })
	}
	switch more, err := c.movePart(t, func() (int64, error) { return bytes.NewReader(part).WriteTo(t.writer) }); {
	case err != nil:
		return appendBackupError(dst, err)
	case more:
		return resp.AppendSimple(dst, "MORE")
	}
	return appendOK(dst)
}

// awaitTransfers waits, once the connections have ended, until their transfers have cleaned up or ctx ends.
func (s *Server) awaitTransfers(ctx context.Context) {
	ended := make(chan struct{})
	go func() {
		s.transfers.Wait()
		close(ended)
	}()
	select {
	case <-ended:
	case <-ctx.Done():
	}
}
