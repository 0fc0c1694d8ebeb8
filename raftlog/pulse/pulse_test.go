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
	w.said.lateness = 100 * time.Millisecond
	if got := w.patience(); got != quickSilence+3 {
		t.Errorf("it waits %d beats for a peer that runs late", got)
	}
}

// play sends a ping on each beat. Each character says after how many more beats its answer comes.
func play(delays string) *probe {
	b := new(probe)
	due := map[int][]*lane{}
	for beat, delay := range "0000" + delays + "0000" { // The first pings connect.
		b.beat(quickSilence)
		if l := b.begin(); l != nil {
			at := beat + int(delay-'0')
			due[at] = append(due[at], l)
		}
		for _, l := range due[beat] {
			b.answered(l)
		}
	}
	return b
}

func TestAWayIsLossyFromSeveralOvertakenPingsUntilManyAreNot(t *testing.T) {
	for delays, want := range map[string]bool{
		"2020":                             false,
		"202020":                           true,
		"222222222210":                     false, // a long way
		"3210321032103210":                 false, // a process that runs in fits
		"202020" + strings.Repeat("0", 20): true,
		"202020" + strings.Repeat("0", 32): false,
		strings.Repeat("2000000000", 10):   false,
	} {
		if got := play(delays).lossy; got != want {
			t.Errorf("after delays of %s, lossy is %t", delays, got)
		}
	}
}

func TestAProcessBlamesItsOwnNetworkOnlyForSeveralLinks(t *testing.T) {
	for links, want := range map[string]bool{"ll": true, "l.": false, "l": false, "ls": false, "ss": false, "lls...": false, "llss..": true, "uu": false, "lllllu": true} {
		p := &Pulse{config: Config{Logger: slog.New(slog.DiscardHandler)}, watched: map[rpc.PeerID]*watch{}}
		for i, state := range links { // sound (.), lossy (l), silent (s), or lossy to a peer that finds most links so (u)
			p.watched[rpc.PeerID('a'+rune(i))] = &watch{direct: &probe{lossy: state == 'l' || state == 'u'}, directSilent: state == 's', said: account{mostlyLossy: state == 'u'}}
		}
		p.judgeOwnNetwork()
		if got := p.Unfit() != nil; got != want {
			t.Errorf("with links %q, unfit is %t", links, got)
		}
	}
}

func TestALossyLinkThatBreaksIsRelayedAndShownAsBroken(t *testing.T) {
	server, err := rpc.NewServer(rpc.Config{Self: "a"})
	if err != nil {
		t.Fatal(err)
	}
	client := rpc.NewClient(server, func(rpc.PeerID) (string, bool) { return "", false })
	p := New(Config{Self: "a", Server: server, Client: client, Logger: slog.New(slog.DiscardHandler)})
	p.follow([]Peer{{ID: "b", Replaceable: true}, {ID: "c", Replaceable: true}})
	w := p.watched["b"]
	w.direct = play("202020")
	w.said.mostlyLossy = true
	w.direct.begin() // This ping is never answered.
	for beat := 1; beat <= slowSilence; beat++ {
		w.judge()
		broken := beat == slowSilence
		if links := p.Links().Faulty; len(links) != 1 || links[0].Broken != broken || (w.relayed != nil) != broken {
			t.Fatalf("after %d silent beats the links are %+v, and a relay is on trial: %t", beat, links, w.relayed != nil)
		}
	}
}
