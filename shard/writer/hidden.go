package writer

import (
	"cmp"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

// This file keeps what Eigon needs of every write, in either language: the two hidden indexes,
// the uniqueness of @id, and a schema that changes whenever a declared class or property does.

// addHidden adds an index that no node so far can have an entry in.
func (t *Txn) addHidden(role schema.Role, idKey value.KeyID) {
	s := t.editSchema()
	s.Indexes = append(s.Indexes, schema.Index{ID: s.NextIndex, Role: role, Owner: schema.AnyOwner, Key: idKey, Ready: true})
	s.NextIndex++
}

// BeginLoad prepares the graph for an EIGON.LOAD. The first fails if two nodes share an @id.
func (t *Txn) BeginLoad() error {
	_, mayShare := t.Schema().Hidden(schema.Identities)
	if t.Schema().Loaded() {
		return nil
	}
	if t.addHidden(schema.References, t.Key(eigon.ID)); !mayShare {
		return nil
	}
	return view.EachNode(t, view.AnyLabel, 0, t.NodeLimit(), t.checkIdentities)
}

// Refer makes entries the references of a node whose record was old. Each leaves the index when its IRI leaves the property.
func (t *Txn) Refer(holder value.NodeID, old value.Record, entries []view.Entry) error {
	index, _ := t.Schema().Hidden(schema.References)
	if err := t.logEntries(&index, view.Entries(nil, &index, view.Hit{Node: holder}, old), false); err != nil {
		return err
	}
	return t.logEntries(&index, entries, true)
}

func (t *Txn) logEntries(index *schema.Index, entries []view.Entry, add bool) error {
	for _, entry := range entries {
		log := t.own.index(index.ID)
		log.entries = append(wire.Room(log.entries, 1), indexEntry{term: entry.Term, hit: entry.Hit, add: add, blind: index.Role == schema.References})
		if err := t.reserve(len(entry.Term)); err != nil {
			return err
		}
	}
	return nil
}

// lastEntries keeps the last of a log's entries for each term and hit.
func lastEntries(log []indexEntry) []indexEntry {
	slices.Reverse(log)
	slices.SortStableFunc(log, func(a, b indexEntry) int { return cmp.Or(strings.Compare(a.term, b.term), a.hit.Compare(b.hit)) })
	return slices.CompactFunc(log, func(a, b indexEntry) bool { return a.term == b.term && a.hit == b.hit })
}

func (t *Txn) reindexHidden(index *schema.Index, at view.Hit, old, record value.Record) error {
	if index.Role == schema.References {
		gone := view.Entries(nil, index, at, old)
		if len(gone) == 0 {
			return nil
		}
		stays := map[view.Entry]bool{}
		for _, entry := range view.Entries(nil, index, at, record) {
			stays[entry] = true
		}
		return t.logEntries(index, slices.DeleteFunc(gone, func(entry view.Entry) bool { return stays[entry] }), false)
	}
	if old.Exists() && record.Exists() && value.Identical(old.Get(index.Key), record.Get(index.Key)) {
		return nil
	}
	added := view.Entries(nil, index, at, record)
	if len(added) > 0 && t.Schema().Loaded() {
		t.identified = append(t.identified, at.Node)
	}
	return cmp.Or(t.logEntries(index, view.Entries(nil, index, at, old), false), t.logEntries(index, added, true))
}

// buildEntries indexes an entity in a build. A hidden index has one only after
// a recovery, and then an IRI is taken for a reference if its key is also a relationship type.
func (t *Txn) buildEntries(index *schema.Index, at view.Hit, record value.Record) error {
	s := t.Schema()
	return t.logEntries(index, slices.DeleteFunc(view.Entries(nil, index, at, record), func(entry view.Entry) bool {
		if index.Role != schema.References {
			return false
		}
		_, linked := s.Types.ID(s.Keys.Name(entry.Hit.ReferenceKey()))
		return !linked
	}), true)
}

// checkIdentities fails if any of the nodes has the same string as its @id as another node.
func (t *Txn) checkIdentities(all []value.NodeID) error {
	if len(all) == 0 {
		return nil
	}
	var seeker view.IRISeeker
	for ids := range slices.Chunk(all, checkBatch) {
		index, _ := t.Schema().Hidden(schema.Identities)
		records := make([]value.Record, len(ids))
		if err := cmp.Or(t.ctx.Err(), t.Nodes(ids, records)); err != nil {
			return err
		}
		var iris []string
		for _, record := range records {
			if id := record.Get(index.Key); record.Exists() && id.Kind() == value.KindString {
				iris = append(iris, id.Str())
			}
		}
		slices.Sort(iris)
		iris = slices.Compact(iris) // or each of many nodes with one @id would list them all
		hits, err := seeker.Seek(t, index.ID, iris)
		for i := 0; i < len(hits) && err == nil; i++ {
			if len(hits[i]) > 1 {
				err = t.checkRivals(index.Key, iris[i], hits[i])
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *Txn) checkRivals(idKey value.KeyID, iri string, rivals []view.Hit) error {
	records, err := t.records(schema.Node, rivals)
	records = slices.DeleteFunc(records, func(r value.Record) bool { return !value.Identical(r.Get(idKey), value.String(iri)) })
	if err == nil && len(records) > 1 {
		return sharedID(iri)
	}
	return err
}

// declarations tells the nodes that an ontology is read from.
type declarations struct {
	found  bool
	labels []value.LabelID
	keys   []value.KeyID
	idKey  []value.KeyID
}

func knownIDs[ID ~uint32](dictionary *schema.Names[ID], names ...string) (ids []ID) {
	for _, name := range names {
		if id, known := dictionary.ID(name); known {
			ids = append(ids, id)
		}
	}
	return ids
}

// noteDeclaration gives the graph a new schema if a node's change may change its ontology.
// So whatever was derived from the ontology holds for as long as the schema does.
func (t *Txn) noteDeclaration(old, record value.Record) {
	if t.copied.schema {
		return
	}
	d := &t.declarations
	if s := t.Schema(); !d.found {
		*d = declarations{
			true, knownIDs(&s.Labels, eigon.Class, eigon.Property),
			knownIDs(&s.Keys, eigon.WhenProperty, eigon.HasValue, eigon.ThenRequires, eigon.ThenRecommends), knownIDs(&s.Keys, eigon.ID),
		}
	}
	changes := false
	for _, label := range d.labels {
		changes = changes || old.HasLabel(label) || record.HasLabel(label)
	}
	for _, key := range d.keys {
		changes = changes || !old.Get(key).IsNull() || !record.Get(key).IsNull()
	}
	for _, key := range d.idKey { // A declaration may have an edge to any node, and then reads its IRI.
		changes = changes || len(d.labels) > 0 && old.Exists() && !value.Identical(old.Get(key), record.Get(key))
	}
	if changes {
		t.editSchema()
	}
}

// noteDeclaringEdge is noteDeclaration for an edge, which stands for a property that its source does not store.
func (t *Txn) noteDeclaringEdge(edge value.Edge) {
	if strings.HasPrefix(t.Schema().Types.Name(edge.Type), eigon.Core) {
		t.editSchema()
	}
}
