package command

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/resp"
)

const (
	defaultUser   = "default"
	errWrongPass  = "WRONGPASS invalid username-password pair or user is disabled."
	errClientName = "ERR Client names cannot contain spaces, newlines or special characters."
)

func (c *session) admit() {
	c.authenticated = true
	c.client.Trust()
}

// logIn compares hashes, so that its time tells nothing of the password, not even its length.
// A failure leaves the session as it was.
func (c *session) logIn(user, password []byte) bool {
	if !c.server.Admits(user, password) {
		return false
	}
	c.admit()
	return true
}

// Admits reports whether a user has this password.
func (s *Server) Admits(user, password []byte) bool {
	given := sha256.Sum256(password)
	matches := subtle.ConstantTimeCompare(given[:], s.password[:]) == 1
	return string(user) == defaultUser && (matches || s.config.Password == "")
}

func (c *session) auth(args [][]byte, dst []byte) []byte {
	user := []byte(defaultUser)
	switch {
	case len(args) > 3:
		return resp.AppendError(dst, "ERR syntax error")
	case len(args) == 3:
		user = args[1]
	case c.server.config.Password == "":
		return resp.AppendError(dst, "ERR AUTH <password> called without any password configured for the default user. "+
			"Are you sure your configuration is correct?")
	}
	if !c.logIn(user, args[len(args)-1]) {
		return resp.AppendError(dst, errWrongPass)
	}
	return appendOK(dst)
}

// hello answers HELLO [2|3 [AUTH user password] [SETNAME name]].
func (c *session) hello(args [][]byte, dst []byte) []byte {
	resp3, name := c.resp3, c.name
	if len(args) > 1 {
		switch version, ok := resp.ParseInt(args[1]); {
		case !ok:
			return resp.AppendError(dst, "ERR Protocol version is not an integer or out of range")
		case version != 2 && version != 3:
			return resp.AppendError(dst, "NOPROTO unsupported protocol version")
		default:
			resp3 = version == 3
		}
	}
	var login [][]byte
	for words := args[min(2, len(args)):]; len(words) > 0; {
		switch {
		case is(words[0], "auth") && len(words) >= 3:
			login, words = words[1:3], words[3:]
		case is(words[0], "setname") && len(words) >= 2:
			if !isClientName(words[1]) {
				return resp.AppendError(dst, errClientName)
			}
			name, words = string(words[1]), words[2:]
		default:
			return appendErrorf(dst, "ERR Syntax error in HELLO option '%s'", clip(words[0]))
		}
	}
	if login != nil && !c.logIn(login[0], login[1]) {
		return resp.AppendError(dst, errWrongPass)
	}
	if !c.authenticated {
		return resp.AppendError(dst, "NOAUTH HELLO must be called with the client already authenticated, otherwise the "+
			"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	c.resp3, c.name = resp3, name

	protocol := int64(2)
	if resp3 {
		protocol = 3
	}
	dst = appendStrings(resp.AppendMap(dst, 7, resp3), "server", "redis", "version", redisVersion, "proto")
	dst = resp.AppendInt(appendStrings(resp.AppendInt(dst, protocol), "id"), c.client.ID())
	return c.appendModules(appendStrings(dst, "mode", "standalone", "role", "master", "modules"))
}

// appendStrings appends bulk strings with no array around them.
func appendStrings(dst []byte, items ...string) []byte {
	for _, item := range items {
		dst = resp.AppendBulk(dst, item)
	}
	return dst
}

func (c *session) quit(_ [][]byte, dst []byte) []byte {
	c.client.Quit()
	return appendOK(dst)
}

func (c *session) ping(args [][]byte, dst []byte) []byte {
	if len(args) == 1 {
		return resp.AppendSimple(dst, "PONG")
	}
	return resp.AppendBulk(dst, args[1])
}

func (c *session) selectDatabase(args [][]byte, dst []byte) []byte {
	database, ok := resp.ParseInt(args[1])
	switch {
	case !ok:
		return appendFailure(dst, errNotInteger)
	case database < 0 || database >= coordinator.Databases:
		return resp.AppendError(dst, "ERR DB index is out of range")
	}
	c.database = coordinator.Database(database)
	return appendOK(dst)
}

func (c *session) clientCommand(args [][]byte, dst []byte) []byte {
	for _, sub := range [...]struct {
		name  string
		words int
		run   func() []byte
	}{
		{"id", 2, func() []byte { return resp.AppendInt(dst, c.client.ID()) }},
		{"getname", 2, func() []byte { return c.getName(dst) }},
		{"setname", 3, func() []byte { return c.setName(args[2], dst) }},
		{"setinfo", 4, func() []byte { return setInfo(args[2], dst) }},
		{"help", 2, func() []byte {
			return appendSimples(dst, "CLIENT ID", "CLIENT GETNAME", "CLIENT SETNAME <name>", "CLIENT SETINFO LIB-NAME|LIB-VER <value>")
		}},
	} {
		switch {
		case !is(args[1], sub.name):
		case len(args) != sub.words:
			return appendWrongArity(dst, "client|"+sub.name)
		default:
			return sub.run()
		}
	}
	return appendUnknownSubcommand(dst, args)
}

func (c *session) getName(dst []byte) []byte {
	if c.name == "" {
		return resp.AppendNull(dst, c.resp3)
	}
	return resp.AppendBulk(dst, c.name)
}

func (c *session) setName(name, dst []byte) []byte {
	if !isClientName(name) {
		return resp.AppendError(dst, errClientName)
	}
	c.name = string(name)
	return appendOK(dst)
}

// setInfo keeps nothing: no command shows a client's library.
func setInfo(attribute, dst []byte) []byte {
	if !is(attribute, "lib-name") && !is(attribute, "lib-ver") {
		return appendErrorf(dst, "ERR Unrecognized option '%s'", clip(attribute))
	}
	return appendOK(dst)
}

func isClientName(name []byte) bool {
	return !slices.ContainsFunc(name, func(c byte) bool { return c < '!' || c > '~' })
}
