package shard_test

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/store"
)

func TestASettledHomeHasNoLargeReplyUnderWayAndTakesNone(t *testing.T) {
	f := start(t, shardtest.Options{})
	f.run("CREATE ()")
	var applied, refused atomic.Int64
	var stop atomic.Bool
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop.Store(true)
	const lanes = 4
	for lane := range uint64(lanes) {
		clients.Go(func() {
			for id := (store.RequestID{Lane: store.Lane{Coordinator: 1, Number: lane}, Sequence: 1}); !stop.Load(); {
				q := &query.Query{Request: query.Request{Text: "CREATE (:Large) RETURN range(1, 20000)"}}
				err := f.Engine.Parse(q)
				if err == nil {
					_, err = f.Send(f.Context(), shardtest.Self, &shard.Write{Graph: f.g.Graph, ID: id, Query: q})
				}
				switch {
				case err == nil:
					id.Sequence++
					applied.Add(1)
				case route.Is(err, route.Unavailable):
					refused.Add(1)
				default:
					t.Error(err)
					return
				}
			}
		})
	}
	for range 10 {
		before := applied.Load()
		f.eventually("large writes go on", func() bool { return applied.Load() > before })
		f.must(f.Settle(f.Context(), f.g.Home, 0, func() error {
			writes, before := f.ticket().Writes, refused.Load()
			f.run("CREATE (:Small)")
			f.eventually("large writes are put off", func() bool { return refused.Load() > before+lanes })
			if now := f.ticket().Writes; now != writes+1 {
				t.Errorf("%d writes were published, besides a small one", now-writes-1)
			}
			return nil
		}))
	}
	stop.Store(true)
	clients.Wait()
	f.expect("MATCH (n:Large) RETURN count(n)", int(applied.Load()))
}
