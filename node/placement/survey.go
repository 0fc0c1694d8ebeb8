package placement

import (
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/node/balance"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/catalog"
)

const methodReport rpc.Method = 44

const surveyTimeout = 2 * time.Second

// Survey asks the members that are alive for their reports. It needs no leader.
func Survey(ctx context.Context, client *rpc.Client, cat *catalog.Client, m *catalog.Map) balance.Observations {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	observed := balance.Observations{Reports: map[rpc.PeerID]balance.Report{}, Silent: map[rpc.PeerID]time.Duration{}}
	var mu sync.Mutex
	var calls sync.WaitGroup
	for _, member := range m.Members {
		if !cat.Alive(member.ID) {
			continue
		}
		calls.Go(func() {
			if report, err := ask(ctx, client, member.ID); err == nil {
				mu.Lock()
				defer mu.Unlock()
				observed.Reports[member.ID] = report
			}
		})
	}
	calls.Wait()
	return observed
}

func ask(ctx context.Context, client *rpc.Client, node rpc.PeerID) (report balance.Report, err error) {
	reply, err := client.Call(ctx, node, methodReport, nil)
	if err == nil {
		err = json.Unmarshal(reply, &report)
	}
	return report, err
}

func (k *Keeper) report(context.Context, []byte, func([]byte) error) ([]byte, error) {
	unfit := k.config.Pulse.Unfit() != nil
	report := balance.Report{
		Unfit:     unfit,
		Uptime:    time.Since(k.began),
		Unwilling: k.stopping.Load() || k.config.Raft.Space() != nil || unfit,
		Full:      k.config.Raft.Space() != nil,
		Replicas:  map[schema.ShardID]balance.Replica{},
	}
	for _, stall := range k.config.ShardHost.Stalls() {
		report.Stalls = append(report.Stalls, balance.Stall(stall))
	}
	for id, g := range k.groups() {
		s := g.Status()
		report.Replicas[id] = balance.Replica{
			Leads: s.Role == raftlog.Leader, Term: s.Term,
			Applied: s.Applied, Last: s.Last, LastTerm: s.LastTerm,
			Voters: s.Voters, Learners: s.Learners,
		}
	}
	return json.Marshal(report)
}
