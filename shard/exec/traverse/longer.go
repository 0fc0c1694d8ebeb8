package traverse

import (
	"math"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// Deepener finds the paths between two nodes one length at a time, and knows when no longer path is left.
type Deepener struct {
	*Finder
	// detours searches the graph without the edges of the path being walked.
	detours  *Finder
	admitted []int32

	row int32
	end value.NodeID
	// longer is true once the current walk has seen that a longer path exists.
	longer bool
}

// NewDeepener returns a deepener that saves paths in trails. The hop must have its Admit, if any, by now.
func NewDeepener(hop *Hop, trails *Trails, minLength, maxLength int) *Deepener {
	d := &Deepener{Finder: NewFinder(hop, trails, minLength, maxLength)}
	avoiding := *hop
	avoiding.Admit = d.admitUnused
	d.detours = NewFinder(&avoiding, trails, 1, math.MaxInt)
	return d
}

// Distance returns the length of the shortest path that the last call of Connected found.
func (d *Deepener) Distance() int { return d.length }

// OfLength visits, among others that end elsewhere, the paths from start to end that have so many edges.
// Unless visit stops it, it reports whether there is a longer one.
func (d *Deepener) OfLength(row int32, start, end value.NodeID, length int, visit Visitor) (longer bool, err error) {
	if err := d.surround(row, end, length); err != nil {
		return false, err
	}
	d.row = row
	d.end = end
	d.longer = false
	w := d.walker
	w.keep = func(node value.NodeID, length int) bool { return !d.longer || d.mayArrive(node, length) }
	w.enter = d.enter
	err = w.Walk([]value.NodeID{start}, []int32{row}, length, length, visit)
	w.keep = d.mayArrive
	w.enter = nil
	return d.longer, err
}

// enter says whether the walk goes on to a node. Where it stops, it asks whether more edges would have led to the end.
func (d *Deepener) enter(node value.NodeID, length int) (ok bool, err error) {
	ok = d.mayArrive(node, length)
	if !d.longer && (!ok || length == d.length) {
		d.longer, err = d.detours.Connected(d.row, node, d.end)
	}
	return ok, err
}

func (d *Deepener) admitUnused(rows []int32, edges batch.Column) (accepted []int32, err error) {
	accepted = batch.EveryRow(len(rows))
	if d.hop.Admit != nil {
		accepted, err = d.hop.Admit(rows, edges)
	}
	d.admitted = d.admitted[:0]
	for _, i := range accepted {
		if !d.walker.uses(edges[i].EdgeID()) {
			d.admitted = append(d.admitted, i)
		}
	}
	return d.admitted, err
}
