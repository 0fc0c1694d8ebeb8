package writer

import (
	"context"
	"errors"
	"slices"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

// changeOverhead is roughly what a change costs beyond its record: in the layer, the write set and the log entry.
const changeOverhead = 96

// deleteBatch is how many entities Delete reads at a time.
const deleteBatch = 1024

var (
	errDeletedEnd = errors.New("Failed to create relationship; endpoint was not found.")
	errIDsUsedUp  = errors.New("the graph has used up its ids: copy it to a new graph")
)

// Txn is one write, running in the writer's turn. It implements view.Txn.
// Its changes are in a layer of its own, so a write that fails is simply dropped.
type Txn struct {
	view.Ticket
	ctx    context.Context
	writer *Writer
	budget *view.Budget

	published *schema.Descriptor
	opened    view.View
	// layers is the overlay, oldest first. The last is own.
	layers []*layer
	own    *layer
	// head is the descriptor with the overlay. What it shares with others is copied before it is changed.
	head   schema.Descriptor
	copied copied
	// amended is set by a change to head that the layer does not show.
	amended bool

	gained map[value.LabelID][]value.NodeID
	// toCheck holds, by schema.Entity, those that the constraints must pass.
	toCheck [2][]view.Hit
	// identified holds the nodes that were given an @id which must be unique.
	identified   []value.NodeID
	declarations declarations
	terms        []string
}

// copied says which parts of head are the Txn's own.
type copied struct{ schema, labels, types, keys, counts bool }

func (t *Txn) editSchema() *schema.Schema {
	if !t.copied.schema {
		own := *t.head.Schema
		own.Indexes, own.Constraints = slices.Clone(own.Indexes), slices.Clone(own.Constraints)
		t.head.Schema, t.copied.schema, t.amended = &own, true, true
	}
	return t.head.Schema
}

func (t *Txn) editCounts() *schema.Counts {
	if !t.copied.counts {
		t.head.Counts, t.copied.counts = t.head.Counts.Clone(), true
	}
	return &t.head.Counts
}

func intern[ID ~uint32](t *Txn, list func(*schema.Schema) *schema.Names[ID], copied *bool, name string) ID {
	if id, known := list(t.head.Schema).ID(name); known {
		return id
	}
	names := list(t.editSchema())
	if !*copied {
		*names, *copied = names.Clone(), true
	}
	return names.Add(name)
}

// Label implements view.Txn.
func (t *Txn) Label(name string) value.LabelID {
	return intern(t, func(s *schema.Schema) *schema.Names[value.LabelID] { return &s.Labels }, &t.copied.labels, name)
}

// Type implements view.Txn.
func (t *Txn) Type(name string) value.TypeID {
	return intern(t, func(s *schema.Schema) *schema.Names[value.TypeID] { return &s.Types }, &t.copied.types, name)
}

// Key implements view.Txn.
func (t *Txn) Key(name string) value.KeyID {
	known := t.Schema().Keys.Len()
	id := intern(t, func(s *schema.Schema) *schema.Names[value.KeyID] { return &s.Keys }, &t.copied.keys, name)
	if int(id) == known && name == eigon.ID {
		t.addHidden(schema.Identities, id)
	}
	return id
}

// reserve accounts for one change, whose record or term has so many bytes.
func (t *Txn) reserve(bytes int) error {
	if bytes > maxChange {
		return errChangeTooLarge
	}
	t.own.bytes += bytes + changeOverhead
	return t.budget.Reserve(bytes + changeOverhead)
}

// CreateNode implements view.Txn.
func (t *Txn) CreateNode(record value.Record) (value.NodeID, error) {
	id := t.head.NextNode
	if id >= value.IDLimit-1 {
		return 0, errIDsUsedUp
	}
	if len(t.own.newNodes) == 0 {
		if count := t.writer.host.ShardCount(); count > t.Schema().Placement.ShardCount() {
			t.editSchema().Placement = t.Schema().Placement.Widen(id, count)
		}
	}
	t.head.NextNode++
	t.own.newNodes = append(wire.Room(t.own.newNodes, 1), record)
	return id, t.nodeChanged(id, "", record)
}

// UpdateNode implements view.Txn.
func (t *Txn) UpdateNode(id value.NodeID, old, record value.Record) error {
	t.own.setNode(id, old, record)
	return t.nodeChanged(id, old, record)
}

// nodeChanged keeps counts, indexes and constraints in step with a record.
func (t *Txn) nodeChanged(id value.NodeID, old, record value.Record) error {
	if old.Exists() != record.Exists() {
		t.editCounts().Nodes += sign(record.Exists())
	}
	diffLabels(old, record, func(label value.LabelID, gained bool) {
		counts := t.editCounts()
		counts.ByLabel = addAt(counts.ByLabel, int(label), sign(gained))
		if gained && id < t.own.firstNode {
			delete(t.gained, label)
		}
	})
	t.noteDeclaration(old, record)
	if err := t.reindex(schema.Node, view.Hit{Node: id}, old, record); err != nil {
		return err
	}
	return t.reserve(len(record))
}

// diffLabels visits the labels that only one of two records has.
func diffLabels(old, record value.Record, visit func(label value.LabelID, gained bool)) {
	i, j, olds, news := 0, 0, old.LabelCount(), record.LabelCount()
	for i < olds || j < news {
		switch {
		case j == news || i < olds && old.Label(i) < record.Label(j):
			visit(old.Label(i), false)
			i++
		case i == olds || record.Label(j) < old.Label(i):
			visit(record.Label(j), true)
			j++
		default:
			i, j = i+1, j+1
		}
	}
}

// CreateEdge implements view.Txn.
func (t *Txn) CreateEdge(source, target value.NodeID, edgeType value.TypeID, record value.Record) (value.Edge, error) {
	for _, end := range [...]value.NodeID{source, target} {
		if node, changed := t.own.node(end); changed && !node.Exists() {
			return value.Edge{}, errDeletedEnd
		}
	}
	if t.head.NextEdge >= value.IDLimit-1 {
		return value.Edge{}, errIDsUsedUp
	}
	edge := value.Edge{ID: t.head.NextEdge, Source: source, Target: target, Type: edgeType}
	t.head.NextEdge++
	t.own.newEdges = append(wire.Room(t.own.newEdges, 1), edgeChange{edge, record})
	return edge, t.edgeChanged(edge, "", record)
}

// UpdateEdge implements view.Txn.
func (t *Txn) UpdateEdge(edge value.Edge, old, record value.Record) error {
	t.own.setEdge(edgeChange{edge, record})
	return t.edgeChanged(edge, old, record)
}

func (t *Txn) edgeChanged(edge value.Edge, old, record value.Record) error {
	if old.Exists() != record.Exists() {
		counts := t.editCounts()
		t.noteDeclaringEdge(edge)
		counts.Edges += sign(record.Exists())
		counts.ByType = addAt(counts.ByType, int(edge.Type), sign(record.Exists()))
	}
	if err := t.reindex(schema.Edge, view.Hit{Node: edge.Source, Link: view.OutgoingLink(edge)}, old, record); err != nil {
		return err
	}
	return t.reserve(len(record))
}

// Delete implements view.Txn.
func (t *Txn) Delete(nodes []value.NodeID, edges []value.Edge) (nodesDeleted, edgesDeleted int64, err error) {
	before := t.head.Counts
	if err := t.deleteEdges(edges); err != nil {
		return 0, 0, err
	}
	for ids := range slices.Chunk(nodes, deleteBatch) {
		if err := t.deleteNodes(ids); err != nil {
			return 0, 0, err
		}
	}
	return before.Nodes - t.head.Counts.Nodes, before.Edges - t.head.Counts.Edges, nil
}

func (t *Txn) deleteNodes(ids []value.NodeID) error {
	ids = slices.Compact(slices.Sorted(slices.Values(ids)))
	records := make([]value.Record, len(ids))
	if err := t.Nodes(ids, records); err != nil {
		return err
	}
	for _, direction := range [...]view.Direction{view.Outgoing, view.Incoming} {
		if err := view.EachEdge(t, ids, direction, t.deleteEdges); err != nil {
			return err
		}
	}
	for i, id := range ids {
		if records[i].Exists() {
			if err := t.UpdateNode(id, records[i], records[i].Deleted()); err != nil {
				return err
			}
		}
	}
	return t.ctx.Err()
}

func (t *Txn) deleteEdges(all []value.Edge) error {
	records := make([]value.Record, min(len(all), deleteBatch))
	for edges := range slices.Chunk(all, deleteBatch) {
		if err := t.Edges(edges, records[:len(edges)]); err != nil {
			return err
		}
		for i, edge := range edges {
			if now, changed := t.own.edge(edge.ID); changed && !now.Exists() || !records[i].Exists() {
				continue
			}
			if err := t.UpdateEdge(edge, records[i], records[i].Deleted()); err != nil {
				return err
			}
		}
		if err := t.ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// DeleteGraph marks the graph as deleted.
func (t *Txn) DeleteGraph() { t.head.Deleted, t.amended = true, true }

// Claim reports whether this is the graph's first write. It then counts as one even if it changes nothing.
func (t *Txn) Claim() bool {
	t.amended = true
	return t.head.Writes == 0
}

// Fence makes the requests of a generation, and of those before it, stale.
func (t *Txn) Fence(generation uint64) { t.head.Generation, t.amended = generation+1, true }

// finish checks the constraints and the size of the schema, and refreshes the planner's counts if they have drifted.
func (t *Txn) finish() error {
	if err := t.checkIdentities(t.identified); err != nil {
		return err
	}
	if err := t.checkConstraints(); err != nil {
		return err
	}
	if err := t.checkDescription(); err != nil {
		return err
	}
	if t.copied.counts && drifted(&t.head.Schema.Coarse, &t.head.Counts) {
		t.editSchema().Coarse = t.head.Counts.Clone()
	}
	return nil
}

func drifted(coarse, exact *schema.Counts) bool {
	far := func(a, b int64) bool { return a > 2*b || b > 2*a }
	for label, count := range exact.ByLabel {
		if far(count, coarse.Label(value.LabelID(label))) {
			return true
		}
	}
	for edgeType, count := range exact.ByType {
		if far(count, coarse.Type(value.TypeID(edgeType))) {
			return true
		}
	}
	return far(exact.Nodes, coarse.Nodes)
}

func sign(positive bool) int64 {
	if positive {
		return 1
	}
	return -1
}

func addAt(counts []int64, i int, delta int64) []int64 {
	if i >= len(counts) {
		counts = append(counts, make([]int64, i+1-len(counts))...)
	}
	counts[i] += delta
	return counts
}
