package writer

import (
	"context"
	"sync/atomic"
	"time"
)

const settlePause = 2 * time.Millisecond

// Debts counts the replies that only this process could give: those of one home's
// writes that are on their way to being published, and are too large to be committed with them.
// A leader settles them before it ends its term on purpose. The zero value is ready.
type Debts struct {
	owed, settling atomic.Int32
}

// incur reports whether one more reply may be owed. If so, the caller must repay.
func (d *Debts) incur() bool {
	// Each side writes before it reads, so either Settle sees this debt or this sees Settle.
	if d.owed.Add(1); d.settling.Load() > 0 {
		d.repay()
		return false
	}
	return true
}

func (d *Debts) repay() { d.owed.Add(-1) }

// Settle calls then once nothing is owed. Until that returns, a write with a large
// reply changes nothing and fails as Unavailable, so it is tried again. Other writes go on.
func (d *Debts) Settle(ctx context.Context, then func() error) error {
	d.settling.Add(1)
	defer d.settling.Add(-1)
	for d.owed.Load() > 0 {
		select {
		case <-time.After(settlePause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return then()
}
