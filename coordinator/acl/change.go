package acl

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/shoal-graph/shoal/shard/catalog"
)

// The users travel with every copy of the map, so they are kept small.
const (
	maxUsers     = 1000
	maxNameBytes = 128
	// maxRuleBytes bounds one rule, and one user's rules as ACL LIST gives them. maxAllBytes bounds those of all users.
	maxRuleBytes = 8 << 10
	maxAllBytes  = 512 << 10
	// maxRules bounds the rules of one change.
	maxRules = 1024
)

// Author is who makes a change, for the log.
type Author struct{ User, Address string }

// Set applies rules to a user, whom it creates if need be. It applies all or none.
func (u *Users) Set(ctx context.Context, by Author, name string, words []string) error {
	if err := checkName(name); err != nil {
		return err
	}
	if len(words) > maxRules {
		return fmt.Errorf("ERR ACL SETUSER takes at most %d rules", maxRules)
	}
	if name == Default {
		return u.confirmDefault(words)
	}
	var r rules
	h := &hasher{throttle: u.throttle}
	_, _ = cryptorand.Read(h.salt[:]) // It never fails.
	if a := (*u.accounts.Load())[name]; a != nil {
		h.made = slices.Clone(*a.derived.Load())
	}
	err := u.change(ctx, by, func(users []catalog.User) (_ []catalog.User, err error) {
		i, found := slices.BinarySearchFunc(users, name, func(x catalog.User, name string) int { return strings.Compare(x.Name, name) })
		if !found {
			users = slices.Insert(users, i, catalog.User{Name: name})
		}
		// A user whose rules cannot be read starts again with none.
		r, _ = parseRules(users[i].Rules)
		wasOn := r.on
		h.refusal = u.config.Catalog.Require(catalog.Format2, "a salted password hash")
		h.keepSalt(r.hashes)
		if err := u.applyAll(&r, words, h); err != nil {
			return nil, err
		}
		if users[i].Rules = r.String(); !found || wasOn && !r.on {
			users[i].Tenure = rand.Uint64()
		}
		return users, checkSizes(users)
	})
	if err != nil {
		return err
	}
	if a := (*u.accounts.Load())[name]; a != nil {
		a.remember(h.made...)
	}
	passwords := len(r.hashes)
	r.hashes = nil
	u.config.Logger.Info("a user was set", "user", name, "rules", r.String(), "passwords", passwords, "by", by.User, "client", by.Address)
	if u.Anonymous() != nil {
		u.config.Logger.Warn("users keep nobody out of this process: without --password, a client that does not log in has every right")
	}
	return nil
}

func (u *Users) applyAll(r *rules, words []string, h *hasher) error {
	for i, word := range words {
		err := checkNames(word, u.config.Commands)
		if err == nil {
			err = r.applyWith(word, h)
		}
		if err == nil {
			continue
		}
		// Any other rule may be a password, with its mark or without.
		if strings.ContainsAny(word[:1], "+-~%&") {
			return fmt.Errorf("ERR Error in ACL SETUSER modifier '%.128s': %w", word, err)
		}
		return fmt.Errorf("ERR Error in ACL SETUSER modifier number %d: %w", i+1, err)
	}
	return nil
}

// Delete deletes the users that have these names, and counts them.
func (u *Users) Delete(ctx context.Context, by Author, names []string) (int, error) {
	if slices.Contains(names, Default) {
		return 0, errors.New("ERR The 'default' user cannot be removed")
	}
	names = slices.Sorted(slices.Values(names))
	var deleted []string
	err := u.change(ctx, by, func(users []catalog.User) ([]catalog.User, error) {
		deleted = nil
		return slices.DeleteFunc(users, func(x catalog.User) bool {
			_, named := slices.BinarySearch(names, x.Name)
			if named {
				deleted = append(deleted, x.Name)
			}
			return named
		}), nil
	})
	if err == nil && len(deleted) > 0 {
		u.config.Logger.Info("users were deleted", "users", deleted, "by", by.User, "client", by.Address)
	}
	return len(deleted), err
}

// change commits an edit, and returns when every process that answers has it.
// A client that hangs up does not stop it half way, which would leave a change in force and out of the log.
func (u *Users) change(ctx context.Context, by Author, edit func([]catalog.User) ([]catalog.User, error)) error {
	ctx = context.WithoutCancel(ctx)
	var refusal error
	sent := false
	err := u.config.Catalog.ChangeUsers(ctx, func(users []catalog.User) ([]catalog.User, error) {
		users, refusal = edit(users)
		sent = refusal == nil
		return users, refusal
	})
	switch {
	case refusal != nil:
		return refusal
	case err != nil && sent:
		u.config.Logger.Warn("the users may have been changed", "by", by.User, "client", by.Address, "error", err)
		return fmt.Errorf("ERR the users may or may not have been changed: %w", err)
	case err != nil:
		return fmt.Errorf("ERR the users were not changed: %w", err)
	}
	for _, peer := range u.config.Catalog.Announce(ctx, u.config.Peers()) {
		u.config.Logger.Warn("a process did not confirm a change of the users, and will have it when it next reaches the catalog",
			"node", u.config.Catalog.Name(peer))
	}
	return nil
}

func checkName(name string) error {
	switch {
	case strings.ContainsAny(name, spaces):
		return errors.New("ERR Usernames can't contain spaces or null characters")
	case name == "" || len(name) > maxNameBytes || !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }):
		return fmt.Errorf("ERR A username is 1 to %d bytes of printable text", maxNameBytes)
	case name[0] == '>':
		return errors.New("ERR A username cannot start with '>': the name comes before the password")
	}
	return nil
}

func checkSizes(users []catalog.User) error {
	total := 0
	for _, x := range users {
		if len(x.Rules) > maxRuleBytes {
			return fmt.Errorf("ERR A user's rules may take %d KiB", maxRuleBytes>>10)
		}
		total += len(x.Name) + len(x.Rules)
	}
	if len(users) > maxUsers || total > maxAllBytes {
		return fmt.Errorf("ERR There may be %d users, whose rules may take %d KiB together", maxUsers, maxAllBytes>>10)
	}
	return nil
}
