package raftlog

import "time"

// holdFactor, times Config.LogBytes, is the most log kept for a follower that is catching up.
const holdFactor = 16

// maintain is the host's one periodic task.
func (h *Host) maintain() {
	for pause(h.ctx, min(h.config.HeartbeatTimeout/3, 250*time.Millisecond)) {
		h.measureSpace()
		h.truncate()
		for _, g := range h.running() {
			g.expireIncoming()
			g.reportLeaderless()
		}
	}
}

// truncate cuts the logs once any has outgrown its limit. The state must be
// flushed first, and a flush covers all groups, so those half way there go along.
func (h *Host) truncate() {
	limit := uint64(h.config.LogBytes)
	// Finding where to cut reads entries, so it waits until there is a cause.
	if h.largestLog() <= limit {
		return
	}
	due := false
	cuts := map[*Group]uint64{}
	for _, g := range h.running() {
		b := g.log.bounds()
		if b.end-b.start <= limit/2 {
			continue
		}
		if e, ok := g.log.entry(g.firstNeeded(limit)); ok && e.offset >= b.start+limit/4 {
			cuts[g] = e.Index
			due = due || b.end-b.start > limit
		}
	}
	if !due {
		return
	}
	if err := h.state.Flush(); err != nil {
		h.fatal(err)
	}
	for g, index := range cuts {
		g.log.cut(index)
	}
}

func (h *Host) largestLog() (bytes uint64) {
	for _, g := range h.running() {
		b := g.log.bounds()
		bytes = max(bytes, b.end-b.start)
	}
	return bytes
}

// firstNeeded returns the oldest entry to keep: the marker's, the last quarter of
// the limit for replicas that are briefly away, and what live followers still lack.
func (g *Group) firstNeeded(limit uint64) uint64 {
	index := min(g.machine.marker().index, g.log.tail(limit/4))
	l := g.leadership.Load()
	if l == nil {
		return index
	}
	oldest := g.log.tail(holdFactor * limit)
	m := l.instance.members()
	for _, id := range append(m.voters, m.learners...) {
		if id == g.host.config.Self {
			continue
		}
		f := l.follower(id)
		match, alive := f.progress()
		f.mu.Lock()
		needs := max(match, f.snapshot)
		installing := f.snapshot > match && time.Since(f.heard) < partTimeout
		f.mu.Unlock()
		if (alive || installing) && needs >= oldest {
			index = min(index, needs)
		}
	}
	return index
}
