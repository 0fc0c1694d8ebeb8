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

// Shunned reports whether a peer has said that this process was removed.
func (g *Gossip) Shunned() bool { return g.shunned.Load() }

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
	reported := map[string]string{}
	pause := minSearchPause
	for first := true; ctx.Err() == nil; first = false {
		r := &round{g: g, refusals: map[string]error{}}
		r.run(ctx)
		if err := r.shutOut(); first && err != nil {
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

// round is one greeting of every address that may have news.
type round struct {
	g     *Gossip
	tasks sync.WaitGroup

	mu       sync.Mutex
	refusals map[string]error // by address
	hope     bool             // some other address answered, or may yet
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
	if len(others) > 0 {
		addresses = append(addresses, others[rand.N(len(others))].Address)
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
	answers = r.visit(ctx, seed)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.seeds[seed] = answers
}

// visit greets each address of a host, and returns who answered at each.
func (r *round) visit(ctx context.Context, hostPort string) []rpc.PeerID {
	addresses, err := resolve(ctx, hostPort)
	if err != nil {
		r.note(hostPort, "", err)
		return []rpc.PeerID{""}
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
	return answers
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
	ctx, cancel := context.WithTimeout(ctx, greetTimeout)
	defer cancel()
	reply, err := g.client.CallAddress(ctx, address.String(), methodGreet, g.self().encode())
	if errors.Is(err, rpc.ErrRefused) && strings.Contains(err.Error(), ErrRemoved.Error()) { // a refusal is only text
		g.shunned.Store(true)
		g.config.Fatal(ErrRemoved)
		return "", ErrRemoved
	}
	if err != nil {
		return "", err
	}
	r := wire.NewReader(reply)
	peer, known := readPeer(r), r.Bool()
	if r.Err() != nil {
		return "", r.Err()
	}
	if peer.ID != g.config.Self.ID && !g.removed(peer.ID) && (!known || !g.knows(peer)) {
		if _, err := g.list.Join([]string{address.String()}); err != nil {
			return "", err
		}
	}
	return peer.ID, nil
}

func (g *Gossip) knows(p Peer) bool { return g.book.Load().peers[p.ID] == entry{Peer: p} }

func (g *Gossip) answerGreeting(_ context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
	caller, err := decodePeer(request)
	if err != nil {
		return nil, err
	}
	return wire.AppendBool(g.self().encode(), g.knows(caller)), nil
}
