package query

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/planner/cypher"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/store"
)

const maxKeyBytes = 256

var (
	// ErrBadKey is the error of a write key that is too long, empty, or not a string.
	ErrBadKey  = fmt.Errorf("a write key must be a string of 1 to %d bytes", maxKeyBytes)
	errTwoKeys = errors.New("the write has one key in its header, and another in " + cypher.WriteKey)
)

// WriteKey returns the key with which the client has named a parsed write, or nil. beside, if not empty, came beside the text.
func (q *Query) WriteKey(beside string) (*store.WriteKey, error) {
	name := beside
	at := q.keyParameter()
	if at >= 0 {
		given := q.params.Values[at]
		if given.Kind() != value.KindString || given.Str() == "" {
			return nil, ErrBadKey
		}
		if beside != "" && beside != given.Str() {
			return nil, errTwoKeys
		}
		name = given.Str()
	}
	if name == "" {
		return nil, nil
	}
	if len(name) > maxKeyBytes {
		return nil, ErrBadKey
	}
	nameSum := sha256.Sum256([]byte(name))
	return &store.WriteKey{Name: store.Hash(nameSum[:]), Request: q.fingerprint(at)}, nil
}

// keyParameter returns the place of the write key among the parameters, or -1.
// Some clients quote every name, so a quoted name counts too, unless the query reads it as an ordinary parameter.
func (q *Query) keyParameter() int {
	const quoted = "`" + cypher.WriteKey + "`"
	if q.params == nil {
		return -1
	}
	at := slices.Index(q.params.Keys, cypher.WriteKey)
	if at < 0 {
		return -1
	}
	isBare := q.Params == nil && !strings.Contains(q.Text[:q.bodyAt], quoted)
	if !isBare && strings.Contains(q.Body(), "$"+quoted) {
		return -1
	}
	return at
}

// fingerprint sums up all that decides a write's effect and the bytes of its reply. It leaves out the parameter at skip.
// The sum is stored, so what goes into it must not change.
func (q *Query) fingerprint(skip int) store.Hash {
	s := summer{Hash: sha256.New()}
	s.Write(wire.AppendLen(wire.AppendBool([]byte{byte(q.Language), byte(q.Mode), byte(q.Format)}, q.RESP3), len(q.Body())))
	s.Write([]byte(q.Body()))
	if q.params != nil {
		s.addEntries(q.params, skip)
	}
	return store.Hash(s.Sum(nil))
}

// summer hashes values without regard to the order of a map's entries, which a client may change when it builds a request again.
type summer struct {
	hash.Hash
	scratch []byte
}

func (s *summer) addEntries(m *value.Map, skip int) {
	order := make([]int, 0, len(m.Keys))
	for i := range m.Keys {
		if i != skip {
			order = append(order, i)
		}
	}
	slices.SortFunc(order, func(a, b int) int { return strings.Compare(m.Keys[a], m.Keys[b]) })
	for _, i := range order {
		s.add(value.String(m.Keys[i]))
		s.add(m.Values[i])
	}
}

func (s *summer) add(v value.Value) {
	switch kind := v.Kind(); kind {
	case value.KindMap:
		s.Write(wire.AppendLen(append(s.scratch[:0], byte(kind)), len(v.Map().Keys)))
		s.addEntries(v.Map(), -1)
	case value.KindList:
		s.Write(wire.AppendLen(append(s.scratch[:0], byte(kind)), len(v.List())))
		for _, item := range v.List() {
			s.add(item)
		}
	default:
		s.scratch = value.Append(append(s.scratch[:0], byte(kind)), v)
		s.Write(s.scratch)
	}
}
