package raftlog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// HighMarkName is the file, in Config.Dir, that says how much of each of Pebble's journals has been synced.
const HighMarkName = "high-mark"

// markBytes is the least size of the file. It is written out at the start, so that its syncs need no journal of the file system.
const markBytes = 4 << 10

// ErrLostWrites matches, as well as ErrDamaged, when a write-ahead log is damaged.
// Without the high mark the stores would open, and hold the writes from before the damage.
var ErrLostWrites = errors.New("has lost writes that were synced to it")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// highMark lets a start tell damage from a torn tail.
//
// Pebble appends to two kinds of journal: write-ahead logs and manifests. It reads a journal up
// to the first bad record, and takes that for a write which a crash cut short. So one changed byte
// would drop all later writes in silence. The high mark holds the length and the checksum of the
// synced part of each journal, and the stores are not opened unless those parts are whole.
//
// The invariants:
//
//  1. The mark never claims more than has been synced, so a torn tail lies beyond the mark.
//  2. The mark is written before the journal's sync returns, so it covers every acknowledged write
//     after a crash of the process. Its own sync comes within half a second, because a second
//     sync in series would double the time of a write. A power cut can so leave the mark a little low.
//  3. A journal is taken off the mark, durably, before it is removed or reused.
//
// A release that knows nothing of the mark leaves it out of date, but true of each journal that still exists.
type highMark struct {
	file vfs.File

	mu       sync.Mutex
	journals []syncedPart
	encoded  []byte
}

// syncedPart is the start of a journal. The name is that of the store, a slash, and that of the file.
type syncedPart struct {
	name     string
	length   int64
	checksum uint32
}

// openHighMark checks the journals against the mark, and changes nothing if they have lost anything.
func openHighMark(c Config) (*highMark, error) {
	path := c.FS.PathJoin(c.Dir, HighMarkName)
	listed, err := readHighMark(c.FS, path)
	if errors.Is(err, wire.ErrMalformed) {
		c.Logger.Warn("the high mark is unreadable, so this start cannot check the ends of the logs", "file", path)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	m := new(highMark)
	for _, part := range listed {
		switch err := part.check(c); {
		case err == nil:
			m.journals = append(m.journals, part)
		case !errors.Is(err, fs.ErrNotExist):
			return nil, err
		case !hasUnlistedManifest(c, listed):
			return nil, fmt.Errorf("%s is missing", part.name)
		}
	}
	if m.file, err = c.FS.OpenReadWrite(path, vfs.WriteCategoryUnspecified); err != nil {
		return nil, err
	}
	_, err = m.file.WriteAt(append(m.encode(), make([]byte, markBytes)...), 0)
	if err = errors.Join(err, m.file.Sync(), syncFolder(c.FS, c.Dir)); err != nil {
		return nil, errors.Join(err, m.file.Close())
	}
	return m, nil
}

func readHighMark(disk vfs.FS, path string) ([]syncedPart, error) {
	file, err := disk.Open(path)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(file)
	if err = errors.Join(err, file.Close()); err != nil || len(data) == 0 {
		return nil, err
	}
	r := wire.NewReader(data)
	parts := wire.ReadList(r, func(r *wire.Reader) syncedPart {
		return syncedPart{r.Text(), r.Int(), wire.ReadUint[uint32](r)}
	})
	checksum := crc32.Checksum(data[:len(data)-r.Left()], castagnoli)
	if stored := r.Take(4); stored == nil || binary.LittleEndian.Uint32(stored) != checksum {
		return nil, wire.ErrMalformed
	}
	return parts, nil
}

func (m *highMark) encode() []byte {
	b := wire.AppendList(m.encoded[:0], m.journals, func(b []byte, p syncedPart) []byte {
		return wire.AppendUint(wire.AppendInt(wire.AppendString(b, p.name), p.length), p.checksum)
	})
	m.encoded = binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
	return m.encoded
}

func (p syncedPart) check(c Config) error {
	store, name, _ := strings.Cut(p.name, "/")
	file, err := c.FS.Open(c.FS.PathJoin(c.Dir, store, name))
	if err != nil {
		return err
	}
	sum := crc32.New(castagnoli)
	found, err := io.Copy(sum, io.LimitReader(file, p.length))
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	if found < p.length || sum.Sum32() != p.checksum {
		if isManifest(p.name) {
			return fmt.Errorf("%s no longer holds all that was synced to it", p.name)
		}
		return fmt.Errorf("%s %w", p.name, ErrLostWrites)
	}
	return nil
}

// hasUnlistedManifest reports whether the log store was opened after the mark was last written. Each opening begins a manifest.
func hasUnlistedManifest(c Config, listed []syncedPart) bool {
	names, _ := c.FS.List(c.FS.PathJoin(c.Dir, logFolder)) // A store that cannot be listed has none.
	return slices.ContainsFunc(names, func(name string) bool {
		name = logFolder + "/" + name
		return isManifest(name) && !slices.ContainsFunc(listed, func(p syncedPart) bool {
			return isManifest(p.name) && strings.HasPrefix(p.name, logFolder) && !isEarlier(p.name, name)
		})
	})
}

// isEarlier compares two names that differ only in their numbers.
func isEarlier(a, b string) bool { return len(a) < len(b) || len(a) == len(b) && a < b }

func isManifest(name string) bool { return strings.Contains(name, "/MANIFEST-") }

// raise notes that a part has been synced.
func (m *highMark) raise(part syncedPart) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if i := m.index(part.name); i >= 0 {
		m.journals[i] = part
	} else {
		m.journals = append(m.journals, part)
	}
	return m.write()
}

// drop takes a file off the mark, durably, if it is on it.
func (m *highMark) drop(name string) error {
	m.mu.Lock()
	i := m.index(name)
	if i < 0 {
		m.mu.Unlock()
		return nil
	}
	m.journals = slices.Delete(m.journals, i, i+1)
	err := m.write()
	m.mu.Unlock()
	return errors.Join(err, m.file.SyncData())
}

func (m *highMark) index(name string) int {
	return slices.IndexFunc(m.journals, func(p syncedPart) bool { return p.name == name })
}

// write puts the mark in the kernel's cache. The caller holds mu.
func (m *highMark) write() error {
	_, err := m.file.WriteAt(m.encode(), 0)
	return err
}

// sync writes the mark again and makes it durable. It so also shows whether the disk still takes writes.
func (m *highMark) sync() error {
	m.mu.Lock()
	err := m.write()
	m.mu.Unlock()
	return errors.Join(err, m.file.SyncData())
}

func (m *highMark) close() error { return errors.Join(m.file.SyncData(), m.file.Close()) }
