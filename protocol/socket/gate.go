package socket

import (
	"container/list"
	"crypto/tls"
	"net"
	"sync"
	"time"
)

const (
	maxStrangers = 1024
	// A gate's strangers get one in filesPerStranger of the files that the process may open. Its stores cannot go on without the rest.
	filesPerStranger = 32
	// grace is how long a stranger is safe from being closed to make room for another.
	grace = time.Second
)

// Rules are those of a Gate.
type Rules struct {
	// MaxTrusted is how many connections may be trusted at once.
	MaxTrusted int
	// Patience is how long a connection may stay a stranger.
	Patience time.Duration
	// TLS, if set, is spoken with the clients that begin with it. See Guest.InClear for the others.
	TLS *tls.Config
}

// Gate is a listener whose connections are *Guest. Each is a stranger until its protocol trusts it.
//
// Strangers have places of their own, so they never take those of clients that have logged in.
// Nor can they keep a newcomer out: when their places are full the oldest is closed, once it has
// had a moment to log in. Until then newcomers wait in the kernel's queue, which costs no memory here.
type Gate struct {
	net.Listener
	rules Rules
	// places is how many strangers there may be.
	places int
	// vacated is signalled when a stranger's place has become free.
	vacated chan struct{}

	mu        sync.Mutex
	strangers list.List // of *Guest, oldest first
	counts    Counts
}

// Counts tell what a gate has seen.
type Counts struct {
	// Trusted and Strangers are open now.
	Trusted, Strangers int
	// Refused found no trusted place. Expelled were closed as strangers.
	Accepted, Refused, Expelled uint64
}

// NewGate returns a gate in front of l.
func NewGate(l net.Listener, rules Rules) *Gate {
	places := min(rules.MaxTrusted, int(min(maxStrangers, MaxOpenFiles()/filesPerStranger)))
	return &Gate{Listener: l, rules: rules, places: max(places, 1), vacated: make(chan struct{}, 1)}
}

// Counts returns the present counts.
func (g *Gate) Counts() Counts {
	g.mu.Lock()
	defer g.mu.Unlock()
	counts := g.counts
	counts.Strangers = g.strangers.Len()
	return counts
}

// MaxTrusted returns how many connections may be trusted at once.
func (g *Gate) MaxTrusted() int { return g.rules.MaxTrusted }

// Accept implements net.Listener, for one goroutine.
func (g *Gate) Accept() (net.Conn, error) {
	conn, err := g.Listener.Accept()
	if err != nil {
		return nil, err
	}
	g.makeRoom()
	guest := &Guest{Conn: Direct(conn), gate: g, arrived: time.Now()}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.counts.Accepted++
	guest.place = g.strangers.PushBack(guest)
	guest.limit = time.AfterFunc(g.rules.Patience, guest.expel)
	return guest, nil
}

// makeRoom returns when a stranger's place is free, which is within grace.
func (g *Gate) makeRoom() {
	for oldest := g.oldestIfFull(); oldest != nil; oldest = g.oldestIfFull() {
		select {
		case <-g.vacated:
		case <-time.After(grace - time.Since(oldest.arrived)):
			oldest.expel()
		}
	}
}

func (g *Gate) oldestIfFull() *Guest {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.strangers.Len() < g.places {
		return nil
	}
	return g.strangers.Front().Value.(*Guest)
}

// vacate reports whether the guest was a stranger, which it then no longer is. The caller holds mu.
func (g *Gate) vacate(guest *Guest) bool {
	if guest.place == nil {
		return false
	}
	g.strangers.Remove(guest.place)
	guest.place = nil
	guest.limit.Stop()
	select {
	case g.vacated <- struct{}{}:
	default:
	}
	return true
}

// Trust moves the guest from the strangers to the trusted, and reports whether there was a place. It may be repeated.
func (c *Guest) Trust() bool {
	g := c.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case c.place == nil:
	case g.counts.Trusted >= g.rules.MaxTrusted:
		g.counts.Refused++
	default:
		c.trusted = g.vacate(c)
		g.counts.Trusted++
	}
	return c.trusted
}

// expel closes the guest if it is still a stranger.
func (c *Guest) expel() {
	g := c.gate
	g.mu.Lock()
	stranger := g.vacate(c)
	if stranger {
		g.counts.Expelled++
	}
	g.mu.Unlock()
	if stranger {
		c.Conn.Close()
	}
}

// Close closes the socket at once, and frees the guest's place.
func (c *Guest) Close() error {
	g := c.gate
	g.mu.Lock()
	if g.vacate(c); c.trusted {
		c.trusted = false
		g.counts.Trusted--
	}
	g.mu.Unlock()
	return c.Conn.Close()
}
