package pulse

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// These count beats.
const (
	// relayTrial is how long a relay has to bring its first answer, and relayPause the least time between two trials.
	relayTrial = 15
	relayPause = 3
	// answersToReturn is how often the direct way must answer in a row before a relay is given up for it.
	answersToReturn = 10
	// deadAfter is the silence after which a peer is tried less often, since it has probably stopped.
	deadAfter = 100
)

// watch is what this process knows of one peer. The pulse's mu guards it.
type watch struct {
	Peer
	pulse  *Pulse
	listed bool

	// relayed is nil while the direct way is sound. It is on trial until it has answered.
	direct, relayed *probe
	directSilent    bool
	path            rpc.Path
	// sinceTrial and sincePing count beats.
	sinceTrial, sincePing int

	// said is the peer's last account of itself.
	said account
}

// patience returns how many beats the peer may leave a ping unanswered.
func (w *watch) patience() int {
	if !w.Replaceable {
		return slowSilence
	}
	lateness := max(w.said.lateness, time.Duration(w.pulse.lateness.Load()))
	return min(quickSilence+int(3*lateness/w.pulse.config.Period), slowSilence)
}

// judge runs on each beat, and sets the path to the peer.
func (w *watch) judge() {
	w.directSilent = w.direct.beat(w.patience())
	directMended := !w.direct.lossy && (w.direct.answers >= answersToReturn || w.direct.answers > 0 && w.path.Via == "")
	if r := w.relayed; r != nil {
		patience := w.patience()
		if r.answers == 0 {
			patience = relayTrial
		}
		if r.beat(patience) || r.lossy || r.answers == 0 && r.failures > 0 || directMended || !w.relayMayHelp() {
			r.close()
			w.relayed = nil
		}
	}
	w.sinceTrial++
	if w.relayed == nil && w.bad() && w.relayMayHelp() && w.sinceTrial >= w.slowed(relayPause) {
		w.tryRelay()
	}
	w.setPath()
}

// bad reports whether the direct way is broken or loses packets.
func (w *watch) bad() bool { return w.directSilent || w.direct.lossy }

// losesPackets reports whether the direct way is lossy and still carries something. After a long silence
// the way is simply broken: what its last pings found, and what the peer then said, may be out of date.
func (w *watch) losesPackets() bool { return w.direct.lossy && w.direct.misses < slowSilence }

// relayMayHelp is false if the packets are lost at the peer itself, and so on any way to it.
func (w *watch) relayMayHelp() bool { return !w.losesPackets() || !w.said.mostlyLossy }

// slowed lengthens a pause for a peer that has been silent for long.
func (w *watch) slowed(beats int) int {
	if w.path.Condition == rpc.Silent && w.direct.misses > deadAfter {
		return beats + relayPause
	}
	return beats
}

// tryRelay puts a third peer on trial, drawn from those that this process reaches directly.
func (w *watch) tryRelay() {
	var relays []rpc.PeerID
	for id, other := range w.pulse.watched {
		if other != w && other.path == (rpc.Path{}) {
			relays = append(relays, id)
		}
	}
	if len(relays) > 0 {
		w.relayed = w.pulse.newProbe(w.ID, relays[rand.N(len(relays))])
		w.sinceTrial = 0
	}
}

// revive ends the peer's silence as soon as a probe is answered, without waiting for the next beat.
func (w *watch) revive(answered *probe) {
	if answered == w.direct {
		w.directSilent = false
	}
	if w.listed {
		w.setPath()
	}
}

func (w *watch) setPath() {
	var path rpc.Path
	switch {
	case w.relayed != nil && w.relayed.answers > 0 && (w.bad() || w.path.Via != ""):
		path = rpc.Path{Via: w.relayed.via, Condition: rpc.Shaky}
	case w.directSilent && w.direct.failure != nil:
		path = rpc.Path{Condition: rpc.Silent, Reason: w.direct.failure.Error()}
	case w.directSilent:
		path = rpc.Path{Condition: rpc.Silent, Reason: "it answers no ping"}
	case w.direct.lossy && w.dispensable():
		path = rpc.Path{Condition: rpc.Silent, Reason: "too many packets to it are lost"}
	case w.direct.lossy || w.said.unfit:
		path.Condition = rpc.Shaky
	}
	if path.Condition == rpc.Silent && w.path.Condition == rpc.Silent {
		return // The first reason stands.
	}
	if logger := w.pulse.config.Logger; path.Via != "" && w.path.Via == "" {
		logger.Warn("the link to a node is broken or loses packets, so calls to it are relayed", "node", w.Name, "through", w.pulse.nameOf(path.Via))
	} else if path.Via == "" && w.path.Via != "" && path.Condition != rpc.Silent {
		logger.Info("calls to a node go directly again", "node", w.Name)
	}
	w.path = path
	w.pulse.config.Client.SetPath(w.ID, path)
}

// dispensable reports whether the others can do without the peer. A lossy peer is then better taken for dead.
func (w *watch) dispensable() bool {
	for _, other := range w.pulse.watched {
		if other != w && other.Replaceable && other.bad() {
			return false
		}
	}
	return w.Replaceable
}

// ping sends the pings that are due. A peer is pinged on every beat while this process follows
// it in a group, waits for a call to it, or has doubts about it. Otherwise that is seldom.
func (w *watch) ping(ctx context.Context, questions []byte) {
	pause := idleBeats
	if len(questions) > 0 || w.path != (rpc.Path{}) || w.direct.doubtful() || w.pulse.config.Client.Busy(w.ID) {
		pause = w.slowed(1)
	}
	w.sincePing++
	if w.relayed != nil {
		w.send(ctx, w.relayed, questions)
	}
	if w.sincePing >= pause {
		w.sincePing = 0
		w.send(ctx, w.direct, questions)
	}
}

func (w *watch) end() {
	w.direct.close()
	if w.relayed != nil {
		w.relayed.close()
	}
	w.pulse.config.Client.SetPath(w.ID, rpc.Path{})
}

// nameOf returns the name of a peer. The caller holds mu.
func (p *Pulse) nameOf(id rpc.PeerID) string {
	if w := p.watched[id]; w != nil {
		return w.Name
	}
	return string(id)
}
