package volume

import (
	"strings"
	"testing"
)

func TestTheDataGoesToTheSafestVolume(t *testing.T) {
	const ours, theirs = "/no/data", "/no/var/lib/falkor db/data"
	line := func(source, point, system string) string {
		return "7 1 8:1 " + source + " " + strings.ReplaceAll(point, " ", `\040`) + " rw,relatime master:1 - " + system + " /dev/sda1 rw\n"
	}
	named := func(point string) string { return line("/var/lib/docker/volumes/graphs/_data", point, "ext4") }
	anonymous := line("/var/lib/docker/volumes/"+strings.Repeat("0f", 32)+"/_data", ours, "ext4")
	for name, test := range map[string]struct {
		mounts, holder, want string
		kind                 Kind
	}{
		"no volume":            {"", "", ours, None},
		"ours":                 {named(ours), "", ours, Named},
		"theirs":               {named(theirs), "", theirs, Named},
		"above theirs":         {named("/no/var/lib"), "", theirs, Named},
		"a similar name":       {named(theirs + "base"), "", ours, None},
		"both":                 {named(theirs) + named(ours), "", ours, Named},
		"both, theirs in use":  {named(ours) + named(theirs), theirs, theirs, Named},
		"memory":               {line("/", ours, "tmpfs"), "", ours, None},
		"memory over a volume": {named("/no") + line("/", ours, "tmpfs"), "", theirs, Named},
		// Compose hands a service's new container the anonymous volumes that the image of its old one asked for.
		"anonymous and theirs": {anonymous + named(theirs), "", theirs, Named},
		"anonymous, in use":    {anonymous + named(theirs), ours, ours, Anonymous},
	} {
		mounts := parse(line("/", "/", "overlay") + "a torn line\n" + test.mounts)
		got := mounts.Choose([]string{ours, theirs}, func(dir string) bool { return dir == test.holder })
		if got != test.want || mounts.Under(got) != test.kind {
			t.Errorf("%s: chose %s, of kind %d", name, got, mounts.Under(got))
		}
	}
}
