package resp

import "testing"

func TestALargeSpoolLeavesDiskForModestOnesOfAnyPort(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	const piece = 1 << 10
	disk := &SpoolDisk{Limit: 64 * piece}
	fill := func(s *Spool, most int) (pieces int) {
		for ; pieces < most; pieces++ {
			if _, err := s.spill(make([]byte, piece), 0); err != nil {
				break
			}
		}
		return pieces
	}
	large, modest := &Spool{Space: &SpoolSpace{Disk: disk}}, &Spool{Space: &SpoolSpace{Disk: disk}}
	if first, second := fill(large, 100), fill(modest, 100); first != 56 || second != 2 {
		t.Errorf("the large spool took %d pieces, and then the modest one %d; want 56 and 2", first, second)
	}
	large.Reset()
	modest.Reset()
	if used := disk.used.Load(); used != 0 {
		t.Errorf("%d bytes are still counted", used)
	}
}
