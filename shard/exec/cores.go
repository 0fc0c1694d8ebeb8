package exec

import (
	"runtime"
	"sync/atomic"
	"time"
)

// courtesy is for how long after a small query the scans and the long runs leave a core alone.
const courtesy = 50 * time.Millisecond

// Cores counts the goroutines that run queries in a process, so that a scan takes only cores that are idle.
// It also shares the cores among long runs: see share.go.
//
// Small queries spend most of their time in the network or on the disk, where the count misses them. And while
// every core is busy, Go looks at the network only every 10 ms. So a scan gives up the last core when they are about.
//
// The zero Cores is ready.
type Cores struct {
	busy atomic.Int64
	// lastSmall is when the latest small query began, in Unix nanoseconds.
	lastSmall atomic.Int64
	queue     sliceQueue
	// fixed, if not 0, stands for the number of cores.
	fixed int
}

func (c *Cores) count() int {
	if c.fixed != 0 {
		return c.fixed
	}
	return runtime.GOMAXPROCS(0)
}

// enter counts one more, and returns what to give to leave.
func (c *Cores) enter() int {
	if c != nil {
		c.busy.Add(1)
	}
	return 1
}

func (c *Cores) leave(n int) {
	if c != nil {
		c.busy.Add(int64(-n))
	}
}

// borrow takes up to so many idle cores. It returns how many it got, and whether none is left.
func (c *Cores) borrow(most int) (n int, last bool) {
	for cores := int64(c.count()); ; {
		busy := c.busy.Load()
		n := max(min(cores-busy, int64(most)), 0)
		if c.busy.CompareAndSwap(busy, busy+n) {
			return int(n), busy+n >= cores
		}
	}
}

func (c *Cores) noteSmall(began time.Time) {
	if c != nil {
		c.lastSmall.Store(began.UnixNano())
	}
}

// lastIsWanted reports whether a scan or a long run should give up the last core.
func (c *Cores) lastIsWanted() bool { return time.Since(time.Unix(0, c.lastSmall.Load())) < courtesy }
