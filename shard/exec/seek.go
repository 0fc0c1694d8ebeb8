package exec

import (
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/exec/expr"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// A seek looks up as many rows at once as should find about hitsAtOnce, judging by the rows before.
	firstSeekRows = 32
	hitsAtOnce    = 1 << 16
	hitBytes      = 24
)

type indexSeek struct {
	fanout
	m                     *machine
	isLeaf, ofEdges       bool
	probes                []probe
	nodes, edges, targets batch.Column

	run    uint64
	stride int
	terms  []byte
	merged []view.Hit
}

type probe struct {
	plan.Probe
	a, b         expr.Expr
	aCols, bCols batch.Column
	// spans are those of the rows being looked up, and each row's end at its entry in ends.
	spans []view.Span
	ends  []int
	hits  [][]view.Hit
}

func (at *site) indexSeek(op *plan.IndexSeek) operator {
	o := &indexSeek{fanout: at.fanout(batch.UsageOfOp(op).Written...), m: at.m, isLeaf: plan.Op(op) == at.leaf, ofEdges: op.Entity == schema.Edge}
	for _, p := range op.Probes {
		o.probes = append(o.probes, probe{Probe: p, a: at.Compile(p.A), b: at.Compile(p.B)})
	}
	o.columns = []addedColumn{{op.Node, &o.nodes}}
	if o.ofEdges {
		o.columns = append(o.columns, addedColumn{op.Edge, &o.edges}, addedColumn{op.Target, &o.targets})
	}
	return o
}

func (o *indexSeek) push(n int) error {
	uniform := true
	for i := range o.probes {
		p := &o.probes[i]
		if err := p.eval(n); err != nil {
			return err
		}
		uniform = uniform && len(p.aCols) <= 1 && len(p.bCols) <= 1
	}
	o.begin()
	if o.run != o.s.Run() {
		o.run, o.stride = o.s.Run(), firstSeekRows
	}
	for from := 0; from < n; {
		to, asked, mark := min(from+o.stride, n), o.stride, o.s.Mark()
		if uniform {
			to, asked = n, 1
		}
		if err := o.lookUp(from, min(from+asked, n)); err != nil {
			return err
		}
		var hits []view.Hit
		for row := from; row < to; row++ {
			if row-from < asked {
				hits = o.hitsOf(row - from)
			}
			if err := o.addHits(row, hits); err != nil {
				return err
			}
		}
		o.s.Drop(mark)
		from = to
	}
	return o.flush()
}

func (p *probe) eval(n int) (err error) {
	if p.a != nil {
		p.aCols, err = p.a.Eval(n)
	}
	if p.b != nil && err == nil {
		p.bCols, err = p.b.Eval(n)
	}
	return err
}

func (o *indexSeek) lookUp(from, to int) error {
	o.terms = o.terms[:0]
	found := 0
	for i := range o.probes {
		p := &o.probes[i]
		p.spans, p.ends = p.spans[:0], p.ends[:0]
		for row := from; row < to; row++ {
			if err := o.addSpans(p, row); err != nil {
				return err
			}
			p.ends = append(p.ends, len(p.spans))
		}
		if len(p.spans) == 0 {
			continue
		}
		clear(batch.Resize(o.s, &p.hits, len(p.spans)))
		if err := o.m.source(o.isLeaf).Seek(p.Index, p.spans, p.hits); err != nil {
			return err
		}
		for _, hits := range p.hits {
			found += 1 + len(hits)
		}
	}
	o.stride = min(max(hitsAtOnce*(to-from)/(found+1), 1), batch.Size)
	return o.s.Scratch(found * hitBytes)
}

func (o *indexSeek) addSpans(p *probe, row int) error {
	var a, b value.Value
	if p.a != nil {
		if a = p.aCols.At(row); a.IsNull() {
			return nil
		}
		if err := o.s.Weigh(a); err != nil {
			return err
		}
	}
	if p.b != nil {
		if b = p.bCols.At(row); b.IsNull() {
			return nil
		}
		if err := o.s.Weigh(b); err != nil {
			return err
		}
	}
	var span view.Span
	switch p.Kind {
	case plan.ProbeEqual:
		span, o.terms = view.EqualSpan(o.terms, a)
	case plan.ProbeIn:
		return o.addEach(p, a)
	case plan.ProbeRange:
		span, o.terms = view.RangeSpan(o.terms, a, b)
	case plan.ProbePrefix:
		if a.Kind() == value.KindString {
			span, o.terms = view.PrefixSpan(o.terms, a.Str())
		}
	case plan.ProbeMember:
		span, o.terms = view.MemberSpan(o.terms, a)
	case plan.ProbeNear:
		if a.Kind() != value.KindPoint {
			return value.Mismatch(a, value.KindNull, value.KindPoint)
		}
		if b.IsNumber() {
			span, o.terms = view.NearSpan(o.terms, a, b.Number())
		}
	}
	if !span.Empty() {
		p.spans = append(p.spans, span)
	}
	return nil
}

func (o *indexSeek) addEach(p *probe, list value.Value) error {
	items, ok := list.AsList()
	if !ok {
		return value.Mismatch(list, value.KindList, value.KindNull)
	}
	if err := o.s.Scratch(len(items) * 2 * value.Bytes); err != nil {
		return err
	}
	first := len(p.spans)
	for _, item := range items {
		var span view.Span
		if span, o.terms = view.EqualSpan(o.terms, item); !span.Empty() {
			p.spans = append(p.spans, span)
		}
	}
	// A repeated item would fetch its hits again.
	slices.SortFunc(p.spans[first:], func(a, b view.Span) int { return strings.Compare(a.Low, b.Low) })
	p.spans = p.spans[:first+len(slices.Compact(p.spans[first:]))]
	return nil
}

// hitsOf returns what all probes found for the i-th row that was looked up.
func (o *indexSeek) hitsOf(i int) []view.Hit {
	var hits []view.Hit
	sources := 0
	for j := range o.probes {
		p, start := &o.probes[j], 0
		if i > 0 {
			start = p.ends[i-1]
		}
		for span := start; span < p.ends[i]; span++ {
			switch sources++; sources {
			case 1:
				hits = p.hits[span]
			case 2:
				o.merged = append(append(o.merged[:0], hits...), p.hits[span]...)
			default:
				o.merged = append(o.merged, p.hits[span]...)
			}
		}
	}
	if sources < 2 {
		return hits
	}
	slices.SortFunc(o.merged, view.Hit.Compare)
	return slices.Compact(o.merged)
}

func (o *indexSeek) addHits(row int, hits []view.Hit) error {
	for _, hit := range hits {
		if o.needless(row) {
			break
		}
		o.nodes = append(o.nodes, hit.Node.Value())
		if o.ofEdges {
			o.edges = append(o.edges, hit.Link.Edge(hit.Node, view.Outgoing).Value())
			o.targets = append(o.targets, hit.Link.Neighbour().Value())
		}
		if err := o.add(row); err != nil {
			return err
		}
	}
	return nil
}
