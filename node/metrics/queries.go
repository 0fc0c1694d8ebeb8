package metrics

import "github.com/shoal-graph/shoal/protocol/socket"

// clients reads the connections and what guards them.
func (s *Sources) clients(out *samples) {
	for port, gate := range map[string]*socket.Gate{"resp": s.RESP, "http": s.HTTP} {
		c := gate.Counts()
		out.gauge("shoal_connections", "Open connections that have logged in, or need not.", float64(c.Trusted), "port", port)
		out.gauge("shoal_connections_limit", "The most connections that may be logged in.", float64(gate.MaxTrusted()), "port", port)
		out.gauge("shoal_connections_before_login", "Open connections that have not logged in.", float64(c.Strangers), "port", port)
		out.counter("shoal_connections_accepted_total", "Connections that were opened.", float64(c.Accepted), "port", port)
		out.counter("shoal_connections_refused_total", "Connections that were turned away at the limit.", float64(c.Refused), "port", port)
		out.counter("shoal_connections_expelled_total", "Connections that were closed for not logging in.", float64(c.Expelled), "port", port)
	}
	logins := s.Logins()
	out.counter("shoal_logins_failed_total", "Logins with a wrong user or password.", float64(logins.FailedLogins))
	out.counter("shoal_logins_throttled_total", "Failed logins that were held for a second, since many had failed.", float64(logins.ThrottledLogins))
	out.counter("shoal_logins_extra_password_total", "Logins that gave the extra password of a rotation.", float64(logins.ExtraLogins))
	out.counter("shoal_commands_denied_total", "Commands that their user may not run.", float64(logins.Denials))
	if s.Certificate != nil {
		out.gauge("shoal_certificate_expiry_timestamp_seconds", "When the TLS certificate in use expires.", float64(s.Certificate.Expiry().Unix()))
	}
}

// queries reads what became of this process's clients' queries, and what any query takes here.
func (s *Sources) queries(out *samples) {
	kinds, running := s.Coordinator.Queries()
	for _, k := range kinds {
		for outcome, n := range k.Outcomes {
			out.counter("shoal_queries_total", "Queries that this process has answered.", float64(n), "kind", k.Kind, "outcome", outcome)
		}
		out.histogram("shoal_query_duration_seconds", "Time from a query's arrival until its reply is built.", k.Latency, "kind", k.Kind)
	}
	out.gauge("shoal_queries_running", "Queries of this process's clients that are unanswered.", float64(running))
	used, limit := s.Shards.QueryMemory()
	out.gauge("shoal_query_memory_bytes", "What the queries that run here hold.", float64(used))
	out.gauge("shoal_query_memory_limit_bytes", "The budget that the queries that run here share.", float64(limit))
	out.cache("plan", s.Shards.Engine.Plans())
}

// writers reads the writers of the graphs whose homes this process leads.
func (s *Sources) writers(out *samples) {
	b := s.Shards.Backlog()
	out.gauge("shoal_writers", "Graphs that have a writer here.", float64(b.Writers))
	out.gauge("shoal_writer_queued_writes", "Writes that wait for their turn, at all writers.", float64(b.Waiting))
	out.gauge("shoal_writer_longest_queue", "The most writes that wait at one writer.", float64(b.LongestQueue))
	out.gauge("shoal_writer_overlay_bytes", "Changes that have been made and are not published yet.", float64(b.OverlayBytes))
	out.gauge("shoal_delivery_pending_versions", "Versions that are committed and wait for delivery.", float64(b.Undelivered))
	out.gauge("shoal_delivery_lag_seconds", "How long the oldest undelivered version has waited.", b.Lag.Seconds())
	out.gauge("shoal_delivery_stalled_graphs", "Graphs that take no writes because a shard does not take their delivery.", float64(b.Stalled))
	out.histogram("shoal_delivery_duration_seconds", "Time from a version's commit until all its shards have it.", s.Shards.Deliveries())
}

func (s *Sources) decoded(out *samples) {
	out.cache("decoded", s.Shards.Decoded())
	out.gauge("shoal_vector_bytes", "What the vector indexes take in memory.", float64(s.Shards.Vectors().Bytes))
}
