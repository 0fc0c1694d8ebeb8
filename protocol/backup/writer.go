package backup

import (
	"encoding/binary"
	"hash/crc32"
	"io"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// Writer writes a backup. After an error it writes nothing more, and each call returns that error.
type Writer struct {
	to       io.Writer
	checksum uint32
	err      error
}

// NewWriter starts a backup that was begun at a time in Unix milliseconds. With 0 it does not say when.
func NewWriter(to io.Writer, begun int64) *Writer {
	w := &Writer{to: to}
	w.write([]byte(magic))
	_ = w.frame(frameHeader, wire.AppendInt(wire.AppendLen(nil, Format), begun), nil) // the next call reports it
	return w
}

// Graph starts a graph, and ends the one before.
func (w *Writer) Graph(g Graph) error {
	body := wire.AppendInt(wire.AppendString(wire.AppendUint(nil, g.Database), g.Name), g.Expires)
	return w.frame(frameGraph, wire.AppendUint(wire.AppendUint(body, g.Nodes), g.Edges), nil)
}

// Piece adds the graph's next chunk.
func (w *Writer) Piece(p Piece) error {
	return w.frame(framePiece, wire.AppendLen(wire.AppendLen(nil, p.Entities), p.Size), p.packed)
}

// End ends the backup, which reads as cut off without that.
func (w *Writer) End() error { return w.frame(frameEnd, nil, nil) }

func (w *Writer) frame(kind byte, fields, data []byte) error {
	w.write(append(binary.LittleEndian.AppendUint32([]byte{kind}, uint32(len(fields)+len(data))), fields...))
	w.write(data)
	if w.err == nil {
		_, w.err = w.to.Write(binary.LittleEndian.AppendUint32(nil, w.checksum))
	}
	return w.err
}

func (w *Writer) write(b []byte) {
	if w.err == nil && len(b) > 0 {
		w.checksum = crc32.Update(w.checksum, castagnoli, b)
		_, w.err = w.to.Write(b)
	}
}
