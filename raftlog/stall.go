package raftlog

import (
	"context"
	"fmt"
	"sync"
	"time"
)

const (
	// diskRound is the time between two syncs of the high mark, and between two looks at the syncs that are running.
	diskRound = 500 * time.Millisecond
	// stallRounds is how many rounds a sync may last before the disk counts as hung.
	stallRounds = 4
	// slowRounds is how long a hung disk must go without such a sync to count as merely slow, if no probe is quick.
	slowRounds = 10
)

// Stalled returns an error while the disk is hung. It takes no lock.
func (h *Host) Stalled() error {
	if !h.stalled.Load() {
		return nil
	}
	return fmt.Errorf("the disk of the data folder is hung: a sync has taken over %v", stallRounds*diskRound)
}

// probeDisk syncs the high mark in every round, so that a hung disk is noticed on an idle node too.
func (h *Host) probeDisk() {
	for pauseUntilBeat(h.ctx, diskRound) {
		began := time.Now()
		if err := h.meters.probes.time(h.mark.sync); err != nil {
			h.fatal(err)
		}
		if time.Since(began) < diskRound {
			h.meters.quickProbes.Add(1)
		}
	}
}

// startDiskWatch runs watchDisk until stop is called.
func (h *Host) startDiskWatch() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { h.watchDisk(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

// watchDisk tells when the disk hangs, and when it works again, until ctx ends. It never touches the disk.
//
// It counts rounds and not time. A process that was frozen in the middle of a sync so does not blame its disk.
func (h *Host) watchDisk(ctx context.Context) {
	log, probe := syncWatch{meter: &h.meters.syncs}, syncWatch{meter: &h.meters.probes}
	history := diskHistory{limit: h.config.MaxStall}
	for pauseUntilBeat(ctx, diskRound) {
		state := history.note(max(log.look(), probe.look()), h.meters.quickProbes.Load())
		wasStalled := h.stalled.Swap(state != diskSound)
		switch {
		case state == diskLost:
			h.config.Fatal(fmt.Errorf("the disk of the data folder %s has been hung for %v: mend or replace it, and start the node again", h.config.Dir, h.config.MaxStall))
		case state == diskHung && !wasStalled:
			h.config.Logger.Error("the disk is hung: this node gives up leading where others can", "folder", h.config.Dir)
		case state == diskSound && wasStalled:
			h.config.Logger.Info("the disk answers again", "folder", h.config.Dir)
		}
	}
}

type diskState int

const (
	diskSound diskState = iota
	diskHung
	// diskLost is a disk that has been hung for longer than Config.MaxStall.
	diskLost
)

// diskHistory judges the disk from what each round finds.
type diskHistory struct {
	limit time.Duration
	// hungRounds is how long the disk has been hung, or 0 if it is sound.
	hungRounds int
	// roundsSinceStall and probesAtStall refer to the last round that found a stalled sync.
	roundsSinceStall int
	probesAtStall    int64
}

// note takes the rounds for which the present sync has been running, and the number of quick probes so far.
func (d *diskHistory) note(syncRounds int, quickProbes int64) diskState {
	if syncRounds >= stallRounds {
		d.hungRounds = max(d.hungRounds, stallRounds) + 1
		d.roundsSinceStall = 0
		d.probesAtStall = quickProbes
		if d.limit > 0 && time.Duration(d.hungRounds)*diskRound > d.limit {
			return diskLost
		}
		return diskHung
	}
	d.roundsSinceStall++
	quickAgain := syncRounds == 0 && quickProbes > d.probesAtStall
	if d.hungRounds == 0 || quickAgain || d.roundsSinceStall >= slowRounds {
		d.hungRounds = 0
		return diskSound
	}
	d.hungRounds++
	return diskHung
}

// syncWatch follows the sync that one meter is timing.
type syncWatch struct {
	meter  *syncMeter
	seen   *time.Time
	rounds int
}

// look returns for how many whole rounds the present sync has been running.
func (w *syncWatch) look() int {
	running := w.meter.began.Load()
	if running != nil && running == w.seen {
		w.rounds++
	} else {
		w.rounds = 0
	}
	w.seen = running
	return w.rounds
}
