package membership

import (
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// blockedAfter is how many probes of a peer in a row must get through only by TCP before UDP is called blocked.
const blockedAfter = 3

// onlyTCP matches the line in which memberlist reports such a probe. It has no other way to tell.
var onlyTCP = regexp.MustCompile(`Was able to connect to (\S+) over TCP but UDP probes failed`)

// probeLog takes memberlist's log and the outcomes of its probes, and says when UDP does not reach a peer.
// The rest of what an operator needs from that log is logged by this package in its own words.
type probeLog struct {
	g *Gossip

	mu     sync.Mutex
	misses map[rpc.PeerID]int // probes in a row that got through only by TCP
}

func newProbeLog(g *Gossip) *probeLog { return &probeLog{g: g, misses: map[rpc.PeerID]int{}} }

func (l *probeLog) Write(line []byte) (int, error) {
	l.g.config.Logger.Debug(strings.TrimSpace(string(line)))
	if match := onlyTCP.FindSubmatch(line); match != nil {
		l.missed(rpc.PeerID(match[1]))
	}
	return len(line), nil
}

func (l *probeLog) missed(id rpc.PeerID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.misses[id]++
	if l.misses[id] == blockedAfter {
		peer := l.g.book.Load().peers[id]
		l.g.config.Logger.Warn("a node answers over TCP but not over UDP: open the peer port for UDP in both directions, or healthy nodes may be taken for dead",
			"node", peer.Name, "address", peer.Address)
	}
}

func (*probeLog) AckPayload() []byte { return nil }

// NotifyPingComplete is called when a peer has answered a probe over UDP.
func (l *probeLog) NotifyPingComplete(n *memberlist.Node, _ time.Duration, _ []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	id := rpc.PeerID(n.Name)
	if l.misses[id] >= blockedAfter {
		l.g.config.Logger.Info("a node answers over UDP again", "node", l.g.book.Load().peers[id].Name)
	}
	delete(l.misses, id)
}
