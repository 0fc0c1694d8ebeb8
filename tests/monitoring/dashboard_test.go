package monitoring

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/shoal-graph/shoal/tests/cluster"
)

// dashboardQueries returns the queries of the dashboard's panels, as Grafana would send them.
func dashboardQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Panels []struct {
			Title      string
			Datasource struct{ UID string }
			Targets    []struct{ Expr string }
		}
	}
	must(t, json.Unmarshal([]byte(read(t, "deploy/monitoring/dashboard.json")), &dashboard))
	sources := found(`uid: (\w+)`, read(t, "deploy/monitoring/grafana-datasources.yml"))
	for _, panel := range dashboard.Panels {
		within(t, []string{panel.Datasource.UID}, sources, "is not a data source, and "+panel.Title+" uses it")
		for _, target := range panel.Targets {
			queries = append(queries, strings.ReplaceAll(target.Expr, "$__rate_interval", "1m"))
		}
	}
	return queries
}

func TestEveryMetricOfTheDashboardExists(t *testing.T) {
	t.Parallel()
	p := cluster.Start(t, cluster.Single).Processes()[0]
	transport := &http.Transport{}
	defer transport.CloseIdleConnections()
	var text string
	cluster.Eventually(t, "it leads both its groups", func() error {
		var s samples
		text, s = scrapeText(t, transport, "http://"+p.HTTP+"/metrics")
		if leads := s.sum("shoal_raft_is_leader"); leads != 2 {
			return fmt.Errorf("it leads %v", leads)
		}
		return nil
	})
	queries := strings.Join(dashboardQueries(t), "\n")
	labels := append(found(`[{,](\w+)="`, text), "instance", "job")
	within(t, found(`\{(\w+)`, queries), labels, "is selected in the dashboard, but is no label")
	within(t, found(`by \((\w+)`, queries), labels, "is grouped by in the dashboard, but is no label")
	// What is left without selectors, ranges, groupings and the names of functions is metrics and numbers.
	bare := regexp.MustCompile(`\{[^}]*\}|\[[^]]*\]|\w+ by \([^)]*\)|\w+\(`).ReplaceAllString(queries, " ")
	within(t, found(`([a-zA-Z_]\w*)`, bare), found(`^(\w+)`, text), "is in the dashboard, but is not exported")
}

func TestPromtoolPassesTheDashboardAndTheScrapeSettings(t *testing.T) {
	t.Parallel()
	var rules []map[string]string
	for i, query := range dashboardQueries(t) {
		rules = append(rules, map[string]string{"record": fmt.Sprint("panel_", i), "expr": query})
	}
	text, err := yaml.Marshal(map[string]any{"groups": []any{map[string]any{"name": "dashboard", "rules": rules}}})
	must(t, err)
	file := filepath.Join(t.TempDir(), "rules.yml")
	must(t, os.WriteFile(file, text, 0o600))
	promtool(t, "", "check", "rules", file)
	promtool(t, "", "check", "config", "deploy/monitoring/prometheus.yml")

	nodes := found(`^  ((?:storage|coordinator)\d*):\n    `, read(t, "docker-compose.yml"))
	within(t, nodes, found(`\b((?:storage|coordinator)\d*)\b`, read(t, "deploy/monitoring/prometheus.yml")), "is not scraped")
}
