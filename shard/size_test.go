package shard_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/store"
)

func text(size int) value.Value { return value.String(strings.Repeat("x", size)) }

// runWith runs a write with the parameters $a and $b.
func (f fixture) runWith(statement string, a, b value.Value) error {
	params := &value.Map{Keys: []string{"a", "b"}, Values: []value.Value{a, b}}
	q := &query.Query{Request: query.Request{Text: statement, Params: params}}
	f.must(f.Engine.Parse(q))
	_, err := f.g.Send(f.Context(), &shard.Write{Graph: f.g.Graph, Query: q})
	return err
}

// commitAtHome puts an entry into the home's log, as another writer might have.
func (f fixture) commitAtHome(e store.Entry) {
	e.Graph = f.g.ID
	e.Home = f.g.Home
	e.Fenced = true
	_, err := f.Router.CallLeader(f.Context(), e.Home, route.MethodDeliver, append(wire.AppendUint(nil, e.Home), e.Encode()...))
	f.must(err)
}

func TestRecordAtTheLimitIsDeliveredOrRefused(t *testing.T) {
	f := start(t, shardtest.Options{Memory: 8 << 30})
	// Nodes 0 and 1 are on the home, and node 16 is on another shard.
	f.run("UNWIND range(0, 16) AS i CREATE ()")
	const set = "MATCH (n) WHERE id(n) IN [0, 1, 16] SET n.text = CASE id(n) WHEN 1 THEN $b ELSE $a END"
	before := f.ticket().Version
	err := f.runWith(set, text(1), text(raftlog.MaxEntry-20))
	if !route.Is(err, route.Failed) || !strings.Contains(err.Error(), "at most 64 MiB") || f.ticket().Version != before {
		t.Fatalf("a record that no entry can hold gives %v", err)
	}
	const largest = raftlog.MaxEntry - 256 - 17
	f.must(f.runWith(set, text(400<<10), text(largest)))
	f.expect("MATCH (n) WHERE n.text IS NOT NULL RETURN count(n)", 3)
	f.expect("MATCH (n) WHERE id(n) = 1 RETURN size(n.text)", largest)
}

// Release 0.1.0 committed this outbox, and then tried for ever to deliver the home's two pieces in one entry.
func TestOutboxWhosePiecesFitOnlyOneAtATimeIsDelivered(t *testing.T) {
	disk := vfs.NewMem()
	f := start(t, shardtest.Options{FS: disk, Memory: 8 << 30})
	f.run("CREATE ({text: ''}), ({text: ''})")
	last := f.ticket()
	next := *last
	next.Version++
	next.Touched = append([]schema.Version(nil), last.Touched...)
	next.Touched[f.g.Home] = next.Version
	sizes := []int{600 << 10, raftlog.MaxEntry - 400<<10}
	for i, size := range sizes {
		record, err := value.AppendRecord(nil, nil, []value.Property{{Value: text(size)}})
		f.must(err)
		var changes store.Changes
		changes.Node(value.NodeID(i), value.Record(record), true)
		f.commitAtHome(store.Entry{After: last.Version, Hold: []store.Piece{{
			PieceID: store.PieceID{Version: next.Version, Number: uint32(i)},
			Shard:   f.g.Home, Previous: last.Version, Last: i == 1, Changes: changes.Pieces()[0],
		}}})
	}
	f.commitAtHome(store.Entry{After: last.Version, Descriptor: schema.AppendDescriptor(nil, &next)})
	f.Stop()

	f = start(t, shardtest.Options{FS: disk, Memory: 8 << 30})
	f.eventually("the graph serves", func() bool {
		_, err := f.try("CREATE ()")
		return err == nil
	})
	f.expect("MATCH (n) RETURN toInteger(sum(size(n.text)))", sizes[0]+sizes[1])
}

func TestSchemaThatNoEntryCanHoldIsRefused(t *testing.T) {
	f := start(t, shardtest.Options{Memory: 8 << 30})
	f.run("CREATE ()")
	names := &value.Map{}
	for i := range 65 {
		names.Keys = append(names.Keys, fmt.Sprint(i, strings.Repeat("k", 1<<20)))
		names.Values = append(names.Values, value.Int(1))
	}
	err := f.runWith("MATCH (n) SET n = $a", names.Value(), value.Null())
	if !route.Is(err, route.Failed) || !strings.Contains(err.Error(), "at most 56 MiB") {
		t.Fatalf("65 MiB of property keys give %.200v", err)
	}
	f.run("CREATE ({k: 1})")
	if n := f.ticket().Schema.Keys.Len(); n != 1 {
		t.Errorf("the graph has %d keys", n)
	}
}

func TestWritesWhoseRepliesFillSeveralBatchesCommitInOrder(t *testing.T) {
	const clients, rounds = 100, 3
	f := start(t, shardtest.Options{})
	f.run("CREATE (:Hub {n: 0, text: '" + strings.Repeat("x", 60<<10) + "'})")
	var running sync.WaitGroup
	for range clients {
		c := f.client()
		running.Go(func() {
			for range rounds {
				if _, err := c.try("MATCH (h:Hub) SET h.n = h.n + 1 CREATE (:Item {n: h.n}) RETURN h.text"); err != nil {
					t.Error(err)
				}
			}
		})
	}
	running.Wait()
	f.expect("MATCH (i:Item) RETURN count(DISTINCT i.n)", clients*rounds)
	f.audit()
}

func TestOutcomeOfALeaderWithASlowClockIsKept(t *testing.T) {
	disk := vfs.NewMem()
	f := start(t, shardtest.Options{FS: disk})
	f.run("CREATE (:A)")
	const reply = "+the first reply\r\n"
	f.commitAtHome(store.Entry{After: f.ticket().Version, Outcomes: []store.Outcome{{
		RequestID: store.RequestID{Lane: store.Lane{Coordinator: 1}, Sequence: 1},
		Time:      time.Now().Add(-2 * time.Hour).Unix(), Reply: []byte(reply),
	}}})
	f.Stop()

	f = start(t, shardtest.Options{FS: disk})
	f.run("CREATE (:B)") // A writer's first commit drops the outcomes that it takes to be old.
	if again, err := f.send(1, true, "CREATE (:A)"); again != reply || err != nil {
		t.Errorf("the resend got %q, %v", again, err)
	}
	f.expect("MATCH (n:A) RETURN count(n)", 1)
}
