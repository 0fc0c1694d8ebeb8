package monitoring

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/shoal-graph/shoal/tests/cluster"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(cluster.Root(t), path))
	must(t, err)
	return string(text)
}

// found returns, in order and once each, what a pattern's group matches.
func found(pattern, text string) []string {
	set := map[string]bool{}
	for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(text, -1) {
		set[match[1]] = true
	}
	return slices.Sorted(maps.Keys(set))
}

// within fails the test for each of some names that is not among all.
func within(t *testing.T, some, all []string, complaint string) {
	t.Helper()
	if len(some) == 0 {
		t.Errorf("found no name of which to check whether it %s", complaint)
	}
	for _, name := range some {
		if !slices.Contains(all, name) {
			t.Errorf("%s %s", name, complaint)
		}
	}
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	if _, err := exec.LookPath("promtool"); err != nil {
		t.Skip("install promtool, which Debian has in the package prometheus")
	}
	command := exec.Command("promtool", args...)
	command.Dir, command.Stdin = cluster.Root(t), strings.NewReader(input)
	if output, err := command.CombinedOutput(); err != nil {
		t.Errorf("%s: %v\n%s", command, err, output)
	}
}

func TestPromtoolPassesTheRules(t *testing.T) {
	t.Parallel()
	promtool(t, "", "check", "rules", "--lint-fatal", "deploy/alerts.yml")
	promtool(t, "", "test", "rules", "deploy/alerts_test.yml")
}

func TestEachAlertIsTestedAndDocumented(t *testing.T) {
	t.Parallel()
	var file struct {
		Tests []struct {
			Checks []struct {
				Alert    string `yaml:"alertname"`
				Expected []any  `yaml:"exp_alerts"`
			} `yaml:"alert_rule_test"`
		}
	}
	must(t, yaml.Unmarshal([]byte(read(t, "deploy/alerts_test.yml")), &file))
	byFiring := map[bool][]string{}
	for _, test := range file.Tests {
		for _, check := range test.Checks {
			fires := len(check.Expected) > 0
			byFiring[fires] = append(byFiring[fires], check.Alert)
		}
	}
	alerts := found(`- alert: (\w+)`, read(t, "deploy/alerts.yml"))
	within(t, alerts, byFiring[true], "fires in no test")
	within(t, alerts, byFiring[false], "is quiet in no test")
	within(t, byFiring[false], alerts, "is tested, but is no alert")
	rows := found("^\\| `(Shoal\\w+)`", read(t, "docs/operations.md"))
	within(t, alerts, rows, "has no row in docs/operations.md")
	within(t, rows, alerts, "is in docs/operations.md, but is no alert")
}

// A lone node with TLS has every metric: it holds data, leads, and has a certificate.
func TestTheMetricsAreThoseThatRulesAndDocsName(t *testing.T) {
	t.Parallel()
	id := cluster.NewIdentity(t, t.TempDir(), "node")
	transport := &http.Transport{TLSClientConfig: id.Trusting()}
	defer transport.CloseIdleConnections()
	p := cluster.Start(t, cluster.Single, "--tls-cert", id.Cert, "--tls-key", id.Key).Processes()[0]

	var text string
	var s samples
	cluster.Eventually(t, "it leads both its groups", func() error {
		if text, s = scrapeText(t, transport, "https://"+p.HTTP+"/metrics"); s.sum("shoal_raft_is_leader") != 2 {
			return fmt.Errorf("it leads %v", s.sum("shoal_raft_is_leader"))
		}
		return nil
	})
	if got, want := s.sum("shoal_certificate_expiry_timestamp_seconds"), id.Pair.Leaf.NotAfter.Unix(); got != float64(want) {
		t.Errorf("the certificate expires at %v, want %d", got, want)
	}
	exported := found(`^# TYPE (shoal_\w+)`, text)
	within(t, exported, found("^\\| `(shoal_\\w+)`", read(t, "docs/monitoring.md")), "has no row in docs/monitoring.md")
	series := append(found(`^(\w+)`, text), exported...)
	pages, err := filepath.Glob(filepath.Join(cluster.Root(t), "docs", "*.md"))
	must(t, err)
	named := read(t, "deploy/alerts.yml") + read(t, "README.md")
	for _, page := range pages {
		named += read(t, filepath.Join("docs", filepath.Base(page)))
	}
	series = append(series, "shoal_version") // a field of INFO
	within(t, found(`\b(shoal_[a-z]\w+)`, named), series, "is named in the rules or the docs, but is not exported")

	// A misspelt label would leave an alert quiet for ever.
	for _, selector := range found(`(shoal_\w+\{[^}]+\})`, read(t, "deploy/alerts.yml")) {
		name, matcher, _ := strings.Cut(strings.TrimSuffix(selector, `"}`), "{")
		label, values, _ := strings.Cut(strings.Replace(matcher, "=~", "=", 1), `="`)
		for value := range strings.SplitSeq(values, "|") {
			if s.sum(fmt.Sprintf("%s{%s=%q}", name, label, value)) < 0 {
				t.Errorf("%s has no series with %s=%q", name, label, value)
			}
		}
	}
	t.Run("promtool", func(t *testing.T) { promtool(t, text, "check", "metrics") })
}
