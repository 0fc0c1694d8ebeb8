package raftlog

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Confirm returns nil if this replica still led the term at some moment after
// the call began, so that no other leader had acknowledged a write before it.
//
// It asks just enough voters for their terms to make a majority with itself.
// The library's VerifyLeader will not do: it counts learners, and replies to
// messages that were sent before it was called.
func (g *Group) Confirm(ctx context.Context, term uint64) error {
	return g.ConfirmWith(ctx, term, "", 0)
}

// Term returns this replica's current term, as a witness gives it to ConfirmWith.
func (g *Group) Term() uint64 { return g.stable.term.Load() }

// ConfirmWith is Confirm for reads that had all arrived before another replica,
// the witness, read its Term. If that is a voter in the same term, it is not
// asked again, so a group of three needs no call.
func (g *Group) ConfirmWith(ctx context.Context, term uint64, witness rpc.PeerID, witnessTerm uint64) error {
	if witnessTerm != term || witness == g.host.config.Self {
		witness = ""
	}
	for {
		l, err := g.serving(term)
		if err != nil {
			return err
		}
		// The applied configuration is at most one change behind the latest, so
		// its majorities meet any majority that can elect the next leader.
		voters := g.machine.marker().members.voters
		if !slices.Contains(voters, g.host.config.Self) {
			return ErrNotLeader
		}
		missing := len(voters) / 2
		if slices.Contains(voters, witness) {
			missing--
		}
		if missing == 0 || l.poll(ctx, voters, witness, missing) {
			_, err := g.serving(term)
			return err
		}
		if l.phase.Load() == phaseServing && !pause(ctx, l.instance.timeout()/32) {
			return ctx.Err()
		}
	}
}

// poll reports whether the missing number of other voters, the witness aside, are in the leader's term.
func (l *leadership) poll(ctx context.Context, voters []rpc.PeerID, witness rpc.PeerID, missing int) bool {
	g := l.instance.group
	checkers := g.host.checkersOf(make([]*checker, 0, 4), voters)
	checkers = slices.DeleteFunc(checkers, func(c *checker) bool { return c.peer == witness })
	answers := make(chan uint64, len(checkers))
	q := question{g.id, answers}
	asked, answered := 0, 0
	askUpTo := func(n int) {
		for ; asked < n; asked++ {
			checkers[asked].ask(q)
		}
	}
	if missing == 1 && checkers[0].askDirectly(ctx, q) {
		asked++
	}
	askUpTo(missing)
	var hedge <-chan time.Time
	for answered < len(checkers) {
		if hedge == nil && len(answers) == 0 {
			hedge = time.After(g.host.hedgeDelay())
		}
		select {
		case term := <-answers:
			answered++
			if term > l.term {
				l.supersede(term)
				return false
			}
			if term < l.term {
				askUpTo(len(checkers))
			} else if missing--; missing == 0 {
				return true
			}
		case <-hedge:
			for _, c := range checkers[:asked] {
				c.troubled.Store(time.Now().UnixNano())
			}
			askUpTo(len(checkers))
		case <-ctx.Done():
			return false
		case <-l.ctx.Done():
			return false
		}
	}
	return false
}

// hedgeDelay is how long the first voters asked may take before all are asked.
func (h *Host) hedgeDelay() time.Duration { return h.config.HeartbeatTimeout / 8 }

// checkersOf appends the checkers of the other voters, the soundest and longest without
// trouble first. All groups so turn to the same peers, and share their calls.
func (h *Host) checkersOf(dst []*checker, voters []rpc.PeerID) []*checker {
	for _, id := range voters {
		if id == h.config.Self {
			continue
		}
		c, ok := h.checkers.Load(id)
		if !ok {
			c, _ = h.checkers.LoadOrStore(id, &checker{host: h, peer: id})
		}
		dst = append(dst, c.(*checker))
	}
	slices.SortFunc(dst, func(a, b *checker) int {
		// Ties go round the ring of ids from this node, which spreads the load.
		wraps := func(c *checker) int { return cmp.Compare(h.config.Self, c.peer) }
		condition := func(c *checker) rpc.Condition { return h.config.Client.Path(c.peer).Condition }
		return cmp.Or(cmp.Compare(condition(a), condition(b)), cmp.Compare(a.troubled.Load(), b.troubled.Load()), wraps(a)-wraps(b), cmp.Compare(a.peer, b.peer))
	})
	return dst
}

// question asks for a peer's term in a group. The answer is 0 if it gave none.
type question struct {
	group  GroupID
	answer chan<- uint64
}

// checker asks one peer for its terms, for all groups, one call at a time.
//
// A question joins only a call that has not been sent yet. An earlier call
// could miss an election that ended before the question was asked.
type checker struct {
	host     *Host
	peer     rpc.PeerID
	troubled atomic.Int64 // when a call last failed or was slow, in Unix nanoseconds

	mu      sync.Mutex
	calling bool
	quick   bool // the last call was, and had one asker
	queued  []question
}

func (c *checker) ask(q question) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.queued = append(c.queued, q)
	if !c.calling {
		c.callQueued()
	}
}

// askDirectly makes the call on the asker's goroutine, which saves two
// hand-offs, if the checker is idle and the last call was quick and not shared.
func (c *checker) askDirectly(ctx context.Context, q question) bool {
	c.mu.Lock()
	free := c.quick && !c.calling
	c.calling = c.calling || free
	c.mu.Unlock()
	if !free {
		return false
	}
	c.call(ctx, []question{q}, c.host.hedgeDelay())
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.calling = false; len(c.queued) > 0 {
		c.callQueued()
	}
	return true
}

// callQueued starts calling until the queue is empty. The caller holds mu.
// If the host is closing, the askers' terms are ending too.
func (c *checker) callQueued() {
	c.calling = c.host.tasks.start(func() {
		for {
			runtime.Gosched() // so that the reads which have arrived can join
			c.mu.Lock()
			questions := c.queued
			c.queued, c.calling = nil, len(questions) > 0
			c.mu.Unlock()
			if len(questions) == 0 {
				return
			}
			c.call(c.host.ctx, questions, 2*c.host.config.HeartbeatTimeout)
		}
	})
}

func (c *checker) call(asker context.Context, questions []question, timeout time.Duration) {
	request := make([]byte, 0, 16)
	for _, q := range questions {
		request = wire.AppendUint(request, q.group)
	}
	start := time.Now()
	ctx, cancel := context.WithDeadline(asker, start.Add(timeout))
	reply, err := c.host.config.Client.Call(ctx, c.peer, methodTerms, request)
	cancel()
	took := time.Since(start)
	if asker.Err() == nil && (err != nil || took > c.host.hedgeDelay()) {
		c.troubled.Store(start.Add(took).UnixNano())
	}
	c.mu.Lock()
	c.quick = err == nil && len(questions) == 1 && took < c.host.hedgeDelay()/4
	c.mu.Unlock()
	terms := wire.NewReader(reply) // It reads zeros if the call failed.
	for _, q := range questions {
		q.answer <- terms.Uint()
	}
}

// answerTerms touches neither Raft's goroutine nor the disk.
func (h *Host) answerTerms(_ context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
	r := wire.NewReader(request)
	reply := make([]byte, 0, 16)
	for r.More() {
		var term uint64
		if g := h.Group(wire.ReadUint[GroupID](r)); g != nil {
			term = g.Term()
		}
		reply = wire.AppendUint(reply, term)
	}
	return reply, r.Err()
}
