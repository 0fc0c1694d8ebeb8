package coordinator

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/catalog"
	"github.com/shoal-graph/shoal/shard/shardtest"
	"github.com/shoal-graph/shoal/shard/view"
)

// backups is a coordinator for tests of backups.
type backups struct {
	*Coordinator
	t testing.TB
}

func startBackups(t testing.TB, options shardtest.Options) backups {
	return backups{New(shardtest.Start(t, options).Host, nil, func() []rpc.PeerID { return nil }), t}
}

func (b backups) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b backups) query(graph, text string) string {
	b.t.Helper()
	reply, err := b.Run(b.t.Context(), &Request{Graph: graph, Query: text}, nil)
	b.must(err)
	return string(reply)
}

func (b backups) payload(graph string) []byte {
	b.t.Helper()
	payload, err := b.Dump(b.t.Context(), Name{Graph: graph}, nil)
	b.must(err)
	return payload
}

func (b backups) staged() []catalog.Graph {
	b.t.Helper()
	graphs, err := b.host.Catalog.List(b.t.Context(), catalog.Staging)
	b.must(err)
	return graphs
}

// expectNothingLeft checks that a restore which failed has left neither a graph nor a part of one, and holds no memory.
func (b backups) expectNothingLeft(graph string) {
	b.t.Helper()
	exists, err := b.Exists(b.t.Context(), Name{Graph: graph})
	if used, _ := b.host.QueryMemory(); exists || err != nil || len(b.staged()) > 0 || used != 0 {
		b.t.Errorf("the graph exists: %t, %v; staged are %+v; %d bytes are held", exists, err, b.staged(), used)
	}
}

func TestACopyThatBreaksOffLeavesNothing(t *testing.T) {
	b := startBackups(t, shardtest.Options{Shards: 2})
	b.query("a", "CREATE ()")
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	source, err := b.hold(ctx, Name{Graph: "a"})
	b.must(err)
	defer source.End()
	chunks := 0
	err = b.fillNew(ctx, Destination{Name: Name{Graph: "c"}}, func(emit func([]byte, int) error) error {
		return source.chunks(func(chunk []byte, entities int) error {
			if chunks++; chunks == 3 {
				exists, _ := b.Exists(ctx, Name{Graph: "c"})
				if graphs := b.staged(); exists || len(graphs) != 1 || graphs[0].Expires == 0 {
					t.Errorf("the copy exists: %t; staged are %+v", exists, graphs)
				}
				hangUp()
			}
			return emit(chunk, entities)
		})
	})
	if err == nil {
		t.Error("the copy was made")
	}
	b.expectNothingLeft("c")
}

func TestABackupOutlastsChangesToItsGraph(t *testing.T) {
	const retain = 2 * time.Second
	b := startBackups(t, shardtest.Options{Shards: 2, IDBlock: 16, Retain: retain})
	changes := map[string]func(name Name){
		"rewritten": func(name Name) { b.query(name.Graph, "MATCH (n)-[e]->() SET n.k = 0 DELETE e") },
		"deleted":   func(name Name) { b.must(b.Delete(t.Context(), name, nil)) },
		"renamed": func(name Name) {
			_, err := b.Rename(t.Context(), name, Name{Graph: "another"}, false)
			b.must(err)
		},
	}
	backups, before := map[string]io.Reader{}, map[string][]byte{}
	for graph, change := range changes {
		b.query(graph, "UNWIND range(1, 100) AS k CREATE ({k: k})-[:E]->()")
		before[graph] = b.payload(graph)
		reader, writer := io.Pipe()
		go func() { writer.CloseWithError(b.Backup(t.Context(), Name{Graph: graph}, writer)) }()
		first := make([]byte, 1)
		_, err := reader.Read(first)
		b.must(err)
		backups[graph] = io.MultiReader(bytes.NewReader(first), reader)
		change(Name{Graph: graph})
	}
	// A graph that no one reads is deleted last. Once that has been collected, so would the others have been.
	b.query("unread", "CREATE ()")
	unread, err := b.hold(t.Context(), Name{Graph: "unread"})
	b.must(err)
	unread.End()
	time.Sleep(retain / 2)
	b.must(b.Delete(t.Context(), Name{Graph: "unread"}, nil))
	for end := time.Now().Add(time.Minute); ; time.Sleep(retain / 10) {
		ctx, cancel := context.WithTimeout(t.Context(), retain/10)
		_, err := b.host.Access.OpenShards(ctx, unread.view.ticket, unread.view.ticket.Shards())
		if cancel(); err != nil {
			break
		} else if time.Now().After(end) {
			t.Fatal("the deleted graph is still there")
		}
	}
	for graph, from := range backups {
		if got, err := io.ReadAll(from); err != nil || !bytes.Equal(got, before[graph]) {
			t.Errorf("the backup of the graph that was %s is not of the version before: %v", graph, err)
		}
	}
}

// hitCounter counts the hits that seeks give.
type hitCounter struct {
	view.View
	hits int
}

func (c *hitCounter) Seek(index schema.IndexID, spans []view.Span, out [][]view.Hit) error {
	err := c.View.Seek(index, spans, out)
	for _, hits := range out {
		c.hits += len(hits)
	}
	return err
}

func TestReferencesToOneResourceAreReadOnce(t *testing.T) {
	const holders = 3000
	b := startBackups(t, shardtest.Options{Shards: 2, IDBlock: 16})
	load := func(graph string, resources ...string) {
		_, err := b.Run(t.Context(), &Request{Graph: graph, Language: Document, Query: "[" + strings.Join(resources, ",") + "]"}, nil)
		b.must(err)
	}
	var resources, targets []string
	for _, name := range []string{"born", "lives"} {
		resources = append(resources, `{"@id": "urn:ex:`+name+`", "urn:eigenius:core:is_a": ["urn:eigenius:core:Property"],
			"urn:eigenius:core:short_name": "`+name+`", "urn:eigenius:core:data_type": "urn:eigenius:core:resource"}`)
	}
	for i := range holders {
		resources = append(resources, fmt.Sprintf(`{"@id": "urn:ex:p%d", "urn:ex:lives": "urn:ex:t0", "urn:ex:born": "urn:ex:t%d"}`, i, i%3*i))
		targets = append(targets, fmt.Sprintf(`{"@id": "urn:ex:t%d"}`, i), fmt.Sprintf(`{"@id": "urn:ex:t%d"}`, holders+i))
	}
	load("g", resources...)
	b.query("g", "MATCH (n) WHERE id(n) % 7 = 6 SET n.text = 'urn:ex:t0'") // a string, and no reference

	source, err := b.hold(t.Context(), Name{Graph: "g"})
	b.must(err)
	defer source.End()
	counter := &hitCounter{View: source.view.View}
	source.view.View = counter
	b.must(b.fillNew(t.Context(), Destination{Name: Name{Graph: "h"}}, source.chunks))
	if counter.hits > 3*holders {
		t.Errorf("%d hits were read for %d references", counter.hits, 2*holders)
	}
	// Each reference becomes an edge once its target is there.
	load("h", targets...)
	if got := b.query("h", "MATCH ()-[e]->() RETURN count(e)"); !strings.Contains(got, fmt.Sprintf(":%d\r", 2*holders)) {
		t.Errorf("the copy's references give %q", got)
	}
}

func TestAGraphLargerThanMemoryIsBackedUpAndRestoredButNotDumped(t *testing.T) {
	b := startBackups(t, shardtest.Options{Memory: 16 << 20})
	const batches = 20
	for i := range batches {
		b.query("g", fmt.Sprintf("UNWIND range(1, 100) AS k CREATE (:N {k: %d, text: '%s'})", i, strings.Repeat("x", 10_000)))
	}
	if _, err := b.Dump(t.Context(), Name{Graph: "g"}, nil); !errors.Is(err, errDumpTooLarge) {
		t.Errorf("DUMP gives %v", err)
	}
	var file bytes.Buffer
	b.must(b.Backup(t.Context(), Name{Graph: "g"}, &file))
	to := Destination{Name: Name{Graph: "h"}}
	if err := b.RestorePayload(t.Context(), to, file.Bytes()); !errors.Is(err, errPayloadTooLarge) {
		t.Errorf("RESTORE of %d bytes gives %v", file.Len(), err)
	}
	b.expectNothingLeft("h")
	b.must(b.Restore(t.Context(), to, &file))
	if got := b.query("h", "MATCH (n:N) RETURN sum(size(n.text))"); !strings.Contains(got, fmt.Sprintf("\n%d\r", batches*100*10_000)) {
		t.Errorf("the restored graph gives %q", got)
	}
}
