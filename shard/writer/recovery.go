package writer

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/route"
	"github.com/shoal-graph/shoal/shard/store"
	"github.com/shoal-graph/shoal/shard/view"
)

// When a shard is restarted without its majority it may have lost commits, so a
// graph's shards may each be at another version. Every shard is still whole in
// itself. The first writer after a recovery takes them as they are, and mends what spans shards.
const (
	// Versions and index ids jump after a recovery, clear of any that were given out and forgotten.
	versionJump = 1 << 40
	indexJump   = 1 << 16
)

// reconcile delivers what it can of the outbox, and commits a descriptor that names what each shard really has.
func (w *Writer) reconcile(ctx context.Context, last *schema.Descriptor, outbox []store.Piece) (*schema.Descriptor, error) {
	d := *last
	d.Recoveries, d.Version = w.recoveries, max(last.Version+1, schema.Version(w.recoveries)*versionJump)
	d.Touched = make([]schema.Version, d.Schema.Placement.ShardCount()+1)
	for shard := schema.ShardID(1); int(shard) < len(d.Touched); shard++ {
		var position store.Position
		err := w.runErrand(shard, 0, func() (err error) {
			position, err = w.settle(ctx, shard, last.Version, outbox)
			return err
		})
		if err != nil {
			return nil, route.Errorf(route.Refused, "the graph must be examined after the cluster's recovery, but %v", err)
		}
		d.Touched[shard], d.NextNode = position.Applied, max(d.NextNode, position.NextNode)
		d.Version = max(d.Version, position.Applied+1)
		d.Damaged = d.Damaged || position.Applied != last.VersionOn(shard)
	}
	if d.Damaged {
		// Mending scans the nodes, and a scan takes short cuts when the count says that there are none, or no gaps.
		d.Counts.Nodes = -1
	}
	own := *d.Schema
	own.Version, d.Schema = d.Version, &own
	entry := &store.Entry{After: last.Version, Descriptor: schema.AppendDescriptor(nil, &d), Schema: schema.AppendSchema(nil, d.Schema)}
	for _, piece := range outbox {
		entry.Release = append(entry.Release, piece.PieceID)
	}
	return &d, w.propose(ctx, entry)
}

// settle gives a shard the committed pieces that follow on from what it has, and removes any version that stays in part.
func (w *Writer) settle(ctx context.Context, shard schema.ShardID, committed schema.Version, outbox []store.Piece) (store.Position, error) {
	position, err := w.host.Position(ctx, shard, w.graph)
	if err != nil {
		return position, err
	}
	var following []store.Piece
	applied := position.Applied
	for _, piece := range outbox {
		if piece.Shard == shard && piece.Version <= committed && piece.Previous == applied {
			if following = append(following, piece); piece.Last {
				applied = piece.Version
			}
		}
	}
	if err := w.deliverTo(ctx, shard, following); err != nil {
		return position, err
	}
	rollback := store.Entry{Graph: w.graph, Home: w.home.Shard, Rollback: true}
	if err := w.host.Deliver(ctx, shard, rollback.Encode()); err != nil {
		return position, err
	}
	return w.host.Position(ctx, shard, w.graph)
}

// Mended waits until the graph can be served, and returns what this writer had to mend for that.
func (w *Writer) Mended(ctx context.Context) ([]string, error) {
	w.mu.Lock()
	err := w.waitFor(ctx, &Request{}, w.isServing)
	w.mu.Unlock()
	if err != nil {
		return nil, err
	}
	if _, err := w.Ticket(ctx, Witness{}); err != nil {
		return nil, err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.notes, nil
}

func (w *Writer) mend(ctx context.Context) error {
	return route.Retry(ctx, func() error {
		_, err := w.Write(ctx, Request{mends: true, Run: func(t *Txn, _ *view.Budget) ([]byte, error) {
			m := mender{Txn: t}
			err := m.run()
			w.mu.Lock()
			defer w.mu.Unlock()
			w.notes = m.notes()
			return nil, err
		}})
		if err != nil && route.CodeOf(err) == route.Failed {
			return route.Errorf(route.Refused, "the graph cannot be mended after the cluster's recovery: %v", err)
		}
		return err
	})
}

// mender makes a graph consistent again. Records are the truth: an edge stays
// if its record and both its ends do. Counts, ids and indexes are derived anew.
type mender struct {
	*Txn
	counts       schema.Counts
	removedEdges int
	lostNames    int
}

func (m *mender) run() error {
	err := view.EachNode(m, view.AnyLabel, 0, m.NodeLimit(), func(ids []value.NodeID) error {
		if err := view.EachEntity(m, schema.Node, 0, ids, m.nodes); err != nil {
			return err
		}
		if err := view.EachEdge(m, ids, view.Outgoing, m.outgoing); err != nil {
			return err
		}
		return view.EachEdge(m, ids, view.Incoming, m.incoming)
	})
	m.head.Counts, m.head.Damaged = m.counts, false
	m.editSchema().Coarse = m.counts.Clone()
	m.rebuild()
	return err
}

func (m *mender) nodes(_ []view.Hit, records []value.Record) error {
	for _, record := range records {
		m.counts.Nodes++
		for i := range record.LabelCount() {
			m.counts.ByLabel = addAt(m.counts.ByLabel, int(record.Label(i)), 1)
			standIn(m, record.Label(i), m.Schema().Labels.Len(), m.Label)
		}
		m.keys(record)
	}
	return m.ctx.Err()
}

func (m *mender) keys(record value.Record) {
	for i := range record.PropertyCount() {
		standIn(m, record.Property(i).Key, m.Schema().Keys.Len(), m.Key)
	}
}

// standIn makes up names, up to an id, for a dictionary that has lost its end.
func standIn[ID ~uint32](m *mender, id ID, known int, add func(string) ID) {
	for n := known; known <= int(id); n++ {
		if int(add(fmt.Sprintf("lost_%d", n))) == known {
			known++
			m.lostNames++
		}
	}
}

func (m *mender) outgoing(edges []value.Edge) error {
	targets := make([]value.NodeID, len(edges))
	for i, e := range edges {
		targets[i] = e.Target
	}
	records, ends, links := make([]value.Record, len(edges)), make([]value.Record, len(edges)), make([]view.Adjacency, len(edges))
	if err := cmp.Or(m.Edges(edges, records), m.Nodes(targets, ends), m.Neighbours(targets, view.Incoming, links)); err != nil {
		return err
	}
	for i, e := range edges {
		if !ends[i].Exists() {
			m.removeEdge(e)
			continue
		}
		m.head.NextEdge = max(m.head.NextEdge, e.ID+1)
		m.counts.Edges++
		m.counts.ByType = addAt(m.counts.ByType, int(e.Type), 1)
		standIn(m, e.Type, m.Schema().Types.Len(), m.Type)
		m.keys(records[i])
		if _, found := slices.BinarySearchFunc(links[i], view.IncomingLink(e), view.Link.Compare); !found {
			m.own.relinked = append(m.own.relinked, e)
		}
	}
	return nil
}

func (m *mender) incoming(edges []value.Edge) error {
	records := make([]value.Record, len(edges))
	if err := m.Edges(edges, records); err != nil {
		return err
	}
	for i, e := range edges {
		if !records[i].Exists() {
			m.removeEdge(e)
		}
	}
	return nil
}

// Edges reads the stored records, since edges may have ids that the descriptor does not know of.
func (m *mender) Edges(edges []value.Edge, out []value.Record) error {
	return m.base().Edges(edges, out)
}

func (m *mender) removeEdge(e value.Edge) {
	m.head.NextEdge = max(m.head.NextEdge, e.ID+1)
	m.own.unlinked = append(m.own.unlinked, e)
	m.removedEdges++
}

// rebuild has every index built again under a new id, and every constraint checked again.
func (m *mender) rebuild() {
	s := m.editSchema()
	s.NextIndex += indexJump
	m.head.Builds = nil
	for i := range s.Indexes {
		index := &s.Indexes[i]
		m.own.dropIndex(index.ID)
		index.ID, index.Ready = s.NextIndex, false
		s.NextIndex++
		m.head.Builds = append(m.head.Builds, schema.Build{Index: index.ID, End: m.NodeLimit()})
	}
	for i, c := range s.Constraints {
		if c.Status != schema.Failed {
			s.Constraints[i].Status = schema.Pending
			m.head.Builds = append(m.head.Builds, schema.Build{Constraint: &c, End: m.NodeLimit()})
		}
	}
}

func (m *mender) notes() []string {
	notes := []string{fmt.Sprintf("writes were lost: it now has %d nodes and %d edges", m.counts.Nodes, m.counts.Edges)}
	if m.removedEdges > 0 {
		notes = append(notes, fmt.Sprintf("%d edges that had lost an end or their record were removed", m.removedEdges))
	}
	if m.lostNames > 0 {
		notes = append(notes, fmt.Sprintf("%d labels, types or property keys lost their names, and are now called lost_N", m.lostNames))
	}
	if len(m.head.Builds) > 0 {
		notes = append(notes, "its indexes and constraints are being built again")
	}
	return notes
}
