package raftlog

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

const (
	// maxAppendBytes bounds the weight of one append, unless one entry is heavier.
	maxAppendBytes = 1 << 20
	// slowestLink, in bytes a second, lengthens the timeout of a large message.
	slowestLink = 256 << 10
)

var errNotMember = errors.New("it is no longer a member of the group")

// follower is what a leader knows of another replica, voter or not, and sends to it.
type follower struct {
	leadership *leadership
	instance   *instance
	id         rpc.PeerID

	mu         sync.Mutex
	match      uint64    // its log is known to agree up to here
	told       uint64    // it knows of commits up to here
	snapshot   uint64    // where the last snapshot sent to it ends
	heard      time.Time // when it last answered
	asked      time.Time // when its pulse last asked after the leader
	silent     bool      // a heartbeat has failed since
	appending  bool
	announcing bool
}

func (l *leadership) follower(id rpc.PeerID) *follower {
	l.mu.Lock()
	defer l.mu.Unlock()
	f := l.followers[id]
	if f == nil {
		f = &follower{leadership: l, instance: l.instance, id: id}
		l.followers[id] = f
	}
	return f
}

// progress returns how far its log is known to agree, and whether it answers.
func (f *follower) progress() (match uint64, alive bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.match, !f.silent && time.Since(f.heard) < 2*f.instance.timeout()
}

func (f *follower) isSilent() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.silent
}

// commit returns the commit index, or 0 if it may be that of a later leader,
// which says nothing about this one's entries.
func (l *leadership) commit() uint64 {
	if commit := l.instance.raft.CommitIndex(); l.ctx.Err() == nil {
		return commit
	}
	return 0
}

func (f *follower) call(m rpc.Method, request []byte, timeout time.Duration) (verdict, error) {
	timeout += time.Duration(len(request)) * time.Second / slowestLink
	v, err := f.instance.call(f.leadership.ctx, f.id, m, request, timeout)
	if err == nil && v.term > f.leadership.term {
		f.leadership.supersede(v.term)
	}
	return v, err
}

func (f *follower) send(previous position, entries []*raft.Log, timeout time.Duration) (verdict, error) {
	l := f.leadership
	commit := l.commit()
	v, err := f.call(methodAppend, encodeAppend(f.instance.group.id, l.term, previous, entries, commit), timeout)
	if err == nil {
		f.mu.Lock()
		f.heard, f.silent = time.Now(), false
		if end := previous.index + uint64(len(entries)); v.accepted {
			f.match, f.told = max(f.match, end), max(f.told, min(commit, end))
		} else {
			f.match = min(f.match, v.last)
		}
		f.mu.Unlock()
	}
	return v, err
}

// replicate sends entries in appends of bounded size.
func (f *follower) replicate(previous position, entries []*raft.Log) (verdict, error) {
	f.setAppending(true)
	defer f.announceCommit()
	defer f.setAppending(false)
	for {
		n, size := 0, uint64(0)
		for ; n < len(entries) && (n == 0 || size+weight(entries[n]) <= maxAppendBytes); n++ {
			size += weight(entries[n])
		}
		v, err := f.persist(func() (verdict, error) { return f.send(previous, entries[:n], 4*f.instance.timeout()) })
		if err != nil || !v.accepted {
			return v, err
		}
		if n == len(entries) {
			f.instance.group.log.awaitSync(previous.index + uint64(n))
			return v, nil
		}
		previous, entries = position{entries[n-1].Index, entries[n-1].Term}, entries[n:]
	}
}

func (f *follower) setAppending(on bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.appending = on
}

// persist repeats an attempt until it is answered, or no longer wanted. Were the
// library to see the failures, it would leave a follower that has come back
// waiting for up to ten seconds, during which the group may need it.
func (f *follower) persist(attempt func() (verdict, error)) (verdict, error) {
	for delay := time.Millisecond; ; {
		v, err := attempt()
		if err == nil {
			return v, nil
		}
		for wait := true; wait; wait = f.isSilent() {
			if delay = f.instance.nextDelay(delay); !pause(f.leadership.ctx, delay) {
				return verdict{}, err
			}
			if m := f.instance.members(); !slices.Contains(m.voters, f.id) && !slices.Contains(m.learners, f.id) {
				return verdict{}, errNotMember
			}
		}
	}
}

// announceCommit tells followers of a commit, which their reads are waiting for.
// The library would leave it to the next append, however far off.
func (l *leadership) announceCommit() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, f := range l.followers {
		f.announceCommit()
	}
}

func (f *follower) announceCommit() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.announcing && f.untold() > 0 {
		f.announcing = f.instance.tasks.start(f.announce)
	}
}

// untold returns the index to announce, or 0. An append in flight announces when it ends.
func (f *follower) untold() uint64 {
	if index := min(f.match, f.leadership.commit()); index > f.told && !f.appending && !f.silent {
		return index
	}
	return 0
}

// announce sends empty appends until the follower is up to date, or one fails.
func (f *follower) announce() {
	for delivered := true; ; {
		f.mu.Lock()
		index := f.untold()
		f.announcing = delivered && index > 0
		proceed := f.announcing
		f.mu.Unlock()
		if !proceed {
			return
		}
		e, found := f.instance.group.log.entry(index)
		if delivered = found; found {
			v, err := f.send(position{index, e.Term}, nil, f.instance.timeout())
			delivered = err == nil && v.accepted
		}
	}
}
