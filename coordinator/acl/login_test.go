package acl

import (
	"context"
	"crypto/sha256"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func digestOf(password string) digest { return sha256.Sum256([]byte(password)) }

// accountWith returns an account as a process has it that has seen none of its passwords.
func accountWith(t testing.TB, passwords ...string) *Account {
	r := rules{on: true}
	for _, password := range passwords {
		r.hashes = append(r.hashes, slowHash(digestOf(password), salt{1}))
	}
	stored, err := parseRules(r.String())
	if err != nil {
		t.Fatal(err)
	}
	a := newAccount()
	a.user.Store(newUser("u", stored, nil))
	return a
}

// Stored hashes depend on this value, which Python's hashlib.pbkdf2_hmac gives too.
func TestTheSlowHashNeverChanges(t *testing.T) {
	t.Parallel()
	const want = "pbkdf2-sha256:600000:30313233343536373839616263646566:52704678421607257bab1b12d59f4882c994008ba80e0ac3d214cdb80f4fd9cb"
	got := slowHash(digestOf("sesame"), salt([]byte("0123456789abcdef")))
	if parsed, err := parseHash(want); got.String() != want || parsed != got {
		t.Errorf("the hash is %s, and is read as %s, %v", got, parsed, err)
	}
	for _, bad := range []string{"pbkdf2", slowPrefix, want[:len(want)-2], want + "00", want + ":", strings.Replace(want, "600000", "1", 1), strings.Replace(want, ":30", ":3A", 1)} {
		if _, err := parseHash(bad); err == nil {
			t.Errorf("%s is taken", bad)
		}
	}
}

func TestAPasswordCostsOneSlowHash(t *testing.T) {
	t.Parallel()
	a, slots := accountWith(t, "first", "second"), newThrottle()
	expect := func(password string, wantRight, wantHash bool) {
		t.Helper()
		_, untried := a.recall(digestOf(password))
		if right := a.accepts(t.Context(), digestOf(password), slots); right != wantRight || (untried != nil) != wantHash {
			t.Errorf("%s: right is %v, and it needs a hash with %v", password, right, untried)
		}
	}
	expect("wrong", false, true)
	expect("wrong", false, false)
	expect("second", true, true)
	expect("second", true, false)

	// No number of wrong passwords pushes out a right one.
	for i := range 1000 {
		a.remember(derivation{digestOf(fmt.Sprint(i)), hash{slow: true, salt: salt{1}, sum: digestOf(fmt.Sprint("sum", i))}})
	}
	if n := len(*a.derived.Load()); n > 2*rememberedWrong {
		t.Errorf("%d hashes are remembered", n)
	}
	expect("second", true, false)
	expect("first", true, true)
	expect("never seen", false, false)

	// A password that is removed stops working, though it is remembered.
	r := a.User().rules
	r.hashes = r.hashes[:1]
	a.user.Store(newUser("u", r, nil))
	expect("second", false, false)
	expect("first", true, false)
}

func TestSlowHashesWaitForASlot(t *testing.T) {
	t.Parallel()
	a, slots := accountWith(t, "right"), newThrottle()
	for range cap(slots.slots) {
		slots.slots <- struct{}{}
	}
	var admitted atomic.Int32
	var logins sync.WaitGroup
	logIn := func(ctx context.Context) {
		for range 20 {
			logins.Go(func() {
				if a.accepts(ctx, digestOf("right"), slots) {
					admitted.Add(1)
				}
			})
		}
		logins.Wait()
	}
	impatient, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	logIn(impatient)
	if admitted.Load() != 0 || len(*a.derived.Load()) != 0 {
		t.Error("a hash was made without a slot")
	}
	<-slots.slots
	logIn(t.Context())
	slots.slots <- struct{}{}
	logIn(impatient)
	if admitted.Load() != 40 {
		t.Errorf("%d of 40 logins with the right password were let in", admitted.Load())
	}
}

func TestFailuresAreHeldLongerWhileTheyAreMany(t *testing.T) {
	slots, now := newThrottle(), time.Now()
	for i := range 1000 {
		if hold := slots.noteFailure(now); (hold == longHold) != (i >= toleratedFailures) {
			t.Fatalf("failure %d is held for %v", i+1, hold)
		}
	}
	now = now.Add((toleratedFailures + 1) * forgetEvery)
	for range 100 {
		if hold := slots.noteFailure(now); hold != shortHold {
			t.Fatalf("a rare failure is held for %v", hold)
		}
		now = now.Add(forgetEvery)
	}
}

// BenchmarkPassword compares a process's first sight of a password with every later one.
func BenchmarkPassword(b *testing.B) {
	a, slots := accountWith(b, "right"), newThrottle()
	for name, forget := range map[string]bool{"first": true, "again": false} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			a.accepts(b.Context(), digestOf("right"), slots)
			for b.Loop() {
				if forget {
					a.derived.Store(new([]derivation))
				}
				if !a.accepts(b.Context(), digestOf("right"), slots) {
					b.Fatal("refused")
				}
			}
		})
	}
}
