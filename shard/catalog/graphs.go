package catalog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// maxNameBytes bounds a graph's name, which is a key in Pebble.
const maxNameBytes = 64 << 10

// Check refuses a name that no graph can have.
func (n Name) Check() error {
	if len(n.Graph) > maxNameBytes {
		return fmt.Errorf("a graph's name may have %d bytes, and this one has %d", maxNameBytes, len(n.Graph))
	}
	return nil
}

// Lookup returns what a name means. Like all requests to the catalog it is
// linearizable, waits out an election, and ends in a bounded time.
func (c *Client) Lookup(ctx context.Context, name Name) (Entry, error) {
	if len(name.Graph) > maxNameBytes {
		return Entry{}, nil
	}
	return c.entry(ctx, methodLookup, appendName(nil, name))
}

// Create is Lookup, but makes a graph that expires then if the name has neither a graph nor a change.
// A new graph's home is the shard that is home to the fewest.
func (c *Client) Create(ctx context.Context, name Name, expires int64) (Entry, error) {
	if err := name.Check(); err != nil {
		return Entry{}, err
	}
	return c.entry(ctx, methodCreate, wire.AppendInt(appendName(nil, name), expires))
}

// entry asks for an entry, and sees to it that Map lists the graph's home.
func (c *Client) entry(ctx context.Context, method rpc.Method, request []byte) (Entry, error) {
	reply, err := c.call(ctx, method, request)
	if err != nil {
		return Entry{}, err
	}
	r := wire.NewReader(reply)
	e := readEntry(r)
	if r.Err() == nil && int(e.Home) > len(c.Map().Shards) {
		return e, c.Refresh(ctx)
	}
	return e, r.Err()
}

// Verdict is the catalog's answer to a new change.
type Verdict uint8

const (
	// Begun means that the change is recorded, or even finished.
	Begun Verdict = iota
	// Behind means that another change has one of the names, and must be finished first.
	Behind
	// Outdated means that the graph is no longer as the change says.
	Outdated
	// Taken means that another graph has the new name, and may not be replaced.
	Taken
)

// Begin records a change. It returns that change as recorded, or the one that it is Behind.
// After an error the change may have been recorded.
func (c *Client) Begin(ctx context.Context, change Change, replace bool) (Verdict, *Change, error) {
	change.token = rand.Uint64() | 1
	request := wire.AppendBool(appendChange(nil, &change), replace)
	var reply []byte
	resent := false
	err := c.askLeader(ctx, attemptTimeout, func(ctx context.Context, peer rpc.PeerID) (err error) {
		reply, err = c.config.RPC.Call(ctx, peer, methodBegin, request)
		refusal, refused := errors.AsType[*rpc.Error](err)
		resent = resent || err != nil && !errors.Is(err, rpc.ErrNotSent) && (!refused || refusal.Code != codeNotLeader)
		return err
	})
	if err != nil {
		return 0, nil, err
	}
	r := wire.NewReader(reply)
	verdict, recorded := Verdict(r.Byte()), readChange(r)
	if resent && verdict == Outdated {
		return 0, nil, errors.New("the catalog lost its leader, and the graph has changed since")
	}
	return verdict, recorded, r.Err()
}

// Finish makes a change so, unless it has ended. One that was never begun is made only if its graph has no change under way.
func (c *Client) Finish(ctx context.Context, change *Change) error {
	_, err := c.call(ctx, methodFinish, appendChange(nil, change))
	return err
}

// Due returns some of the names that are changing or have expired, if the peer leads the catalog.
func (c *Client) Due(ctx context.Context, peer rpc.PeerID) (names []Name) {
	reply, err := c.config.RPC.Call(ctx, peer, methodDue, nil)
	for r := wire.NewReader(reply); err == nil && r.More(); {
		names = append(names, readName(r))
	}
	return names
}

// Remove frees a graph's name. Removing a graph twice is harmless.
func (c *Client) Remove(ctx context.Context, id schema.GraphID) error {
	_, err := c.call(ctx, methodRemove, wire.AppendUint(nil, id))
	return err
}

// List returns a database's graphs, in order of name.
func (c *Client) List(ctx context.Context, database Database) ([]Graph, error) {
	graphs, _, err := c.Scan(ctx, database, 0, math.MaxInt64)
	slices.SortFunc(graphs, func(a, b Graph) int { return strings.Compare(a.Name.Graph, b.Name.Graph) })
	return graphs, err
}

// Scan returns about limit of a database's graphs, and the cursor for the next. Cursors start and end at 0.
// A name that has a graph all the while comes exactly once.
func (c *Client) Scan(ctx context.Context, database Database, cursor, limit uint64) (graphs []Graph, next uint64, err error) {
	request := wire.AppendUint(wire.AppendUint([]byte{byte(database)}, cursor), limit)
	// A long list may take longer than attemptTimeout, so a short request first passes over the peers that hang.
	if _, err := c.Gone(ctx, nil); err != nil {
		return nil, 0, err
	}
	err = c.askLeader(ctx, listTimeout, func(ctx context.Context, peer rpc.PeerID) (err error) {
		graphs, err = c.listFrom(ctx, peer, request)
		return err
	})
	if n := len(graphs); n > 0 && uint64(n) >= limit {
		next = place(graphs[n-1].Name.Graph) + 1
	}
	return graphs, next, err
}

func (c *Client) listFrom(ctx context.Context, peer rpc.PeerID, request []byte) ([]Graph, error) {
	stream, err := c.config.RPC.Open(ctx, peer, methodList, request)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	var graphs []Graph
	for {
		frame, err := stream.Next()
		if errors.Is(err, io.EOF) {
			return graphs, nil
		}
		if err != nil {
			return nil, err
		}
		r := wire.NewReader(frame)
		for r.More() {
			graphs = append(graphs, readGraph(r))
		}
		if err := r.Err(); err != nil {
			return nil, err
		}
	}
}

// Gone returns those of ids whose graphs have been removed.
func (c *Client) Gone(ctx context.Context, ids []schema.GraphID) ([]schema.GraphID, error) {
	reply, err := c.call(ctx, methodGone, appendIDs(ids))
	if err != nil {
		return nil, err
	}
	return readIDs(reply)
}

// RecoveriesBefore returns what Map.Recoveries was when a graph was created.
func RecoveriesBefore(id schema.GraphID) uint64 { return uint64(id) >> recoveryIDShift }
