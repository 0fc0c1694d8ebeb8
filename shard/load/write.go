package load

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/planner/ontology"
	"github.com/shoal-graph/shoal/protocol/eigon"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// awaited is a stored reference to a resource that the load creates.
type awaited struct {
	hit    view.Hit
	target *entry
}

func (l *loader) write(t Txn) error {
	waiting, err := l.findAwaited(t)
	if err != nil {
		return err
	}
	if err := l.clear(t); err != nil {
		return err
	}
	w := recordWriter{Txn: t, idKey: t.Key(eigon.ID)}
	for _, e := range l.entries {
		if err := cmp.Or(l.ctx.Err(), l.put(&w, e)); err != nil {
			return err
		}
	}
	blank, err := value.AppendRecord(nil, nil, nil)
	if err != nil {
		return err
	}
	bare := value.Record(blank)
	for _, e := range l.entries {
		if err := cmp.Or(l.ctx.Err(), l.link(t, e, bare)); err != nil {
			return err
		}
	}
	for _, a := range waiting {
		if _, err := t.CreateEdge(a.hit.Node, a.target.node, t.Type(t.Schema().Keys.Name(a.hit.ReferenceKey())), bare); err != nil {
			return err
		}
	}
	return nil
}

// findAwaited returns the references to new resources whose holders the load leaves as they are.
func (l *loader) findAwaited(t Txn) (waiting []awaited, err error) {
	var iris []string
	changed := map[value.NodeID]bool{}
	for _, e := range l.entries {
		if old := l.stored[e.iri]; old.Record.Exists() {
			changed[old.ID] = true
		} else {
			iris = append(iris, e.iri)
		}
	}
	for _, id := range l.oldParts {
		changed[id] = true
	}
	index, _ := t.Schema().Hidden(schema.References)
	var seeker view.IRISeeker
	for some := range slices.Chunk(iris, readBatch) {
		found, err := seeker.Seek(t, index.ID, some)
		if err = cmp.Or(err, l.ctx.Err()); err != nil {
			return nil, err
		}
		for i, hits := range found {
			for _, hit := range hits {
				if !changed[hit.Node] {
					waiting = append(waiting, awaited{hit, l.byIRI[some[i]]})
				}
			}
		}
	}
	return l.confirm(waiting)
}

// confirm drops the candidates that refer to another IRI with the same hash. It reads each holder's property once.
func (l *loader) confirm(candidates []awaited) (waiting []awaited, err error) {
	slices.SortStableFunc(candidates, func(a, b awaited) int { return a.hit.Compare(b.hit) })
	var held map[string]bool
	var last view.Hit
	for some := range slices.Chunk(candidates, readBatch) {
		hits := make([]view.Hit, len(some))
		for i, a := range some {
			hits[i] = a.hit
		}
		records, err := view.Records(l.graph, schema.Node, hits)
		if err = cmp.Or(err, l.ctx.Err()); err != nil {
			return nil, err
		}
		for i, a := range some {
			if held == nil || a.hit != last {
				held, last = map[string]bool{}, a.hit
				eigon.EachIRI(records[i].Get(a.hit.ReferenceKey()), func(iri string) { held[iri] = true })
			}
			if held[a.target.iri] {
				waiting = append(waiting, a)
			}
		}
	}
	return waiting, nil
}

// clear deletes the old parts, and the edges that leave a replaced resource and are typed by a key of either of its versions.
func (l *loader) clear(t Txn) error {
	var ids []value.NodeID
	replaced := map[value.NodeID]*entry{}
	for _, e := range l.entries {
		if old := l.stored[e.iri]; old.Record.Exists() {
			ids, replaced[old.ID] = append(ids, old.ID), e
		}
	}
	var stale []value.Edge
	for some := range slices.Chunk(ids, readBatch) {
		err := view.EachEdge(t, some, view.Outgoing, func(edges []value.Edge) error {
			for _, edge := range edges {
				e, name := replaced[edge.Source], t.Schema().Types.Name(edge.Type)
				key, known := t.Schema().Keys.ID(name)
				if known && !l.stored[e.iri].Record.Get(key).IsNull() || name != eigon.IsA && e.field(eigon.KeyIRI(name)) != nil {
					stale = append(stale, edge)
				}
			}
			return l.ctx.Err()
		})
		if err != nil {
			return err
		}
	}
	_, _, err := t.Delete(l.oldParts, stale)
	return err
}

// recordWriter has the buffers for making records.
type recordWriter struct {
	Txn
	idKey      value.KeyID
	labels     []value.LabelID
	properties []value.Property
	bytes      []byte
}

func (l *loader) put(w *recordWriter, e *entry) (err error) {
	w.labels, w.properties = w.labels[:0], append(w.properties[:0], value.Property{Key: w.idKey, Value: value.String(e.iri)})
	for _, class := range e.classes {
		w.labels = append(w.labels, w.Label(eigon.LabelOf(class)))
	}
	for _, f := range e.fields {
		if f.tree.Key != eigon.IsA {
			w.properties = append(w.properties, value.Property{Key: w.Key(eigon.KeyOf(f.tree.Key)), Value: f.value})
		}
	}
	slices.Sort(w.labels)
	if w.bytes, err = value.AppendRecord(w.bytes[:0], slices.Compact(w.labels), w.properties); err != nil {
		return fmt.Errorf("ERR %.200s cannot be stored: %w", e.iri, err)
	}
	if old := l.stored[e.iri]; old.Record.Exists() {
		e.node = old.ID
		return w.UpdateNode(old.ID, old.Record, value.Record(w.bytes))
	}
	e.node, err = w.CreateNode(value.Record(w.bytes))
	return err
}

// link gives each reference of an entry its place in the index and, if its target exists, its edge.
func (l *loader) link(t Txn, e *entry, bare value.Record) error {
	var references []view.Entry
	for _, f := range e.fields {
		if len(f.references) == 0 || f.tree.Key == eigon.IsA {
			continue
		}
		name := eigon.KeyOf(f.tree.Key)
		slices.Sort(f.references)
		for _, iri := range slices.Compact(f.references) {
			if ontology.BuiltIn(iri) != nil {
				continue
			}
			references = append(references, view.ReferenceEntry(e.node, t.Key(name), iri))
			if target, exists := l.nodeOf(iri); exists {
				if _, err := t.CreateEdge(e.node, target, t.Type(name), bare); err != nil {
					return err
				}
			}
		}
	}
	return t.Refer(e.node, l.stored[e.iri].Record, references)
}

func (l *loader) nodeOf(iri string) (value.NodeID, bool) {
	if e := l.byIRI[iri]; e != nil {
		return e.node, true
	}
	return l.stored[iri].ID, l.stored[iri].Record.Exists()
}
