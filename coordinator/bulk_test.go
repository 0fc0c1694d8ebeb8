package coordinator

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/shoal-graph/shoal/protocol/bulk"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/shardtest"
)

func TestOnlyOneOfRacingBulkInsertsBegins(t *testing.T) {
	c := New(shardtest.Start(t, shardtest.Options{}).Host, nil, func() []rpc.PeerID { return nil })
	for round := range 20 {
		name := Name{Graph: fmt.Sprint("g", round)}
		var begun atomic.Int32
		var clients sync.WaitGroup
		for range 8 {
			clients.Go(func() {
				// An empty batch leaves no node by which a later one could tell.
				if _, err := c.Insert(t.Context(), name, &bulk.Batch{Begin: true}, nil); err == nil {
					begun.Add(1)
				} else if err.Error() != errNameTaken(name).Error() {
					t.Error(err)
				}
			})
		}
		if clients.Wait(); begun.Load() != 1 {
			t.Fatalf("%d clients began %s", begun.Load(), name.Graph)
		}
	}
}
