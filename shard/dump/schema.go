package dump

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/index/words"
)

const (
	// maxIndexID leaves a restored graph ids for further indexes.
	maxIndexID = 1 << 31
	// maxVectorOption is the most that CREATE VECTOR INDEX takes for any number.
	maxVectorOption = 1 << 24
)

// subject is what an index covers. A schema has one index at most for each.
type subject struct {
	role   schema.Role
	entity schema.Entity
	owner  uint32
	key    value.KeyID
}

// checkSchema returns an error unless statements could have made s.
func checkSchema(s *schema.Schema) error {
	if s.NextIndex > maxIndexID {
		return errors.New("the counter of indexes is out of range")
	}
	ids, subjects := map[schema.IndexID]bool{}, map[subject]bool{}
	for i := range s.Indexes {
		index := &s.Indexes[i]
		covered := subject{index.Role, index.Entity, index.Owner, index.Key}
		if index.Role == schema.FullText {
			covered.key = 0
		}
		if ids[index.ID] || subjects[covered] {
			return fmt.Errorf("index %d is repeated", index.ID)
		}
		if index.ID >= s.NextIndex || !soundIndex(s, index) {
			return fmt.Errorf("index %d has an id, a kind, a name or options that no index can have", index.ID)
		}
		ids[index.ID], subjects[covered] = true, true
	}
	_, hasIDKey := s.Keys.ID(eigon.ID)
	if _, indexed := s.Hidden(schema.Identities); hasIDKey && !indexed {
		return errors.New("the index on @id is missing")
	}
	if !soundCounts(s.Coarse.ByLabel, s.Labels.Len()) || !soundCounts(s.Coarse.ByType, s.Types.Len()) ||
		!soundCounts([]int64{s.Coarse.Nodes, s.Coarse.Edges}, 2) {
		return errors.New("a count is out of range")
	}
	return checkConstraints(s, subjects)
}

func soundCounts(counts []int64, most int) bool {
	return len(counts) <= most && !slices.ContainsFunc(counts, func(n int64) bool { return n < 0 || n > value.IDLimit })
}

func hasOwner(s *schema.Schema, entity schema.Entity, owner uint32) bool {
	return entity == schema.Node && int64(owner) < int64(s.Labels.Len()) || entity == schema.Edge && int64(owner) < int64(s.Types.Len())
}

func hasKey(s *schema.Schema, key value.KeyID) bool { return int64(key) < int64(s.Keys.Len()) }

func soundIndex(s *schema.Schema, index *schema.Index) bool {
	switch {
	case !hasKey(s, index.Key):
		return false
	case index.Role.Hidden():
		return index.Entity == schema.Node && index.Owner == schema.AnyOwner && s.Keys.Name(index.Key) == eigon.ID
	case !hasOwner(s, index.Entity, index.Owner):
		return false
	case index.Role == schema.FullText:
		return soundText(s, index.Text) && index.Key == index.Text.Fields[0].Key
	case index.Role == schema.Vector:
		o := index.Vector
		return min(o.Dimension, o.M, o.EfConstruction, o.EfRuntime) >= 1 && max(o.Dimension, o.M, o.EfConstruction, o.EfRuntime) <= maxVectorOption
	}
	return index.Role == schema.Range
}

func soundText(s *schema.Schema, o *schema.TextOptions) bool {
	if len(o.Fields) == 0 || len(o.Fields) > schema.MaxTextFields || !slices.IsSorted(o.Stopwords) ||
		o.Language != "" && !slices.Contains(words.Languages(), o.Language) {
		return false
	}
	for i, field := range o.Fields {
		if !hasKey(s, field.Key) || o.Field(field.Key) != i || math.IsNaN(field.Weight) {
			return false
		}
	}
	return true
}

func checkConstraints(s *schema.Schema, indexed map[subject]bool) error {
	seen := map[string]bool{}
	for i, c := range s.Constraints {
		if c.Kind > schema.Mandatory || c.Status > schema.Failed || !hasOwner(s, c.Entity, c.Owner) || len(c.Keys) == 0 {
			return fmt.Errorf("constraint %d has a kind, a status or a name that no constraint can have", i)
		}
		for _, key := range c.Keys {
			if !hasKey(s, key) {
				return fmt.Errorf("constraint %d has a key that is not in the dictionary", i)
			}
			if c.Kind == schema.Unique && c.Status != schema.Failed && !indexed[subject{schema.Range, c.Entity, c.Owner, key}] {
				return fmt.Errorf("constraint %d lacks an index that it needs", i)
			}
		}
		demand := wire.AppendUint([]byte{byte(c.Kind), byte(c.Entity)}, c.Owner)
		demand = wire.AppendList(demand, slices.Sorted(slices.Values(c.Keys)), wire.AppendUint)
		if seen[string(demand)] {
			return fmt.Errorf("constraint %d is repeated", i)
		}
		seen[string(demand)] = true
	}
	return nil
}
