// Package mutate makes the changes of CREATE, SET, REMOVE, DELETE and index
// statements, through a view.Txn, and counts them as FalkorDB does.
//
// Each Run takes all the rows of a clause as the current rows, however many they
// are, and leaves them current.
package mutate

import (
	"cmp"
	"errors"
	"slices"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
)

var (
	errNoEndpoint = errors.New("Failed to create relationship; endpoint was not found.")
	errMergeNull  = errors.New("Cannot merge node using null property value")
)

// Create makes nodes and edges.
//
// Ids follow FalkorDB: nodes are numbered row by row, and then edges pattern by
// pattern. An entity whose properties read an earlier one waits for a later round.
type Create struct {
	s *batch.State
	// entities are in the order written, which is the order in which their names enter the dictionary.
	entities []*entity
	rounds   []round
	merging  bool

	properties []value.Property
	record     []byte
}

type round struct {
	nodes, edges []*entity
	// nodeInputs is what the properties of the nodes read.
	nodeInputs batch.Carry
}

type entity struct {
	*plan.NewEntity
	// A literal map is taken apart into keys and values. Any other is the one expression in values.
	keys    []string
	values  []expr.Expr
	literal bool
	inputs  batch.Carry
	round   int

	keyIDs   []value.KeyID
	labels   []value.LabelID
	edgeType value.TypeID
	columns  []batch.Column
	made     batch.Column
}

// NewCreate compiles a CREATE or, with merging, the creating half of a MERGE.
func NewCreate(c *expr.Compiler, entities []plan.NewEntity, merging bool) *Create {
	op := &Create{s: c.State, merging: merging}
	roundOf := map[plan.Slot]int{}
	for i := range entities {
		op.entities = append(op.entities, newEntity(c, &entities[i]))
		roundOf[entities[i].Slot] = 0
		for _, slot := range batch.Free(entities[i].Properties) {
			if earlier, ok := roundOf[slot]; ok {
				roundOf[entities[i].Slot] = max(roundOf[entities[i].Slot], earlier+1)
			}
		}
		op.place(op.entities[i], roundOf)
	}
	op.placeEdges(roundOf)
	for i := range op.rounds {
		var inputs []plan.Expr
		for _, e := range op.rounds[i].nodes {
			inputs = append(inputs, e.Properties)
		}
		op.rounds[i].nodeInputs = batch.NewCarry(c.State, batch.Free(inputs...))
	}
	return op
}

func newEntity(c *expr.Compiler, spec *plan.NewEntity) *entity {
	e := &entity{NewEntity: spec, literal: true}
	switch properties := spec.Properties.(type) {
	case nil:
	case *plan.Map:
		e.keys, e.values = properties.Keys, c.CompileAll(properties.Values)
	case *plan.Const:
		if properties.Value.Kind() != value.KindMap {
			c.Fail("%w", value.Mismatch(properties.Value, value.KindMap))
			break
		}
		e.keys = properties.Value.Map().Keys
		for _, v := range properties.Value.Map().Values {
			e.values = append(e.values, c.Compile(&plan.Const{Value: v}))
		}
	default:
		e.literal, e.values = false, []expr.Expr{c.Compile(properties)}
	}
	e.columns = make([]batch.Column, len(e.values))
	if spec.Entity == schema.Edge {
		e.inputs = batch.NewCarry(c.State, batch.Slots{}.Add(batch.Free(spec.Properties)...).Add(spec.Source, spec.Target).List())
	}
	return e
}

func (op *Create) place(e *entity, roundOf map[plan.Slot]int) {
	e.round = roundOf[e.Slot]
	if e.Entity == schema.Edge {
		e.round = max(e.round, roundOf[e.Source], roundOf[e.Target])
		roundOf[e.Slot] = e.round
	}
	for len(op.rounds) <= e.round {
		op.rounds = append(op.rounds, round{})
	}
	if e.Entity == schema.Node {
		op.rounds[e.round].nodes = append(op.rounds[e.round].nodes, e)
	}
}

// placeEdges comes after the nodes have their rounds, as an edge may be written before one of its ends.
func (op *Create) placeEdges(roundOf map[plan.Slot]int) {
	for _, e := range op.entities {
		if e.Entity == schema.Edge {
			r := &op.rounds[max(e.round, roundOf[e.Source], roundOf[e.Target])]
			r.edges = append(r.edges, e)
		}
	}
}

// Run makes the entities for each of n rows, and sets their slots.
func (op *Create) Run(n int) error {
	for _, e := range op.entities {
		op.resolve(e, n > 0)
		clear(batch.Resize(op.s, &e.made, n))
		op.s.Set(e.Slot, e.made)
	}
	if err := op.s.Tick(n); err != nil || n == 0 {
		return err
	}
	for i := range op.rounds {
		r := &op.rounds[i]
		if err := inBatches(op.s, &r.nodeInputs, n, func(from, n int) error { return op.createNodes(r.nodes, from, n) }); err != nil {
			return err
		}
		for _, e := range r.edges {
			if err := inBatches(op.s, &e.inputs, n, func(from, n int) error { return op.createEdges(e, from, n) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// inBatches makes each batch of n rows current in turn, in the slots of inputs, and then all of them again.
func inBatches(s *batch.State, inputs *batch.Carry, n int, do func(from, n int) error) error {
	inputs.Grab()
	for from := 0; from < n; from += batch.Size {
		to, mark := min(from+batch.Size, n), s.Mark()
		inputs.Range(from, to)
		if err := do(from, to-from); err != nil {
			return err
		}
		s.Drop(mark)
	}
	inputs.Restore()
	return nil
}

// resolve puts an entity's names in the dictionary. As in FalkorDB, its keys go there even if there are no rows.
func (op *Create) resolve(e *entity, hasRows bool) {
	txn := op.s.Txn
	e.keyIDs = e.keyIDs[:0]
	for _, key := range e.keys {
		e.keyIDs = append(e.keyIDs, txn.Key(key))
	}
	switch {
	case !hasRows:
	case e.Entity == schema.Edge:
		e.edgeType = txn.Type(e.Names[0])
	default:
		known := txn.Schema().Labels.Len()
		e.labels = e.labels[:0]
		for _, name := range e.Names {
			e.labels = append(e.labels, txn.Label(name))
		}
		slices.Sort(e.labels)
		e.labels = slices.Compact(e.labels)
		op.s.Stats.LabelsAdded += int64(txn.Schema().Labels.Len() - known)
	}
}

func (op *Create) createNodes(nodes []*entity, from, n int) error {
	for _, e := range nodes {
		if err := expr.EvalAll(e.values, n, e.columns); err != nil {
			return err
		}
	}
	op.s.Wrote()
	for row := range n {
		for _, e := range nodes {
			record, err := op.encode(e, row)
			if err != nil {
				return err
			}
			id, err := op.s.Txn.CreateNode(record)
			if err != nil {
				return err
			}
			e.made[from+row] = id.Value()
		}
	}
	op.s.Stats.NodesCreated += int64(n * len(nodes))
	return nil
}

func (op *Create) createEdges(e *entity, from, n int) error {
	if err := expr.EvalAll(e.values, n, e.columns); err != nil {
		return err
	}
	op.s.Wrote()
	sources, targets := op.s.Column(e.Source), op.s.Column(e.Target)
	for row := range n {
		source, target := sources.At(row), targets.At(row)
		for _, end := range [...]value.Value{source, target} {
			if end.IsNull() {
				return errNoEndpoint
			}
			if end.Kind() != value.KindNode {
				return value.Mismatch(end, value.KindNode)
			}
		}
		record, err := op.encode(e, row)
		if err != nil {
			return err
		}
		edge, err := op.s.Txn.CreateEdge(source.Node(), target.Node(), e.edgeType, record)
		if err != nil {
			return err
		}
		e.made[from+row] = edge.Value()
	}
	op.s.Stats.RelationshipsCreated += int64(n)
	return nil
}

// encode returns the record of an entity on one row of the batch that was evaluated.
func (op *Create) encode(e *entity, row int) (value.Record, error) {
	op.properties = op.properties[:0]
	for i, key := range e.keyIDs {
		if err := op.addProperty(key, e.columns[i].At(row)); err != nil {
			return "", err
		}
	}
	if !e.literal {
		if err := op.addProperties(e.columns[0].At(row)); err != nil {
			return "", err
		}
	}
	op.s.Stats.PropertiesSet += int64(len(op.properties))
	var err error
	if op.record, err = appendRecord(op.s, op.record[:0], e.labels, op.properties); err != nil {
		return "", err
	}
	return value.Record(op.record), nil
}

// appendRecord is value.AppendRecord within the query's memory and time.
func appendRecord(s *batch.State, dst []byte, labels []value.LabelID, properties []value.Property) ([]byte, error) {
	size := 0
	for i := range properties {
		size += value.Size(properties[i].Value)
	}
	if err := cmp.Or(s.Afford(size), s.Tick(4+len(properties)+size/value.Bytes)); err != nil {
		return dst, err
	}
	return value.AppendRecord(dst, labels, properties)
}

func (op *Create) addProperties(v value.Value) error {
	if v.Kind() != value.KindMap {
		return value.Mismatch(v, value.KindMap)
	}
	for i, key := range v.Map().Keys {
		if err := op.addProperty(op.s.Txn.Key(key), v.Map().Values[i]); err != nil {
			return err
		}
	}
	return nil
}

func (op *Create) addProperty(key value.KeyID, v value.Value) error {
	if v.IsNull() {
		if op.merging {
			return errMergeNull
		}
		return nil
	}
	op.properties = append(op.properties, value.Property{Key: key, Value: v})
	return value.Storable(v)
}
