package shard

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/route"
)

// fileFrame is the most bytes of a file that travel in one frame.
const fileFrame = 128 << 10

// files implements query.Files. A query may run on another process than the one that
// took it from its client. That one still opens the file, under its own rules, and streams the bytes.
type files struct{ *Host }

func (f files) Self() rpc.PeerID { return f.Router.Self() }

func (f files) Open(ctx context.Context, origin rpc.PeerID, uri string) (io.ReadCloser, error) {
	if origin == f.Self() {
		return f.Sources.Open(ctx, uri)
	}
	stream, err := f.Router.Open(ctx, origin, route.MethodFile, []byte(uri))
	if err != nil {
		return nil, fileError(err)
	}
	file := &remoteFile{stream: stream}
	if file.unread, err = stream.Next(); err != nil && !errors.Is(err, io.EOF) {
		stream.Close()
		return nil, fileError(err)
	}
	return file, nil
}

// fileError drops an error's code: losing the file fails the query, and says nothing about the graph's shards.
func fileError(err error) error {
	if route.CodeOf(err) == route.Failed {
		return err
	}
	return fmt.Errorf("the node that has the file was lost: %v", err) //nolint:errorlint // the code must go
}

type remoteFile struct {
	stream route.Stream
	unread []byte
}

func (f *remoteFile) Read(p []byte) (n int, err error) {
	if len(f.unread) == 0 {
		if f.unread, err = f.stream.Next(); err != nil {
			return 0, fileError(err)
		}
	}
	n = copy(p, f.unread)
	f.unread = f.unread[n:]
	return n, nil
}

func (f *remoteFile) Close() error {
	f.stream.Close()
	return nil
}

func (h *Host) serveFile(ctx context.Context, uri []byte, send func([]byte) error) ([]byte, error) {
	file, err := h.Sources.Open(ctx, string(uri))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	for frame := make([]byte, fileFrame); ; {
		n, err := file.Read(frame)
		if n > 0 {
			if err := send(frame[:n]); err != nil {
				return nil, err
			}
		}
		if errors.Is(err, io.EOF) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
	}
}
