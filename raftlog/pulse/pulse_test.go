package pulse

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

func TestOnlyRepeatedDelaysLengthenTheWait(t *testing.T) {
	p := &Pulse{config: Config{Period: DefaultPeriod}}
	w := &watch{pulse: p, Peer: Peer{Replaceable: true}}
	var d delays
	patienceAfter := func(delay time.Duration, beats int) int {
		for range beats {
			p.lateness.Store(int64(d.note(delay)))
		}
		return w.patience()
	}
	for i, step := range []struct {
		delay       time.Duration
		beats, want int
	}{
		{time.Millisecond, 10, quickSilence},
		{time.Minute, 1, quickSilence},
		{200 * time.Millisecond, 1, quickSilence + 6},
		{time.Minute, 1, slowSilence},
		{time.Millisecond, len(d.recent), quickSilence},
	} {
		if got := patienceAfter(step.delay, step.beats); got != step.want {
			t.Errorf("step %d: it waits %d beats, not %d", i, got, step.want)
		}
	}
	w.lateness = 100 * time.Millisecond
	if got := w.patience(); got != quickSilence+3 {
		t.Errorf("it waits %d beats for a peer that runs late", got)
	}
}

// play gives a probe one answer for each character: on time (.), late (L), or late from a starved process (S).
func play(answers string) *probe {
	b := new(probe)
	for _, answer := range answers {
		b.waitingSince = time.Now()
		if answer != '.' {
			b.waitingSince = b.waitingSince.Add(-time.Hour)
		}
		b.answered(answer == 'S')
	}
	return b
}

func TestAWayIsLossyFromSeveralLateAnswersUntilManyAreNot(t *testing.T) {
	for answers, want := range map[string]bool{
		".L.L.":                           false,
		".L.L.L.L":                        true,
		".SSSSSSSS":                       false,
		".LLLL" + strings.Repeat(".", 31): true,
		".LLLL" + strings.Repeat(".", 32): false,
		strings.Repeat(".........L", 10):  false,
	} {
		if got := play(answers).lossy; got != want {
			t.Errorf("after %s, lossy is %t", answers, got)
		}
	}
}

func TestAProcessBlamesItsOwnNetworkOnlyForSeveralLinks(t *testing.T) {
	for links, want := range map[string]bool{"ll": true, "l.": false, "l": false, "ls": false, "ss": false, "lls...": false, "llss..": true, "uu": false} {
		p := &Pulse{config: Config{Logger: slog.New(slog.DiscardHandler)}, watched: map[rpc.PeerID]*watch{}}
		for i, state := range links { // sound (.), lossy (l), silent (s), or lossy to a peer that blames itself (u)
			p.watched[rpc.PeerID('a'+rune(i))] = &watch{direct: &probe{lossy: state == 'l' || state == 'u'}, directSilent: state == 's', unfit: state == 'u'}
		}
		p.judgeOwnNetwork()
		if got := p.Unfit() != nil; got != want {
			t.Errorf("with links %q, unfit is %t", links, got)
		}
	}
}
