package catalog

import (
	"encoding/binary"
	"errors"
	"hash/fnv"

	"github.com/cockroachdb/pebble/v2"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// This file is the part of the state machine that keeps graphs' names.

// place orders the names of a database, so that a number can say how far a listing has come. JavaScript's numbers can hold it.
func place(name string) uint64 {
	hash := fnv.New64a()
	hash.Write(wire.AsBytes(name))
	return hash.Sum64() % (1 << 52)
}

func placeKey(database Database, place uint64) []byte {
	return binary.BigEndian.AppendUint64(append(key(keyName), byte(database)), place)
}

func nameKey(n Name) []byte { return append(placeKey(n.Database, place(n.Graph)), n.Graph...) }

func changeKey(n Name) []byte { return appendName(key(keyChange), n) }

func expiryKey(g Graph) []byte {
	return wire.AppendUint(numberKey(keyExpiry, uint64(g.Expires)), g.ID)
}

func (m *machine) entry(name Name) (e Entry, err error) {
	record, found, err := m.get(nameKey(name))
	if err != nil {
		return e, err
	}
	if found {
		e.Graph = readGraph(wire.NewReader(record))
	}
	if record, found, err = m.get(changeKey(name)); found {
		e.Change = readChange(wire.NewReader(record))
	}
	return e, err
}

// entryOf returns the entry of a graph's name, or the zero Entry if it has been removed.
func (m *machine) entryOf(id schema.GraphID) (Entry, error) {
	name, found, err := m.get(numberKey(keyGraph, id))
	if !found || err != nil {
		return Entry{}, err
	}
	return m.entry(readName(wire.NewReader(name)))
}

func putGraph(b *pebble.Batch, g Graph) error {
	name := appendName(nil, g.Name)
	err := errors.Join(b.Set(nameKey(g.Name), appendGraph(nil, g), nil), b.Set(numberKey(keyGraph, g.ID), name, nil))
	if g.Expires == 0 {
		return err
	}
	return errors.Join(err, b.Set(expiryKey(g), name, nil))
}

func deleteGraph(b *pebble.Batch, g Graph) error {
	return errors.Join(b.Delete(nameKey(g.Name), nil), b.Delete(numberKey(keyGraph, g.ID), nil), b.Delete(expiryKey(g), nil))
}

func deleteChange(b *pebble.Batch, c *Change) error {
	return errors.Join(b.Delete(changeKey(c.Of.Name), nil), b.Delete(changeKey(c.To), nil))
}

func (m *machine) setLoad(b *pebble.Batch, home schema.ShardID, load uint64) error {
	m.loads[home] = load
	return b.Set(numberKey(keyLoad, home), wire.AppendUint(nil, load), nil)
}

func (m *machine) applyCreate(b *pebble.Batch, name Name, expires int64) ([]byte, error) {
	if e, err := m.entry(name); e.ID != 0 || e.Change != nil || err != nil {
		return appendEntry(nil, e), err
	}
	home := m.current.Shards[0].ID
	for _, shard := range m.current.Shards {
		if m.loads[shard.ID] < m.loads[home] {
			home = shard.ID
		}
	}
	m.lastID++
	g := Graph{ID: m.lastID, Name: name, Home: home, Expires: expires}
	return appendEntry(nil, Entry{Graph: g}), errors.Join(
		putGraph(b, g),
		b.Set(key(keyLastID), wire.AppendUint(nil, m.lastID), nil),
		m.setLoad(b, home, m.loads[home]+1))
}

func (m *machine) applyRemove(b *pebble.Batch, id schema.GraphID) error {
	e, err := m.entryOf(id)
	if e.ID == 0 || err != nil {
		return err
	}
	if e.Change != nil && e.Change.Of.ID == id {
		err = deleteChange(b, e.Change)
	}
	return errors.Join(err, deleteGraph(b, e.Graph), m.setLoad(b, e.Home, m.loads[e.Home]-1))
}

// applyBegin answers with a Verdict, and the change that it is about.
func (m *machine) applyBegin(b *pebble.Batch, c *Change, replace bool) ([]byte, error) {
	answer := func(v Verdict, c *Change) []byte { return appendChange([]byte{byte(v)}, c) }
	from, fromErr := m.entryOf(c.Of.ID)
	to, toErr := m.entry(c.To)
	switch {
	case fromErr != nil || toErr != nil:
		return nil, errors.Join(fromErr, toErr)
	case from.token == c.token:
		return answer(Begun, c), nil
	case from.Change != nil && from.Change.token == c.token:
		return answer(Begun, from.Change), nil
	case from.Graph != c.Of:
		return answer(Outdated, c), nil
	case from.Change != nil:
		return answer(Behind, from.Change), nil
	case to.Change != nil:
		return answer(Behind, to.Change), nil
	case to.ID != 0 && to.ID != from.ID && !replace:
		return answer(Taken, c), nil
	case to.ID != from.ID:
		c.Replaced = to.Graph
	}
	record := appendChange(nil, c)
	return answer(Begun, c), errors.Join(b.Set(changeKey(c.Of.Name), record, nil), b.Set(changeKey(c.To), record, nil))
}

func (m *machine) applyFinish(b *pebble.Batch, c *Change) error {
	from, err := m.entryOf(c.Of.ID)
	var begun uint64
	if from.Change != nil {
		begun = from.Change.token
	}
	if err != nil || from.Graph != c.Of || begun != c.token {
		return err
	}
	next := Graph{ID: from.ID, Name: c.To, Home: from.Home, Generation: from.Generation + 1, Expires: c.Expires, token: c.token}
	return errors.Join(m.applyRemove(b, c.Replaced.ID), deleteChange(b, c), deleteGraph(b, from.Graph), putGraph(b, next))
}

// list visits the records of a database from a place on: limit of them, and any more that share the last one's place.
func (m *machine) list(database Database, from, limit uint64, visit func(record []byte)) error {
	var count, last uint64
	return m.scan(placeKey(database, from), placeKey(database+1, 0), func(key, record []byte) bool {
		at := binary.BigEndian.Uint64(key[len(placeKey(0, 0))-8:])
		if count++; count > limit && at != last {
			return false
		}
		last = at
		visit(record)
		return true
	})
}

// maxDue is about how many bytes of names are given out at a time as due.
const maxDue = 16 << 10

// due lists some of the names that are changing, or whose graphs have expired by a time.
func (m *machine) due(now int64) (names []byte, err error) {
	err = m.scan(key(keyChange), key(keyChange+1), func(k, _ []byte) bool {
		names = append(names, k[len(key(keyChange)):]...)
		return len(names) < maxDue/2
	})
	return names, errors.Join(err, m.scan(key(keyExpiry), numberKey(keyExpiry, uint64(now)), func(_, name []byte) bool {
		names = append(names, name...)
		return len(names) < maxDue
	}))
}
