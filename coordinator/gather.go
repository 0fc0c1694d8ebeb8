package coordinator

import (
	"context"
	"slices"
	"sync"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// The methods by which processes ask each other about their clients. Release 0.1.0 has only the first two, which know no users.
const (
	methodSlowLog  rpc.Method = 56
	methodActivity rpc.Method = 57

	methodUserSlowLog rpc.Method = 84
	methodQueries     rpc.Method = 85
	methodKill        rpc.Method = 86
	// MethodClients is for the package that has the connections.
	MethodClients rpc.Method = 87
)

// Viewer is who asks about queries. An administrator sees those of every user, and anybody else their own.
type Viewer struct {
	User          string
	Administrator bool
}

func (v Viewer) sees(user string) bool { return v.Administrator || v.User == user }

func appendViewer(dst []byte, v Viewer) []byte {
	return wire.AppendBool(wire.AppendString(dst, v.User), v.Administrator)
}

func readViewer(r *wire.Reader) Viewer { return Viewer{r.Text(), r.Bool()} }

// Handle has this process answer a method of Gather.
func (c *Coordinator) Handle(method rpc.Method, handler rpc.Handler) {
	c.host.Server.Handle(method, handler)
}

// Gather sends a request to every live process, and calls read for each item of each answer, one at a time.
// It returns the processes that gave no answer, which those that do not know the method are among.
func (c *Coordinator) Gather(ctx context.Context, method rpc.Method, request []byte, read func(*wire.Reader)) (silent []rpc.PeerID) {
	var mu sync.Mutex
	c.askAll(ctx, func(ctx context.Context, peer rpc.PeerID) {
		reply, err := c.client.Call(ctx, peer, method, request)
		mu.Lock()
		defer mu.Unlock()
		if err != nil {
			silent = append(silent, peer)
			return
		}
		for r := wire.NewReader(reply); r.More(); {
			read(r)
		}
	})
	slices.Sort(silent)
	return silent
}
