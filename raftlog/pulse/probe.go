package pulse

import (
	"math/bits"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

const (
	// lanesPerProbe is how many pings may be in flight over one way.
	lanesPerProbe = 4
	// failuresToSilence is how many pings in a row must fail outright, as they do when no process listens.
	failuresToSilence = 2
	// beatsToLoss is how long a ping that another has overtaken may take. TCP resends a lost packet after 200 ms.
	beatsToLoss = 2
	// A way is lossy once lostToLossy of its last recentPings were lost, and until 32 in a row are not.
	lostToLossy = 3
	recentPings = 10
)

// probe pings a peer over one way. The pulse's mu guards it.
//
// TCP shows a lost packet only as a delay, and so does a process that is short of processor time.
// But such a process answers late on all its connections at once. So the pings take turns
// on several connections, and one counts as lost only if a later one has overtaken it.
type probe struct {
	// via is the peer that relays the pings, or empty.
	via   rpc.PeerID
	lanes [lanesPerProbe]lane
	// sent and newestAnswered are numbers of pings, which count from 1.
	sent, newestAnswered uint64

	// waiting is true from a ping until the next answer on any lane. misses counts the beats since.
	waiting bool
	misses  int
	// failures counts the pings in a row that failed before their time was up. failure is the last one's error.
	failures int
	failure  error
	// answers counts those since the probe was last silent.
	answers int

	// lost has a bit for each of the last pings, the newest lowest.
	lost  uint32
	lossy bool
}

// lane is one connection of a probe.
type lane struct {
	line *rpc.Line
	// ping is the number of the last ping on the lane, and age how many beats that has been in flight.
	ping     uint64
	age      int
	inFlight bool
	// sample is true if that ping has yet to count as lost or not. One that must first connect never counts.
	sample    bool
	connected bool
}

func (p *Pulse) newProbe(peer, via rpc.PeerID) *probe {
	b := &probe{via: via}
	for i := range b.lanes {
		b.lanes[i].line = p.config.Client.NewLine(peer, via)
	}
	return b
}

func (b *probe) close() {
	for i := range b.lanes {
		b.lanes[i].line.Close()
	}
}

// beat notes a beat, and reports whether the probe is silent for one who waits so many.
func (b *probe) beat(patience int) (silent bool) {
	for i := range b.lanes {
		l := &b.lanes[i]
		l.age++
		if l.inFlight && l.age >= beatsToLoss && l.ping < b.newestAnswered {
			b.count(l, true)
		}
	}
	if b.waiting {
		b.misses++
	}
	if b.misses >= patience || b.failures >= failuresToSilence {
		b.answers = 0
		return true
	}
	return false
}

// count notes whether a lane's ping was lost, unless that is known.
func (b *probe) count(l *lane, lost bool) {
	if !l.sample {
		return
	}
	l.sample = false
	b.lost <<= 1
	if lost {
		b.lost |= 1
	}
	b.lossy = bits.OnesCount32(b.lost&(1<<recentPings-1)) >= lostToLossy || b.lossy && b.lost != 0
}

// begin starts a ping on the lane that has been free for longest. It returns nil if none is free.
func (b *probe) begin() *lane {
	var oldest *lane
	for i := range b.lanes {
		if l := &b.lanes[i]; !l.inFlight && (oldest == nil || l.ping < oldest.ping) {
			oldest = l
		}
	}
	b.waiting = true
	if oldest != nil {
		b.sent++
		*oldest = lane{line: oldest.line, ping: b.sent, inFlight: true, sample: oldest.connected}
	}
	return oldest
}

// answered notes the answer to a lane's ping.
func (b *probe) answered(l *lane) {
	b.count(l, false)
	l.inFlight = false
	l.connected = true
	b.newestAnswered = max(b.newestAnswered, l.ping)
	b.waiting = false
	b.misses = 0
	b.failures = 0
	b.failure = nil
	b.answers++
}

// failed notes the end of a lane's ping. The error is nil if its time ran out.
func (b *probe) failed(l *lane, err error) {
	l.inFlight = false
	if err != nil && l.ping > b.newestAnswered {
		b.failures++
		b.failure = err
	}
}

// doubtful reports whether there is any cause to ping on every beat.
func (b *probe) doubtful() bool { return b.misses > 0 || b.lost != 0 || b.answers < lanesPerProbe }
