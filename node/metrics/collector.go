package metrics

import (
	"context"
	"log/slog"
	"runtime/debug"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/shoal-graph/shoal/protocol/tally"
)

// patience is how long a scrape waits for its parts. It is well within Prometheus's default limit of 10 s.
const patience = 2 * time.Second

// collector reads all parts at once, and leaves out any that does not answer.
//
// No part asks another process. But some take a lock that a hung disk can
// hold for ever, and that is when the rest of the metrics are needed most.
type collector struct {
	parts  []*part
	logger *slog.Logger
}

// Describe describes nothing, since which metrics there are depends on what the process holds and leads.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	readings := make([]*reading, len(c.parts))
	for i, p := range c.parts {
		readings[i] = p.start(c.logger)
	}
	var all samples
	for i, r := range readings {
		got := r.await(ctx)
		all = append(all, got...)
		all.gauge("shoal_scrape_incomplete", "1 if a part of the process did not give its metrics in time.", flag(got == nil), "part", c.parts[i].name)
	}
	for _, sample := range all {
		out <- sample
	}
}

// part is the metrics that are read together. It has one reading under way at
// most, which scrapes share, so one that is stuck holds one goroutine however often it is asked.
type part struct {
	name string
	read func(*samples)

	mu     sync.Mutex
	latest *reading
}

type reading struct {
	done    chan struct{}
	samples samples
}

func (p *part) start(logger *slog.Logger) *reading {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.latest != nil && !p.latest.finished() {
		return p.latest
	}
	r := &reading{done: make(chan struct{})}
	p.latest = r
	go func() {
		defer close(r.done)
		defer func() {
			if cause := recover(); cause != nil {
				logger.Error("reading metrics panicked", "part", p.name, "cause", cause, "stack", string(debug.Stack()))
			}
		}()
		var read samples
		p.read(&read)
		r.samples = read
	}()
	return r
}

func (r *reading) finished() bool {
	select {
	case <-r.done:
		return true
	default:
		return false
	}
}

// await returns the samples, or nil if they have not come when ctx ends.
func (r *reading) await(ctx context.Context) samples {
	select {
	case <-r.done:
	case <-ctx.Done():
	}
	if !r.finished() {
		return nil
	}
	return r.samples
}

// samples gathers metrics. Labels are given as names and values in turn.
type samples []prometheus.Metric

func (s *samples) gauge(name, help string, value float64, labels ...string) {
	*s = append(*s, prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.GaugeValue, value))
}

func (s *samples) counter(name, help string, value float64, labels ...string) {
	*s = append(*s, prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.CounterValue, value))
}

func (s *samples) histogram(name, help string, d tally.Durations, labels ...string) {
	*s = append(*s, prometheus.MustNewConstHistogram(describe(name, help, labels), d.Count, d.Seconds, d.AtMost))
}

func (s *samples) cache(name string, use tally.CacheUse) {
	s.counter("shoal_cache_hits_total", "Lookups that a cache answered.", float64(use.Hits), "cache", name)
	s.counter("shoal_cache_misses_total", "Lookups that a cache could not answer.", float64(use.Misses), "cache", name)
	s.gauge("shoal_cache_bytes", "What a cache holds.", float64(use.Bytes), "cache", name)
	s.gauge("shoal_cache_limit_bytes", "The most that a cache may hold.", float64(use.Limit), "cache", name)
}

func describe(name, help string, pairs []string) *prometheus.Desc {
	labels := prometheus.Labels{}
	for i := 0; i < len(pairs); i += 2 {
		labels[pairs[i]] = pairs[i+1]
	}
	return prometheus.NewDesc(name, help, nil, labels)
}

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
