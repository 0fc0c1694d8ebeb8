package node

import (
	"context"
	"os"
	"path"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"strings"
	"time"
)

const (
	// assumedMachine is the memory of a machine that does not say how much it has.
	assumedMachine = 4 << 30
	// runtimeAllowance is added to Go's limit for what --memory does not size: stacks, buffers and Raft.
	runtimeAllowance = 64 << 20
	// maxHeadroom bounds the garbage that a small heap may gather between collections.
	maxHeadroom = 256 << 20
	// minHeap is the heap below which Go counts GOGC from this size instead.
	minHeap    = 4 << 20
	pacePeriod = 250 * time.Millisecond
)

// splitMemory shares --memory between Pebble and the shards' caches and query budgets.
// The last quarter is the collector's room to work in.
func splitMemory(memory int64, stores bool) (pebble, shards int64) {
	if stores {
		pebble = memory / 4
	}
	return pebble, memory/4*3 - pebble
}

// requestRoom is the bytes that large requests may take while they arrive and run. RESP, transactions and HTTP each have that much.
func requestRoom(memory int64) int64 { return min(memory/4, 1<<30) }

// defaultMemory is a quarter of the machine, or of the tightest cgroup around this process.
func defaultMemory() int64 {
	total := int64(assumedMachine)
	if info, err := os.ReadFile("/proc/meminfo"); err == nil {
		if fields := strings.Fields(string(info)); len(fields) > 1 && fields[0] == "MemTotal:" {
			if kib, err := strconv.ParseInt(fields[1], 10, 64); err == nil {
				total = kib << 10
			}
		}
	}
	limits := []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}
	groups, _ := os.ReadFile("/proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		if group, unified := strings.CutPrefix(strings.TrimSpace(line), "0::/"); unified {
			for ; group != "" && group != "."; group = path.Dir(group) {
				limits = append(limits, path.Join("/sys/fs/cgroup", group, "memory.max"))
			}
		}
	}
	for _, file := range limits {
		text, _ := os.ReadFile(file)
		if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
			total = min(total, limit)
		}
	}
	return max(total/4, minMemory)
}

// paceCollector sets Go's memory limit, and keeps collections rare while the heap is small
// against it: by default a 10 MiB heap is collected after every 10 MiB allocated.
// GOMEMLIMIT and GOGC, if set, are left to rule.
func paceCollector(ctx context.Context, memory int64) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(memory + runtimeAllowance)
	}
	if os.Getenv("GOGC") != "" {
		return
	}
	ticker := time.NewTicker(pacePeriod)
	defer ticker.Stop()
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	current := 0
	for {
		metrics.Read(live)
		// Setting the percentage stops the world, so small changes are let pass.
		if percent := gcPercent(int64(live[0].Value.Uint64()), memory); 4*percent < 3*current || 3*percent > 4*current {
			debug.SetGCPercent(percent)
			current = percent
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// gcPercent lets the heap grow by a quarter of memory, up to maxHeadroom, or double if that is more.
func gcPercent(live, memory int64) int {
	return int(max(100, 100*min(memory/4, maxHeadroom)/max(live, minHeap)))
}
