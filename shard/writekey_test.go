package shard_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/query"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/writer"
)

// keyed sends a write under a key, and with no request id.
func (f fixture) keyed(key, text string) (string, error) {
	q := &query.Query{Request: query.Request{Text: text}}
	if err := f.Engine.Parse(q); err != nil {
		return "", err
	}
	writeKey, err := q.WriteKey(key)
	if err != nil {
		return "", err
	}
	reply, err := f.g.Send(f.Context(), &shard.Write{Graph: f.g.Graph, Key: writeKey, Query: q})
	return string(reply), err
}

func TestKeyedWriteGetsItsFirstOutcomeAlsoAfterARestart(t *testing.T) {
	disk := vfs.NewMem()
	f := start(t, shardtest.Options{FS: disk})
	writes := map[string]string{
		"applied": "CREATE (n:A) RETURN rand()",
		"idle":    "MATCH (n:B) SET n.x = 1 RETURN count(n)",
		"failed":  "OPTIONAL MATCH (n:B) WITH count(n) AS c CREATE (:A {x: 1 / c})",
	}
	first := map[string]string{}
	var mu sync.Mutex
	send := func(key string) {
		reply, err := f.keyed(key, writes[key])
		got := fmt.Sprint(reply, err)
		mu.Lock()
		defer mu.Unlock()
		if earlier, seen := first[key]; seen && got != earlier {
			t.Errorf("%s gave %q, and at first %q", key, got, earlier)
		}
		first[key] = got
	}
	for range 3 {
		var copies sync.WaitGroup
		for key := range writes {
			for range 8 {
				copies.Go(func() { send(key) })
			}
		}
		copies.Wait()
		f.run("CREATE (:B)")
		f.Stop()
		f = start(t, shardtest.Options{FS: disk})
	}
	if !strings.Contains(first["failed"], "Division by zero") {
		t.Errorf("the write that must fail gave %q", first["failed"])
	}
	f.expect("MATCH (n) WHERE n:A OR n.x = 1 RETURN count(n)", 1)

	const large = "UNWIND range(1, 2000) AS i CREATE (n:C) RETURN n"
	_, err := f.keyed("large", large)
	f.must(err)
	if _, err := f.keyed("large", large); !route.Is(err, route.Committed) {
		t.Errorf("the resend of a write with a large reply got %v", err)
	}
	f.expect("MATCH (n:C) RETURN count(n)", 2000)
}

// BenchmarkSmallWrite compares a write with a key to one without, on a disk in memory.
func BenchmarkSmallWrite(b *testing.B) {
	for _, name := range []string{"plain", "keyed"} {
		b.Run(name, func(b *testing.B) {
			node := shardtest.Start(b, shardtest.Options{})
			g, err := node.Graph(b.Context(), "g")
			b.ReportAllocs()
			for i := uint64(1); err == nil && b.Loop(); i++ {
				w := &shard.Write{Graph: g.Graph, ID: store.RequestID{Sequence: i}, Query: &query.Query{Request: query.Request{Text: "CREATE ()"}}}
				err = node.Engine.Parse(w.Query)
				if err == nil && name == "keyed" {
					w.Key, err = w.Query.WriteKey(fmt.Sprint(i))
				}
				if err == nil {
					_, err = g.Send(b.Context(), w)
				}
			}
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}

func TestKeyStandsForOneRequest(t *testing.T) {
	f := start(t, shardtest.Options{})
	const body = " CREATE (:A)"
	for _, c := range []struct {
		beside, text string
		want         error
	}{
		{"", "CYPHER shoal.key='k' a=1 m={x: 1, y: [{p: 1, q: 2}]}" + body, nil},
		{"", "CYPHER m={y: [{q: 2, p: 1}], x: 1} `shoal.key`=\"k\" a=1" + body, nil},
		{"k", "CYPHER a=1 m={x: 1, y: [{p: 1, q: 2}]}" + body, nil},
		{"k", "CYPHER a=1.0 m={x: 1, y: [{p: 1, q: 2}]}" + body, writer.ErrKeyReused},
		{"k", "CYPHER a=1 m={x: 1, y: [{p: 2, q: 1}]}" + body, writer.ErrKeyReused},
		{"k", "CYPHER a=1 m={x: 1, y: [{p: 1, q: 2}]} CREATE (:B)", writer.ErrKeyReused},
		{"", "CYPHER shoal.key=''" + body, query.ErrBadKey},
		{"", "CYPHER shoal.key=7" + body, query.ErrBadKey},
		{"", "CYPHER shoal.key=null" + body, query.ErrBadKey},
		{strings.Repeat("k", 257), body, query.ErrBadKey},
	} {
		if _, err := f.keyed(c.beside, c.text); !errors.Is(err, c.want) {
			t.Errorf("%s gives %v, not %v", c.text, err, c.want)
		}
	}
	f.expect("MATCH (n) RETURN count(n)", 1)

	// This query worked before there were write keys, and means what it did.
	for range 2 {
		_, err := f.keyed("", "CYPHER `shoal.key`='v' CREATE (:Plain {v: $`shoal.key`})")
		f.must(err)
	}
	f.expect("MATCH (n:Plain {v: 'v'}) RETURN count(n)", 2)
}

func TestFullGraphRefusesNewKeysAndForgetsNone(t *testing.T) {
	disk, limits := vfs.NewMem(), writer.KeyLimits{Window: time.Hour, Bytes: 2000}
	f := start(t, shardtest.Options{FS: disk, Keys: limits})
	accepted := 0
	for ; accepted < 100; accepted++ {
		if _, err := f.keyed(fmt.Sprint(accepted), "CREATE ()"); err != nil {
			break
		}
	}
	f.Stop()
	f = start(t, shardtest.Options{FS: disk, Keys: limits})
	if _, err := f.keyed("another", "CREATE ()"); accepted == 0 || !route.Is(err, route.Refused) {
		t.Fatalf("after %d keys, another gives %v", accepted, err)
	}
	for i := range accepted {
		_, err := f.keyed(fmt.Sprint(i), "CREATE ()")
		f.must(err)
	}
	f.run("CREATE ()")
	f.expect("MATCH (n) RETURN count(n)", accepted+1)
}

func TestKeyIsForgottenOnlyAfterItsWindow(t *testing.T) {
	const window = 500 * time.Millisecond
	// There is room for one key, so only the idle writer's own sweep can let the second in.
	f := start(t, shardtest.Options{Retain: 40 * time.Millisecond, Keys: writer.KeyLimits{Window: window, Bytes: 1}})
	began := time.Now()
	for i, key := range []string{"a", "b", "a"} {
		f.eventually("there is room for a key", func() bool {
			_, err := f.keyed(key, "CREATE ()")
			return err == nil
		})
		if took := time.Since(began); took < time.Duration(i)*window {
			t.Errorf("%d keys were forgotten within %v", i, took)
		}
	}
	f.expect("MATCH (n) RETURN count(n)", 3)
}
