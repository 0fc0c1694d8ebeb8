package command

import (
	"context"
	"errors"
	"fmt"

	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// This file logs connections in, and holds their commands to their users' rules.

// login is who a connection is.
type login struct {
	// account is nil until it has logged in.
	account *acl.Account
	// user has the account's rights as they were when the running command was checked.
	user *acl.User
	// untie keeps the connection from being closed when the account ends.
	untie func()
}

func (c *session) admit(account *acl.Account) {
	if c.account != nil {
		c.untie()
	}
	c.account = account
	c.tie()
	c.client.Trust()
}

// tie has the connection closed when its account ends. The account lets go of a connection that ends first.
func (c *session) tie() {
	spare := context.AfterFunc(c.account.Context(), c.client.Close)
	stop := context.AfterFunc(c.client.Context(), func() { spare() })
	c.untie = func() { _, _ = spare(), stop() }
}

// logIn leaves the session as it was if it fails.
func (c *session) logIn(name string, password []byte) error {
	account, err := c.server.config.Users.LogIn(c.client.Context(), name, password, c.client.RemoteAddr())
	if err == nil {
		c.admit(account)
	}
	return err
}

// auth answers AUTH [user] password.
func (c *session) auth(args [][]byte, dst []byte) []byte {
	name := acl.Default
	switch {
	case len(args) > 3:
		return appendFailure(dst, errSyntax)
	case len(args) == 3:
		name = string(args[1])
	case c.server.config.Users.Anonymous() != nil:
		return resp.AppendError(dst, "ERR AUTH <password> called without any password configured for the default user. "+
			"Are you sure your configuration is correct?")
	}
	return appendDone(dst, c.logIn(name, args[len(args)-1]))
}

// lack is the kind of right that a user does not have.
type lack uint8

const (
	nothing lack = iota
	theCommand
	aGraph
	everyGraph
)

// denial is the outcome of a check. It is a value, so that a check allocates nothing.
type denial struct {
	lacks lack
	user  *acl.User
	cmd   *command
	graph []byte
}

// check holds a command's words, of which there may be too few, to a user's rules.
func (cmd *command) check(user *acl.User, args [][]byte) denial {
	need := cmd.needs.first
	switch {
	case cmd.flags&beforeAuth != 0:
		return denial{}
	case !user.MayRun(cmd.id):
		return denial{theCommand, user, cmd, nil}
	case cmd.firstKey == 0 && need != acl.Any && !user.MayUseAll(need):
		return denial{everyGraph, user, cmd, nil}
	}
	for _, graph := range cmd.keys(args) {
		if !user.MayUse(wire.AsString(graph), need) {
			return denial{aGraph, user, cmd, graph}
		}
		need = cmd.needs.rest
	}
	return denial{}
}

// authorize checks a command against the rights that the connection's user has now.
func (c *session) authorize(cmd *command, args [][]byte) denial {
	c.user = c.account.User()
	d := cmd.check(c.user, args)
	if d.lacks != nothing {
		c.server.config.Users.CountDenial()
	}
	return d
}

// Permit returns nil if a user may run the command that has these words, or else an error that says what is lacking.
// Words that name no graph may be left off the end.
func (s *Server) Permit(user *acl.User, words ...string) error {
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	cmd := s.resolve(args)
	if cmd == nil {
		return errors.New(unknownCommand(args))
	}
	if d := cmd.check(user, args); d.lacks != nothing {
		return errors.New(d.explain())
	}
	return nil
}

func (d denial) explain() string {
	if d.lacks == aGraph {
		return fmt.Sprintf("User %s has no permissions to access the '%s' key", d.user.Name, clip(d.graph))
	}
	text := fmt.Sprintf("User %s has no permissions to run the '%s' command", d.user.Name, d.cmd.name)
	if d.lacks == everyGraph {
		text += ", which concerns every graph and needs the pattern " + d.cmd.needs.first.Prefix() + "*"
	}
	return text
}

func (d denial) reply() string {
	if d.lacks == aGraph {
		return "NOPERM No permissions to access a key"
	}
	return "NOPERM " + d.explain()
}

// lateReply is for a command that was allowed when it was queued.
func (d denial) lateReply() string {
	const changed = "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. " +
		"This command is no longer allowed for the following reason: no permission to "
	if d.lacks == theCommand {
		return changed + "execute the command or subcommand"
	}
	return changed + "touch the specified keys"
}
