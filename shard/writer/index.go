package writer

import (
	"errors"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

var errIndexNeeded = errors.New("Index supports constraint")

// indexed returns the value under which an index has an entity, or null.
func indexed(index *schema.Index, at view.Hit, record value.Record) value.Value {
	if !view.Belongs(index.Entity, index.Owner, at, record) {
		return value.Null()
	}
	return record.Get(index.Key)
}

// reindex moves an entity within the indexes, and notes it for the constraints.
func (t *Txn) reindex(entity schema.Entity, at view.Hit, old, record value.Record) error {
	s := t.Schema()
	for i := range s.Indexes {
		index := &s.Indexes[i]
		if index.Entity != entity || !index.Ready && t.leftToBuild(index.ID, at.Node) {
			continue
		}
		if index.Role != schema.Range {
			if err := t.reindexOther(index, at, old, record); err != nil {
				return err
			}
			continue
		}
		before, after := indexed(index, at, old), indexed(index, at, record)
		if value.Identical(before, after) {
			continue
		}
		if err := t.logTerms(index.ID, at, before, false); err != nil {
			return err
		}
		if err := t.logTerms(index.ID, at, after, true); err != nil {
			return err
		}
	}
	for i := range s.Constraints {
		if c := &s.Constraints[i]; c.Entity == entity && view.Belongs(entity, c.Owner, at, record) {
			t.toCheck[entity] = append(t.toCheck[entity], at)
			break
		}
	}
	return nil
}

func (t *Txn) reindexOther(index *schema.Index, at view.Hit, old, record value.Record) error {
	if index.Role.Hidden() {
		return t.reindexHidden(index, at, old, record)
	}
	return t.reindexSearch(index, at, old, record)
}

// leftToBuild reports whether a later step of an index's build will come to a node, and index it as it is then.
func (t *Txn) leftToBuild(index schema.IndexID, id value.NodeID) bool {
	build, _ := t.head.IndexBuild(index)
	return build.Next <= id && id < build.End
}

func (t *Txn) logTerms(index schema.IndexID, at view.Hit, v value.Value, add bool) error {
	t.terms = view.Terms(t.terms[:0], v)
	for _, term := range t.terms {
		log := t.own.index(index)
		log.entries = append(wire.Room(log.entries, 1), indexEntry{term: term, hit: at, add: add})
		if err := t.reserve(len(term)); err != nil {
			return err
		}
	}
	return nil
}

func (t *Txn) owner(entity schema.Entity, name string) uint32 {
	if entity == schema.Node {
		return uint32(t.Label(name))
	}
	return uint32(t.Type(name))
}

// AddIndex implements view.Txn.
func (t *Txn) AddIndex(index schema.Index) error {
	s := t.editSchema()
	index.ID, index.Ready = s.NextIndex, false
	s.NextIndex++
	s.Indexes = append(s.Indexes, index)
	return t.startBuild(schema.Build{Index: index.ID}, index.Entity, index.Owner)
}

// DropIndex implements view.Txn.
func (t *Txn) DropIndex(id schema.IndexID) error {
	s := t.editSchema()
	at := indexPlace(s, id)
	index := s.Indexes[at]
	for _, c := range s.Constraints {
		if index.Role == schema.Range && c.Kind == schema.Unique && c.Status != schema.Failed &&
			c.Entity == index.Entity && c.Owner == index.Owner && slices.Contains(c.Keys, index.Key) {
			return errIndexNeeded
		}
	}
	s.Indexes = slices.Delete(s.Indexes, at, at+1)
	t.dropBuilds(func(b schema.Build) bool { return b.Constraint == nil && b.Index == id })
	t.own.dropIndex(id)
	return nil
}

func indexPlace(s *schema.Schema, id schema.IndexID) int {
	return slices.IndexFunc(s.Indexes, func(index schema.Index) bool { return index.ID == id })
}
