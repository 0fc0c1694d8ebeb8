package membership

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// twinSilence is how long a twin may go unheard before it is taken to have stopped. That is two slow rounds of greetings.
const twinSilence = 2 * (greetTimeout + maxSearchPause)

// sightings records the greetings that this process has exchanged, to find twins: two live processes with one name or address.
//
// Gossip cannot tell. It holds a killed process alive for a while beside its successor, and it keeps declaring
// dead the twin that the shared address does not lead to. A greeting proves that its sender ran at that moment.
type sightings struct {
	mu   sync.Mutex
	byID map[rpc.PeerID]sighting
}

type sighting struct {
	Peer
	first, last time.Time
}

func (s *sightings) note(p Peer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	maps.DeleteFunc(s.byID, func(_ rpc.PeerID, old sighting) bool { return now.Sub(old.last) > forgetAfter })
	if s.byID == nil {
		s.byID = map[rpc.PeerID]sighting{}
	}
	s.byID[p.ID] = sighting{Peer: p, first: cmp.Or(s.byID[p.ID].first, now), last: now}
}

func (p Peer) resembles(other Peer) bool {
	return p.ID != other.ID && (p.Name == other.Name || p.Address == other.Address)
}

// Twins returns the pairs of running processes that share a name or an address, in order of id.
func (g *Gossip) Twins() [][2]Peer {
	g.sightings.note(g.self())
	g.sightings.mu.Lock()
	all := slices.Collect(maps.Values(g.sightings.byID))
	g.sightings.mu.Unlock()
	all = slices.DeleteFunc(all, func(s sighting) bool { return time.Since(s.last) > twinSilence })
	slices.SortFunc(all, func(a, b sighting) int { return cmp.Compare(a.ID, b.ID) })
	var twins [][2]Peer
	for i, a := range all {
		for _, b := range all[i+1:] {
			if a.resembles(b.Peer) && a.last.After(b.first) && b.last.After(a.first) {
				twins = append(twins, [2]Peer{a.Peer, b.Peer})
			}
		}
	}
	return twins
}

// mayBeTwin reports whether another process seems to have this one's name or address.
// This process then greets all its peers in each round, so that each of them can tell whether both run.
func (g *Gossip) mayBeTwin() bool {
	self := g.self()
	return slices.ContainsFunc(g.Peers(), self.resembles) ||
		slices.ContainsFunc(g.Twins(), func(pair [2]Peer) bool { return pair[0].ID == self.ID || pair[1].ID == self.ID })
}
