package pulse

import "time"

// delays holds how late this process's last beats were.
type delays struct {
	recent [100]time.Duration
	next   int
}

// note adds a beat's delay, and returns the process's lateness: the second longest of the recent
// delays. The longest is left out, because one pause is no sign that there will be another.
func (d *delays) note(delay time.Duration) time.Duration {
	d.recent[d.next] = delay
	d.next = (d.next + 1) % len(d.recent)
	var longest, second time.Duration
	for _, delay := range d.recent {
		second = max(second, min(longest, delay))
		longest = max(longest, delay)
	}
	return second
}
