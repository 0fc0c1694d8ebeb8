package metrics

import (
	"log/slog"
	"maps"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/prometheus/client_golang/prometheus"
)

func TestAStuckOrBrokenPartCostsOnlyItsOwnMetrics(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var reads atomic.Int32
		var log strings.Builder
		disk := make(chan struct{})
		registry := prometheus.NewRegistry()
		registry.MustRegister(collector{[]*part{
			{name: "stuck", read: func(s *samples) { reads.Add(1); s.gauge("late", "h", 2); <-disk }},
			{name: "broken", read: func(s *samples) { s.gauge("half", "h", 3); panic("a fault") }},
			{name: "well", read: func(s *samples) { s.gauge("prompt", "h", 4) }},
		}, slog.New(slog.NewTextHandler(&log, nil))})
		expect := func(want map[string]float64) {
			t.Helper()
			families, err := registry.Gather()
			got := map[string]float64{}
			for _, family := range families {
				for _, m := range family.GetMetric() {
					name := family.GetName()
					for _, label := range m.GetLabel() {
						name = label.GetValue()
					}
					got[name] = m.GetGauge().GetValue()
				}
			}
			if err != nil || !maps.Equal(got, want) {
				t.Errorf("got %v, %v; want %v", got, err, want)
			}
		}
		for range 3 {
			expect(map[string]float64{"stuck": 1, "broken": 1, "well": 0, "prompt": 4})
		}
		if reads.Load() != 1 {
			t.Errorf("%d goroutines wait in the stuck part", reads.Load())
		}
		close(disk)
		expect(map[string]float64{"stuck": 0, "broken": 1, "well": 0, "prompt": 4, "late": 2})
		if !strings.Contains(log.String(), "a fault") {
			t.Errorf("the panic is not in the log: %s", &log)
		}
	})
}
