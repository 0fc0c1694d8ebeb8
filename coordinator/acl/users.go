// Package acl has the cluster's users: who may log in, which commands each may run, and on which graphs.
// The rules are those of Redis's ACL.
//
// Named users live in the catalog's map, so every process has them at hand and a check asks nobody.
// The user "default" does not. It has every right, its password is the process's own, and no rule changes it.
// So an operator can always get in, with or without a catalog, and whoever closes a process to strangers
// does it with the setting that also closes its peer port.
package acl

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// Default is the name of the operator's user.
const Default = "default"

var (
	// ErrWrongPass is all that a failed login is told.
	ErrWrongPass = errors.New("WRONGPASS invalid username-password pair or user is disabled.")
	// ErrLoading means that the users known here may be out of date, since the process has just started.
	ErrLoading = errors.New("LOADING this process has not learnt the users from the catalog yet, so only default can log in")
)

// Config is what Users need.
type Config struct {
	Catalog *catalog.Client
	// Peers returns the live processes of the cluster.
	Peers func() []rpc.PeerID
	// Password is that of Default at the start. If it is empty, Default needs none.
	Password string
	// ExtraPassword, unless empty, logs in as Default too, while one password replaces another.
	ExtraPassword string
	// Commands are those that rules can grant. A check names one by its index.
	Commands []Command
	Logger   *slog.Logger
}

// Users is one process's view of the users.
type Users struct {
	config   Config
	throttle *throttle
	operator *Account
	// saltedOperator calls saltOperator once for the present passwords.
	saltedOperator atomic.Pointer[func() *User]
	// accounts has Default too. A map that was stored here is never changed.
	accounts atomic.Pointer[map[string]*Account]

	failedLogins, throttledLogins, extraLogins, denials atomic.Uint64
}

// Account is a user over time. It ends when the user is deleted or turned off, and then has no rights.
type Account struct {
	user   atomic.Pointer[User]
	stored catalog.User
	ctx    context.Context
	cancel context.CancelFunc

	// turn is set by the one login that may wait for a slow hash, and its channel is closed when that turn ends.
	// So guesses at this user's password are never ahead of another user's login by more than one.
	turn atomic.Pointer[chan struct{}]
	// derived has the slow hashes that this process has made for the user, newest first.
	// A slice that was stored here is never changed, and remembering orders the stores.
	derived     atomic.Pointer[[]derivation]
	remembering sync.Mutex
}

func newAccount() *Account {
	a := new(Account)
	a.derived.Store(new([]derivation))
	a.ctx, a.cancel = context.WithCancel(context.Background())
	return a
}

// User returns the account's rights as they are now.
func (a *Account) User() *User { return a.user.Load() }

// Context ends with the account.
func (a *Account) Context() context.Context { return a.ctx }

// New returns the users, and keeps them in step with the catalog's map.
func New(config Config) *Users {
	u := &Users{config: config, throttle: newThrottle(), operator: newAccount()}
	u.SetPasswords(config.Password, config.ExtraPassword)
	u.accounts.Store(&map[string]*Account{Default: u.operator})
	config.Catalog.Follow(u.follow)
	return u
}

func (u *Users) follow(m *catalog.Map) {
	before, after := *u.accounts.Load(), map[string]*Account{Default: u.operator}
	for _, stored := range m.Users {
		a := before[stored.Name]
		if a == nil || a.stored.Tenure != stored.Tenure {
			a = newAccount()
		}
		if after[stored.Name] = a; a.stored == stored {
			continue
		}
		r, err := parseRules(stored.Rules)
		if err != nil {
			u.config.Logger.Error("a user has a rule that this release does not know, and has no rights here", "user", stored.Name)
		}
		a.stored = stored
		a.user.Store(newUser(stored.Name, r, u.config.Commands))
	}
	u.accounts.Store(&after)
	for name, a := range before {
		if after[name] != a {
			a.user.Store(newUser(name, rules{}, u.config.Commands))
			a.cancel()
		}
	}
}

// Anonymous returns the account of a client that has not logged in: that of Default if it needs no password, or else nil.
func (u *Users) Anonymous() *Account {
	if u.config.Password != "" {
		return nil
	}
	return u.operator
}

// All returns the users in order of name, or ErrLoading.
func (u *Users) All() ([]*User, error) {
	if !u.config.Catalog.Refreshed() {
		return nil, ErrLoading
	}
	var all []*User
	for a := range maps.Values(*u.accounts.Load()) {
		all = append(all, u.shown(a))
	}
	slices.SortFunc(all, func(a, b *User) int { return strings.Compare(a.Name, b.Name) })
	return all, nil
}

// Find returns a user, or nil if there is none, or ErrLoading.
func (u *Users) Find(name string) (*User, error) {
	if !u.config.Catalog.Refreshed() {
		return nil, ErrLoading
	}
	if a := (*u.accounts.Load())[name]; a != nil {
		return u.shown(a), nil
	}
	return nil, nil
}
