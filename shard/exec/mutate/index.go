package mutate

import (
	"fmt"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

// IndexChange creates or drops the indexes that a statement or a call names.
type IndexChange struct {
	s    *batch.State
	op   *plan.IndexChange
	args []expr.Expr
}

// NewIndexChange compiles op.
func NewIndexChange(c *expr.Compiler, op *plan.IndexChange) *IndexChange {
	return &IndexChange{s: c.State, op: op, args: c.CompileAll(op.Args)}
}

// Run makes the change for each of the n current rows.
func (c *IndexChange) Run(n int) (err error) {
	columns := make([]batch.Column, len(c.args))
	for i := 0; i < len(columns) && n > 0; i++ {
		if columns[i], err = c.args[i].Eval(n); err != nil {
			return err
		}
	}
	change, args := changeIndexes, make([]value.Value, len(columns))
	if c.op.Role == schema.FullText {
		change = changeTextIndex
	}
	for row := range n {
		for i, column := range columns {
			args[i] = column.At(row)
		}
		c.s.Wrote()
		if err := change(c.s, c.op, args); err != nil {
			return err
		}
		if err := c.s.Check(); err != nil {
			return err
		}
	}
	return nil
}

// changeIndexes creates or drops a range or vector index for each key.
func changeIndexes(s *batch.State, change *plan.IndexChange, args []value.Value) (err error) {
	var options *schema.VectorOptions
	if change.Role == schema.Vector && !change.Drop {
		if options, err = vectorOptions(optionsIn(args)); err != nil {
			return err
		}
	}
	for _, key := range change.Keys {
		index, exists := s.Txn.Schema().FindRole(change.Role, change.Entity, change.Owner, key)
		if !exists && change.EitherEntity {
			index, exists = s.Txn.Schema().FindRole(change.Role, schema.Edge, change.Owner, key)
		}
		switch {
		case change.Drop && exists:
			err = s.Txn.DropIndex(index.ID)
			s.Stats.IndicesDeleted++
		case !change.Drop && !exists:
			owner := ownerID(s, change.Entity, change.Owner)
			err = s.Txn.AddIndex(schema.Index{Role: change.Role, Entity: change.Entity, Owner: owner, Key: s.Txn.Key(key), Vector: options})
			s.Stats.IndicesCreated++
		case change.Lenient:
		case change.Drop:
			err = noSuchIndex(change.Owner, key)
		default:
			err = alreadyIndexed(key)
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

// optionsIn returns the OPTIONS of a statement, or nil.
func optionsIn(args []value.Value) *value.Map {
	if len(args) == 0 {
		return nil
	}
	return mapOf(args[0])
}

func ownerID(s *batch.State, entity schema.Entity, name string) uint32 {
	if entity == schema.Node {
		return uint32(s.Txn.Label(name))
	}
	return uint32(s.Txn.Type(name))
}

func noSuchIndex(owner, key string) error {
	return fmt.Errorf("ERR Unable to drop index on :%s(%s): no such index.", owner, key)
}

func alreadyIndexed(key string) error { return fmt.Errorf("Attribute '%s' is already indexed", key) }
