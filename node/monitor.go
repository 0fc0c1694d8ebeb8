package node

import (
	"net/http"

	"github.com/shoal-graph/shoal/node/metrics"
)

// metricsHandler returns the handler of /metrics, once all that it measures has been made.
func (p *process) metricsHandler() http.Handler {
	return metrics.Handler(metrics.Sources{
		Version: p.settings.Version, Self: p.self, Memory: p.settings.Memory, Logger: p.logger,
		Ready: p.ready, Gossip: p.gossip, Catalog: p.catalog, RPC: p.rpc, Pulse: p.pulse,
		Raft: p.shards.Raft, Shards: p.shards, Coordinator: p.coordinator,
		RESP: p.ports.resp, HTTP: p.ports.http, Certificate: p.certificate, Logins: p.users.Counts,
	})
}
