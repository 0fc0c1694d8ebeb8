package raftlog

import (
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func TestOnlyADiskThatKeepsHangingEndsTheProcess(t *testing.T) {
	// A digit is a round that finds a sync running for so many rounds. A q is a round after a quick probe.
	for rounds, want := range map[string]diskState{
		"0123":                             diskSound,
		"01234":                            diskHung,
		"01234q":                           diskSound,
		"012340101":                        diskHung,
		"01234" + strings.Repeat("01", 30): diskSound, // slow ever since
		"0123" + strings.Repeat("9", 16):   diskHung,
		"0123" + strings.Repeat("9", 17):   diskLost,
		strings.Repeat("01234", 5):         diskLost,
		strings.Repeat("01234q", 20):       diskSound,
	} {
		history := diskHistory{limit: 20 * diskRound}
		var state diskState
		var quickProbes int64
		for _, round := range rounds {
			if round == 'q' {
				quickProbes++
				round = '0'
			}
			state = history.note(int(round-'0'), quickProbes)
			if state == diskLost {
				break
			}
		}
		if state != want {
			t.Errorf("after rounds of %s the disk's state is %d, not %d", rounds, state, want)
		}
	}
}

func TestAStopThatWaitsForAHungDiskEndsTheProcess(t *testing.T) {
	t.Parallel()
	fatal := make(chan error, 1)
	config := Config{HeartbeatTimeout: frozen, MaxStall: 3 * time.Second, Fatal: func(err error) {
		select {
		case fatal <- err:
		default:
		}
	}}
	a := newCluster(t, config, 1, 1).nodes[0]
	disk := a.stall(func(op errorfs.Op) bool { return op.Kind == errorfs.OpFileSyncData })
	eventually(t, "a sync hangs", disk.reached)
	go a.stop()
	eventually(t, "the process is stopped", func() bool { return len(fatal) > 0 })
	if err := <-fatal; !strings.Contains(err.Error(), "has been hung") {
		t.Error(err)
	}
}
