package command

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/protocol/resp"
)

// maxKept bounds each name that a connection keeps between commands, since no budget counts those.
const maxKept = 4096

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
	var credentials [][]byte
	for words := args[min(2, len(args)):]; len(words) > 0; {
		switch {
		case is(words[0], "auth") && len(words) >= 3:
			credentials, words = words[1:3], words[3:]
		case is(words[0], "setname") && len(words) >= 2:
			if err := checkClientName(words[1]); err != nil {
				return appendFailure(dst, err)
			}
			name, words = string(words[1]), words[2:]
		default:
			return appendErrorf(dst, "ERR Syntax error in HELLO option '%s'", clip(words[0]))
		}
	}
	if credentials != nil {
		if err := c.logIn(string(credentials[0]), credentials[1]); err != nil {
			return appendFailure(dst, err)
		}
	}
	if c.account == nil {
		return resp.AppendError(dst, "NOAUTH HELLO must be called with the client already authenticated, otherwise the "+
			"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	c.resp3, c.name = resp3, name

	protocol := int64(2)
	if resp3 {
		protocol = 3
	}
	dst = appendStrings(resp.AppendMap(dst, 7, resp3), "server", "redis", "version", redisVersion, "proto")
	dst = resp.AppendInt(appendStrings(resp.AppendInt(dst, protocol), "id"), c.id)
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

func (c *session) clientID(_ [][]byte, dst []byte) []byte { return resp.AppendInt(dst, c.id) }

func (c *session) getName(_ [][]byte, dst []byte) []byte {
	if c.name == "" {
		return resp.AppendNull(dst, c.resp3)
	}
	return resp.AppendBulk(dst, c.name)
}

func (c *session) setName(args [][]byte, dst []byte) []byte {
	if err := checkClientName(args[2]); err != nil {
		return appendFailure(dst, err)
	}
	c.name = string(args[2])
	return appendOK(dst)
}

// setInfo answers CLIENT SETINFO LIB-NAME|LIB-VER text.
func (c *session) setInfo(args [][]byte, dst []byte) []byte {
	attribute, text := args[2], args[3]
	switch {
	case !is(attribute, "lib-name") && !is(attribute, "lib-ver"):
		return appendErrorf(dst, "ERR Unrecognized option '%s'", clip(attribute))
	case is(attribute, "lib-name"):
		c.libraryName = asOneWord(clip(text))
	default:
		c.libraryVersion = asOneWord(clip(text))
	}
	return appendOK(dst)
}

// breaksWord reports whether a character cannot be in a field of a line of CLIENT LIST.
func breaksWord(c rune) bool { return c < '!' || c > '~' }

// asOneWord replaces such characters. Redis refuses them, but release 0.1.0 took any text.
func asOneWord(text []byte) string {
	return strings.Map(func(c rune) rune {
		if breaksWord(c) {
			return '_'
		}
		return c
	}, string(text))
}

func checkClientName(name []byte) error {
	if len(name) > maxKept {
		return fmt.Errorf("ERR a client's name may have %d bytes, and this one has %d", maxKept, len(name))
	}
	if bytes.ContainsFunc(name, breaksWord) {
		return errors.New("ERR Client names cannot contain spaces, newlines or special characters.")
	}
	return nil
}
