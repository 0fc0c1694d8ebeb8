package mutate

import (
	"fmt"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// ChangeIndexes creates or drops the indexes that a statement names.
func ChangeIndexes(s *batch.State, change *plan.IndexChange) error {
	s.Wrote()
	for _, key := range change.Keys {
		index, exists := s.Txn.Schema().FindIndex(change.Entity, change.Owner, key)
		if !exists && change.EitherEntity {
			index, exists = s.Txn.Schema().FindIndex(schema.Edge, change.Owner, key)
		}
		var err error
		switch {
		case change.Drop && exists:
			err = s.Txn.DropIndex(index.ID)
			s.Stats.IndicesDeleted++
		case !change.Drop && !exists:
			err = s.Txn.CreateIndex(change.Entity, change.Owner, key)
			s.Stats.IndicesCreated++
		case change.Lenient:
		case change.Drop:
			err = fmt.Errorf("ERR Unable to drop index on :%s(%s): no such index.", change.Owner, key)
		default:
			err = fmt.Errorf("Attribute '%s' is already indexed", key)
		}
		if err == nil {
			err = s.Tick(len(s.Txn.Schema().Indexes))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
