package shard_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/store"
)

// liveBytes returns the size of the heap. The second collection empties the pools.
func liveBytes() int {
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// startOnDisk starts a node whose stored data takes little of the heap.
func startOnDisk(t *testing.T) fixture {
	t.Chdir(t.TempDir())
	return start(t, shardtest.Options{FS: vfs.Default, PebbleBytes: 8 << 20})
}

func TestRepliesKeptForResendsAreNotHeldInMemory(t *testing.T) {
	const lanes, replyBytes = 800, 60_000
	f := startOnDisk(t)
	text := "CREATE (n) RETURN id(n), '" + strings.Repeat("x", replyBytes) + "' AS filler"
	send := func(lane int, resent bool) string {
		q := &query.Query{Request: query.Request{Text: text}}
		f.must(f.Engine.Parse(q))
		defer f.Engine.Release(q)
		id := store.RequestID{Lane: store.Lane{Coordinator: 1, Number: uint64(lane)}, Sequence: 1}
		reply, err := f.g.Send(f.Context(), &shard.Write{Graph: f.g.Graph, ID: id, Resent: resent, Query: q})
		f.must(err)
		return string(reply)
	}
	first := send(0, false)
	before := liveBytes()
	for lane := 1; lane < lanes; lane++ {
		send(lane, false)
	}
	if grown := liveBytes() - before; grown > lanes*replyBytes/2 {
		t.Errorf("%d replies of %d bytes grew the heap by %d bytes", lanes, replyBytes, grown)
	}
	if send(0, true) != first {
		t.Error("a resend got another reply")
	}
	f.expect("MATCH (n) RETURN count(n)", lanes)
}

func TestCachedPlansKeepNoOldDictionary(t *testing.T) {
	const keys, writes = 10_000, 150
	f := startOnDisk(t)
	var properties []string
	for i := range keys {
		properties = append(properties, fmt.Sprintf("k%d: 1", i))
	}
	f.run("CREATE (:Wide {" + strings.Join(properties, ", ") + "})")
	before := liveBytes()
	for i := range writes {
		f.run(fmt.Sprintf("CREATE (n:Narrow {new%d: 1}) RETURN n.new%d", i, i))
	}
	// A dictionary takes over 50 bytes for each key.
	if grown := liveBytes() - before; grown > writes*keys*50/3 {
		t.Errorf("%d writes that each add a key grew the heap by %d bytes", writes, grown)
	}
	f.expect("MATCH (n:Narrow) RETURN count(n.new7)", 1)
}
