package resp

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/socket"
)

const (
	// spoolAfter is how many bytes of a reply gather in memory before they move to its spool.
	spoolAfter = 4 << 20
	// These are the default limit of a SpoolDisk, and the least that it leaves free.
	maxSpooled = 4 << 30
	spoolFloor = 1 << 30
	// One part in keptShare of a SpoolDisk is kept for spools of at most one part in modestShare, so that the largest replies are those that fail.
	keptShare   = 8
	modestShare = 32
	// The spools of one SpoolSpace get one in filesPerSpool of the files that the process may open.
	filesPerSpool = 32
	// smallReply is the size up to which a finished reply is not counted, and that of the pieces in which a spool is read.
	smallReply = 128 << 10
)

// SpoolDisk is the disk space that all the spools of a process share. The zero value is ready.
type SpoolDisk struct {
	// Limit is the bytes that they may take together. 0 means maxSpooled.
	Limit int64
	// Floor is the free space that they leave, if that is above spoolFloor.
	Floor int64

	used atomic.Int64
}

// take counts more bytes for a spool that will then have total. It counts them even if it fails.
func (d *SpoolDisk) take(more, total int) error {
	limit := cmp.Or(d.Limit, maxSpooled)
	allowed := limit
	if int64(total) > limit/modestShare {
		allowed -= limit / keptShare
	}
	if d.used.Add(int64(more)) > allowed {
		return fmt.Errorf("the result is too large: the replies under way may take %d MiB of disk, which --max-spool sets", limit>>20)
	}
	return nil
}

// hasRoom reports whether the temporary folder can take so many bytes.
func (d *SpoolDisk) hasRoom(bytes int) bool {
	usage, err := vfs.Default.GetDiskUsage(os.TempDir())
	return err == nil && usage.AvailBytes >= uint64(max(d.Floor, spoolFloor))+uint64(bytes)
}

// SpoolSpace is what the spools of one port share.
type SpoolSpace struct {
	Disk *SpoolDisk
	// Room is the memory that finished replies may take together while their clients read them: see Park.
	Room int64

	files, parked atomic.Int64
}

// Spool holds the middle of a large reply in a temporary file. An array starts with its
// length, and an error replaces all rows, so no reply can be sent before it is whole.
//
// The reply is the caller's buffer up to a point, then the spool, then the rest of the buffer.
type Spool struct {
	Space *SpoolSpace

	file *os.File
	size int
	at   int
	// unusable is set where there is no temporary folder with room. The reply then stays in memory.
	unusable bool
	// parked is its part of the space's Room.
	parked int64
}

// Len returns the bytes in the spool. A nil Spool has none, and takes none.
func (s *Spool) Len() int {
	if s == nil {
		return 0
	}
	return s.size
}

// Spill moves buffer[at:] to the spool if that is much, and returns what is left. at is the same in each call.
func (s *Spool) Spill(buffer []byte, at int) ([]byte, error) {
	if s == nil || len(buffer)-at < spoolAfter {
		return buffer, nil
	}
	return s.spill(buffer, at)
}

// Park is given the finished reply that is in buffer[from:] and the spool, and returns the buffer to Drain.
// A client may take long to read it, so it stays in memory only if the space has Room, and otherwise moves to the spool.
// After an error the reply is lost.
func (s *Spool) Park(buffer []byte, from int) (_ []byte, err error) {
	if cap(buffer) <= smallReply {
		return buffer, nil
	}
	if s.parked = int64(cap(buffer)); s.Space.parked.Add(s.parked) <= s.Space.Room {
		return buffer, nil
	}
	if s.Len() > 0 {
		from = s.at
	}
	if len(buffer)-from > smallReply {
		if buffer, err = s.spill(buffer, from); err != nil {
			s.Reset()
			return nil, err
		} else if s.unusable {
			return buffer, nil
		}
	}
	s.Space.parked.Add(-s.parked)
	s.parked = 0
	return bytes.Clone(buffer), nil
}

func (s *Spool) spill(buffer []byte, at int) ([]byte, error) {
	if s.unusable {
		return buffer, nil
	}
	n := len(buffer) - at
	if !s.Space.Disk.hasRoom(n) || !s.open() {
		s.unusable = true
		return buffer, nil
	}
	s.at, s.size = at, s.size+n
	if err := s.Space.Disk.take(n, s.size); err != nil {
		return buffer, err
	}
	if _, err := s.file.Write(buffer[at:]); err != nil {
		return buffer, fmt.Errorf("cannot spool a large result: %w", err)
	}
	return buffer[:at], nil
}

func (s *Spool) open() bool {
	if s.file == nil {
		if uint64(s.Space.files.Load()) >= socket.MaxOpenFiles()/filesPerSpool {
			return false
		}
		file, err := os.CreateTemp("", "shoal-reply-")
		if err != nil {
			return false
		}
		s.file = file
		s.Space.files.Add(1)
		return os.Remove(file.Name()) == nil // it lasts while it is open, and no crash leaves it behind
	}
	return true
}

// Shift says that n bytes were inserted into the buffer ahead of the spool's place.
func (s *Spool) Shift(n int) {
	if s.Len() > 0 {
		s.at += n
	}
}

// Drain gives write the reply that is in buffer[from:] and the spool, in pieces, and empties the spool.
func (s *Spool) Drain(buffer []byte, from int, write func([]byte) error) error {
	defer s.Reset()
	pieces := func(b []byte) error {
		for ; len(b) > 0; b = b[min(len(b), writeStep):] {
			if err := write(b[:min(len(b), writeStep)]); err != nil {
				return err
			}
		}
		return nil
	}
	if s.Len() == 0 {
		return pieces(buffer[from:])
	}
	err := pieces(buffer[from:s.at])
	piece := make([]byte, smallReply)
	for done := 0; done < s.size && err == nil; done += len(piece) {
		piece = piece[:min(len(piece), s.size-done)]
		if _, err = s.file.ReadAt(piece, int64(done)); err == nil {
			err = write(piece)
		}
	}
	if err != nil {
		return err
	}
	return pieces(buffer[s.at:])
}

// Reset empties the spool.
func (s *Spool) Reset() {
	if s == nil || s.file == nil && !s.unusable && s.parked == 0 {
		return
	}
	if s.file != nil {
		_ = s.file.Close()
		s.Space.files.Add(-1)
	}
	s.Space.parked.Add(-s.parked)
	s.Space.Disk.used.Add(-int64(s.size))
	*s = Spool{Space: s.Space}
}
