package command

import (
	"errors"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/resp"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// clientFilter picks the connections that meet all of its conditions. The zero filter picks every one.
type clientFilter struct {
	// otherType is true if a type other than normal was asked for. Shoal has no such connection.
	otherType bool
	// ids, which ascend, are any if there are none. skip is an id to leave out.
	ids  []int64
	skip int64
	// These are nil if any will do.
	address, localAddress, user *string
	// minAge is in seconds.
	minAge int64
}

func (f *clientFilter) matches(c *session) bool {
	state := c.snapshot()
	_, isNamed := slices.BinarySearch(f.ids, c.id)
	accepts := func(wanted *string, actual string) bool { return wanted == nil || *wanted == actual }
	return !f.otherType && (isNamed || len(f.ids) == 0) && c.id != f.skip && c.age() >= f.minAge &&
		accepts(f.address, c.client.RemoteAddr()) && accepts(f.localAddress, c.client.LocalAddr()) && accepts(f.user, state.userName())
}

func appendClientFilter(dst []byte, f *clientFilter) []byte {
	dst = wire.AppendList(wire.AppendBool(dst, f.otherType), f.ids, wire.AppendInt)
	dst = wire.AppendInt(wire.AppendInt(dst, f.skip), f.minAge)
	for _, text := range []*string{f.address, f.localAddress, f.user} {
		dst = wire.AppendBool(dst, text != nil)
		if text != nil {
			dst = wire.AppendString(dst, *text)
		}
	}
	return dst
}

func readClientFilter(r *wire.Reader) clientFilter {
	optional := func() *string {
		if !r.Bool() {
			return nil
		}
		return new(r.Text())
	}
	return clientFilter{
		otherType: r.Bool(), ids: wire.ReadList(r, (*wire.Reader).Int), skip: r.Int(), minAge: r.Int(),
		address: optional(), localAddress: optional(), user: optional(),
	}
}

func (f *clientFilter) setType(word []byte) error {
	f.otherType = !is(word, "normal")
	if f.otherType && !is(word, "master") && !is(word, "replica") && !is(word, "slave") && !is(word, "pubsub") {
		return fmt.Errorf("ERR Unknown client type '%s'", clip(word))
	}
	return nil
}

// parseListFilter reads the words after CLIENT LIST.
func parseListFilter(words [][]byte) (f clientFilter, err error) {
	switch {
	case len(words) == 0:
	case len(words) == 2 && is(words[0], "type"):
		err = f.setType(words[1])
	case len(words) >= 2 && is(words[0], "id"):
		for _, word := range words[1:] {
			id, ok := resp.ParseInt(word)
			if !ok {
				return f, errors.New("ERR Invalid client ID")
			}
			f.ids = append(f.ids, id)
		}
		slices.Sort(f.ids)
	default:
		err = errSyntax
	}
	return f, err
}

// parseKillFilter reads the words after CLIENT KILL. A lone word is an address, which may be the client's own.
func (c *session) parseKillFilter(words [][]byte) (clientFilter, error) {
	if len(words) == 1 {
		return clientFilter{address: new(string(words[0]))}, nil
	}
	f := clientFilter{skip: c.id}
	for pair := range slices.Chunk(words, 2) {
		if len(pair) < 2 {
			return f, errSyntax
		}
		if err := c.addCondition(&f, pair[0], pair[1]); err != nil {
			return f, err
		}
	}
	return f, nil
}

func (c *session) addCondition(f *clientFilter, name, word []byte) error {
	number, isNumber := resp.ParseInt(word)
	switch {
	case is(name, "id"):
		if !isNumber || number <= 0 {
			return errors.New("ERR client-id should be greater than 0")
		}
		f.ids = []int64{number}
	case is(name, "maxage"):
		if !isNumber {
			return errors.New("ERR maxage is not an integer or out of range")
		}
		if number <= 0 {
			return errors.New("ERR maxage should be greater than 0")
		}
		f.minAge = number
	case is(name, "type"):
		return f.setType(word)
	case is(name, "addr"):
		f.address = new(string(word))
	case is(name, "laddr"):
		f.localAddress = new(string(word))
	case is(name, "user"):
		user, err := c.server.config.Users.Find(string(word))
		if err != nil {
			return err
		}
		if user == nil {
			return fmt.Errorf("ERR No such user '%s'", clip(word))
		}
		f.user = &user.Name
	case is(name, "skipme") && is(word, "yes"):
		f.skip = c.id
	case is(name, "skipme") && is(word, "no"):
		f.skip = 0
	default:
		return errSyntax
	}
	return nil
}
