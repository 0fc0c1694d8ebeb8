package dump

import (
	"errors"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// popularHits is the number of references to one IRI from which they are read only once.
	popularHits = 64
	// hitBytes is the size of a view.Hit.
	hitBytes = 8 + linkBytes
)

// referenceReader finds the references of nodes that come in ascending order.
//
// The index is by IRI, and a seek gives all the references to one. To ask again for each
// batch of nodes would take quadratic time, so those to a popular IRI are kept, packed, until their nodes come.
type referenceReader struct {
	seeks   window[view.Span, []view.Hit]
	popular map[string]*packedHits
}

// of returns, node by node, those of the entries that the nodes may have which they do have.
func (r *referenceReader) of(v view.View, ids []value.NodeID, records []value.Record) ([]view.Entry, error) {
	index, loaded := v.Schema().Hidden(schema.References)
	if !loaded {
		return nil, nil
	}
	if !index.Ready {
		return nil, errors.New("the graph cannot be copied until its indexes have been built again")
	}
	if r.popular == nil {
		r.popular = map[string]*packedHits{}
		r.seeks.read = func(spans []view.Span, out [][]view.Hit) error { return v.Seek(index.ID, spans, out) }
		r.seeks.bytes = func(hits []view.Hit) int { return hitBytes * len(hits) }
	}
	var candidates []view.Entry
	for i, id := range ids {
		candidates = view.Entries(candidates, &index, view.Hit{Node: id}, records[i])
	}
	hits, err := r.hitsUpTo(ids[len(ids)-1], candidates)
	return slices.DeleteFunc(candidates, func(c view.Entry) bool {
		_, found := slices.BinarySearchFunc(hits[c.Term], c.Hit, view.Hit.Compare)
		return !found
	}), err
}

// hitsUpTo returns the hits of the candidates' terms. It may leave out those beyond a node, and those that it has returned before.
func (r *referenceReader) hitsUpTo(last value.NodeID, candidates []view.Entry) (map[string][]view.Hit, error) {
	hits := map[string][]view.Hit{}
	var spans []view.Span
	for _, c := range candidates {
		if _, seen := hits[c.Term]; seen {
			continue
		}
		if kept := r.popular[c.Term]; kept != nil {
			hits[c.Term] = kept.take(last)
		} else {
			hits[c.Term], spans = nil, append(spans, view.Span{Low: c.Term, High: c.Term})
		}
	}
	return hits, r.seeks.each(spans, func(spans []view.Span, found [][]view.Hit) error {
		for i, span := range spans {
			if hits[span.Low] = found[i]; len(found[i]) >= popularHits {
				kept := packHits(found[i])
				r.popular[span.Low], hits[span.Low] = kept, kept.take(last)
			}
		}
		return nil
	})
}

// packedHits holds ascending references in about two bytes each: the step from the node before, and the key.
type packedHits struct {
	before value.NodeID
	rest   []byte
}

func packHits(hits []view.Hit) *packedHits {
	packed, before := make([]byte, 0, 2*len(hits)), value.NodeID(0)
	for _, hit := range hits {
		packed, before = wire.AppendUint(wire.AppendUint(packed, hit.Node-before), hit.ReferenceKey()), hit.Node
	}
	return &packedHits{rest: packed}
}

// take removes and returns the hits of the nodes up to last.
func (p *packedHits) take(last value.NodeID) (hits []view.Hit) {
	for len(p.rest) > 0 {
		r := wire.NewReader(p.rest)
		hit := readReference(p.before+wire.ReadUint[value.NodeID](r), r)
		if hit.Node > last {
			break
		}
		hits, p.before, p.rest = append(hits, hit), hit.Node, r.Rest()
	}
	return hits
}

// readReference reads the key of a node's reference.
func readReference(holder value.NodeID, r *wire.Reader) view.Hit {
	return view.Hit{Node: holder, Link: view.NewLink(wire.ReadUint[value.TypeID](r), 0, 0)}
}
