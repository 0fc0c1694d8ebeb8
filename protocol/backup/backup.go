// Package backup is the envelope of a backup file, and of a payload of DUMP: it
// names graphs, and carries their chunks compressed and checksummed. shard/dump says what is in a chunk.
//
// A backup is the magic bytes, then frames: a header, for each graph a graph frame and its pieces, and an end.
//
//	u8 kind, u32 length, body, u32 checksum (little-endian)
//
// A checksum is the CRC-32C of every byte before it, but for the earlier checksums. So a frame
// that is lost, repeated or moved is found like any other damage.
// The magic bytes, the header's framing and the format that starts its body are the same in every format.
package backup

import (
	"errors"
	"fmt"
	"hash/crc32"
	"sync"
	"unsafe"

	"github.com/klauspost/compress/zstd"
)

const (
	// Format is the version of the envelope and of the chunks in it.
	Format = 1
	// PartBytes is how much of a backup one command carries. The first part that is shorter is the last.
	PartBytes = 256 << 10

	// A transfer that drops the eighth bit or changes line ends spoils the magic bytes.
	magic = "\x89SHOAL\r\n"
	// maxChunk leaves room for the largest record.
	maxChunk = 80 << 20
	// maxFrame allows for a chunk that compression makes larger.
	maxFrame  = maxChunk + 1<<20
	maxHeader = 4 << 10

	frameHead    = 5
	checksumSize = 4
	databases    = 16
)

// The kinds of frame, and their bodies. Numbers are varints.
const (
	frameHeader = 'H' // format, when the backup was begun
	frameGraph  = 'G' // database, name, expiry, nodes, edges
	framePiece  = 'P' // entities, size, Zstandard data
	frameEnd    = 'E' // nothing
)

// The ways in which a backup is refused. Other errors are its source's own.
var (
	ErrForeign  = errors.New("it is not a Shoal backup")
	ErrFalkorDB = errors.New("it was made by FalkorDB or Redis, whose format Shoal does not read: copy the graph from a running FalkorDB with shoal import --from-falkordb")
	ErrNewer    = errors.New("restore it with the release that made it, or a later one")
	ErrCut      = errors.New("it is cut off")
	ErrDamaged  = errors.New("it is damaged")
	// ErrInvalid is for content that is wrong although its checksum is right.
	ErrInvalid = errors.New("its content is invalid")
)

// Graph is what a backup says of a graph, ahead of its pieces.
type Graph struct {
	Database uint8
	Name     string
	// Expires is in Unix milliseconds, or 0 for never.
	Expires      int64
	Nodes, Edges uint64
}

// Piece is a compressed chunk.
type Piece struct {
	// Entities is how many nodes and edges the chunk holds, and Size its length.
	Entities, Size int
	packed         []byte
}

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	// Neither can fail with these options.
	encoder = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(512<<10),
			zstd.WithEncoderCRC(false), zstd.WithLowerEncoderMem(true))
		return e
	})
	decoder = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(maxChunk))
		return d
	})
)

// Pack compresses a chunk that holds so many nodes and edges.
func Pack(chunk []byte, entities int) (Piece, error) {
	if len(chunk) > maxChunk {
		return Piece{}, fmt.Errorf("the graph's dictionary is too large for a backup, which takes up to %d MiB", maxChunk>>20)
	}
	return Piece{entities, len(chunk), encoder().EncodeAll(chunk, nil)}, nil
}

// Bytes returns the memory that the piece takes together with its chunk.
func (p Piece) Bytes() int { return int(unsafe.Sizeof(p)) + len(p.packed) + p.Size }

// Unpack returns the chunk, in new memory. It stops at Size bytes, whatever the compressed data says.
func (p Piece) Unpack() ([]byte, error) {
	chunk, err := decoder().DecodeAll(p.packed, make([]byte, 0, p.Size))
	if err != nil || len(chunk) != p.Size {
		return nil, fmt.Errorf("%w: a chunk does not unpack to the size that it states", ErrInvalid)
	}
	return chunk, nil
}
