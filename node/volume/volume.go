// Package volume finds the folder of a container that will outlive the container.
package volume

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Kind says how long a folder's files last. A greater Kind is a safer place for data.
type Kind int

const (
	// None is the container's own layer, or memory.
	None Kind = iota
	// Anonymous is a volume that Docker has named at random. A new container does not get it unless it is asked for by that name.
	Anonymous
	// Named is any other volume, or a folder of the host.
	Named
)

// anonymousSource matches where Docker and Podman keep an anonymous volume.
var anonymousSource = regexp.MustCompile(`/[0-9a-f]{64}/_data$`)

// Mounts are the file systems that a process sees, in the order in which they were mounted.
type Mounts []mount

type mount struct {
	point string
	kind  Kind
}

// Mounted returns this process's mounts. There are none on a system that does not list them.
func Mounted() Mounts {
	table, _ := os.ReadFile("/proc/self/mountinfo")
	return parse(string(table))
}

// parse reads lines such as "36 35 98:0 /source /point rw,noatime shared:1 - ext4 /dev/sda1 rw".
func parse(table string) Mounts {
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	var mounts Mounts
	for line := range strings.Lines(table) {
		head, tail, _ := strings.Cut(line, " - ")
		fields := strings.Fields(head)
		if len(fields) < 5 {
			continue
		}
		m := mount{point: unescape.Replace(fields[4]), kind: Named}
		system, _, _ := strings.Cut(tail, " ")
		switch {
		case m.point == "/" || system == "tmpfs" || system == "ramfs":
			m.kind = None
		case anonymousSource.MatchString(fields[3]):
			m.kind = Anonymous
		}
		mounts = append(mounts, m)
	}
	return mounts
}

// Under returns the kind of volume that a folder is on, or would be on once made.
func (m Mounts) Under(dir string) Kind {
	if absolute, err := filepath.Abs(dir); err == nil {
		dir = absolute
	}
	if resolved, err := filepath.EvalSymlinks(dir); err == nil {
		dir = resolved
	}
	// A later mount hides an earlier one at the same point or below it.
	for _, candidate := range slices.Backward(m) {
		if candidate.point != "/" && strings.HasPrefix(dir+"/", candidate.point+"/") {
			return candidate.kind
		}
	}
	return None
}

// Choose returns the best of some folders for a node's data. That is the first that holds a node's data already.
// Failing that it is one on the safest kind of volume, and of those a writable one. With no volume it is the first.
func (m Mounts) Choose(dirs []string, holdsData func(dir string) bool) string {
	if i := slices.IndexFunc(dirs, holdsData); i >= 0 {
		return dirs[i]
	}
	best := dirs[0]
	for _, dir := range dirs[1:] {
		kind, bestKind := m.Under(dir), m.Under(best)
		if kind > bestKind || kind == bestKind && kind != None && !writable(best) && writable(dir) {
			best = dir
		}
	}
	return best
}

func writable(dir string) bool { return unix.Access(dir, unix.W_OK) == nil }
