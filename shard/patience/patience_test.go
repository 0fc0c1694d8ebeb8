package patience

import (
	"testing"
	"testing/synctest"
	"time"
)

func expect(t *testing.T, what string, got, want time.Duration) {
	t.Helper()
	if got != want {
		t.Errorf("%s: %v, not %v", what, got, want)
	}
}

func TestSuccessiveWaitsShareOneDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := New(Default).Attach(t.Context())
		time.Sleep(time.Second)
		expect(t, "the first wait", For(ctx, time.Hour).Wait(), 3*time.Second)
		time.Sleep(2 * time.Second)
		expect(t, "the second wait", For(ctx, time.Hour).Wait(), time.Second)
		expect(t, "a call meanwhile", Of(ctx).Allow(time.Minute), time.Second)
		time.Sleep(3 * time.Second)
		expect(t, "a wait after a slow failure", For(ctx, time.Hour).Wait(), 0)
		expect(t, "a call after the deadline", Of(ctx).Allow(time.Minute), lastChance)
		expect(t, "a wait apart", For(Apart(ctx), time.Hour).Wait(), Default)
	})
}

func TestRequestThatWorksForLongIsNotCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(Default)
		time.Sleep(Default)
		expect(t, "a call at the deadline", c.Allow(time.Minute), time.Minute)
		for range 2 {
			time.Sleep(time.Minute)
			expect(t, "a wait after a minute's work", c.Wait(), Default)
		}
	})
}

func TestOnlyAPipelinedRequestInheritsAWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(Default)
		time.Sleep(time.Second)
		c.Restart(true)
		expect(t, "behind a request that did not wait", c.Left(), Default)
		time.Sleep(Default)
		c.Note()
		c.Restart(true)
		expect(t, "behind a request that waited", c.Wait(), 0)
		c.Restart(false)
		expect(t, "after the reply", c.Wait(), Default)
	})
}

func TestTimeLimitEndsTheWaitsOfItsOwnRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(Default)
		c.EndBy(time.Now().Add(time.Second))
		expect(t, "a call", c.Allow(time.Minute), time.Second)
		expect(t, "a wait", c.Wait(), time.Second)
		c.Restart(true)
		expect(t, "the next request", c.Wait(), Default)
	})
}
