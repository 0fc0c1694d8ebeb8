package exec

import (
	"slices"

	"github.com/shoal-graph/shoal/planner/analysis"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// rowsWithoutTable is how many rows of a run simply scan. A table costs about as much as a few scans.
	rowsWithoutTable = 8
	// keyedNodeBytes is what a node takes in a table, with its share of the spare room.
	keyedNodeBytes = 32
	// The tables of a run stop growing at one part in keyedShare of its budget.
	keyedShare = 4
	minChains  = 64
)

// keyedNodes stands in for a missing index, where a scan runs for row after row and its nodes are then
// compared with a key, as in MERGE (:Part {no: row.no}). It is a hash table that lasts for one run.
//
// The invariants:
//
//  1. Each node below end that has the label and all the key's properties is listed under the hash of their
//     present values. It may be listed under earlier ones too.
//  2. The filters after the scan still run, so the table only leaves out nodes that they would drop without an error.
type keyedNodes struct {
	m *machine
	s *batch.State
	// The key is that each of properties equals the matching one of values.
	properties []batch.Names[value.KeyID]
	values     []expr.Expr

	// rowsSeen counts the input rows of the given run. rowHashes has the hash of each current row's key.
	run       uint64
	rowsSeen  int
	rowHashes []uint32

	label value.LabelID
	end   value.NodeID
	// chains holds, by hash, the place in entries of the newest entry plus one.
	chains  []int32
	entries []keyedNode
	// lostLabel is true once a node below end has lost the label.
	lostLabel bool

	ids     []value.NodeID
	records []value.Record
}

type keyedNode struct {
	id   value.NodeID
	hash uint32
	// earlier is the place of the chain's next entry plus one, or 0.
	earlier int32
}

// keyedNodes returns the table for a scan, or nil if the filters after it give no key.
func (at *site) keyedNodes(scan *plan.NodeScan) *keyedNodes {
	k := &keyedNodes{m: at.m, s: at.s}
	for _, condition := range leadingConditions(at.later) {
		property, other := comparedProperty(condition, scan.Node)
		if property == nil {
			if isLabelTest(condition, scan.Node) {
				continue
			}
			break // The condition might fail on a node that a later one drops.
		}
		if op := condition.(*plan.Binary).Op; op != plan.Equal {
			if isPlain(other) {
				continue
			}
			break
		}
		var compiled expr.Expr
		if hasSubquery(other) || !at.Steady(func() { compiled = at.Compile(other) }) {
			break
		}
		k.properties = append(k.properties, batch.Keys(property.Key))
		k.values = append(k.values, compiled)
	}
	if len(k.values) == 0 {
		return nil
	}
	at.s.WatchNodes(k.noteUpdate)
	return k
}

// leadingConditions returns the conditions of the filters with which ops begin, in the order in which they are tested.
func leadingConditions(ops []plan.Op) (conditions []plan.Expr) {
	for _, op := range ops {
		filter, ok := op.(*plan.Filter)
		if !ok {
			break
		}
		conditions = append(conditions, analysis.Split(plan.And, filter.Where)...)
	}
	return conditions
}

// comparedProperty reads a condition as a comparison of a property of node with something that does not read node.
// If it is none, the property is nil.
func comparedProperty(condition plan.Expr, node plan.Slot) (property *plan.Property, other plan.Expr) {
	b, ok := condition.(*plan.Binary)
	if !ok || b.Op < plan.Equal || b.Op > plan.GreaterEqual {
		return nil, nil
	}
	for _, sides := range [][2]plan.Expr{{b.Left, b.Right}, {b.Right, b.Left}} {
		p, ok := sides[0].(*plan.Property)
		if ok && isSlot(p.Of, node) && !slices.Contains(batch.Free(sides[1]), node) {
			return p, sides[1]
		}
	}
	return nil, nil
}

func isLabelTest(condition plan.Expr, node plan.Slot) bool {
	test, ok := condition.(*plan.HasLabels)
	return ok && isSlot(test.Of, node)
}

func isSlot(e plan.Expr, slot plan.Slot) bool {
	v, ok := e.(*plan.Var)
	return ok && v.Slot == slot
}

// isPlain reports whether e has the same outcome on every row, or merely reads a slot.
func isPlain(e plan.Expr) bool {
	switch e.(type) {
	case *plan.Const, *plan.Param, *plan.Var:
		return true
	}
	return false
}

func hasSubquery(e plan.Expr) (found bool) {
	plan.Walker{Op: func(plan.Op) { found = true }}.InExpr(e)
	return found
}

// prepare hashes the keys of the n current rows, and reports whether they are to be looked up in the table.
func (k *keyedNodes) prepare(n int) bool {
	if k.run != k.s.Run() {
		k.run = k.s.Run()
		k.rowsSeen = 0
		k.end = 0
		k.chains = k.chains[:0]
		k.entries = k.entries[:0]
		k.lostLabel = false
	}
	k.rowsSeen += n
	// Within a SET, the view may show a record that has not been written yet.
	isPreview := k.s.Txn != nil && k.s.View != view.View(k.s.Txn)
	if k.rowsSeen <= rowsWithoutTable || k.s.Plain || isPreview {
		return false
	}
	hashes := batch.Resize(k.s, &k.rowHashes, n)
	clear(hashes)
	for _, e := range k.values {
		// A failure is left for the filter, which meets it only if the scan finds a node.
		column, err := e.Eval(n)
		if err != nil {
			return false
		}
		for row := range hashes {
			if k.s.Weigh(column.At(row)) != nil {
				return false
			}
			hashes[row] = hashNext(hashes[row], column.At(row))
		}
	}
	return true
}

func hashNext(hash uint32, v value.Value) uint32 { return hash*0x9e3779b1 + uint32(value.Hash(v)) }

// catchUp enters the nodes from end on, as far as there is room.
func (k *keyedNodes) catchUp(label value.LabelID) error {
	k.label = label
	room := min(k.s.Budget.Limit()/keyedShare, 1<<34) // entries are numbered in 31 bits
	for limit := k.s.View.NodeLimit(); k.end < limit && int64(k.m.keyedBytes.Bytes(k.s)) < room; {
		ids, next, err := k.s.View.Scan(label, k.end, limit, maxScanSize, k.ids[:0])
		if err != nil {
			return err
		}
		k.ids = ids
		for some := range slices.Chunk(ids, batch.Size) {
			if err := k.addAll(some); err != nil {
				return err
			}
		}
		k.end = next
		if err := k.s.Tick(16); err != nil {
			return err
		}
	}
	return nil
}

func (k *keyedNodes) addAll(ids []value.NodeID) error {
	records := batch.Resize(k.s, &k.records, len(ids))
	if err := k.s.View.Nodes(ids, records); err != nil {
		return err
	}
	for i, record := range records {
		if hash, ok := k.hashOf(record); ok {
			k.add(ids[i], hash)
		}
	}
	return k.s.Tick(len(ids))
}

// hashOf returns the hash of a node's key, or false if the node does not belong in the table.
func (k *keyedNodes) hashOf(record value.Record) (hash uint32, ok bool) {
	if !k.isScanned(record) {
		return 0, false
	}
	for i := range k.properties {
		key := k.properties[i].IDs(k.s)
		if len(key) == 0 {
			return 0, false
		}
		v := record.Get(key[0])
		if v.IsNull() {
			return 0, false
		}
		hash = hashNext(hash, v)
	}
	return hash, true
}

// isScanned reports whether the scan would give a node that has this record.
func (k *keyedNodes) isScanned(record value.Record) bool {
	return record.Exists() && (k.label == view.AnyLabel || record.HasLabel(k.label))
}

func (k *keyedNodes) add(id value.NodeID, hash uint32) {
	k.m.keyedBytes.Add(k.s, keyedNodeBytes)
	k.entries = append(k.entries, keyedNode{id: id, hash: hash})
	unlinked := len(k.entries) - 1
	if len(k.entries) > len(k.chains) {
		k.chains = make([]int32, max(2*len(k.chains), minChains))
		unlinked = 0
	}
	for i := unlinked; i < len(k.entries); i++ {
		chain := k.chain(k.entries[i].hash)
		k.entries[i].earlier = *chain
		*chain = int32(i + 1)
	}
}

func (k *keyedNodes) chain(hash uint32) *int32 { return &k.chains[int(hash)&(len(k.chains)-1)] }

// noteUpdate lists a node under its new key. A node from end on is left for catchUp.
func (k *keyedNodes) noteUpdate(id value.NodeID, old, record value.Record) {
	if k.run != k.s.Run() || id >= k.end {
		return
	}
	if k.isScanned(old) && !k.isScanned(record) {
		k.lostLabel = true
	}
	oldHash, wasListed := k.hashOf(old)
	hash, belongs := k.hashOf(record)
	if belongs && (!wasListed || hash != oldHash) {
		k.add(id, hash)
	}
}

// find returns, ascending, the nodes of the scan below end that may have the key of a row. They last until the next call.
func (k *keyedNodes) find(row int) ([]value.NodeID, error) {
	if len(k.entries) == 0 {
		return nil, nil
	}
	hash, steps := k.rowHashes[row], 1
	k.ids = k.ids[:0]
	for at := *k.chain(hash); at != 0; at = k.entries[at-1].earlier {
		if entry := &k.entries[at-1]; entry.hash == hash {
			k.ids = append(k.ids, entry.id)
		}
		steps++
	}
	slices.Sort(k.ids)
	k.ids = slices.Compact(k.ids)
	if k.lostLabel || k.s.Stats.NodesDeleted > 0 {
		if err := k.dropUnscanned(); err != nil {
			return nil, err
		}
	}
	return k.ids, k.s.Tick(steps)
}

// dropUnscanned takes the nodes that were deleted, or have lost the label, out of ids.
func (k *keyedNodes) dropUnscanned() error {
	records := batch.Resize(k.s, &k.records, len(k.ids))
	if err := k.s.View.Nodes(k.ids, records); err != nil {
		return err
	}
	kept := k.ids[:0]
	for i, record := range records {
		if k.isScanned(record) {
			kept = append(kept, k.ids[i])
		}
	}
	k.ids = kept
	return nil
}
