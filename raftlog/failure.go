package raftlog

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

// ErrDiskFull matches the refusal of a write, which was not applied, for lack of disk space.
var ErrDiskFull = errors.New("the disk is nearly full")

type spaceLevel = int32

const (
	spaceAmple spaceLevel = iota
	// spaceLow is below the floor: users' writes stop, while what is under way or frees space goes on.
	spaceLow
	// spaceExhausted is below a quarter of the floor: no entry with data is
	// taken, because Pebble cannot outlive a failed write.
	spaceExhausted
)

// Space returns an ErrDiskFull while free space is below Config.MinFreeBytes.
// Ask it before taking a user's write. It costs one atomic load.
func (h *Host) Space() error { return h.spaceBetterThan(spaceLow) }

func (h *Host) spaceBetterThan(level spaceLevel) error {
	if h.space.Load() < level {
		return nil
	}
	return fmt.Errorf("%w on node %s: writes are refused until space is freed", ErrDiskFull, h.config.Self)
}

func (h *Host) measureSpace() {
	usage, err := h.config.FS.GetDiskUsage(h.config.Dir)
	if err != nil {
		return // Not every file system tells.
	}
	floor := uint64(h.config.MinFreeBytes)
	if floor == 0 {
		floor = min(512<<20, usage.TotalBytes/20)
	}
	h.meters.disk.Store(&Disk{Free: usage.AvailBytes, Total: usage.TotalBytes, Floor: floor})
	level := spaceAmple
	if usage.AvailBytes < floor/4 {
		level = spaceExhausted
	} else if usage.AvailBytes < floor {
		level = spaceLow
	}
	switch before := h.space.Swap(level); {
	case level > before:
		h.config.Logger.Warn("the disk is nearly full: refusing writes", "folder", h.config.Dir, "free", usage.AvailBytes, "floor", floor)
	case level == spaceAmple && before != spaceAmple:
		h.config.Logger.Info("the disk has room again", "folder", h.config.Dir, "free", usage.AvailBytes)
	}
}

// isDiskFull looks at the text too, since Pebble's fatal errors are only text.
func isDiskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || strings.Contains(err.Error(), syscall.ENOSPC.Error())
}

// fail stops the process over a storage error. It never returns: its callers,
// Pebble among them, would go on as if the write had succeeded.
func fail(c Config, err error) {
	err = explain(c.Dir, err)
	c.Fatal(err)
	panic(err)
}

// Pebble retries a failed flush or compaction at once, for ever, while writers
// wait. So many failures within the window are taken as permanent.
const (
	maxBackgroundErrors   = 100
	backgroundErrorWindow = time.Minute
)

// pebbleEvents is Pebble's logger, and watches its background work.
type pebbleEvents struct {
	config Config
	stalls *atomic.Int64

	mu          sync.Mutex
	windowStart time.Time
	failures    int
}

func (e *pebbleEvents) Infof(format string, args ...any) {
	e.config.Logger.Debug("pebble: " + fmt.Sprintf(format, args...))
}

func (e *pebbleEvents) Errorf(format string, args ...any) {
	e.config.Logger.Warn("Pebble reports an error", "error", fmt.Sprintf(format, args...))
}

// errGaveUp marks a fatal error of Pebble's. Those are only text, and come from writes that failed.
var errGaveUp = errors.New("Pebble cannot go on")

func (e *pebbleEvents) Fatalf(format string, args ...any) {
	fail(e.config, fmt.Errorf("%w: %s", errGaveUp, fmt.Sprintf(format, args...)))
}

func (e *pebbleEvents) corruption(info pebble.DataCorruptionInfo) {
	fail(e.config, fmt.Errorf("reading %s: %w", info.Path, info.Details))
}

func (e *pebbleEvents) writeStall(info pebble.WriteStallBeginInfo) {
	e.stalls.Add(1)
	e.config.Logger.Warn("writes wait for the disk to catch up", "reason", info.Reason)
}

func (e *pebbleEvents) backgroundError(err error) {
	e.mu.Lock()
	if time.Since(e.windowStart) > backgroundErrorWindow {
		e.windowStart, e.failures = time.Now(), 0
	}
	e.failures++
	failures := e.failures
	e.mu.Unlock()
	if failures >= maxBackgroundErrors || isDiskFull(err) {
		fail(e.config, err)
	}
	if failures == 1 {
		e.config.Logger.Warn("a flush or compaction failed and will be retried", "error", err)
	}
}
