package catalog

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/raftlog"
)

const (
	// Any process answers these, from the map it has.
	methodPeek  rpc.Method = 32
	methodOffer rpc.Method = 33

	// Only the leader answers these.
	methodWatch  rpc.Method = 34
	methodMap    rpc.Method = 35
	methodUpdate rpc.Method = 36
	methodLookup rpc.Method = 37
	methodCreate rpc.Method = 38
	methodRemove rpc.Method = 39
	methodList   rpc.Method = 40
	methodGone   rpc.Method = 41
	methodBegin  rpc.Method = 48
	methodFinish rpc.Method = 49
	methodDue    rpc.Method = 50
)

// The codes of an rpc.Error. Any other failure is worth another try.
const (
	codeNotLeader = 1 // Data is the leader's id, if known
	codeConflict  = 2
	codeRefused   = 3 // for a reason that the message gives
)

const (
	// watchPeriod is how long the leader holds a watch when nothing changes.
	watchPeriod = 5 * time.Second
	// listFrameBytes is the size at which a frame of graph names is sent.
	listFrameBytes = 256 << 10
)

// Host runs this process's replica of the catalog, and answers clients while that replica leads.
type Host struct {
	raft    *raftlog.Host
	client  *Client
	replica atomic.Pointer[replica]
}

type replica struct {
	group   *raftlog.Group
	machine *machine
}

// leader is a replica in a term that it leads, with the newest map applied.
type leader struct {
	*replica
	term uint64
}

// NewHost registers the catalog's methods with server. The maps that its replica applies go to client.
func NewHost(raft *raftlog.Host, server *rpc.Server, client *Client) *Host {
	h := &Host{raft: raft, client: client}
	for method, serve := range map[rpc.Method]func(leader, context.Context, []byte) ([]byte, error){
		methodMap:    leader.currentMap,
		methodUpdate: leader.update,
		methodLookup: leader.lookup,
		methodCreate: leader.create,
		methodRemove: leader.remove,
		methodGone:   leader.gone,
		methodBegin:  leader.begin,
		methodFinish: leader.finish,
		methodDue:    leader.due,
	} {
		server.Handle(method, func(ctx context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
			l, err := h.lead(ctx)
			if err != nil {
				return nil, err
			}
			return serve(l, ctx, request)
		})
	}
	server.Handle(methodList, h.list)
	server.Handle(methodWatch, h.watch)
	return h
}

// Start starts the replica. Bootstrap is as for raftlog.Host.Start.
func (h *Host) Start(bootstrap []rpc.PeerID) (*raftlog.Group, error) {
	m := &machine{db: h.raft.State(), announce: h.client.learn}
	g, err := h.raft.Start(group, m, bootstrap)
	if err != nil {
		return nil, err
	}
	h.replica.Store(&replica{group: g, machine: m})
	return g, nil
}

// Destroy stops the replica and erases it.
func (h *Host) Destroy() error {
	h.replica.Store(nil)
	return h.raft.Destroy(group)
}

func (h *Host) lead(ctx context.Context) (leader, error) {
	r := h.replica.Load()
	if r == nil {
		return leader{}, &rpc.Error{Code: codeNotLeader, Message: "this node does not hold the catalog"}
	}
	term, ok := r.group.Lead()
	if !ok {
		return leader{}, &rpc.Error{Code: codeNotLeader, Message: "this node does not lead the catalog", Data: []byte(r.group.Leader())}
	}
	l := leader{replica: r, term: term}
	// The map that forms a cluster, and that of a recovery, are made outside the group. Its leader brings them in.
	if known := h.client.Map(); known.Epoch > r.machine.epoch() {
		if _, err := l.propose(ctx, entryRestore, encodeMap(known)); err != nil && !errors.Is(err, ErrConflict) {
			return leader{}, err
		}
	}
	return l, nil
}

// watch answers with the map once it is newer than the caller's, or with nothing after watchPeriod.
func (h *Host) watch(ctx context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
	epoch := wire.NewReader(request).Uint()
	timer := time.NewTimer(watchPeriod)
	defer timer.Stop()
	for {
		changed := h.client.Changed()
		if m := h.client.Map(); m != nil && m.Epoch > epoch {
			return encodeMap(m), nil
		}
		l, err := h.lead(ctx)
		if err != nil {
			return nil, err
		}
		select {
		case <-changed:
		case <-l.group.Changed():
		case <-timer.C:
			return nil, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (h *Host) list(ctx context.Context, request []byte, send func([]byte) error) ([]byte, error) {
	l, err := h.lead(ctx)
	if err != nil {
		return nil, err
	}
	// Frames are gathered before any is sent, so that a slow caller cannot hold up a snapshot's install.
	frames := [][]byte{nil}
	err = l.read(ctx, func() error {
		r := wire.NewReader(request)
		return l.machine.list(Database(r.Byte()), r.Uint(), r.Uint(), func(record []byte) {
			if len(frames[len(frames)-1]) >= listFrameBytes {
				frames = append(frames, nil)
			}
			last := &frames[len(frames)-1]
			*last = append(*last, record...)
		})
	})
	for i := 0; err == nil && i < len(frames); i++ {
		err = send(frames[i])
	}
	return nil, err
}

func (l leader) propose(ctx context.Context, kind byte, body []byte) ([]byte, error) {
	result, err := l.group.Propose(ctx, l.term, append([]byte{entryFormat, kind}, body...))
	if errors.Is(err, raftlog.ErrDiskFull) {
		return nil, &rpc.Error{Code: codeRefused, Message: err.Error()}
	}
	if err != nil {
		return nil, err
	}
	if refusal, ok := result.(error); ok {
		return nil, refusal
	}
	reply, _ := result.([]byte)
	return reply, nil
}

// read runs f on state that includes every change acknowledged before the call.
func (l leader) read(ctx context.Context, f func() error) error {
	if err := l.group.Confirm(ctx, l.term); err != nil {
		return err
	}
	return l.machine.read(f)
}

func (l leader) currentMap(ctx context.Context, _ []byte) (reply []byte, err error) {
	err = l.read(ctx, func() error {
		reply = encodeMap(l.machine.current)
		return nil
	})
	return reply, err
}

func (l leader) update(ctx context.Context, request []byte) ([]byte, error) {
	if _, err := decodeMap(request); err != nil {
		return nil, err
	}
	_, err := l.propose(ctx, entryUpdate, request)
	if errors.Is(err, ErrConflict) {
		return nil, &rpc.Error{Code: codeConflict, Message: err.Error()}
	}
	return nil, err
}

func (l leader) entry(ctx context.Context, request []byte) (e Entry, err error) {
	err = l.read(ctx, func() (err error) {
		e, err = l.machine.entry(readName(wire.NewReader(request)))
		return err
	})
	return e, err
}

func (l leader) lookup(ctx context.Context, request []byte) ([]byte, error) {
	e, err := l.entry(ctx, request)
	return appendEntry(nil, e), err
}

func (l leader) create(ctx context.Context, request []byte) ([]byte, error) {
	// Most names exist. Finding them takes no log entry, so it works on a full disk.
	if e, err := l.entry(ctx, request); e.ID != 0 || err != nil {
		return appendEntry(nil, e), err
	}
	return l.propose(ctx, entryCreate, request)
}

func (l leader) begin(ctx context.Context, request []byte) ([]byte, error) {
	return l.propose(ctx, entryBegin, request)
}

func (l leader) finish(ctx context.Context, request []byte) ([]byte, error) {
	return l.propose(ctx, entryFinish, request)
}

// due does not confirm its leadership, since the answer is only a hint.
func (l leader) due(context.Context, []byte) (names []byte, err error) {
	err = l.machine.read(func() (err error) {
		names, err = l.machine.due(time.Now().UnixMilli())
		return err
	})
	return names, err
}

func (l leader) remove(ctx context.Context, id []byte) ([]byte, error) {
	return l.propose(ctx, entryRemove, id)
}

func (l leader) gone(ctx context.Context, request []byte) (reply []byte, err error) {
	ids, err := readIDs(request)
	if err != nil {
		return nil, err
	}
	err = l.read(ctx, func() error {
		gone, err := l.machine.gone(ids)
		reply = appendIDs(gone)
		return err
	})
	return reply, err
}

func appendIDs(ids []schema.GraphID) []byte {
	return wire.AppendList(nil, ids, wire.AppendUint[schema.GraphID])
}

func readIDs(message []byte) ([]schema.GraphID, error) {
	r := wire.NewReader(message)
	ids := wire.ReadList(r, wire.ReadUint[schema.GraphID])
	if err := r.Err(); err != nil {
		return nil, fmt.Errorf("reading graph ids: %w", err)
	}
	return ids, nil
}
