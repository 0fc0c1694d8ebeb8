// Package pulse is a process's failure detector. It pings each peer, and sets the path
// that calls to that peer take: direct, relayed by a third peer, or none.
//
// It decides only how soon things happen. No guarantee rests on it, since a peer that is
// wrongly taken for silent costs an election or a resend and nothing else.
//
// Those are costly enough, so two rules keep suspicion from feeding on overload:
//
//  1. Silence is counted in this process's own beats, and not in time. A process that was frozen blames no one.
//  2. Each process measures how late it gets to run, and tells its peers. Both ends' lateness lengthens the wait.
package pulse

import (
	"context"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

const (
	methodPing  rpc.Method = 16
	methodLinks rpc.Method = 17
)

// DefaultPeriod is the time between two beats.
const DefaultPeriod = 100 * time.Millisecond

// These count beats.
const (
	// quickSilence is the wait for a peer that others can stand in for, and slowSilence for any other.
	quickSilence = 4
	slowSilence  = 20
	// idleBeats lie between two pings of a peer that nothing depends on just now.
	idleBeats = 10
)

// Config is what a Pulse is made from.
type Config struct {
	Self   rpc.PeerID
	Client *rpc.Client
	Server *rpc.Server
	// Peers returns the processes to watch. It is called on each beat, and its result is not changed.
	Peers func() []Peer
	// Period is the time between two beats. 0 means DefaultPeriod.
	Period time.Duration
	Logger *slog.Logger
}

// Peer is a process to watch.
type Peer struct {
	ID   rpc.PeerID
	Name string
	// Replaceable is true if others can do the peer's work, so that it pays to give up on it soon.
	Replaceable bool
}

// Rider is what travels with the pings: Raft's heartbeats.
type Rider interface {
	// Beat runs on each beat, and must not block. It returns the questions for the peers that this process depends on.
	Beat() map[rpc.PeerID][]byte
	// Answer answers a peer's questions.
	Answer(from rpc.PeerID, questions []byte) []byte
	// Hear takes a peer's answers to some questions.
	Hear(from rpc.PeerID, questions, answers []byte)
	// Stalled returns an error while the process cannot store anything.
	Stalled() error
}

// Pulse watches the peers of one process while Run runs.
type Pulse struct {
	config Config
	rider  atomic.Pointer[Rider]
	// lateness is how long this process has lately had to wait for a processor.
	lateness atomic.Int64
	// mostlyLossy is true while most of this process's links are bad, and several of them lose packets.
	// atFault is true if, as well, most of its peers find no such thing.
	mostlyLossy, atFault atomic.Bool
	pings                sync.WaitGroup

	mu      sync.Mutex
	watched map[rpc.PeerID]*watch
}

// New returns a pulse that already answers its peers' pings.
func New(config Config) *Pulse {
	if config.Period == 0 {
		config.Period = DefaultPeriod
	}
	p := &Pulse{config: config, watched: map[rpc.PeerID]*watch{}}
	config.Server.Handle(methodPing, p.answer)
	config.Server.Handle(methodLinks, p.answerLinks)
	return p
}

// Carry gives the pulse its rider.
func (p *Pulse) Carry(rider Rider) { p.rider.Store(&rider) }

// Run beats until ctx ends.
func (p *Pulse) Run(ctx context.Context) {
	defer p.stop()
	var delays delays
	timer := time.NewTimer(0)
	defer timer.Stop()
	for due := time.Now(); ; {
		select {
		case <-timer.C:
		case <-ctx.Done():
			return
		}
		runtime.Gosched() // A timer jumps the queue of goroutines, which a ping's answer cannot do.
		p.lateness.Store(int64(delays.note(time.Since(due))))
		period := p.config.Period
		if !p.beat(ctx) {
			period *= idleBeats / 2
		}
		// Beats fall on multiples of the period, so that other chores can share their wake-ups.
		// After a late beat one may be left out, since its answers could not have come yet.
		now := time.Now()
		wait := period - time.Duration(now.UnixNano())%period
		if wait < p.config.Period/2 {
			wait += period
		}
		due = now.Add(wait)
		timer.Reset(wait)
	}
}

// beat judges each peer, and sends the pings that are due. It reports whether there is any peer.
func (p *Pulse) beat(ctx context.Context) bool {
	peers := p.config.Peers()
	p.mu.Lock()
	p.follow(peers)
	for _, w := range p.watched {
		w.judge()
	}
	p.judgeOwnNetwork()
	p.mu.Unlock()

	var questions map[rpc.PeerID][]byte
	if rider := p.rider.Load(); rider != nil {
		questions = (*rider).Beat()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for id, w := range p.watched {
		w.ping(ctx, questions[id])
	}
	return len(p.watched) > 0
}

// follow makes the watches match a list of peers. The caller holds mu.
func (p *Pulse) follow(peers []Peer) {
	for _, w := range p.watched {
		w.listed = false
	}
	for _, peer := range peers {
		if peer.ID == p.config.Self {
			continue
		}
		w := p.watched[peer.ID]
		if w == nil {
			w = &watch{pulse: p, direct: p.newProbe(peer.ID, "")}
			p.watched[peer.ID] = w
		}
		w.Peer = peer
		w.listed = true
	}
	for id, w := range p.watched {
		if !w.listed {
			w.end()
			delete(p.watched, id)
		}
	}
}

func (p *Pulse) stop() {
	p.mu.Lock()
	p.follow(nil)
	p.mu.Unlock()
	p.pings.Wait()
}
