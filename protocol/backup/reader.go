package backup

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// Memory is told of the bytes that a Reader is about to hold, and may refuse them.
type Memory interface {
	Reserve(bytes int) error
	Release(bytes int)
}

// Reader reads a backup, and gives out nothing that has not passed its checksum. It must not be used after an error.
//
// A graph's pieces end only once the frame after them has passed too. So whoever
// has seen the end of the last graph has seen the end of the backup.
type Reader struct {
	// Begun is when the backup was begun, in Unix milliseconds, or 0.
	Begun int64

	from     io.Reader
	memory   Memory
	checksum uint32
	// offset counts the bytes read, and start is where the last frame began.
	offset, start int64
	// kind and body are the last frame's. ahead is set while it has not been given out.
	kind  byte
	body  []byte
	ahead bool
}

// NewReader reads the start of a backup. memory may be nil.
func NewReader(from io.Reader, memory Memory) (*Reader, error) {
	r := &Reader{from: from, memory: memory}
	start := make([]byte, len(magic))
	err := r.read(start)
	if err != nil && !errors.Is(err, ErrCut) {
		return nil, err
	}
	if seen := string(start[:r.offset]); !strings.HasPrefix(magic, seen) {
		return nil, foreign(seen)
	}
	if err == nil {
		r.checksum = crc32.Checksum(start, castagnoli)
		err = r.next(maxHeader)
	}
	if err != nil {
		return nil, err
	}
	fields := wire.NewReader(r.body)
	format := fields.Uint()
	if r.kind == frameHeader && format > Format {
		return nil, fmt.Errorf("it has format %d, and this release reads up to format %d: %w", format, Format, ErrNewer)
	}
	r.Begun = fields.Int()
	return r, r.accept(fields, r.kind == frameHeader && format == Format)
}

// foreign says what else has such a start, if that is known.
func foreign(start string) error {
	// A payload of FalkorDB's starts with the type of a module's value and the module's id, in which these bytes spell "graph".
	if strings.HasPrefix(start, "\x07\x81\x82\xb6\xa9") || strings.HasPrefix(start, "REDIS0") {
		return ErrFalkorDB
	}
	for prefix, kind := range map[string]string{"\x1f\x8b": "gzip", "\x28\xb5\x2f\xfd": "zstd", "\xfd7zXZ": "xz", "BZh": "bzip2", "PK\x03\x04": "zip"} {
		if strings.HasPrefix(start, prefix) {
			return fmt.Errorf("%w but was packed with %s: unpack it first", ErrForeign, kind)
		}
	}
	if start == "age-encr" {
		return fmt.Errorf("%w but was encrypted with age: decrypt it first", ErrForeign)
	}
	if strings.Contains(strings.ReplaceAll(start, "\x00", ""), "SH") {
		return fmt.Errorf("%w, or it has been changed by a program that took it for text", ErrForeign)
	}
	return ErrForeign
}

// Graph returns the next graph, or io.EOF. It passes over what is left of the one before.
func (r *Reader) Graph() (Graph, error) {
	for first := r.kind == frameHeader; !r.ahead; {
		if _, err := r.Piece(); err == nil && first {
			return Graph{}, r.invalid()
		} else if err != nil && !r.ahead {
			return Graph{}, err
		}
	}
	if r.kind == frameEnd {
		return Graph{}, io.EOF
	}
	r.ahead = false
	fields := wire.NewReader(r.body)
	database := fields.Uint()
	g := Graph{uint8(database), fields.Text(), fields.Int(), fields.Uint(), fields.Uint()}
	return g, r.accept(fields, database < databases && g.Expires >= 0)
}

// Piece returns the graph's next piece, or io.EOF.
func (r *Reader) Piece() (Piece, error) {
	if r.ahead {
		return Piece{}, io.EOF
	}
	if err := r.next(maxFrame); err != nil {
		return Piece{}, err
	}
	fields := wire.NewReader(r.body)
	switch r.kind {
	case framePiece:
		entities, size := fields.Uint(), fields.Uint()
		return Piece{int(entities), int(size), fields.Rest()}, r.accept(fields, entities <= size && size <= maxChunk)
	case frameEnd:
		if err := r.end(); err != nil {
			return Piece{}, err
		}
	case frameGraph:
	default:
		return Piece{}, r.invalid()
	}
	r.ahead = true
	return Piece{}, io.EOF
}

// end checks that nothing follows, but for the line break that redis-cli prints after a payload.
func (r *Reader) end() error {
	if len(r.body) > 0 {
		return r.invalid()
	}
	rest, err := io.ReadAll(io.LimitReader(r.from, 3))
	if s := string(rest); err == nil && s != "" && s != "\n" && s != "\r\n" {
		return fmt.Errorf("%w: more follows its end, at byte %d", ErrDamaged, r.offset)
	}
	return err
}

func (r *Reader) accept(fields *wire.Reader, sound bool) error {
	if !sound || fields.Err() != nil || fields.More() {
		return r.invalid()
	}
	return nil
}

func (r *Reader) invalid() error {
	return fmt.Errorf("%w: the frame at byte %d is malformed or out of place", ErrInvalid, r.start)
}

// next reads a frame whose body has at most limit bytes.
func (r *Reader) next(limit uint32) error {
	r.start = r.offset
	var head [frameHead]byte
	if err := r.read(head[:]); err != nil {
		return err
	}
	size := binary.LittleEndian.Uint32(head[1:])
	if size > limit {
		return fmt.Errorf("%w: the frame at byte %d has an impossible length", ErrDamaged, r.start)
	}
	if r.memory != nil {
		r.memory.Release(len(r.body))
		r.body = nil
		if err := r.memory.Reserve(int(size)); err != nil {
			return err
		}
	}
	frame := make([]byte, size+checksumSize)
	r.kind, r.body = head[0], frame[:size]
	if err := r.read(frame); err != nil {
		return err
	}
	r.checksum = crc32.Update(crc32.Update(r.checksum, castagnoli, head[:]), castagnoli, r.body)
	if r.checksum != binary.LittleEndian.Uint32(frame[size:]) {
		return fmt.Errorf("%w: the frame at byte %d does not match its checksum", ErrDamaged, r.start)
	}
	return nil
}

func (r *Reader) read(b []byte) error {
	n, err := io.ReadFull(r.from, b)
	r.offset += int64(n)
	if err == io.EOF || err == io.ErrUnexpectedEOF { // one that is wrapped is the source's failure, not its end
		return fmt.Errorf("%w after %d bytes", ErrCut, r.offset)
	}
	return err
}
