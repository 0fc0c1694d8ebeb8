package writer

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestOneSlowReplyPutsOthersOffOnlyOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const patience = 3 * time.Second
		var d Debts
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		repaySlow, began, settled := d.incur(), time.Now(), make(chan struct{})
		// As the balancer does, it tries again and again.
		go func() {
			for ctx.Err() == nil && d.Settle(ctx, patience, func() error { close(settled); return nil }) != nil {
				time.Sleep(100 * time.Millisecond)
			}
		}()
		for time.Since(began) < 10*patience {
			time.Sleep(7 * time.Millisecond)
			repay := d.incur()
			if putOff, at := repay == nil, time.Since(began); putOff != (at < patience) {
				t.Fatalf("after %v, a write is put off: %t", at, putOff)
			} else if !putOff {
				repay()
			}
		}
		select {
		case <-settled:
			t.Fatal("it settled while a reply was owed")
		default:
		}
		repaySlow()
		<-settled
	})
}

func TestWithNoPatienceSetAnOldReplyIsAwaited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d Debts
		time.AfterFunc(time.Minute, d.incur())
		time.Sleep(58 * time.Second)
		settle := func(limit time.Duration) (called bool, err error) {
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			defer cancel()
			err = d.Settle(ctx, 0, func() error { called = true; return nil })
			return called, err
		}
		if called, err := settle(time.Second); called || !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("before the reply: %t, %v", called, err)
		}
		if called, err := settle(2 * time.Second); !called || err != nil {
			t.Errorf("with the reply: %t, %v", called, err)
		}
	})
}
