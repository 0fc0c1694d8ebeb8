package raftlog

import (
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// rewrite changes a file of a disk in memory.
func rewrite(t *testing.T, disk vfs.FS, path string, change func([]byte) []byte) {
	t.Helper()
	file, err := disk.Open(path)
	must(t, err)
	data, err := io.ReadAll(file)
	must(t, errors.Join(err, file.Close()))
	file, err = disk.Create(path, vfs.WriteCategoryUnspecified)
	must(t, err)
	_, err = file.Write(change(data))
	must(t, errors.Join(err, file.Sync(), file.Close()))
}

// killed returns the disk as the death of the process would leave it, and the journals on its high mark.
func (n *node) killed() (*vfs.MemFS, []syncedPart) {
	disk := n.disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100, RNG: rand.New(rand.NewPCG(1, 1))})
	parts, err := readHighMark(disk, "/data/"+HighMarkName)
	must(n.cluster.t, err)
	return disk, parts
}

func TestAJournalThatLostAnythingSyncedIsRefused(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 1, 1)
	a := c.nodes[0]
	c.write("x", 60, 100, a)
	_, parts := a.killed()
	if len(parts) < 3 {
		t.Fatalf("the mark lacks a log or a manifest: %v", parts)
	}
	random := rand.New(rand.NewPCG(21, 0))
	for _, part := range parts {
		flip := func(at int64) func([]byte) []byte {
			return func(data []byte) []byte { data[at] ^= 0x10; return data }
		}
		for name, change := range map[string]func([]byte) []byte{
			"first byte": flip(0), "some byte": flip(random.Int64N(part.length)), "last byte": flip(part.length - 1),
			"cut":     func(data []byte) []byte { return data[:part.length-1] },
			"zeroed":  func(data []byte) []byte { clear(data); return data },
			"removed": nil,
		} {
			config := a.config
			disk, _ := a.killed()
			config.FS = disk
			if change == nil {
				must(t, disk.Remove("/data/"+part.name))
			} else {
				rewrite(t, disk, "/data/"+part.name, change)
			}
			for range 2 { // A refusal must leave the next start to refuse too.
				if _, err := Open(config); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), part.name) {
					t.Fatalf("%s, %s: got %v", part.name, name, err)
				}
			}
		}
	}
}

func TestATornTailOrALostMarkStillStarts(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 1, 1)
	a := c.nodes[0]
	acknowledged := c.write("x", 20, 100, a)
	disk, parts := a.killed()
	for _, part := range parts {
		rewrite(t, disk, "/data/"+part.name, func(data []byte) []byte { return append(data[:part.length], noise(1, 40)...) })
	}
	a.restart(disk)
	c.converge(acknowledged, a)

	acknowledged = append(acknowledged, c.write("y", 20, 100, a)...)
	disk, _ = a.killed()
	rewrite(t, disk, "/data/"+HighMarkName, func(data []byte) []byte { data[5]++; return data })
	a.restart(disk)
	c.converge(acknowledged, a)
}

// A release that keeps no mark may run in between, and leaves the old one lying.
func TestAMarkFromBeforeLaterRunsIsHarmless(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 1, 1)
	a := c.nodes[0]
	acknowledged := c.write("x", 20, 100, a)
	disk, _ := a.killed()
	var stale []byte
	rewrite(t, disk, "/data/"+HighMarkName, func(data []byte) []byte { stale = append(stale, data...); return data })
	for _, label := range []string{"y", "z"} {
		a.restart(disk)
		acknowledged = append(acknowledged, c.write(label, 100, 2000, a)...)
		a.stop()
		rewrite(t, disk, "/data/"+HighMarkName, func([]byte) []byte { return append([]byte(nil), stale...) })
	}
	a.restart(disk)
	c.converge(acknowledged, a)
}

// refusingMachine is a state machine whose Load fails.
type refusingMachine struct {
	StateMachine
	refusal error
}

func (m refusingMachine) Load() error { return m.refusal }

// Every replica would refuse the same state, and all would set their data aside together.
func TestAWholeStateThatItsMachineRefusesIsNotDamage(t *testing.T) {
	t.Parallel()
	a := newCluster(t, Config{HeartbeatTimeout: frozen}, 1, 1).nodes[0]
	refusal := errors.New("the map is not valid")
	if _, err := a.Start(testGroup+1, refusingMachine{refusal: refusal}, nil); !errors.Is(err, refusal) || errors.Is(err, ErrDamaged) {
		t.Errorf("a refusal gave %v", err)
	}
	if _, err := a.Start(testGroup+1, refusingMachine{refusal: pebble.ErrCorruption}, nil); !errors.Is(err, ErrDamaged) {
		t.Errorf("a bad block gave %v", err)
	}
}
