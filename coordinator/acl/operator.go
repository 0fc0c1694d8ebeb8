package acl

import (
	"crypto/sha256"
	"errors"
	"slices"
	"sync"

	"github.com/shoal-graph/shoal/shard/catalog"
)

// This file has the user Default. Its rules are never stored, so they hold plain digests, and its logins need no slow hash.

var errDefaultIsFixed = errors.New("ERR The 'default' user cannot be changed: it has every right, and its password is the --password of each process. " +
	"To close it, start every process with a password that only operators know")

// SetPasswords gives Default its password, and an extra unless that is empty. Open connections stay logged in.
// The password is empty only if Config.Password was.
func (u *Users) SetPasswords(password, extra string) {
	r := rules{on: true, noPass: password == "", allGraphs: true, allChannels: true, allCommands: true}
	for _, text := range slices.Compact([]string{password, extra}) {
		if text != "" {
			r.hashes = append(r.hashes, hash{sum: sha256.Sum256([]byte(text))})
		}
	}
	salted := sync.OnceValue(func() *User { return u.saltOperator(r) })
	u.saltedOperator.Store(&salted)
	u.operator.user.Store(newUser(Default, r, u.config.Commands))
}

func (u *Users) isExtraPassword(given digest) bool {
	hashes := u.operator.User().rules.hashes
	return len(hashes) > 1 && sameDigest(hashes[1].sum, given)
}

// saltOperator returns Default with slow hashes for its passwords.
// The salt comes from the cluster's id, so that every process shows the same hashes.
func (u *Users) saltOperator(r rules) *User {
	seed := sha256.Sum256([]byte("the salt of default in " + u.config.Catalog.Map().Cluster))
	r.hashes = slices.Clone(r.hashes)
	for i, plain := range r.hashes {
		r.hashes[i] = u.throttle.hash(plain.sum, salt(seed[:]))
	}
	return newUser(Default, r, u.config.Commands)
}

// shown returns an account's user as clients may see it. At format 1 Default keeps
// its digests, since its line of ACL LIST may be given to a process that knows no other form.
func (u *Users) shown(a *Account) *User {
	if a == u.operator && u.config.Catalog.Allows(catalog.Format2) {
		return (*u.saltedOperator.Load())()
	}
	return a.User()
}

// confirmDefault accepts rules that leave Default as it is, which scripts written for Redis often send.
func (u *Users) confirmDefault(words []string) error {
	present := u.operator.User()
	r, _ := parseRules(present.Rules())
	if err := u.applyAll(&r, words, nil); err != nil {
		return err
	}
	// A slow hash of one of Default's passwords stands for that password.
	h := &hasher{throttle: u.throttle}
	var passwords []hash
	for _, given := range r.hashes {
		i := slices.IndexFunc(present.rules.hashes, func(own hash) bool { return h.holds(given, own) })
		if i < 0 {
			return errDefaultIsFixed
		}
		passwords = append(passwords, present.rules.hashes[i])
	}
	r.hashes = slices.DeleteFunc(slices.Clone(present.rules.hashes), func(own hash) bool { return !slices.Contains(passwords, own) })
	if r.String() != present.Rules() {
		return errDefaultIsFixed
	}
	return nil
}
