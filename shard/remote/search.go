package remote

import (
	"context"
	"math"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/index/words"
	"github.com/shoal-graph/shoal/shard/view"
)

// Postings implements view.View. Any shard may have some, so every peer is asked.
func (v *joined) Postings(ctx context.Context, index *schema.Index, patterns []words.Pattern, visit view.PostingVisitor) error {
	if err := v.assigned(); err != nil {
		return err
	}
	if err := v.local.Postings(ctx, index, patterns, visit); err != nil {
		return err
	}
	request := wire.AppendList(wire.AppendUint([]byte{readPostings}, index.ID), patterns, appendPattern)
	var refusal error
	err := v.ask(func(int) []byte { return request }, func(_ int, r *wire.Reader) {
		for r.More() {
			pattern, term, hit := r.Uint(), r.Text(), readHit(r)
			if r.Err() == nil && pattern < uint64(len(patterns)) {
				if refusal = visit(int(pattern), term, hit); refusal == nil {
					continue
				}
			}
			r.Fail()
		}
	})
	if refusal != nil {
		return refusal
	}
	return err
}

func servePostings(ctx context.Context, request Request, v view.View) ([]byte, error) {
	r := request.Body
	index, patterns := v.Schema().Index(wire.ReadUint[schema.IndexID](r)), wire.ReadList(r, readPattern)
	if r.Err() != nil || index == nil || index.Role != schema.FullText {
		return nil, wire.ErrMalformed
	}
	var frame []byte
	err := v.Postings(ctx, index, patterns, func(pattern int, term string, hit view.Hit) (err error) {
		if frame = appendHit(wire.AppendString(wire.AppendLen(frame, pattern), term), hit); len(frame) >= frameSize {
			err, frame = request.Send(frame), frame[:0]
		}
		return err
	})
	return frame, err
}

func appendPattern(dst []byte, p words.Pattern) []byte {
	return wire.AppendString(append(dst, byte(p.Form), byte(p.Likeness), p.Edits), p.Text)
}

func readPattern(r *wire.Reader) words.Pattern {
	return words.Pattern{Form: words.Form(r.Byte()), Likeness: words.Likeness(r.Byte()), Edits: r.Byte(), Text: r.Text()}
}

// Nearest implements view.View. It merges the k nearest of every peer.
func (v *joined) Nearest(ctx context.Context, index *schema.Index, vector []float32, k int) ([]view.Near, error) {
	if err := v.assigned(); err != nil {
		return nil, err
	}
	local, err := v.local.Nearest(ctx, index, vector, k)
	if err != nil {
		return nil, err
	}
	top := view.Top{K: k}
	for _, near := range local {
		top.Offer(near)
	}
	request := value.Append(wire.AppendLen(wire.AppendUint([]byte{readNearest}, index.ID), k), value.Vector(vector))
	err = v.ask(func(int) []byte { return request }, func(_ int, r *wire.Reader) {
		for r.More() {
			top.Offer(view.Near{Hit: readHit(r), Distance: math.Float32frombits(uint32(r.Uint()))})
		}
	})
	return top.Nearest(), err
}

func serveNearest(ctx context.Context, request Request, v view.View) ([]byte, error) {
	r := request.Body
	index, k, vector := v.Schema().Index(wire.ReadUint[schema.IndexID](r)), r.Uint(), value.Read(r)
	if r.Err() != nil || index == nil || index.Role != schema.Vector || k == 0 ||
		vector.Kind() != value.KindVector || len(vector.Vector()) != index.Vector.Dimension {
		return nil, wire.ErrMalformed
	}
	nearest, err := v.Nearest(ctx, index, vector.Vector(), int(min(k, view.MaxNearest)))
	if err != nil {
		return nil, err
	}
	return sendItems(request, nearest, func(dst []byte, near view.Near) []byte {
		return wire.AppendUint(appendHit(dst, near.Hit), math.Float32bits(near.Distance))
	})
}
