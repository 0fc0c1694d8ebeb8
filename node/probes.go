package node

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"sync"

	"github.com/shoal-graph/shoal/node/membership"
)

// balancerProbe is how a load balancer's request for adviseBalancer begins.
const balancerProbe = "GET /healthz?balancer "

// adviseBalancer tells a load balancer, in one status, what to do with this address: 200 is to send clients, 404 is to
// keep those that are here but send no more, and anything else is to drop them. 404 is what haproxy understands in that way.
func (p *process) adviseBalancer() (status int, text string) {
	if p.settings.Role == membership.Storage {
		return http.StatusMisdirectedRequest, "this is a storage node, which takes no queries\n"
	}
	p.ports.lane.BeginSweeps() // From now on a late answer would cost this process its clients.
	if err := p.ready(); err != nil {
		return http.StatusNotFound, "not ready: " + err.Error() + "\n"
	}
	return http.StatusOK, "ok\n"
}

// balancerReply is adviseBalancer as a whole HTTP reply, for the lane that answers ahead of the HTTP server.
func (p *process) balancerReply() []byte {
	status, text := p.adviseBalancer()
	return fmt.Appendf(nil, "HTTP/1.1 %d %s\r\nContent-Type: text/plain; charset=utf-8\r\nContent-Length: %d\r\nConnection: close\r\n\r\n%s",
		status, http.StatusText(status), len(text), text)
}

func (p *process) answerHealth(w http.ResponseWriter, r *http.Request) {
	status, text := http.StatusOK, "ok\n"
	if r.URL.Query().Has("balancer") {
		status, text = p.adviseBalancer()
	}
	w.WriteHeader(status)
	_, _ = io.WriteString(w, text)
}

func (p *process) answerReadiness(w http.ResponseWriter, _ *http.Request) {
	if err := p.ready(); err != nil {
		http.Error(w, "not ready: "+err.Error(), http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ready\n")
}

// requestCount lets a process that stops go on answering probes until the HTTP requests under way have ended.
// A load balancer would cut those requests if its probes failed first.
type requestCount struct {
	mu      sync.Mutex
	running int
	// ended is made by await, and closed when running reaches 0. Requests that begin after it was made are not counted.
	ended chan struct{}
}

// begin reports whether it has counted a request. If so, the caller must call end.
func (c *requestCount) begin() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended != nil {
		return false
	}
	c.running++
	return true
}

func (c *requestCount) end() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.running--
	if c.running == 0 && c.ended != nil {
		close(c.ended)
	}
}

// await returns when the requests that have begun have ended, or ctx has. It is called once.
func (c *requestCount) await(ctx context.Context) {
	ended := make(chan struct{})
	c.mu.Lock()
	c.ended = ended
	idle := c.running == 0
	c.mu.Unlock()
	if idle {
		return
	}
	select {
	case <-ended:
	case <-ctx.Done():
	}
}
