package faults

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func TestLowDiskRefusesWritesAndServesReads(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single).Processes()[0]
	query(t, p, "g", "CREATE (:Counter {n: 0})")
	query(t, p, "spare", "CREATE ()")
	usage, err := vfs.Default.GetDiskUsage(p.Dir)
	must(t, err)
	// Below a quarter of the floor nothing at all is written. Above that, a graph can still be deleted.
	for _, floor := range []uint64{16 * usage.AvailBytes, 2 * usage.AvailBytes} {
		p.Flags = []string{fmt.Sprintf("--min-free-disk=%dMiB", floor>>20)}
		p.Restart()
		if err := (<-begin(t.Context(), p, increment)).err; !says(err, saidNotApplied) || !strings.Contains(err.Error(), "disk is nearly full") {
			t.Errorf("with a floor of %d bytes, a write gave: %v", floor, err)
		}
		if n := number(t, p, "g", readCounter); n != 0 {
			t.Errorf("the counter is %d after a write that was refused", n)
		}
	}
	must(t, p.Client().Do(t.Context(), "GRAPH.DELETE", "spare").Err())
	p.Flags = nil
	p.Restart()
	if n := number(t, p, "g", increment); n != 1 {
		t.Errorf("with room again, an increment gave %d", n)
	}
}

func TestDiskUseLevelsOff(t *testing.T) {
	t.Parallel()
	// The bound is for the logs and the stores' own slack. Each half of the test writes three times as much.
	const valueBytes, bound = 128 << 10, 32 << 20
	const writes = 3 * bound / valueBytes
	p := cluster.Start(t, cluster.Single, "--shards=2", "--id-block=1", "--retain=200ms", "--raft-log-size=1MiB", "--memory=64MiB").Processes()[0]
	source := rand.NewChaCha8([32]byte{})
	incompressible := func() string {
		raw := make([]byte, valueBytes)
		_, _ = source.Read(raw)
		return "CYPHER text='" + base64.StdEncoding.EncodeToString(raw) + "' "
	}
	awaitLevel := func(after string) {
		cluster.Eventually(t, "disk use has fallen after "+after, func() error {
			if size := p.FolderSize(""); size > bound {
				return fmt.Errorf("it is %d MiB", size>>20)
			}
			return nil
		})
		t.Logf("%d MiB on disk after %s of %d MiB", p.FolderSize("")>>20, after, writes*valueBytes>>20)
	}

	for i := range writes {
		query(t, p, "g", incompressible()+fmt.Sprintf("MERGE (d:Document {id: %d}) SET d.text = $text", i%8))
	}
	awaitLevel("updates")

	for i := range writes {
		query(t, p, fmt.Sprint("passing-", i%4), incompressible()+"CREATE (:Document {text: $text})")
	}
	if size := p.FolderSize(""); size < 2*bound {
		t.Fatalf("the graphs take only %d MiB, too little to show that they are freed", size>>20)
	}
	for i := range 4 {
		must(t, p.Client().Do(t.Context(), "GRAPH.DELETE", fmt.Sprint("passing-", i)).Err())
	}
	awaitLevel("deleting graphs")
	if n := number(t, p, "g", "MATCH (d:Document) WHERE size(d.text) > 0 RETURN count(d)"); n != 8 {
		t.Errorf("%d documents are left of 8", n)
	}
}
