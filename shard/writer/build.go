package writer

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

// A new index or constraint covers new writes at once, and goes through the
// older nodes in steps. Each step is a write like any other, so other writes
// run between steps, and the progress in the descriptor survives a leader.
const (
	// smallBuild is the most entities that are gone through in the statement itself.
	smallBuild = 1 << 16
	// A step takes on nodes, buildScan at a time, until it has met buildStep entities.
	buildScan = 512
	buildStep = 8192
	// A text or a list has many entries, so a step also ends at so many bytes of changes.
	// The statement that makes a full-text index takes no further step after as many.
	stepBytes = 4 << 20

	// The pause after a step has failed doubles for as long as steps do.
	firstBuildRetry, maxBuildRetry = 500 * time.Millisecond, 30 * time.Second
)

var errStepFull = errors.New("the step has made enough changes")

func (t *Txn) startBuild(b schema.Build, entity schema.Entity, owner uint32) error {
	counts := t.Counts()
	work := counts.Label(value.LabelID(owner))
	if entity == schema.Edge {
		if work = counts.Type(value.TypeID(owner)); work > 0 {
			work += counts.Nodes
		}
	}
	if work > 0 {
		b.End = t.head.NextNode
	}
	// A unique constraint waits for its indexes, which are ahead of it in the list.
	waits := b.Constraint != nil && b.Constraint.Kind == schema.Unique && len(t.head.Builds) > 0 && work > 0
	t.head.Builds = append(slices.Clip(t.head.Builds), b)
	last := len(t.head.Builds) - 1
	text := b.Constraint == nil && t.Schema().Index(b.Index).Role == schema.FullText
	for work <= smallBuild && !waits && len(t.head.Builds) > last && (!text || t.own.bytes < stepBytes) {
		if err := t.step(last); err != nil {
			return err
		}
	}
	return nil
}

func (t *Txn) dropBuilds(match func(schema.Build) bool) {
	t.head.Builds = slices.DeleteFunc(slices.Clone(t.head.Builds), match)
}

// step takes the i-th build further, and ends it if it is through or has failed.
func (t *Txn) step(i int) error {
	t.head.Builds, t.amended = slices.Clone(t.head.Builds), true
	b := &t.head.Builds[i]
	err := t.advance(b)
	_, violated := errors.AsType[violation](err)
	if !violated && (err != nil || b.Next < b.End) {
		return err
	}
	s := t.editSchema()
	switch {
	case b.Constraint == nil:
		s.Indexes[indexPlace(s, b.Index)].Ready = true
	case violated:
		s.Constraints[constraintPlace(s, b.Constraint)].Status = schema.Failed
	default:
		s.Constraints[constraintPlace(s, b.Constraint)].Status = schema.Operational
	}
	t.head.Builds = slices.Delete(t.head.Builds, i, i+1)
	return nil
}

func (t *Txn) advance(b *schema.Build) error {
	var index schema.Index
	if b.Constraint == nil {
		index = t.Schema().Indexes[indexPlace(t.Schema(), b.Index)]
	} else {
		index.Entity, index.Owner = b.Constraint.Entity, b.Constraint.Owner
	}
	met, full, last := 0, t.own.bytes+stepBytes, b.Next
	visit := func(entities []view.Hit, records []value.Record) error {
		if met += len(entities); b.Constraint != nil {
			return t.check(b.Constraint, entities, records)
		}
		for i, at := range entities {
			if at.Node != last && t.own.bytes >= full {
				b.Next = at.Node
				return errStepFull
			}
			last = at.Node
			if err := t.buildEntries(&index, at, records[i]); err != nil {
				return err
			}
		}
		return t.ctx.Err()
	}
	var ids []value.NodeID
	for ; met < buildStep && b.Next < b.End; met += buildScan / 4 {
		var err error
		if ids, b.Next, err = t.Scan(view.OwnerLabel(index.Entity, index.Owner), b.Next, b.End, buildScan, ids[:0]); err != nil {
			return err
		}
		if err := view.EachEntity(t, index.Entity, index.Owner, ids, visit); errors.Is(err, errStepFull) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}

// startBuilding runs the descriptor's builds in the background, if there are any. The caller holds mu.
func (w *Writer) startBuilding() {
	if !w.building && len(w.head.Builds) > 0 && !w.head.Damaged {
		w.building = true
		w.host.Go(w.build)
	}
}

func (w *Writer) build(ctx context.Context) {
	step := func(t *Txn, _ *view.Budget) ([]byte, error) {
		if len(t.head.Builds) == 0 {
			return nil, nil
		}
		return nil, t.step(0)
	}
	for pause := firstBuildRetry; ; {
		if _, err := w.Write(ctx, Request{Run: step}); err == nil {
			pause = firstBuildRetry
		} else {
			if pause == maxBuildRetry {
				w.host.Warn("the build of an index or a constraint keeps failing", "graph_id", w.graph, "error", err)
			}
			select {
			case <-time.After(pause):
			case <-ctx.Done():
				return
			}
			pause = min(2*pause, maxBuildRetry)
		}
		w.mu.Lock()
		w.building = w.err == nil && !w.head.Deleted && len(w.head.Builds) > 0
		more := w.building
		w.mu.Unlock()
		if !more {
			return
		}
	}
}
