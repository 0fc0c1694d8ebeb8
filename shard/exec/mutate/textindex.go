package mutate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

var errOverride = errors.New("Can not override index configuration")

// changeTextIndex adds fields to the full-text index of a label or type, or takes some away.
func changeTextIndex(s *batch.State, change *plan.IndexChange, args []value.Value) error {
	r := textRequest{owner: change.Owner}
	switch {
	case change.Drop && change.Called:
		return dropTextIndex(s, args[0])
	case change.Drop:
		return dropTextFields(s, change)
	case change.Called:
		if err := r.readCall(args); err != nil {
			return err
		}
	default:
		err := r.readSettings(optionsIn(args))
		for _, key := range change.Keys {
			err = cmp.Or(err, r.addField(key, optionsIn(args)))
		}
		if err != nil {
			return err
		}
	}
	return addTextFields(s, change, &r)
}

// textOptions returns a copy of the options of a full-text index, which may be nil.
func textOptions(index *schema.Index) *schema.TextOptions {
	if index == nil {
		return new(schema.TextOptions)
	}
	o := *index.Text
	o.Fields = slices.Clone(o.Fields)
	return &o
}

func addTextFields(s *batch.State, change *plan.IndexChange, r *textRequest) error {
	old := s.Txn.Schema().TextIndex(change.Entity, r.owner)
	o, owner := textOptions(old), ownerID(s, change.Entity, r.owner)
	had := len(o.Fields)
	for i, field := range r.fields {
		field.Key, field.Since = s.Txn.Key(r.keys[i]), s.Txn.Schema().NextIndex
		switch {
		case o.Field(field.Key) < 0 && len(o.Fields) == schema.MaxTextFields:
			return fmt.Errorf("a full-text index covers at most %d properties", schema.MaxTextFields)
		case o.Field(field.Key) < 0:
			o.Fields = append(o.Fields, field)
		case !change.Lenient:
			return alreadyIndexed(r.keys[i])
		}
	}
	if len(o.Fields) == had {
		return nil
	}
	if r.language != "" && o.Language != "" && r.language != o.Language ||
		len(r.stopwords) > 0 && len(o.Stopwords) > 0 && !slices.Equal(r.stopwords, o.Stopwords) {
		return errOverride
	}
	if o.Language = cmp.Or(o.Language, r.language); len(r.stopwords) > 0 {
		o.Stopwords = r.stopwords
	}
	s.Stats.IndicesCreated += int64(len(o.Fields) - had)
	return replaceTextIndex(s, old, change.Entity, owner, o)
}

func dropTextFields(s *batch.State, change *plan.IndexChange) error {
	old := s.Txn.Schema().TextIndex(change.Entity, change.Owner)
	o := textOptions(old)
	had := len(o.Fields)
	for _, name := range change.Keys {
		key, known := s.Txn.Schema().Keys.ID(name)
		if at := o.Field(key); known && at >= 0 {
			o.Fields = slices.Delete(o.Fields, at, at+1)
		} else if !change.Lenient {
			return noSuchIndex(change.Owner, name)
		}
	}
	if len(o.Fields) == had {
		return nil
	}
	s.Stats.IndicesDeleted += int64(had - len(o.Fields))
	return replaceTextIndex(s, old, old.Entity, old.Owner, o)
}

// dropTextIndex is db.idx.fulltext.drop. As in FalkorDB, it fails only for a label that has no index of any kind.
func dropTextIndex(s *batch.State, label value.Value) error {
	if label.Kind() != value.KindString {
		return errors.New("Label must be string")
	}
	current := s.Txn.Schema()
	if index := current.TextIndex(schema.Node, label.Str()); index != nil {
		s.Stats.IndicesDeleted += int64(len(index.Text.Fields))
		return s.Txn.DropIndex(index.ID)
	}
	owner, known := current.OwnerID(schema.Node, label.Str())
	if known && slices.ContainsFunc(current.Indexes, func(x schema.Index) bool { return x.Entity == schema.Node && x.Owner == owner }) {
		return nil
	}
	return fmt.Errorf("ERR Unable to drop index on :%s: no such index.", label.Str())
}

// replaceTextIndex drops old, unless it is nil, and builds an index with these options, unless they have no field.
func replaceTextIndex(s *batch.State, old *schema.Index, entity schema.Entity, owner uint32, o *schema.TextOptions) error {
	if old != nil {
		if err := s.Txn.DropIndex(old.ID); err != nil {
			return err
		}
	}
	if len(o.Fields) == 0 {
		return nil
	}
	return s.Txn.AddIndex(schema.Index{Role: schema.FullText, Entity: entity, Owner: owner, Key: o.Fields[0].Key, Text: o})
}
