package membership

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

const methodGreet rpc.Method = 42

const (
	greetTimeout = 2 * time.Second
	// The pause between searches starts short, for a quick start, and grows.
	minSearchPause = 50 * time.Millisecond
	maxSearchPause = time.Second
)

// ErrRemoved is given to Config.Fatal when the cluster no longer has this node as a member.
var ErrRemoved = errors.New("this node was removed from its cluster")

// Seeds returns who answered at each --join address, with "" for each address
// where no one has. A DNS name stands for all its addresses, or one if it has none.
func (g *Gossip) Seeds() []rpc.PeerID {
	g.mu.Lock()
	defer g.mu.Unlock()
	var ids []rpc.PeerID
	for _, answers := range g.seeds {
		ids = append(ids, answers...)
	}
	return ids
}

// search keeps greeting the seeds and the missing members. memberlist gives up
// on a dead node after a while, so without this a long partition would never heal.
func (g *Gossip) search(ctx context.Context) {
	if err := g.checkNoTwin(ctx); err != nil {
		g.config.Fatal(err)
		return
	}
	reported := map[string]string{}
	pause := minSearchPause
	for first := true; ctx.Err() == nil; first = false {
		r := &round{g: g, refusals: map[string]error{}}
		r.run(ctx)
		if err := r.shutOut(); first && err != nil {
			g.config.Fatal(err)
			return
		}
		if err := r.orphaned(); err != nil {
			g.config.Fatal(err)
			return
		}
		for address, err := range r.refusals {
			if reported[address] != err.Error() {
				reported[address] = err.Error()
				g.config.Logger.Warn("a node refuses this one", "address", address, "error", err)
			}
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
		pause = min(pause*3/2, maxSearchPause)
	}
}

// checkNoTwin tells a node that has moved from a copy of its data folder, by asking at its former address.
// Two processes with one id would each cast that node's votes.
func (g *Gossip) checkNoTwin(ctx context.Context) error {
	self, m := g.self(), g.cluster.Load()
	if m == nil || m.Member(self.ID) == nil || m.Member(self.ID).Address == self.Address {
		return nil
	}
	if other, _, err := g.introduce(ctx, m.Member(self.ID).Address); err == nil && other.ID == self.ID && other.Address != self.Address {
		return fmt.Errorf("the data folder is a copy of that of %s, which is running at %s; a new node starts with an empty folder", other.Name, other.Address)
	}
	return nil
}

// round is one greeting of every address that may have news.
type round struct {
	g     *Gossip
	tasks sync.WaitGroup

	mu       sync.Mutex
	refusals map[string]error // by address
	hope     bool             // some other address answered, or may yet
	// seedAddresses are the addresses that the seeds stood for.
	seedAddresses []string
}

func (r *round) run(ctx context.Context) {
	for _, seed := range r.g.config.Seeds {
		r.tasks.Go(func() { r.visitSeed(ctx, seed) })
	}
	for _, address := range r.g.wanted() {
		r.tasks.Go(func() { r.visit(ctx, address) })
	}
	r.tasks.Wait()
}

// shutOut returns an error if every address but this process's own refused it.
func (r *round) shutOut() error {
	if !r.hope {
		for address, err := range r.refusals {
			return fmt.Errorf("cannot join %s: %w", address, err)
		}
	}
	return nil
}

// wanted returns the addresses of the missing members, and that of one live
// peer, which would know if this process had been removed or given up for dead.
// A process that may have a twin wants all its live peers.
func (g *Gossip) wanted() []string {
	var addresses []string
	if m := g.cluster.Load(); m != nil {
		for _, member := range m.Members {
			if heard, _ := g.address(member.ID); !g.Alive(member.ID) {
				addresses = append(addresses, member.Address, heard)
			}
		}
	}
	others := slices.DeleteFunc(g.Peers(), func(p Peer) bool { return p.ID == g.config.Self.ID })
	if len(others) > 0 && !g.mayBeTwin() {
		others = []Peer{others[rand.N(len(others))]}
	}
	for _, other := range others {
		addresses = append(addresses, other.Address)
	}
	slices.Sort(addresses)
	return slices.Compact(addresses)
}

func (r *round) visitSeed(ctx context.Context, seed string) {
	g := r.g
	g.mu.Lock()
	answers := g.seeds[seed]
	g.mu.Unlock()
	if g.self().Cluster != "" && !slices.ContainsFunc(answers, func(id rpc.PeerID) bool { return !g.Alive(id) }) {
		return
	}
	answers, addresses := r.visit(ctx, seed)
	r.mu.Lock()
	for _, address := range addresses {
		r.seedAddresses = append(r.seedAddresses, address.String())
	}
	r.mu.Unlock()
	g.mu.Lock()
	defer g.mu.Unlock()
	g.seeds[seed] = answers
}

// visit greets each address of a host, and returns who answered at each, and the addresses.
func (r *round) visit(ctx context.Context, hostPort string) ([]rpc.PeerID, []netip.AddrPort) {
	addresses, err := resolve(ctx, hostPort)
	if err != nil {
		r.note(hostPort, "", err)
		return []rpc.PeerID{""}, nil
	}
	answers := make([]rpc.PeerID, len(addresses))
	var greetings sync.WaitGroup
	for i, address := range addresses {
		greetings.Go(func() {
			id, err := r.g.greet(ctx, address)
			answers[i] = id
			r.note(address.String(), id, err)
		})
	}
	greetings.Wait()
	return answers, addresses
}

func (r *round) note(address string, id rpc.PeerID, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case errors.Is(err, rpc.ErrRefused):
		r.refusals[address] = err
	case err != nil:
		r.g.config.Logger.Debug("no answer", "address", address, "error", err)
		r.hope = true
	case id != r.g.config.Self.ID:
		r.hope = true
	}
}

// greet learns who is at an address, and swaps all that the two know unless each already has the other right.
func (g *Gossip) greet(ctx context.Context, address netip.AddrPort) (rpc.PeerID, error) {
	peer, known, err := g.introduce(ctx, address.String())
	if errors.Is(err, rpc.ErrRefused) && !errors.Is(err, rpc.ErrUnproven) && strings.Contains(err.Error(), ErrRemoved.Error()) { // a refusal is only text
		g.config.Fatal(ErrRemoved)
		return "", ErrRemoved
	}
	if err != nil {
		return "", err
	}
	if peer.ID != g.config.Self.ID && !g.removed(peer.ID) && (!known || !g.knows(peer)) {
		if _, err := g.list.Join([]string{address.String()}); err != nil {
			return "", err
		}
	}
	return peer.ID, nil
}

// introduce returns who is at an address, and whether it has this process right.
func (g *Gossip) introduce(ctx context.Context, address string) (peer Peer, known bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, greetTimeout)
	defer cancel()
	reply, err := g.client.CallAddress(ctx, address, methodGreet, g.self().encode())
	if err != nil {
		return Peer{}, false, err
	}
	r := wire.NewReader(reply)
	peer, known = readPeer(r), r.Bool()
	if err := r.Err(); err != nil {
		return Peer{}, false, err
	}
	g.sightings.note(peer)
	return peer, known, nil
}

func (g *Gossip) knows(p Peer) bool { return g.book.Load().peers[p.ID] == entry{Peer: p} }

func (g *Gossip) answerGreeting(_ context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
	caller, err := decodePeer(request)
	if err != nil {
		return nil, err
	}
	g.sightings.note(caller)
	return wire.AppendBool(g.self().encode(), g.knows(caller)), nil
}
