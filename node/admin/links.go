package admin

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/raftlog/pulse"
)

// linksTimeout is how long status waits for a process to tell of its links.
const linksTimeout = time.Second

// Link is a direct way from one running process to another that is not sound.
type Link struct {
	From string `json:"from"`
	To   string `json:"to"`
	// State is broken, or lossy.
	State string `json:"state"`
	// Via is the process that relays the calls, if one does.
	Via string `json:"via,omitempty"`
}

// addLinks adds what the running processes find wrong with themselves, and with their ways to each other.
func (a *Admin) addLinks(ctx context.Context, s *Status) {
	names, running := map[rpc.PeerID]string{}, map[rpc.PeerID]bool{}
	for _, member := range s.Members {
		names[member.ID] = member.Name
		if member.Up && a.RPC.Path(member.ID).Condition != rpc.Silent {
			running[member.ID] = true
		}
	}
	found := a.askLinks(ctx, running)
	for _, member := range s.Members {
		if unfit := found[member.ID].Unfit; unfit != "" {
			s.Problems = append(s.Problems, member.Name+": "+unfit)
		}
		for _, bad := range found[member.ID].Faulty {
			// A link to a process that has stopped is not broken.
			if running[bad.To] || !bad.Broken && a.Gossip.Alive(bad.To) {
				s.Links = append(s.Links, Link{From: member.Name, To: names[bad.To], State: bad.State(), Via: names[bad.Via]})
			}
		}
	}
	slices.SortFunc(s.Links, func(a, b Link) int { return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To)) })
	for _, link := range s.Links {
		s.Problems = append(s.Problems, link.problem())
	}
}

// askLinks leaves out the processes that do not answer, as those of release 0.1.0 do not.
func (a *Admin) askLinks(ctx context.Context, processes map[rpc.PeerID]bool) map[rpc.PeerID]pulse.Links {
	ctx, cancel := context.WithTimeout(ctx, linksTimeout)
	defer cancel()
	found := map[rpc.PeerID]pulse.Links{}
	var mu sync.Mutex
	var calls sync.WaitGroup
	for id := range processes {
		calls.Go(func() {
			if links, err := pulse.AskLinks(ctx, a.RPC, id); err == nil {
				mu.Lock()
				defer mu.Unlock()
				found[id] = links
			}
		})
	}
	calls.Wait()
	return found
}

func (l Link) problem() string {
	text := fmt.Sprintf("%s cannot reach %s", l.From, l.To)
	if l.State == "lossy" {
		text = fmt.Sprintf("packets between %s and %s are being lost", l.From, l.To)
	}
	if l.Via != "" {
		text += "; its calls go through " + l.Via
	}
	return text
}
