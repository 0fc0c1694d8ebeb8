// Package metrics shows a process to Prometheus. The other packages keep plain
// counters, and this one reads them when it is scraped, so an idle process pays nothing.
//
// No label holds a graph's name or anything else that a client chooses.
package metrics

import (
	"log/slog"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/coordinator/acl"
	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/socket"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/raftlog/pulse"
	"github.com/shoal-graph/shoal/shard"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// maxScrapes is how many scrapes may run at once. One more is answered with 503.
const maxScrapes = 8

// Sources are the parts of a process that are measured.
type Sources struct {
	Version string
	Self    membership.Peer
	// Memory is the --memory setting.
	Memory int64
	Logger *slog.Logger

	Ready   func() error
	Gossip  *membership.Gossip
	Catalog *catalog.Client
	RPC     *rpc.Client
	Pulse   *pulse.Pulse
	// Raft is nil on a process that holds no data.
	Raft        *raftlog.Host
	Shards      *shard.Host
	Coordinator *coordinator.Coordinator

	RESP, HTTP *socket.Gate
	// Logins returns how logins and checks of rights have ended.
	Logins func() acl.Counts
	// Certificate is nil without TLS.
	Certificate *socket.Certificate
}

// Handler returns the handler of /metrics.
func Handler(s Sources) http.Handler {
	parts := []*part{
		{name: "node", read: s.node}, {name: "clients", read: s.clients}, {name: "queries", read: s.queries},
	}
	if s.Raft != nil {
		parts = append(parts,
			&part{name: "writers", read: s.writers}, &part{name: "decoded", read: s.decoded},
			&part{name: "raft", read: s.raft}, &part{name: "disk", read: s.disk}, &part{name: "pebble", read: s.pebble})
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{parts, s.Logger}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}
