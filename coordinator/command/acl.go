package command

import (
	"crypto/rand"
	"encoding/hex"
	"strings"

	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/resp"
)

// This file has the subcommands of ACL.

// ACL GENPASS gives this many bits unless told otherwise, and at most.
const defaultPasswordBits, maxPasswordBits = 256, 4096

// changeUsers calls change. If that ends the connection's own account, the connection gets its reply before it is closed.
func (c *session) changeUsers(change func(*acl.Users, acl.Author)) {
	c.untie()
	change(c.server.config.Users, acl.Author{User: c.user.Name, Address: c.client.RemoteAddr()})
	if c.account.Context().Err() != nil {
		c.client.Quit()
	} else {
		c.tie()
	}
}

// setUser answers ACL SETUSER name [rule...].
func (c *session) setUser(args [][]byte, dst []byte) []byte {
	c.changeUsers(func(users *acl.Users, by acl.Author) {
		dst = appendDone(dst, users.Set(c.client.Context(), by, string(args[2]), texts(args[3:])))
	})
	return dst
}

// deleteUsers answers ACL DELUSER name...
func (c *session) deleteUsers(args [][]byte, dst []byte) []byte {
	c.changeUsers(func(users *acl.Users, by acl.Author) {
		deleted, err := users.Delete(c.client.Context(), by, texts(args[2:]))
		dst = appendCount(dst, int64(deleted), err)
	})
	return dst
}

func (c *session) getUser(args [][]byte, dst []byte) []byte {
	user, err := c.server.config.Users.Find(string(args[2]))
	if err != nil {
		return appendFailure(dst, err)
	}
	if user == nil {
		return resp.AppendNull(dst, c.resp3)
	}
	d := user.Describe()
	dst = resp.AppendBulk(resp.AppendMap(dst, 6, c.resp3), "flags")
	start := len(dst)
	if dst = resp.AppendBulks(dst, d.Flags); c.resp3 {
		dst[start] = '~' // a set
	}
	dst = resp.AppendBulks(resp.AppendBulk(dst, "passwords"), d.Hashes)
	return resp.AppendArray(appendStrings(dst, "commands", d.Commands, "keys", d.Graphs, "channels", d.Channels, "selectors"), 0)
}

// listUsers answers ACL LIST and ACL USERS.
func (c *session) listUsers(args [][]byte, dst []byte) []byte {
	users, err := c.server.config.Users.All()
	if err != nil {
		return appendFailure(dst, err)
	}
	dst = resp.AppendArray(dst, len(users))
	for _, user := range users {
		if is(args[1], "users") {
			dst = resp.AppendBulk(dst, user.Name)
		} else {
			dst = resp.AppendBulk(dst, "user "+user.Name+" "+user.Rules())
		}
	}
	return dst
}

// dryRun answers ACL DRYRUN user command [word...].
func (c *session) dryRun(args [][]byte, dst []byte) []byte {
	user, err := c.server.config.Users.Find(string(args[2]))
	words := args[3:]
	cmd := c.server.resolve(words)
	switch {
	case err != nil:
		return appendFailure(dst, err)
	case user == nil:
		return appendErrorf(dst, "ERR User '%s' not found", clip(args[2]))
	case cmd == nil || cmd.flags&container != 0 && len(words) > 1:
		return appendErrorf(dst, "ERR Command '%s' not found", clip(words[0]))
	case !cmd.ofModule && !cmd.takes(words):
		return appendWrongArity(dst, cmd.name)
	}
	if d := cmd.check(user, words); d.lacks != nothing {
		return resp.AppendBulk(dst, d.explain())
	}
	return appendOK(dst)
}

func (*session) saveUsers(_ [][]byte, dst []byte) []byte { return appendOK(dst) }

func (c *session) whoAmI(_ [][]byte, dst []byte) []byte { return resp.AppendBulk(dst, c.user.Name) }

// listCategory answers ACL CAT [category].
func (*session) listCategory(args [][]byte, dst []byte) []byte {
	if len(args) > 3 {
		return appendTooManyWords(dst, args)
	}
	if len(args) == 2 {
		return resp.AppendBulks(dst, acl.AllCategories.Names())
	}
	category, found := acl.FindCategory(string(clip(args[2])))
	if !found {
		return appendErrorf(dst, "ERR Unknown category '%s'", clip(args[2]))
	}
	var names []string
	for _, cmd := range Grantable() {
		if cmd.Categories&category != 0 {
			names = append(names, cmd.Name)
		}
	}
	return resp.AppendBulks(dst, names)
}

// generatePassword answers ACL GENPASS [bits].
func (*session) generatePassword(args [][]byte, dst []byte) []byte {
	bits, ok := int64(defaultPasswordBits), true
	if len(args) == 3 {
		bits, ok = resp.ParseInt(args[2])
	}
	switch {
	case len(args) > 3:
		return appendTooManyWords(dst, args)
	case !ok:
		return appendFailure(dst, errNotInteger)
	case bits < 1 || bits > maxPasswordBits:
		return appendErrorf(dst, "ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to %d", maxPasswordBits)
	}
	random := make([]byte, (bits+7)/8)
	rand.Read(random)
	return resp.AppendBulk(dst, hex.EncodeToString(random)[:(bits+3)/4])
}

func appendTooManyWords(dst []byte, args [][]byte) []byte {
	return appendErrorf(dst, "ERR unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", args[1], strings.ToUpper(string(args[0])))
}
