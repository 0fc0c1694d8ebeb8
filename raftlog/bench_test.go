package raftlog

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2"
)

// inert is a state machine that costs nothing.
type inert struct{}

func (inert) Load() error                     { return nil }
func (inert) Unload()                         {}
func (inert) Apply(*pebble.Batch, []byte) any { return nil }
func (inert) Applied()                        {}

// benchmark runs op from concurrent callers, on a group with default settings on the real disk.
func benchmark(b *testing.B, voters, callers int, op func(g *Group, term uint64) error) {
	b.Run(fmt.Sprintf("voters=%d/callers=%d", voters, callers), func(b *testing.B) {
		const id = testGroup + 1
		c := newCluster(b, Config{Dir: b.TempDir(), CacheBytes: 256 << 20}, voters, voters)
		for _, n := range c.nodes {
			_, err := n.Start(id, inert{}, n.group().Status().Voters)
			must(b, err)
		}
		leader, term := c.leader(id, c.nodes...)
		var done atomic.Int64
		var group sync.WaitGroup
		b.ReportAllocs()
		b.ResetTimer()
		for range callers {
			group.Go(func() {
				for done.Add(1) <= int64(b.N) {
					if err := op(leader.Group(id), term); err != nil {
						b.Error(err)
						return
					}
				}
			})
		}
		group.Wait()
		b.StopTimer()
	})
}

func benchmarkProposals(b *testing.B, size int, callers ...int) {
	data := noise(0, size)
	for _, voters := range []int{1, 3} {
		for _, n := range callers {
			benchmark(b, voters, n, func(g *Group, term uint64) error {
				_, err := g.Propose(b.Context(), term, data)
				return err
			})
		}
	}
}

func BenchmarkPropose(b *testing.B)      { benchmarkProposals(b, 256, 1, 16) }
func BenchmarkProposeLarge(b *testing.B) { benchmarkProposals(b, 1<<20, 2) }

func BenchmarkConfirm(b *testing.B) {
	for _, size := range [][2]int{{1, 1}, {3, 1}, {3, 16}} {
		benchmark(b, size[0], size[1], func(g *Group, term uint64) error { return g.Confirm(b.Context(), term) })
	}
}
