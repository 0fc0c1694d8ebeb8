package exec

import (
	"fmt"
	"io"
	"time"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// The first byte of a frame in a subplan's stream.
const (
	// rowsFrame goes on with whole rows: the leaf's id as a varint, then the other values.
	rowsFrame = 1
	// measuresFrame goes on with the records and nanoseconds of each operator, as varints.
	measuresFrame = 2
)

// A frame is sent once it has so many bytes. The first is small, as the gather can give no row before it has heard from every stream.
const (
	firstFrameSize = 2 << 10
	maxFrameSize   = 64 << 10
)

// frameWriter is the Sink of a subplan.
type frameWriter struct {
	s     *batch.State
	emit  func(frame []byte) error
	frame []byte
	size  int
}

func (w *frameWriter) Rows(columns [][]value.Value, n int) error {
	for row := range n {
		if w.frame == nil {
			w.frame = append(make([]byte, 0, w.size+256), rowsFrame)
		}
		w.frame = wire.AppendUint(w.frame, columns[0][row].Node())
		for _, c := range columns[1:] {
			if err := w.s.Afford(max(len(w.frame)-maxFrameSize, 0) + value.Size(c[row])); err != nil {
				return err
			}
			w.frame = value.Append(w.frame, c[row])
		}
		if len(w.frame) >= max(w.size, firstFrameSize) {
			if err := w.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *frameWriter) flush() error {
	frame := w.frame
	if frame == nil {
		return nil
	}
	w.frame, w.size = nil, min(4*len(frame), maxFrameSize)
	w.s.Pause() // emit waits for as long as the gather reads another stream
	return w.emit(frame)
}

// close sends the last rows, and the measures of p unless it is nil.
func (w *frameWriter) close(p *profile) error {
	if err := w.flush(); err != nil || p == nil {
		return err
	}
	frame := []byte{measuresFrame}
	for _, m := range p.measures {
		frame = wire.AppendInt(wire.AppendInt(frame, m.Records), int64(m.Elapsed))
	}
	return w.emit(frame)
}

// frameReader turns a stream into a part.
type frameReader struct {
	s        *batch.State
	stream   Stream
	measures []*plan.Measure
	buffers  []batch.Column
	account  batch.Account
}

func (r *frameReader) refill(p *part) error {
	for len(p.columns[0]) == 0 {
		r.s.Pause()
		frame, err := r.stream.Next()
		if err != nil {
			p.refill = nil
			if err == io.EOF { //nolint:errorlint // a wrapped EOF is a connection that broke, not the end of the rows
				return nil
			}
			return err
		}
		if err := r.decode(frame, p); err != nil {
			return fmt.Errorf("read the rows of a subplan: %w", err)
		}
	}
	return nil
}

func (r *frameReader) decode(frame []byte, p *part) error {
	in := wire.NewReader(frame)
	switch in.Byte() {
	case rowsFrame:
		r.decodeRows(in, p)
		r.account.Clear(r.s)
		r.account.Add(r.s, len(frame)+len(p.columns)*len(p.columns[0])*value.Bytes)
	case measuresFrame:
		for _, m := range r.measures {
			m.Records += in.Int()
			m.Elapsed += time.Duration(in.Int())
		}
	default:
		in.Fail()
	}
	return in.Err()
}

func (r *frameReader) decodeRows(in *wire.Reader, p *part) {
	if r.buffers == nil {
		r.buffers = make([]batch.Column, len(p.columns))
	}
	for i := range r.buffers {
		r.buffers[i] = r.buffers[i][:0]
	}
	for in.More() {
		r.buffers[0] = append(r.buffers[0], wire.ReadUint[value.NodeID](in).Value())
		for i := 1; i < len(r.buffers); i++ {
			r.buffers[i] = append(r.buffers[i], value.Read(in))
		}
	}
	copy(p.columns, r.buffers)
}

// drain reads the rest of the stream, as far as it can, and drops the rows.
func (r *frameReader) drain(p *part) {
	for p.refill != nil {
		p.columns[0] = nil
		if r.refill(p) != nil {
			return
		}
	}
}
