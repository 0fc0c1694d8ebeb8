package raftlog

import (
	"fmt"
	"time"
)

const (
	// diskRound is the time between two syncs of the high mark, and between two looks at the syncs that are running.
	diskRound = 500 * time.Millisecond
	// stallRounds is how many rounds a sync may last before the disk counts as hung.
	stallRounds = 4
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

// watchDisk tells when the disk hangs, and when it works again. It never touches the disk.
//
// It counts rounds and not time. A process that was frozen in the middle of a sync so does not blame its disk.
func (h *Host) watchDisk() {
	log, probe := syncWatch{meter: &h.meters.syncs}, syncWatch{meter: &h.meters.probes}
	var roundsStalled int
	var probesAtStall int64
	for pauseUntilBeat(h.ctx, diskRound) {
		rounds := max(log.look(), probe.look())
		if rounds >= stallRounds {
			probesAtStall = h.meters.quickProbes.Load()
			if !h.stalled.Swap(true) {
				h.config.Logger.Error("the disk is hung: this node gives up leading where others can", "folder", h.config.Dir)
			}
		} else if rounds == 0 && h.meters.quickProbes.Load() > probesAtStall && h.stalled.Swap(false) {
			h.config.Logger.Info("the disk answers again", "folder", h.config.Dir)
		}
		if !h.stalled.Load() {
			roundsStalled = 0
			continue
		}
		roundsStalled++
		if limit := h.config.MaxStall; limit > 0 && time.Duration(stallRounds+roundsStalled)*diskRound > limit {
			h.config.Fatal(fmt.Errorf("the disk of the data folder %s has been hung for %v: mend or replace it, and start the node again", h.config.Dir, limit))
		}
	}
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
