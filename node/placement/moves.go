package placement

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/node/balance"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/catalog"
)

const methodMove rpc.Method = 45

const (
	moveTimeout = 5 * time.Second
	// settlePatience is how long a move may put off writes with large replies. They are retried for --patience.
	settlePatience = 3 * time.Second
	// The pause between two rounds of the balancer, when it has had moves to make and when it has not.
	busyPause = 100 * time.Millisecond
	idlePause = 500 * time.Millisecond
)

// order asks a group's leader to carry out a move. It holds only for the map
// that the move was chosen from, which fences a deposed catalog leader.
type order struct {
	Epoch uint64
	Move  balance.Move
}

// Balance runs the balancer whenever this node leads the catalog, until ctx ends.
func (k *Keeper) Balance(ctx context.Context) {
	var heard map[rpc.PeerID]time.Time // when each member last answered this leader
	for {
		changed, pause := k.config.Catalog.Changed(), idlePause
		if k.leadsCatalog() {
			if heard == nil {
				heard = map[rpc.PeerID]time.Time{}
			}
			busy, err := k.round(ctx, heard)
			if err != nil {
				k.config.Logger.Debug("a round of the balancer failed", "error", err)
			}
			if busy {
				pause = busyPause
			}
		} else {
			heard = nil
		}
		select {
		case <-changed:
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

func (k *Keeper) leadsCatalog() bool {
	g := k.config.Raft.Group(0)
	if g == nil {
		return false
	}
	_, leads := g.Lead()
	return leads
}

func (k *Keeper) round(ctx context.Context, heard map[rpc.PeerID]time.Time) (busy bool, err error) {
	if err := k.config.Catalog.Refresh(ctx); err != nil {
		return false, err
	}
	m := k.config.Catalog.Map()
	observed := Survey(ctx, k.config.RPC, k.config.Catalog, m)
	for _, member := range m.Members {
		if _, up := observed.Reports[member.ID]; up || heard[member.ID].IsZero() {
			heard[member.ID] = time.Now()
		} else {
			observed.Silent[member.ID] = time.Since(heard[member.ID])
		}
	}
	// A node behind a bad link may not have noticed that yet, and must not be handed anything meanwhile.
	for id, report := range observed.Reports {
		report.Unwilling = report.Unwilling || k.config.RPC.Path(id).Condition != rpc.Sound
		observed.Reports[id] = report
	}
	moves := balance.Next(m, observed, k.config.ReplaceAfter)
	failures := make([]error, len(moves))
	var orders sync.WaitGroup
	for i, move := range moves {
		if move.Leader != "" {
			orders.Go(func() { failures[i] = k.send(ctx, order{m.Epoch, move}) })
		}
	}
	orders.Wait()
	next := m.Clone()
	var applied []balance.Move
	for i, move := range moves {
		if failures[i] == nil && move.Apply(next) {
			applied = append(applied, move)
		}
	}
	if len(applied) > 0 {
		if err := k.config.Catalog.Replace(ctx, next); err != nil {
			return true, err
		}
	}
	for _, move := range applied {
		k.log(m, move)
	}
	return len(moves) > 0, errors.Join(failures...)
}

func (k *Keeper) log(m *catalog.Map, move balance.Move) {
	logger, group := k.config.Logger, catalog.GroupName(move.Group)
	switch {
	case move.Kind == balance.Assign && move.Replaces != "":
		logger.Info("moving a replica of "+group, "from", m.Member(move.Replaces).Name, "to", m.Member(move.Node).Name)
	case move.Kind == balance.Assign:
		logger.Info("adding a replica of "+group, "to", m.Member(move.Node).Name)
	case move.Kind == balance.Expel:
		logger.Info("a drained node was removed", "node", m.Member(move.Node).Name, "id", move.Node)
	}
}

func (k *Keeper) send(ctx context.Context, o order) error {
	ctx, cancel := context.WithTimeout(ctx, moveTimeout)
	defer cancel()
	request, err := json.Marshal(o)
	if err == nil {
		_, err = k.config.RPC.Call(ctx, o.Move.Leader, methodMove, request)
	}
	if err != nil {
		return fmt.Errorf("%s %s in %s: %w", o.Move.Kind, o.Move.Node, catalog.GroupName(o.Move.Group), err)
	}
	return nil
}

func (k *Keeper) carryOut(ctx context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
	var o order
	if err := json.Unmarshal(request, &o); err != nil {
		return nil, err
	}
	g := k.config.Raft.Group(raftlog.GroupID(o.Move.Group))
	if g == nil {
		return nil, raftlog.ErrNotLeader
	}
	if k.config.Catalog.Map().Epoch < o.Epoch {
		if err := k.config.Catalog.Refresh(ctx); err != nil {
			return nil, err
		}
	}
	if k.config.Catalog.Map().Epoch != o.Epoch {
		return nil, catalog.ErrConflict
	}
	switch o.Move.Kind {
	case balance.AddLearner:
		return nil, g.AddLearner(ctx, o.Move.Node)
	case balance.Promote:
		return nil, g.Promote(ctx, o.Move.Node)
	case balance.Transfer:
		return nil, k.config.ShardHost.Settle(ctx, o.Move.Group, settlePatience, func() error { return g.Transfer(ctx, o.Move.Node) })
	case balance.Drop:
		return nil, g.Remove(ctx, o.Move.Node)
	default:
		return nil, fmt.Errorf("a group's leader cannot %q", o.Move.Kind)
	}
}
