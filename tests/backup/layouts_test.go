package backup

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestBetweenLayouts(t *testing.T) {
	single := cluster.Start(t, cluster.Single).Processes()[0]
	spread := cluster.Start(t, cluster.Spread, "--id-block=1")
	first, second := spread.Coordinators()[0], spread.Coordinators()[1]

	t.Run("the sample goes from single to spread and back", func(t *testing.T) {
		beginSample(t, single)
		endSample(t, single)
		expectSample(t, single)
		succeed(t, first, nil, "restore", "--in", backUp(t, single))
		expectSample(t, second)
		for _, graph := range []string{"sea", "staff"} {
			if do(t, single.Client(), "DUMP", graph) != do(t, second.Client(), "DUMP", graph) {
				t.Errorf("the layout shows in the dump of %s", graph)
			}
		}
		file := succeed(t, second, nil, "backup", "--out", "-")
		writeOnSample(t, first)
		do(t, single.Client(), "FLUSHALL")
		succeed(t, single, []byte(file), "restore", "--in", "-")
		expectSample(t, single)
		writeOnSample(t, single)
	})

	t.Run("a backup is of one moment, through writes and the loss of replicas", func(t *testing.T) {
		do(t, first.Client(), "FLUSHALL")
		makeLarge(t, first, "bank")
		// Each write moves a unit between two shards, and records that in an edge and at both its ends.
		ctx, stop := context.WithCancel(t.Context())
		var writers sync.WaitGroup
		defer writers.Wait()
		defer stop()
		var moves atomic.Int64
		for seed := range uint64(2) {
			writers.Go(func() {
				for random := rand.New(rand.NewPCG(seed, 0)); ctx.Err() == nil; {
					query := fmt.Sprintf("MATCH (a), (b) WHERE id(a) = %d AND id(b) = %d SET a.units = a.units - 1, b.units = b.units + 1 CREATE (a)-[:PAID]->(b)",
						random.IntN(ballast/2), ballast/2+random.IntN(ballast/2))
					if _, err := cluster.Query(ctx, second.Client(), "bank", query); err == nil {
						moves.Add(1)
					}
				}
			})
		}
		moreMoves := func() int64 {
			enough := moves.Load() + 20
			cluster.Eventually(t, "units move", func() error {
				if n := moves.Load(); n < enough {
					return fmt.Errorf("%d have", n)
				}
				return nil
			})
			return enough
		}
		before := moreMoves()
		file, _ := backUpAround(t, first, func() {
			moreMoves()
			// The backup has chosen some of the five to read from, and must meet the loss of any.
			for _, p := range spread.Storage()[1:] {
				p.Restart()
			}
			spread.Storage()[0].Kill()
		})
		stop()
		succeed(t, single, file, "restore", "--in", "-")
		expectRows(t, single.Client(), "bank", "MATCH (a) RETURN count(a), toInteger(sum(a.units))", fmt.Sprintf("[%d, %d]", ballast, 100*ballast))
		expectRows(t, single.Client(), "bank", "MATCH (a) WHERE a.units <> 100 + indegree(a) - outdegree(a) RETURN count(a)", "[0]")
		if paid := cluster.MustQuery(t, single.Client(), "bank", "MATCH ()-[e]->() RETURN count(e)")[0][0].(int64); paid < before || paid >= moves.Load() {
			t.Errorf("the backup has %d moves: %d came before it, and %d in all", paid, before, moves.Load())
		}
		expectSound(t, single)
		// The cluster lacks a node, and still takes the graph back.
		succeed(t, first, file, "restore", "--in", "-", "--replace")
		if do(t, single.Client(), "DUMP", "bank") != do(t, first.Client(), "DUMP", "bank") {
			t.Error("the two restored graphs differ")
		}
	})
}
