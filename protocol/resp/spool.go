package resp

import (
	"fmt"
	"os"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// spoolAfter is how many bytes of a reply gather in memory before they move to its spool.
	spoolAfter = 4 << 20
	// maxSpooled bounds the spools of one SpoolSpace, and spoolFloor is the free disk space that they leave.
	maxSpooled = 4 << 30
	spoolFloor = 1 << 30
)

// SpoolSpace is the disk space that some spools share. The zero value is ready.
type SpoolSpace struct{ used atomic.Int64 }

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
	n := len(buffer) - at
	if s == nil || n < spoolAfter || s.unusable {
		return buffer, nil
	}
	if usage, err := vfs.Default.GetDiskUsage(os.TempDir()); err != nil || usage.AvailBytes < spoolFloor || !s.open() {
		s.unusable = true
		return buffer, nil
	}
	s.at, s.size = at, s.size+n
	if s.Space.used.Add(int64(n)) > maxSpooled {
		return buffer, fmt.Errorf("the result is too large: the replies under way may take %d GiB", maxSpooled>>30)
	}
	if _, err := s.file.Write(buffer[at:]); err != nil {
		return buffer, fmt.Errorf("cannot spool a large result: %w", err)
	}
	return buffer[:at], nil
}

func (s *Spool) open() bool {
	if s.file == nil {
		file, err := os.CreateTemp("", "shoal-reply-")
		if err != nil {
			return false
		}
		s.file = file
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
	piece := make([]byte, writeStep)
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
	if s == nil || s.file == nil && !s.unusable {
		return
	}
	if s.file != nil {
		_ = s.file.Close()
	}
	s.Space.used.Add(-int64(s.size))
	*s = Spool{Space: s.Space}
}
