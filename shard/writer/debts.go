package writer

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const settlePause = 2 * time.Millisecond

var errOverdue = errors.New("a write with a large reply is slow to be published")

// Debts are the replies that only this process could give: those of one home's
// writes that are on their way to being published, and are too large to be committed with them.
// A leader settles them before it ends its term on purpose. The zero value is ready.
type Debts struct {
	mu       sync.Mutex
	owed     []time.Time // when each was incurred, oldest first
	settling int
}

// incur returns nil if no more replies may be owed, and else the function to call once this one has been given.
func (d *Debts) incur() (repay func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.settling > 0 {
		return nil
	}
	now := time.Now()
	d.owed = append(d.owed, now)
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		i := slices.IndexFunc(d.owed, now.Equal)
		d.owed = slices.Delete(d.owed, i, i+1)
	}
}

// Settle calls then once nothing is owed. Until that returns, a write with a large
// reply changes nothing and fails as Unavailable, so it is tried again. Other writes go on.
//
// Unless patience is 0, it gives up on a reply that has been owed for that long. So however often
// it is called, one graph's slow write puts off those of the home's other graphs for no longer.
func (d *Debts) Settle(ctx context.Context, patience time.Duration, then func() error) error {
	d.mu.Lock()
	d.settling++
	err := d.awaitRepaid(ctx, patience)
	if err == nil {
		d.mu.Unlock()
		err = then()
		d.mu.Lock()
	}
	d.settling--
	d.mu.Unlock()
	return err
}

// awaitRepaid needs mu, which is released meanwhile.
func (d *Debts) awaitRepaid(ctx context.Context, patience time.Duration) error {
	for len(d.owed) > 0 {
		if patience > 0 && time.Since(d.owed[0]) >= patience {
			return errOverdue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		d.mu.Unlock()
		time.Sleep(settlePause)
		d.mu.Lock()
	}
	return nil
}
