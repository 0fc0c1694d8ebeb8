package rpc

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// A connection is relayed when its caller cannot reach the peer that it wants, and a third peer can.
//
// The caller connects to the third peer as usual, and sends a detour. That peer connects to the target,
// by its own path, and passes the detour on. The target accepts it, and from then on takes the calls
// on that connection for the first caller's. The peers in between copy bytes. Each leg has its own
// handshake and encryption, and a peer that has proved the secret is trusted to name the first caller.
const (
	// relayProtocol is the first version of the peer protocol that has detours.
	relayProtocol = 3
	// maxRelays bounds the peers in between, since their paths may form a loop for a moment.
	maxRelays = 3
)

// detour is the body of a frame of kindDetour.
type detour struct {
	origin, target PeerID
	// relays counts the peers that have passed it on.
	relays uint64
}

func (d detour) encode() []byte {
	return wire.AppendUint(wire.AppendString(wire.AppendString(nil, d.origin), d.target), d.relays)
}

// openTo returns a new connection to a peer that has been through the handshake.
func (c *Client) openTo(ctx context.Context, peer PeerID, cluster string) (*link, error) {
	address, ok := c.resolve(peer)
	if !ok {
		return nil, fmt.Errorf("the address of node %s is not known", peer)
	}
	return c.open(ctx, address, serviceCalls, hello{c.server.self, peer, cluster})
}

// openDetour returns a new connection to a detour's target, whose first leg goes to next.
func (c *Client) openDetour(ctx context.Context, next PeerID, cluster string, d detour) (*link, error) {
	l, err := c.openTo(ctx, next, cluster)
	if err != nil {
		return nil, err
	}
	if l.protocol < relayProtocol {
		l.close()
		return nil, fmt.Errorf("the release of node %s knows no relaying", next)
	}
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	release := context.AfterFunc(ctx, l.close)
	if err = l.write(header{kind: kindDetour}, d.encode()); err == nil {
		_, err = readVerdict(l)
	}
	if !release() {
		err = ctx.Err()
	}
	if err != nil {
		l.close()
		return nil, fmt.Errorf("connecting through node %s: %w", next, err)
	}
	return l, nil
}

// takeDetour accepts or relays a detour, and reports whether the connection's calls are for this process.
func (r *responder) takeDetour(body []byte) bool {
	fields := wire.NewReader(body)
	d := detour{PeerID(fields.Text()), PeerID(fields.Text()), fields.Uint()}
	if fields.Err() != nil || r.server.checkHello(r.hello) != nil {
		return false
	}
	if d.target == r.server.self {
		r.hello.caller = d.origin
		r.ctx = context.WithValue(r.ctx, callerKey{}, d.origin)
		return writeVerdict(r.link, nil, r.server.checkHello(r.hello)) == nil
	}
	far, err := r.extend(d)
	if err != nil {
		_ = writeVerdict(r.link, nil, err) // The connection ends either way.
		return false
	}
	defer far.close()
	// While the far end reads nothing, no one reads the near link, and so its closing would go unnoticed.
	defer context.AfterFunc(r.ctx, far.close)()
	if writeVerdict(r.link, nil, nil) == nil {
		splice(r.link, far)
	}
	return false
}

// extend opens the next leg of a detour.
func (r *responder) extend(d detour) (*link, error) {
	client := r.server.client.Load()
	if client == nil || d.relays >= maxRelays {
		return nil, errors.New("it cannot relay any further")
	}
	path := client.Path(d.target)
	if path.Condition == Silent || path.Via == d.origin || path.Via == r.hello.caller {
		return nil, fmt.Errorf("it cannot reach node %s either", d.target)
	}
	next := d.target
	if path.Via != "" {
		next = path.Via
	}
	d.relays++
	return client.openDetour(r.ctx, next, r.server.ownCluster(), d)
}

// splice copies bytes both ways, until either link ends.
func splice(near, far *link) {
	pump := func(to, from *link) {
		_, _ = io.Copy(to.stream, from.reader) // The caller sees any failure as a broken connection.
		to.close()
		from.close()
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		pump(near, far)
	}()
	pump(far, near)
	<-done
}
