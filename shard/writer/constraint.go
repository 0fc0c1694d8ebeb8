package writer

import (
	"errors"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// checkBatch is how many entities are checked with one read.
const checkBatch = 1024

var (
	errNoSupportingIndex = errors.New("missing supporting exact-match index")
	errConstraintExists  = errors.New("Constraint already exists")
	errNoSuchConstraint  = errors.New("Unable to drop constraint, no such constraint.")
)

// violation is the error of data that breaks a constraint.
type violation string

func (v violation) Error() string { return string(v) }

// CreateConstraint adds a constraint. One that failed earlier is tried again.
func (t *Txn) CreateConstraint(spec *schema.ConstraintSpec) error {
	c := schema.Constraint{Kind: spec.Kind, Entity: spec.Entity, Owner: t.owner(spec.Entity, spec.Owner)}
	for _, key := range spec.Keys {
		if _, ok := t.Schema().FindIndex(spec.Entity, spec.Owner, key); !ok && spec.Kind == schema.Unique {
			return errNoSupportingIndex
		}
		c.Keys = append(c.Keys, t.Key(key))
	}
	s := t.editSchema()
	if at := constraintPlace(s, &c); at >= 0 {
		if s.Constraints[at].Status != schema.Failed {
			return errConstraintExists
		}
		s.Constraints = slices.Delete(s.Constraints, at, at+1)
	}
	s.Constraints = append(s.Constraints, c)
	return t.startBuild(schema.Build{Constraint: &c}, c.Entity, c.Owner)
}

// DropConstraint removes a constraint.
func (t *Txn) DropConstraint(spec *schema.ConstraintSpec) error {
	// Names that this adds to the dictionary are in no constraint, and go with the error.
	c := schema.Constraint{Kind: spec.Kind, Entity: spec.Entity, Owner: t.owner(spec.Entity, spec.Owner)}
	for _, key := range spec.Keys {
		c.Keys = append(c.Keys, t.Key(key))
	}
	s := t.editSchema()
	at := constraintPlace(s, &c)
	if at < 0 {
		return errNoSuchConstraint
	}
	s.Constraints = slices.Delete(s.Constraints, at, at+1)
	t.dropBuilds(func(b schema.Build) bool { return b.Constraint != nil && b.Constraint.Same(&c) })
	return nil
}

func constraintPlace(s *schema.Schema, c *schema.Constraint) int {
	return slices.IndexFunc(s.Constraints, func(other schema.Constraint) bool { return c.Same(&other) })
}

// checkConstraints checks what the query changed, as it is at the query's end.
func (t *Txn) checkConstraints() error {
	for entity, all := range t.toCheck {
		slices.SortFunc(all, view.Hit.Compare)
		for batch := range slices.Chunk(slices.Compact(all), checkBatch) {
			records, err := t.records(schema.Entity(entity), batch)
			constraints := t.Schema().Constraints
			for i := 0; i < len(constraints) && err == nil; i++ {
				if c := &constraints[i]; c.Entity == schema.Entity(entity) && c.Status != schema.Failed {
					err = t.check(c, batch, records)
				}
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// records reads entities that are named as an index names them.
func (t *Txn) records(entity schema.Entity, hits []view.Hit) ([]value.Record, error) {
	if err := t.ctx.Err(); err != nil {
		return nil, err
	}
	return view.Records(t, entity, hits)
}

// check returns a violation if any of the entities breaks the constraint.
func (t *Txn) check(c *schema.Constraint, entities []view.Hit, records []value.Record) error {
	if c.Kind == schema.Unique {
		return t.checkUnique(c, entities, records)
	}
	s := t.Schema()
	for i, record := range records {
		for _, key := range c.Keys {
			if !view.Belongs(c.Entity, c.Owner, entities[i], record) || !record.Get(key).IsNull() {
				continue
			}
			subject := [...]string{schema.Node: "node with label", schema.Edge: "edge with relationship-type"}[c.Entity]
			return violation(fmt.Sprintf("mandatory constraint violation: %s %s missing property %s",
				subject, s.OwnerName(c.Entity, c.Owner), s.Keys.Name(key)))
		}
	}
	return nil
}

func (t *Txn) checkUnique(c *schema.Constraint, entities []view.Hit, records []value.Record) error {
	var subjects []int
	for i, record := range records {
		exempt := func(key value.KeyID) bool { v := record.Get(key); return v.IsNull() || v.Kind() == value.KindList }
		if view.Belongs(c.Entity, c.Owner, entities[i], record) && !slices.ContainsFunc(c.Keys, exempt) {
			subjects = append(subjects, i)
		}
	}
	rivals, err := t.rivals(c, subjects, records)
	if err != nil {
		return err
	}
	for n, i := range subjects {
		others := slices.DeleteFunc(slices.Clone(rivals[n]), func(h view.Hit) bool { return h == entities[i] })
		if len(others) == 0 {
			continue
		}
		theirs, err := t.records(c.Entity, others)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(theirs, func(r value.Record) bool { return sameKeys(c.Keys, r, records[i]) }) {
			return duplicate(t.Schema(), c, records[i])
		}
	}
	return nil
}

// rivals returns, for each subject, the entities that the index of its most selective key cannot tell from it.
// Subjects with one value share one list, or many of them would take memory in the square of their number.
func (t *Txn) rivals(c *schema.Constraint, subjects []int, records []value.Record) ([][]view.Hit, error) {
	s := t.Schema()
	fewest, asked := make([][]view.Hit, len(subjects)), make([]int, len(subjects))
	for k, key := range c.Keys {
		var terms []byte
		spans, places := make([]view.Span, 0, len(subjects)), make(map[view.Span]int, len(subjects))
		for n, i := range subjects {
			if asked[n] = -1; k > 0 && len(fewest[n]) <= 1 {
				continue
			}
			var span view.Span
			var known bool
			span, terms = view.EqualSpan(terms, records[i].Get(key))
			if asked[n], known = places[span]; !known {
				asked[n], places[span] = len(spans), len(spans)
				spans = append(spans, span)
			}
		}
		index, _ := s.FindIndex(c.Entity, s.OwnerName(c.Entity, c.Owner), s.Keys.Name(key))
		hits := make([][]view.Hit, len(spans))
		if err := t.Seek(index.ID, spans, hits); err != nil {
			return nil, err
		}
		for n, place := range asked {
			if k == 0 || place >= 0 && len(hits[place]) < len(fewest[n]) {
				fewest[n] = hits[place]
			}
		}
	}
	return fewest, nil
}

func sameKeys(keys []value.KeyID, a, b value.Record) bool {
	return !slices.ContainsFunc(keys, func(key value.KeyID) bool {
		equal := value.Equal(a.Get(key), b.Get(key))
		return equal.IsNull() || !equal.Bool()
	})
}
