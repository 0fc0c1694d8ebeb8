package coordinator

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/shoal-graph/shoal/protocol/backup"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/view"
)

// This file sends payloads whose checksums are right. It encodes them by itself, as docs/backups.md describes the format.

// The dictionary and the indexes of a forged graph.
const (
	keyNumber, keyText, keyVector, keyID, keyLink, keyOther = 0, 1, 2, 3, 4, 5

	onNumber, onText, onVector, onEdges, onIdentities, onReferences = 0, 1, 2, 3, 4, 5
)

// forged is a graph to be spoiled. Each of its items goes into a chunk of its own.
type forged struct {
	schema             schema.Schema
	nextNode, nextEdge uint64
	nodes, edges       uint64
	items              [][]byte
}

func property(key value.KeyID, v value.Value) value.Property {
	return value.Property{Key: key, Value: v}
}

func forgeRecord(labels []value.LabelID, properties ...value.Property) []byte {
	record, _ := value.AppendRecord(nil, labels, properties)
	return record
}

func nodeItem(id uint64, properties ...value.Property) []byte {
	return wire.AppendString(wire.AppendUint([]byte{2}, id), forgeRecord([]value.LabelID{0}, properties...))
}

func edgeItem(id, source, target, edgeType uint64, record []byte) []byte {
	return wire.AppendString(wire.AppendUint(wire.AppendUint(wire.AppendUint(wire.AppendUint([]byte{3}, id), source), target), edgeType), record)
}

func referenceItem(node uint64, iri string) []byte {
	return wire.AppendString(append(wire.AppendUint([]byte{4}, node), keyLink), view.ReferenceEntry(0, keyLink, iri).Term)
}

func numbered(n int64) value.Property { return property(keyNumber, value.Int(n)) }

func identified(iri string) value.Property { return property(keyID, value.String(iri)) }

func newForged() *forged {
	f := &forged{nextNode: 6, nextEdge: 9, nodes: 3, edges: 2}
	s := &f.schema
	s.Labels.Add("N")
	s.Types.Add("E")
	for _, key := range []string{"number", "text", "vector", "@id", "urn:ex:link", "other"} {
		s.Keys.Add(key)
	}
	s.NextIndex, s.Placement = 6, schema.NewPlacement(1, 1, 1)
	s.Indexes = []schema.Index{
		{ID: onNumber, Key: keyNumber},
		{ID: onText, Role: schema.FullText, Key: keyText, Text: &schema.TextOptions{
			Stopwords: []string{"a", "the"}, Fields: []schema.TextField{{Key: keyText, Weight: 1, Phonetic: true}},
		}},
		{ID: onVector, Role: schema.Vector, Key: keyVector, Vector: &schema.VectorOptions{Dimension: 2, M: 16, EfConstruction: 200, EfRuntime: 10}},
		{ID: onEdges, Entity: schema.Edge, Key: keyNumber},
		{ID: onIdentities, Role: schema.Identities, Owner: schema.AnyOwner, Key: keyID},
		{ID: onReferences, Role: schema.References, Owner: schema.AnyOwner, Key: keyID},
	}
	for _, entity := range []schema.Entity{schema.Node, schema.Edge} {
		for _, kind := range []schema.ConstraintKind{schema.Unique, schema.Mandatory} {
			s.Constraints = append(s.Constraints, schema.Constraint{Kind: kind, Entity: entity, Keys: []value.KeyID{keyNumber}, Status: schema.Operational})
		}
	}
	others := value.List([]value.Value{
		value.Bool(true), value.Float(0.5), value.Point(1, 2), value.List([]value.Value{value.String("deep")}), value.Duration{Days: 3}.Value(),
		value.Instant{Kind: value.KindDateTime, Seconds: 1e9, Offset: 3600, Zone: "Europe/Paris"}.Value(),
	})
	f.items = [][]byte{
		nodeItem(0, numbered(10), identified("urn:ex:a"), property(keyLink, value.String("urn:ex:z")), property(keyText, value.String("the running fish"))),
		referenceItem(0, "urn:ex:z"),
		nodeItem(1, numbered(11), property(keyVector, value.Vector([]float32{1, 2})), property(keyOther, others)),
		nodeItem(4, numbered(14), property(keyVector, value.Vector([]float32{1, 2, 3}))), // which the index leaves out
		edgeItem(7, 0, 4, 0, forgeRecord(nil, numbered(1))),
		edgeItem(2, 1, 1, 0, forgeRecord(nil, numbered(2))),
	}
	return f
}

func (f *forged) chunks() [][]byte {
	chunks := [][]byte{wire.AppendUint(wire.AppendUint(schema.AppendSchema([]byte{1, 1}, &f.schema), f.nextNode), f.nextEdge)}
	for _, item := range f.items {
		chunks = append(chunks, append([]byte{1}, item...))
	}
	return append(chunks, schema.AppendSchema([]byte{1, 5}, &f.schema))
}

func (f *forged) seal(chunks [][]byte) []byte {
	var payload bytes.Buffer
	w := backup.NewWriter(&payload, 0)
	_ = w.Graph(backup.Graph{Nodes: f.nodes, Edges: f.edges})
	for _, chunk := range chunks {
		entities := 0
		if len(chunk) > 1 && (chunk[1] == 2 || chunk[1] == 3) {
			entities = 1
		}
		piece, _ := backup.Pack(chunk, entities)
		_ = w.Piece(piece)
	}
	_ = w.End()
	return payload.Bytes()
}

// offer restores a payload. A graph that it makes must pass the check, serve queries, and be restorable in turn.
func (b backups) offer(payload []byte) error {
	b.t.Helper()
	ctx, name := b.t.Context(), Name{Graph: "offered"}
	if err := b.RestorePayload(ctx, Destination{Name: name}, payload); err != nil {
		if strings.Contains(err.Error(), "internal error") {
			b.t.Errorf("the payload gave %v", err)
		}
		b.expectNothingLeft(name.Graph)
		return err
	}
	examine := func() {
		if problems, err := b.Check(ctx, name); len(problems) > 0 || err != nil {
			b.t.Errorf("the check found %q, %v", problems, err)
		}
	}
	examine()
	b.must(b.Backup(ctx, name, io.Discard))
	for _, text := range []string{
		"MATCH (n) OPTIONAL MATCH (n)-[e]-(m) RETURN n, e, m, toJSON(n)",
		"MATCH (n:N) WHERE n.number > 0 RETURN n ORDER BY n.other",
		"CALL db.indexes()", "CALL db.constraints()", "CALL db.meta.stats()",
		"CALL db.idx.fulltext.queryNodes('N', 'run') YIELD node RETURN node",
		"CALL db.idx.vector.queryNodes('N', 'vector', 2, vecf32([1, 1])) YIELD node RETURN node",
		"MATCH (n) WITH n LIMIT 1 CREATE (n)-[:E {number: -1}]->(:N {number: -1}) DETACH DELETE n",
	} {
		// A name may have changed, so a query may fail like any other.
		if _, err := b.Run(ctx, &Request{Graph: name.Graph, Query: text}, nil); err != nil && strings.Contains(err.Error(), "internal error") {
			b.t.Errorf("%s gave %v", text, err)
		}
	}
	examine()
	b.must(b.Delete(ctx, name, nil))
	return nil
}

func TestWrongContentUnderARightChecksumIsRefused(t *testing.T) {
	b := startBackups(t, shardtest.Options{Shards: 2, IDBlock: 1, Memory: 64 << 20})
	expect := func(what string, payload []byte, want string) {
		t.Helper()
		if err := b.offer(payload); want == "" && err != nil || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s gives %v, want %q", what, err, want)
		}
	}
	const badIndex, badConstraint = "no index can have", "no constraint can have"
	bare := forgeRecord(nil, numbered(2))
	for _, test := range []struct {
		what, want string
		spoil      func(f *forged)
	}{
		{"nothing", "", func(*forged) {}},
		{"a constraint that is pending, and broken", "", func(f *forged) {
			f.schema.Constraints[0].Status, f.items[2] = schema.Pending, nodeItem(1, numbered(10))
		}},
		{"an endless counter of nodes", "unused", func(f *forged) { f.nextNode = 1 << 40 }},
		{"a far node, and a count to match", "unused", func(f *forged) { f.nextNode, f.nodes, f.items[3] = 1<<46, 1<<46, nodeItem(1<<45, numbered(14)) }},
		{"a counter past all ids", "out of range", func(f *forged) { f.nextEdge = math.MaxUint64 }},
		{"a counter of indexes that would wrap", "out of range", func(f *forged) { f.schema.NextIndex = math.MaxUint32 }},
		{"a negative count", "out of range", func(f *forged) { f.schema.Coarse.Nodes = -1 }},
		{"a wrong count", "states 4", func(f *forged) { f.nodes++ }},
		{"a name twice", "malformed", func(f *forged) { f.schema.Labels.Add("N") }},
		{"an index twice", "repeated", func(f *forged) { f.schema.Indexes[onEdges].Entity = schema.Node }},
		{"an index's id twice", "repeated", func(f *forged) { f.schema.Indexes[onEdges].ID = onNumber }},
		{"an index beyond the counter", badIndex, func(f *forged) { f.schema.NextIndex-- }},
		{"an index of an unknown label", badIndex, func(f *forged) { f.schema.Indexes[onVector].Owner = 1 }},
		{"an index of an unknown key", badIndex, func(f *forged) { f.schema.Indexes[onVector].Key = 6 }},
		{"an index of an unknown kind", badIndex, func(f *forged) { f.schema.Indexes[onVector].Role = 9 }},
		{"vectors of no dimension", badIndex, func(f *forged) { f.schema.Indexes[onVector].Vector.Dimension = 0 }},
		{"vectors of a huge dimension", badIndex, func(f *forged) { f.schema.Indexes[onVector].Vector.Dimension = 1 << 40 }},
		{"an unknown language", badIndex, func(f *forged) { f.schema.Indexes[onText].Text.Language = "klingon" }},
		{"a text index of no field", badIndex, func(f *forged) { f.schema.Indexes[onText].Text.Fields = nil }},
		{"a weight that is no number", badIndex, func(f *forged) { f.schema.Indexes[onText].Text.Fields[0].Weight = math.NaN() }},
		{"a hidden index on edges", badIndex, func(f *forged) { f.schema.Indexes[onReferences].Entity = schema.Edge }},
		{"no index on @id", "@id is missing", func(f *forged) { f.schema.Indexes = slices.Delete(f.schema.Indexes, onIdentities, onIdentities+1) }},
		{"a constraint on a third entity", badConstraint, func(f *forged) { f.schema.Constraints[1].Entity = 2 }},
		{"a constraint of no keys", badConstraint, func(f *forged) { f.schema.Constraints[0].Keys = nil }},
		{"a constraint on an unknown key", "not in the dictionary", func(f *forged) { f.schema.Constraints[1].Keys[0] = 6 }},
		{"a constraint twice", "repeated", func(f *forged) { f.schema.Constraints[1].Kind = schema.Unique }},
		{"a unique constraint with no index", "lacks an index", func(f *forged) { f.schema.Constraints[0].Keys[0] = keyOther }},
		{"nodes that are not unique", "unique constraint violation on node", func(f *forged) { f.items[3] = nodeItem(4, numbered(10)) }},
		{"edges that are not unique", "unique constraint violation, on edge", func(f *forged) { f.items[4] = edgeItem(7, 0, 4, 0, bare) }},
		{"a node that lacks a property", "mandatory constraint violation: node", func(f *forged) { f.items[3] = nodeItem(4) }},
		{"an edge that lacks a property", "mandatory constraint violation: edge", func(f *forged) { f.items[4] = edgeItem(7, 0, 4, 0, forgeRecord(nil)) }},
		{"an @id twice", "violation on property @id", func(f *forged) { f.items[3] = nodeItem(4, numbered(14), identified("urn:ex:a")) }},
		{"a node twice", "node 1 is repeated", func(f *forged) { f.items[3] = nodeItem(1, numbered(14)) }},
		{"a node after an edge", "node 5 is repeated, or out of order", func(f *forged) { f.items[5] = nodeItem(5, numbered(15)) }},
		{"a node beyond the counter", "node 4 is beyond", func(f *forged) { f.nextNode = 4 }},
		{"a record with an unknown key", "node 4 has property keys", func(f *forged) { f.items[3] = nodeItem(4, property(6, value.Int(1))) }},
		{"an empty record", "edge 7 has a malformed record", func(f *forged) { f.items[4] = edgeItem(7, 0, 4, 0, nil) }},
		{"an edge with a label", "edge 7 has labels", func(f *forged) { f.items[4] = edgeItem(7, 0, 4, 0, forgeRecord([]value.LabelID{0})) }},
		{"an edge's id twice", "edge 7 is repeated", func(f *forged) { f.items[5] = edgeItem(7, 1, 1, 0, bare) }},
		{"edges out of order", "edge 7 is repeated, or out of order", func(f *forged) { f.items[4], f.items[5] = f.items[5], f.items[4] }},
		{"an edge beyond the counter", "edge 7 is beyond", func(f *forged) { f.nextEdge = 7 }},
		{"an edge of an unknown type", "edge 2 has a type", func(f *forged) { f.items[5] = edgeItem(2, 1, 1, 1, bare) }},
		{"an edge with no source", "does not exist", func(f *forged) { f.items[5] = edgeItem(2, 2, 1, 0, bare) }},
		{"an edge with no target", "does not exist", func(f *forged) { f.items[5] = edgeItem(2, 1, 1<<48+1, 0, bare) }},
		{"a reference that no property has", "has a reference", func(f *forged) { f.items[1] = referenceItem(0, "urn:ex:y") }},
		{"a reference twice", "has a reference", func(f *forged) { f.items = slices.Insert(f.items, 1, f.items[1]) }},
		{"a reference with no index", "has a reference", func(f *forged) { f.schema.Indexes = f.schema.Indexes[:onReferences] }},
		{"an unknown item", "malformed", func(f *forged) { f.items[1] = []byte{6} }},
		{"a list that outgrows the budget", view.ErrBudget.Error(), func(f *forged) {
			f.items[3] = nodeItem(4, numbered(14), property(keyOther, value.List(slices.Repeat([]value.Value{value.Bool(true)}, 1<<20))))
		}},
		{"a bomb", errPayloadTooLarge.Error(), func(f *forged) { f.items = append(f.items, make([]byte, 32<<20)) }},
	} {
		f := newForged()
		test.spoil(f)
		expect(test.what, f.seal(f.chunks()), test.want)
	}

	f, other := newForged(), newForged()
	other.schema.Constraints[0].Keys[0] = 99
	chunks := f.chunks()
	first, middle, last := chunks[:1], chunks[1:len(chunks)-1], chunks[len(chunks)-1:]
	expect("no schema", f.seal(chunks[1:]), "out of order")
	expect("two schemas", f.seal(slices.Concat(first, chunks)), "out of order")
	expect("a schema that is not alone", f.seal([][]byte{slices.Concat(first[0], f.items[0])}), "out of order")
	expect("an end that is not alone", f.seal(slices.Concat(first, [][]byte{slices.Concat(middle[0], last[0][1:])})), "out of order")
	expect("no end", f.seal(slices.Concat(first, middle)), "has no end")
	expect("two ends", f.seal(slices.Concat(chunks, last)), "follows the end")
	expect("another schema at the end", f.seal(slices.Concat(first, middle, other.chunks()[len(chunks)-1:])), "not the one at the start")
	expect("two nodes stated as one", f.seal(slices.Concat(first, [][]byte{slices.Concat(middle[0], f.items[2])})), "that it states")
}

func TestAFullChunkOfOneValueIsRefusedInLittleMemory(t *testing.T) {
	const nodes = 8192
	for want, item := range map[string]func(id uint64) []byte{
		"unique constraint violation on node": func(id uint64) []byte { return nodeItem(id, numbered(1)) },
		"violation on property @id":           func(id uint64) []byte { return nodeItem(id, numbered(int64(id)), identified("urn:ex:a")) },
	} {
		b, f := startBackups(t, shardtest.Options{}), newForged()
		f.nextNode, f.nodes, f.edges, f.items = nodes, nodes, 0, nil
		full := []byte{1}
		for id := range uint64(nodes) {
			full = append(full, item(id)...)
		}
		var payload bytes.Buffer
		w := backup.NewWriter(&payload, 0)
		b.must(w.Graph(backup.Graph{Nodes: nodes}))
		for i, chunk := range slices.Insert(f.chunks(), 1, full) {
			piece, err := backup.Pack(chunk, i%2*nodes)
			b.must(errors.Join(err, w.Piece(piece)))
		}
		b.must(w.End())
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := b.offer(payload.Bytes())
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; !strings.Contains(fmt.Sprint(err), want) || allocated > 100<<20 {
			t.Errorf("the payload gives %v, after allocating %d MiB", err, allocated>>20)
		}
	}
}

func TestUnusedIDsCostNeitherTimeNorMemory(t *testing.T) {
	const memory, far = 64 << 20, 1 << 32
	b, f := startBackups(t, shardtest.Options{Shards: 2, IDBlock: 1, Memory: memory}), newForged()
	f.nextNode, f.items[3], f.items[4] = far+1, nodeItem(far, numbered(14)), edgeItem(7, 0, far, 0, forgeRecord(nil, numbered(1)))
	for i := range 12 {
		graph := fmt.Sprint("sparse", i)
		b.must(b.RestorePayload(t.Context(), Destination{Name: Name{Graph: graph}}, f.seal(f.chunks())))
		if got := b.query(graph, "MATCH (n) OPTIONAL MATCH (n)--(m) RETURN sum(id(n)), sum(m.number)"); !strings.Contains(got, fmt.Sprintf("\n%d\r\n$2\r\n35\r", far+1)) {
			t.Fatalf("the graph gives %q", got)
		}
	}
	if cached := b.host.CachedBytes(); cached < 2<<20 || cached > memory/2 {
		t.Errorf("the cache accounts for %d bytes", cached)
	}
}

// spoiled returns the forged graph with some of its bytes changed. Each edit takes three bytes: a chunk, a place and a byte.
func spoiled(edits []byte) []byte {
	f := newForged()
	chunks := f.chunks()
	last := len(chunks) - 1
	for ; len(edits) >= 3; edits = edits[3:] {
		which := int(edits[0]) % last
		chunk, at := chunks[which], int(edits[1])%len(chunks[which])
		switch chunk[at] = edits[2]; {
		case edits[0] >= 240:
			chunks[which] = slices.Insert(chunk, at, edits[2]|0x80) // which makes a number far larger
		case which == 0 && at >= 2 && at < len(chunks[last]):
			chunks[last][at] = edits[2]
		}
	}
	return f.seal(chunks)
}

func TestSpoiledPayloadsAreRefusedOrSound(t *testing.T) {
	const seed, rounds = 1, 400
	b, random := startBackups(t, shardtest.Options{Shards: 2, IDBlock: 1}), rand.New(rand.NewPCG(seed, 0))
	refused := 0
	for round := 0; round < rounds && !t.Failed(); round++ {
		var edits []byte
		for range 1 + round%2 {
			// Half go to the schema, and most bytes are small, as ids, lengths and kinds are.
			edits = append(edits, byte(random.IntN(2)*random.IntN(256)), byte(random.Uint32()), byte(random.IntN(1<<(1+random.IntN(8)))))
		}
		if err := b.offer(spoiled(edits)); errors.Is(err, backup.ErrInvalid) {
			refused++
		}
		if t.Failed() {
			t.Logf("seed %d, round %d: the edits were %v", seed, round, edits)
		}
	}
	if refused < rounds/10 || refused > rounds*9/10 {
		t.Errorf("%d of %d were refused, which leaves one side untested", refused, rounds)
	}
}

func FuzzRestore(f *testing.F) {
	b := startBackups(f, shardtest.Options{Shards: 2, IDBlock: 1})
	f.Add([]byte{})
	f.Add([]byte{0, 60, 1, 3, 20, 11})
	f.Fuzz(func(t *testing.T, edits []byte) { _ = backups{b.Coordinator, t}.offer(spoiled(edits)) })
}
