package query

import (
	"context"
	"io"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// Files reaches what LOAD CSV names.
type Files interface {
	// Self returns the id of this process.
	Self() rpc.PeerID
	// Open opens a URI as the process origin sees it.
	Open(ctx context.Context, origin rpc.PeerID, uri string) (io.ReadCloser, error)
}

func (e *Engine) opener(origin rpc.PeerID) func(context.Context, string) (io.ReadCloser, error) {
	return func(ctx context.Context, uri string) (io.ReadCloser, error) { return e.Files.Open(ctx, origin, uri) }
}
