package pulse

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

var errLossy = errors.New("the network loses many of this node's packets")

// Unfit returns an error if this process should neither lead nor take clients, as long as others can. It takes no lock.
func (p *Pulse) Unfit() error {
	if rider := p.rider.Load(); rider != nil {
		if err := (*rider).Stalled(); err != nil {
			return err
		}
	}
	if p.atFault.Load() {
		return errLossy
	}
	return nil
}

// Fit reports whether a peer answers, and has not said that it is unfit.
func (p *Pulse) Fit(peer rpc.PeerID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	w := p.watched[peer]
	return w != nil && w.path.Condition != rpc.Silent && !w.said.unfit
}

// judgeOwnNetwork tells whether this process is the cause of the lost packets. One lossy link could be
// the other end's fault, and loss that most peers see too is no one's. The caller holds mu.
func (p *Pulse) judgeOwnNetwork() {
	var lossy, bad, alike int
	for _, w := range p.watched {
		if w.direct.lossy {
			lossy++
		}
		if w.bad() {
			bad++
		}
		if w.said.mostlyLossy {
			alike++
		}
	}
	mostlyLossy := 2*bad > len(p.watched) && (lossy >= 2 || p.mostlyLossy.Load() && lossy > 0)
	p.mostlyLossy.Store(mostlyLossy)
	isAtFault := mostlyLossy && 2*alike < len(p.watched)
	wasAtFault := p.atFault.Swap(isAtFault)
	if isAtFault && !wasAtFault {
		p.config.Logger.Warn(errLossy.Error() + ": it gives up leading and taking clients")
	} else if wasAtFault && !isAtFault {
		p.config.Logger.Info("this node no longer blames its own network")
	}
}

// Links is what one process finds wrong with itself, and with its ways to the others.
type Links struct {
	// Unfit is the text of Pulse.Unfit, if that is an error.
	Unfit  string    `json:",omitempty"`
	Faulty []BadLink `json:",omitempty"`
}

// BadLink is a direct way to a peer that is broken or loses packets.
type BadLink struct {
	To rpc.PeerID
	// Broken is false if the link only loses packets.
	Broken bool
	// Via is the peer that relays the calls, if one does.
	Via rpc.PeerID `json:",omitempty"`
}

// State returns "broken" or "lossy".
func (l BadLink) State() string {
	if l.Broken {
		return "broken"
	}
	return "lossy"
}

// Links returns what this process finds.
func (p *Pulse) Links() Links {
	var links Links
	if err := p.Unfit(); err != nil {
		links.Unfit = err.Error()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for id, w := range p.watched {
		if w.bad() {
			links.Faulty = append(links.Faulty, BadLink{To: id, Broken: !w.losesPackets(), Via: w.path.Via})
		}
	}
	return links
}

func (p *Pulse) answerLinks(context.Context, []byte, func([]byte) error) ([]byte, error) {
	return json.Marshal(p.Links())
}

// AskLinks returns what a peer finds.
func AskLinks(ctx context.Context, client *rpc.Client, peer rpc.PeerID) (links Links, err error) {
	reply, err := client.Call(ctx, peer, methodLinks, nil)
	if err == nil {
		err = json.Unmarshal(reply, &links)
	}
	return links, err
}
