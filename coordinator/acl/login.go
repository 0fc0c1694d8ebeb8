package acl

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// rememberedWrong is how many wrong passwords an account knows again without a slow hash.
	rememberedWrong = 16
	// drawTime is the longest pause of a login before it tries again for the account's turn.
	drawTime = 10 * time.Millisecond
)

// LogIn returns the account that has this name and password, or ErrWrongPass or ErrLoading. From is the client's address.
//
// A password that this process has seen to be right is let in at once, whatever others are trying.
// A failure is held even if ctx has ended. The connection keeps its place at the gate
// meanwhile, so a guesser gains nothing by hanging up when the answer is late.
func (u *Users) LogIn(ctx context.Context, name string, password []byte, from string) (*Account, error) {
	if name != Default && !u.config.Catalog.Refreshed() {
		return nil, ErrLoading
	}
	began := time.Now()
	given := sha256.Sum256(password)
	a := (*u.accounts.Load())[name]
	if a == nil {
		name = "(unknown)" // it may be a password in the wrong place
	} else if a.accepts(ctx, given, u.throttle) {
		if a == u.operator && u.isExtraPassword(given) {
			u.extraLogins.Add(1)
		}
		return a, nil
	}
	u.failedLogins.Add(1)
	u.config.Logger.Warn("a login failed", "user", name, "client", from)
	hold := u.throttle.noteFailure(time.Now())
	if hold == longHold {
		u.throttledLogins.Add(1)
	}
	time.Sleep(hold - time.Since(began))
	return nil, ErrWrongPass
}

// accepts reports whether the password with this digest logs in. It says no if ctx ends before that is known.
func (a *Account) accepts(ctx context.Context, given digest, t *throttle) bool {
	// Another login may settle the matter, and the rules may change, while this one waits.
	for {
		right, untried := a.recall(given)
		if untried == nil {
			return right
		}
		if a.tryInTurn(ctx, given, *untried, t) != nil {
			return false
		}
	}
}

// tryInTurn makes and remembers a slow hash. If another login has the turn, it only waits for the end of that turn.
//
// A pause of random length draws the next login by lot. In a queue, a few dozen guessers
// could keep the right password waiting for longer than any client does, time after time.
func (a *Account) tryInTurn(ctx context.Context, given digest, s salt, t *throttle) error {
	ended := make(chan struct{})
	if !a.turn.CompareAndSwap(nil, &ended) {
		if other := a.turn.Load(); other != nil {
			select {
			case <-*other:
			case <-ctx.Done():
			}
		}
		time.Sleep(rand.N(drawTime))
		return ctx.Err()
	}
	defer close(ended)
	defer a.turn.Store(nil)
	made, err := t.try(ctx, given, s, a.hasHash)
	if err == nil {
		a.remember(derivation{given, made})
	}
	return err
}

// recall judges a password without making a slow hash. If it cannot, it returns a salt to make one with.
// It compares digests in constant time, so that its time tells nothing of a password, not even its length.
func (a *Account) recall(given digest) (right bool, untried *salt) {
	r := &a.User().rules
	if !r.on || r.noPass {
		return r.on, nil
	}
	derived := *a.derived.Load()
	for i, stored := range r.hashes {
		if !stored.slow {
			if sameDigest(stored.sum, given) {
				return true, nil
			}
			continue
		}
		// Either the password behind the stored hash is known, or what the given one makes with this salt.
		at := slices.IndexFunc(derived, func(d derivation) bool {
			return d.hash == stored || d.hash.salt == stored.salt && sameDigest(d.from, given)
		})
		switch {
		case at < 0:
			untried = &r.hashes[i].salt
		case derived[at].hash == stored && sameDigest(derived[at].from, given):
			return true, nil
		}
	}
	return false, untried
}

func sameDigest(a, b digest) bool { return subtle.ConstantTimeCompare(a[:], b[:]) == 1 }

func (a *Account) hasHash(h hash) bool { return slices.Contains(a.User().rules.hashes, h) }

// remember keeps the derivations of the user's passwords, and the latest of the wrong ones.
// It always has room for one wrong password with each of the user's salts, or accepts would never finish.
func (a *Account) remember(news ...derivation) {
	a.remembering.Lock()
	defer a.remembering.Unlock()
	room := rememberedWrong + len(a.User().rules.hashes)
	var kept []derivation
	for _, d := range slices.Concat(news, *a.derived.Load()) {
		switch {
		case slices.Contains(kept, d):
		case a.hasHash(d.hash):
			kept = append(kept, d)
		case room > 0:
			kept = append(kept, d)
			room--
		}
	}
	a.derived.Store(&kept)
}

// Counts tell how logins and checks have ended since the process started.
type Counts struct {
	// ThrottledLogins are those of FailedLogins that were held long, since many had failed.
	FailedLogins, ThrottledLogins uint64
	// ExtraLogins gave the extra password of Default.
	ExtraLogins uint64
	// Denials are requests that were refused for lack of a right.
	Denials uint64
}

// CountDenial notes that a request was refused for lack of a right.
func (u *Users) CountDenial() { u.denials.Add(1) }

// Counts returns the present counts.
func (u *Users) Counts() Counts {
	return Counts{u.failedLogins.Load(), u.throttledLogins.Load(), u.extraLogins.Load(), u.denials.Load()}
}
