// Package shardtest runs a cluster of one inside a test, on real Raft groups
// and Pebble, for tests and benchmarks that need no other process.
package shardtest

import (
	"cmp"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/patience"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/writer"
)

// Self is the id of the one node.
const Self rpc.PeerID = "self"

// Options shape the cluster. Each has a default.
type Options struct {
	Shards  int
	IDBlock uint64
	Memory  int64
	Retain  time.Duration
	Plain   bool
	Keys    writer.KeyLimits
	// FS holds the data. Starting again on the same one is a restart.
	FS vfs.FS
	// PebbleBytes, if not 0, sizes Pebble's memtables and cache.
	PebbleBytes int64
}

// Node is the running cluster.
type Node struct {
	*shard.Host
	// Stop stops it, once. The test's end does too.
	Stop func()
}

type alone struct{}

func (alone) Alive(rpc.PeerID) bool { return true }
func (alone) Storage() []rpc.PeerID { return nil }

// Start starts a node.
func Start(tb testing.TB, o Options) Node {
	tb.Helper()
	must := func(err error) {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
	}
	if o.FS == nil {
		o.FS = vfs.NewMem()
	}
	only := []rpc.PeerID{Self}
	m := &catalog.Map{
		Cluster: "test", Epoch: 1, IDBlock: cmp.Or(o.IDBlock, 4096), Replicas: 1,
		Members: []catalog.Member{{ID: Self, Name: "self", State: catalog.Active}}, Catalog: catalog.Shard{Replicas: only},
	}
	for i := range max(o.Shards, 1) {
		m.Shards = append(m.Shards, catalog.Shard{ID: schema.ShardID(i + 1), Replicas: only})
	}
	logger := slog.New(slog.DiscardHandler)
	server, err := rpc.NewServer(rpc.Config{Self: Self, Logger: logger})
	must(err)
	client := rpc.NewClient(server, func(rpc.PeerID) (string, bool) { return "", false })
	cat := catalog.NewClient(catalog.Config{RPC: client, Server: server, Gossip: alone{}, Map: m, Logger: logger})
	raft, err := raftlog.Open(raftlog.Config{Dir: "data", FS: o.FS, Self: Self, Client: client, Server: server, Logger: logger, CacheBytes: o.PebbleBytes})
	must(err)
	host := shard.NewHost(shard.Config{
		Raft: raft, Server: server, Router: route.New(Self, client, cat, patience.Default), Catalog: cat,
		Memory: cmp.Or(o.Memory, 2<<30), Retain: o.Retain, Plain: o.Plain, Keys: o.Keys, Logger: logger,
	})
	node := Node{host, sync.OnceFunc(func() {
		host.Close()
		if err := raft.Close(); err != nil {
			tb.Error(err)
		}
		client.Close()
		server.Close()
	})}
	tb.Cleanup(node.Stop)
	_, err = catalog.NewHost(raft, server, cat).Start(only)
	must(err)
	for _, s := range m.Shards {
		_, err = host.Start(s.ID, only)
		must(err)
	}
	return node
}
