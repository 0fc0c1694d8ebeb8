package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	testGraph = 7
	testNodes = 700
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newReplica(t *testing.T, cacheBytes int64) *Replica {
	db, err := pebble.Open("", &pebble.Options{FS: vfs.NewMem(), DisableWAL: true})
	must(t, err)
	r := NewReplica(1, db, NewCache(cacheBytes))
	must(t, r.Load())
	t.Cleanup(func() {
		r.Unload()
		must(t, db.Close())
	})
	return r
}

// apply does what a Raft group does with an entry.
func apply(t *testing.T, r *Replica, e Entry) error {
	e.Graph, e.Home = testGraph, 1
	b := r.db.NewBatch()
	refusal, _ := r.Apply(b, e.Encode()).(error)
	must(t, commitLocal(b))
	r.Applied()
	return refusal
}

func piecesOf(c *Changes, version, previous schema.Version) []Piece {
	var pieces []Piece
	for i, changes := range c.Pieces() {
		pieces = append(pieces, Piece{PieceID{version, uint32(i)}, 1, previous, i == len(c.Pieces())-1, changes})
	}
	return pieces
}

func record(label value.LabelID, n int64, padding int) value.Record {
	b, _ := value.AppendRecord(nil, []value.LabelID{label}, []value.Property{{Key: 0, Value: value.Int(n)}, {Key: 1, Value: value.String(strings.Repeat("x", padding))}})
	return value.Record(b)
}

func term(n int64) string { return view.Terms(nil, value.Int(n))[0] }

// model is the graph at one version.
type model struct {
	version schema.Version
	nodes   map[value.NodeID]value.Record
	edges   map[value.Edge]value.Record
}

// next makes some random changes.
func (m *model) next(random *rand.Rand) (*model, *Changes) {
	n := &model{m.version + 1, maps.Clone(m.nodes), maps.Clone(m.edges)}
	c := new(Changes)
	padding := func() int { return []int{0, 3, maxInBase}[min(2, random.IntN(200)/99)] }
	for _, i := range random.Perm(testNodes)[:1+random.IntN(30)] {
		id := value.NodeID(i)
		if i%3 == 0 {
			id = 0 // a key with many versions, and a node with many edges
		}
		if old := m.nodes[id]; old == n.nodes[id] {
			now := record(value.LabelID(random.IntN(2)), random.Int64N(40), padding())
			if old != "" && random.IntN(4) == 0 {
				now = ""
			}
			n.setNode(c, id, old, now)
		}
		e := value.Edge{Source: id, Target: value.NodeID(random.IntN(8) * 90), Type: value.TypeID(random.IntN(2)), ID: value.EdgeID(random.IntN(2))}
		if old := m.edges[e]; old == n.edges[e] {
			if n.edges[e] = record(0, random.Int64(), padding()*3); old != "" && random.IntN(2) == 0 {
				delete(n.edges, e)
			}
			c.Outgoing(e.Source, view.OutgoingLink(e), n.edges[e], old != "")
			if (old == "") != (n.edges[e] == "") {
				c.Incoming(e.Target, view.IncomingLink(e), old == "")
			}
		}
	}
	return n, c
}

func (m *model) setNode(c *Changes, id value.NodeID, old, now value.Record) {
	if m.nodes[id] = now; now == "" {
		delete(m.nodes, id)
	}
	c.Node(id, now, old != "")
	for label := range value.LabelID(2) {
		if old.HasLabel(label) != now.HasLabel(label) {
			c.Label(label, id, now.HasLabel(label))
		}
	}
	for _, r := range []value.Record{old, now} {
		if r != "" && !value.Identical(old.Get(0), now.Get(0)) {
			c.IndexEntry(0, term(r.Get(0).Int()), view.Hit{Node: id}, r == now)
		}
	}
}

// open returns a view whose counts make label 0 dense and label 1 rare, so that both kinds of scan are used.
func (m *model) open(r *Replica) *View {
	v := new(View)
	v.Reset(&schema.Descriptor{
		Graph: testGraph, Schema: &schema.Schema{Placement: schema.NewPlacement(4096, 1, 1)}, NextNode: testNodes,
		Counts: schema.Counts{Nodes: testNodes, ByLabel: []int64{testNodes - 1, 1}}, Touched: []schema.Version{0, m.version},
	})
	s, _ := r.Snapshot(testGraph, m.version)
	v.Add(1, s)
	return v
}

var errWrong = errors.New("wrong answer")

// compare makes a read of each kind.
func (m *model) compare(v *View, random *rand.Rand) error {
	ids := []value.NodeID{0, testNodes + 5}
	for range random.IntN(12) {
		ids = append(ids, value.NodeID(random.IntN(testNodes)), value.NodeID(random.IntN(8)*90))
	}
	records, links := make([]value.Record, len(ids)), [2][]view.Adjacency{make([]view.Adjacency, len(ids)), make([]view.Adjacency, len(ids))}
	label, low := value.LabelID(random.IntN(2)), random.Int64N(40)
	spans, hits := []view.Span{{Low: term(low), High: term(low)}, {Low: term(low), High: term(low + 5)}}, make([][]view.Hit, 2)
	var scanned []value.NodeID
	var edges []value.Edge
	want := [2]map[value.NodeID]view.Adjacency{{}, {}}
	for e := range m.edges {
		want[0][e.Source], want[1][e.Target] = append(want[0][e.Source], view.OutgoingLink(e)), append(want[1][e.Target], view.IncomingLink(e))
		if slices.Contains(ids, e.Source) {
			edges = append(edges, e, value.Edge{Source: e.Source, Target: e.Target, ID: 99})
		}
	}
	edgeRecords := make([]value.Record, len(edges))
	between := make([]view.Adjacency, len(edges))
	err := errors.Join(v.Between(edges, between), v.Nodes(ids, records), v.Neighbours(ids, view.Outgoing, links[0]), v.Neighbours(ids, view.Incoming, links[1]),
		v.Edges(edges, edgeRecords), v.Seek(0, spans, hits))
	for from, limit := value.NodeID(0), 1+random.IntN(300); from < testNodes && err == nil; {
		scanned, from, err = v.Scan(label, from, testNodes, limit, scanned)
	}
	if err != nil {
		return err
	}
	wrong := func(what any) error { return fmt.Errorf("%w at version %d: %v", errWrong, m.version, what) }
	for i, id := range ids {
		for direction := range 2 {
			if slices.SortFunc(want[direction][id], view.Link.Compare); records[i] != m.nodes[id] || !slices.Equal(links[direction][i], want[direction][id]) {
				return wrong(id)
			}
		}
	}
	for i, e := range edges {
		if edgeRecords[i] != m.edges[e] || !slices.Equal(between[i], want[0][e.Source].To(e.Type, e.Target)) {
			return wrong(e)
		}
	}
	var labelled []value.NodeID
	var wantHits [2][]view.Hit
	for _, id := range slices.Sorted(maps.Keys(m.nodes)) {
		if m.nodes[id].HasLabel(label) {
			labelled = append(labelled, id)
		}
		for i, span := range spans {
			if span.Holds(term(m.nodes[id].Get(0).Int())) {
				wantHits[i] = append(wantHits[i], view.Hit{Node: id})
			}
		}
	}
	if !slices.Equal(scanned, labelled) || !slices.Equal(hits[0], wantHits[0]) || !slices.Equal(hits[1], wantHits[1]) {
		return wrong("scan or seek")
	}
	return nil
}

func TestReadersSeeTheirVersionWhileWritesEvictionAndCollectionGoOn(t *testing.T) {
	for seed, cacheBytes := range []int64{0, 200 << 10, 1 << 30} {
		t.Run(fmt.Sprintf("seed %d, cache %d", seed, cacheBytes), func(t *testing.T) {
			r := newReplica(t, cacheBytes)
			var history atomic.Pointer[[]*model]
			var reads atomic.Int64
			var done atomic.Bool
			var readers sync.WaitGroup
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			read := func(random *rand.Rand) {
				models := *history.Load()
				m := models[max(0, len(models)-1-random.IntN(1+random.IntN(2)*30))]
				err := m.compare(m.open(r), random)
				if err == nil {
					reads.Add(1)
				} else if !errors.Is(err, ErrTooOld) || m.version >= schema.Version(r.part(testGraph).floor.Load()) {
					t.Error(err)
				}
			}
			m := &model{nodes: map[value.NodeID]value.Record{}, edges: map[value.Edge]value.Record{}}
			var models []*model
			for step := 0; step < 100 && !t.Failed(); step++ {
				var c *Changes
				m, c = m.next(random)
				for _, piece := range piecesOf(c, m.version, m.version-1) {
					must(t, apply(t, r, Entry{Apply: []Piece{piece}}))
				}
				models = append(models, m)
				published := slices.Clip(models)
				history.Store(&published)
				for i := 0; step == 0 && i < 2; i++ {
					readers.Go(func() {
						for random := rand.New(rand.NewPCG(uint64(seed), uint64(i+1))); !done.Load() && !t.Failed(); {
							read(random)
						}
					})
				}
				if read(random); step%20 == 19 {
					must(t, r.Collect(t.Context(), testGraph, m.version-10, time.Now()))
				}
			}
			done.Store(true)
			readers.Wait()
			if r.cache.trim(); reads.Load() < 50 || r.cache.Used() > cacheBytes {
				t.Errorf("%d reads succeeded, and the cache holds %d bytes", reads.Load(), r.cache.Used())
			}
			if r.Unload(); r.cache.Used() != 0 {
				t.Errorf("an unloaded replica leaves %d bytes in the cache", r.cache.Used())
			}
		})
	}
}

func countKeys(t *testing.T, r *Replica) (n int) {
	it, err := r.db.NewIter(nil)
	must(t, err)
	defer it.Close()
	for ok := it.First(); ok; ok = it.Next() {
		n++
	}
	return n
}

func update(t *testing.T, r *Replica, version schema.Version, now value.Record) {
	c := new(Changes)
	c.Node(0, now, version > 1)
	must(t, apply(t, r, Entry{Apply: piecesOf(c, version, version-1)}))
}

func nodeAt(r *Replica, version schema.Version) (value.Record, error) {
	out := make([]value.Record, 1)
	err := (&model{version: version}).open(r).Nodes([]value.NodeID{0}, out)
	return out[0], err
}

func TestCollectionStopsAtALeaseUntilItLapses(t *testing.T) {
	r, now := newReplica(t, 0), time.Now()
	update(t, r, 1, record(0, 1, 0))
	fresh := countKeys(t, r)
	for version := schema.Version(2); version <= 50; version++ {
		update(t, r, version, record(0, int64(version), 0))
	}
	r.Lease(testGraph, 10, now.Add(time.Minute))
	must(t, r.Collect(t.Context(), testGraph, 50, now))
	if got, err := nodeAt(r, 10); err != nil || got != record(0, 10, 0) {
		t.Errorf("the leased version reads %q, %v", got, err)
	}
	if _, err := nodeAt(r, 9); !errors.Is(err, ErrTooOld) {
		t.Errorf("a collected version gives %v", err)
	}
	must(t, r.Collect(t.Context(), testGraph, 50, now.Add(time.Hour)))
	if got := countKeys(t, r); got != fresh+1 || r.HasGarbage(testGraph) {
		t.Errorf("%d keys are left, where one version and the floor take %d", got, fresh+1)
	}
	r.Unload()
	must(t, r.Load())
	if _, err := nodeAt(r, 10); !errors.Is(err, ErrTooOld) {
		t.Errorf("after a restart a collected version gives %v", err)
	}
}

func TestCollectionThatStopsWithinAVersionGoesOnLater(t *testing.T) {
	const nodes = 3 * collectRound
	for _, restart := range []bool{false, true} {
		r := newReplica(t, 0)
		for version := schema.Version(1); version <= 2; version++ {
			c := new(Changes)
			for id := range value.NodeID(nodes) {
				c.Node(id, record(0, int64(version), 0), version > 1)
			}
			must(t, apply(t, r, Entry{Apply: piecesOf(c, version, version-1)}))
		}
		stopped, stop := context.WithCancel(t.Context())
		stop()
		must(t, r.Collect(stopped, testGraph, 2, time.Now()))
		if restart {
			r.Unload()
			must(t, r.Load())
		}
		if left := countKeys(t, r); left < nodes+collectRound || !r.HasGarbage(testGraph) {
			t.Fatalf("after one round %d keys are left of %d nodes, and HasGarbage is %v", left, nodes, r.HasGarbage(testGraph))
		}
		must(t, r.Collect(t.Context(), testGraph, 2, time.Now()))
		if left := countKeys(t, r); left > nodes+3 || r.HasGarbage(testGraph) {
			t.Errorf("in the end %d keys are left of %d nodes, and HasGarbage is %v", left, nodes, r.HasGarbage(testGraph))
		}
	}
}

func TestDroppedGraphLeavesNothingAndFailsItsReaders(t *testing.T) {
	r := newReplica(t, 1<<20)
	update(t, r, 1, record(0, 1, 0))
	v := (&model{version: 1}).open(r)
	must(t, r.Drop(testGraph, time.Now()))
	if err := v.Nodes([]value.NodeID{0}, make([]value.Record, 1)); !errors.Is(err, ErrClosed) || countKeys(t, r) != 0 {
		t.Errorf("the reader got %v, and %d keys are left", err, countKeys(t, r))
	}
}

func TestDeliveryMayRepeatButNotSkip(t *testing.T) {
	r := newReplica(t, 1<<20)
	update(t, r, 1, record(0, 1, 0))
	update(t, r, 2, record(0, 2, 0))
	update(t, r, 2, record(0, 99, 0))
	if got, _ := nodeAt(r, 2); got != record(0, 2, 0) {
		t.Errorf("a repeated version was applied: %q", got)
	}
	c := new(Changes)
	c.Node(0, record(0, 4, 0), true)
	if err := apply(t, r, Entry{Apply: piecesOf(c, 4, 3)}); !errors.Is(err, ErrGap) {
		t.Errorf("a piece after a missing version gives %v", err)
	}
}

func TestCommitMustFollowTheLastOne(t *testing.T) {
	r := newReplica(t, 0)
	commit := func(after schema.Version) error {
		d := &schema.Descriptor{Version: after + 1, Schema: &schema.Schema{}}
		return apply(t, r, Entry{Fenced: true, After: after, Descriptor: schema.AppendDescriptor(nil, d)})
	}
	must(t, commit(0))
	for _, after := range []schema.Version{0, 2} {
		if err := commit(after); !errors.Is(err, ErrFenced) {
			t.Errorf("a commit after version %d, on version 1, gives %v", after, err)
		}
	}
	must(t, commit(1))
}

func TestRollbackRemovesAVersionThatStayedInPart(t *testing.T) {
	r := newReplica(t, 1<<20)
	update(t, r, 1, record(0, 1, 0))
	if _, err := nodeAt(r, 1); err != nil {
		t.Fatal(err)
	}
	c := new(Changes)
	c.Node(0, record(0, 2, 0), true)
	must(t, apply(t, r, Entry{Apply: []Piece{{PieceID: PieceID{Version: 2}, Previous: 1, Changes: c.Pieces()[0]}}}))
	must(t, apply(t, r, Entry{Rollback: true}))
	c = new(Changes)
	c.Node(1, record(0, 3, 0), false)
	must(t, apply(t, r, Entry{Apply: piecesOf(c, 3, 1)}))
	if got, err := nodeAt(r, 3); err != nil || got != record(0, 1, 0) {
		t.Errorf("after the rollback the node reads %q, %v", got, err)
	}
}

func TestNumbersSortAsBytes(t *testing.T) {
	var last []byte
	for _, n := range []uint64{0, 1, smallNumbers - 1, smallNumbers, 255, 256, 1 << 16, 1<<48 - 1, 1 << 56, 1<<64 - 1} {
		key := appendNumber(nil, n)
		if got, rest := readNumber(key); got != n || len(rest) != 0 || slices.Compare(last, key) >= 0 || key[0] == 0xFF {
			t.Errorf("%d is written %x, after %x, and read as %d", n, key, last, got)
		}
		last = key
	}
}
