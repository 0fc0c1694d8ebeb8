package writer

import (
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
)

// The writer knows the last request of each lane, so that it can tell a resend without reading the store.
// It holds that request's reply only until the reply is in the store.

// outcome is a lane's last one, and the version that commits it.
type outcome struct {
	sequence uint64
	version  schema.Version
	// since is when this writer made or loaded the outcome. Its age is measured from then on the
	// monotonic clock, and so is never more than its true age, whatever any wall clock says.
	since time.Time
	// isStored is true once the outcome is committed. Until then failed and reply are those of the store.Outcome.
	isStored bool
	failed   bool
	reply    []byte
}

func (o *outcome) expired(now time.Time) bool { return now.Sub(o.since) > 2*ResendLimit }

// repeat returns the verdict on the last request of a lane. The caller holds the turn and mu, which is released meanwhile.
func (w *Writer) repeat(lane store.Lane, last outcome) (verdict, error) {
	if !last.isStored {
		return recordedVerdict(last.version, last.failed, last.reply), nil
	}
	w.mu.Unlock()
	stored, err := w.home.Replica.Outcome(w.graph, lane)
	w.mu.Lock()
	// The request has run, so no error here may say that it was not applied.
	if err != nil {
		return verdict{}, route.Errorf(route.Unknown, "shard %d cannot look up the write's outcome: %v", w.home.Shard, err)
	}
	if stored == nil || stored.Sequence != last.sequence {
		return verdict{}, route.Errorf(route.Undecided, "%s: shard %d no longer has it", OutcomeUnknown, w.home.Shard)
	}
	return recordedVerdict(last.version, stored.Failed, stored.Reply), nil
}

// dropReplies lets go of the replies of outcomes that are in the store now. The caller holds mu.
func (w *Writer) dropReplies(committed []store.Outcome) {
	for i := range committed {
		lane := committed[i].Lane
		if last, seen := w.lanes[lane]; seen && last.sequence == committed[i].Sequence {
			w.lanes[lane] = outcome{sequence: last.sequence, version: last.version, since: last.since, isStored: true}
		}
	}
}

// expireLanes forgets, now and then, the outcomes that no one can ask for any more. The caller holds mu.
func (w *Writer) expireLanes() []store.Lane {
	now := time.Now()
	if now.Before(w.nextExpiry) {
		return nil
	}
	w.nextExpiry = now.Add(time.Minute)
	var expired []store.Lane
	for lane, o := range w.lanes {
		if o.expired(now) && len(expired) < maxTidied {
			expired = append(expired, lane)
			delete(w.lanes, lane)
		}
	}
	return expired
}
