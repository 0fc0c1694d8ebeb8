package compat

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"testing"

	"github.com/shoal-graph/shoal/tests/cluster"
)

var hogRefusal = regexp.MustCompile(`^-Query's mem consumption exceeded capacity: the queries on a node share \d+ MiB of its --memory; raise --memory, or make`)

func metricOf(t *testing.T, p *cluster.Process, name string) float64 {
	response, err := http.Get("http://" + p.HTTP + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	page, _ := io.ReadAll(response.Body)
	match := regexp.MustCompile(`(?m)^` + name + ` (\S+)$`).FindSubmatch(page)
	if match == nil {
		t.Fatalf("there is no metric %s", name)
	}
	n, _ := strconv.ParseFloat(string(match[1]), 64)
	return n
}

func TestTheQueryThatTakesMostMemoryIsTheOneThatFails(t *testing.T) {
	cl := cluster.Start(t, cluster.Single, "--memory=256MiB")
	p := cl.Processes()[0]
	hog, other := ends(t, cl)
	limit := metricOf(t, p, "shoal_query_memory_limit_bytes")
	// holding keeps about so large a part of the budget, in distinct strings of 10,000 bytes.
	holding := func(part float64) string {
		return fmt.Sprintf("WITH string.join([i IN range(1, 1000) | '0123456789']) AS text UNWIND range(1, %d) AS i WITH collect(text + i) AS kept ", int(part*limit/10_000))
	}
	hog.send(encode("GRAPH.QUERY", "hog", holding(0.8)+"UNWIND range(1, 9999) AS a UNWIND range(1, 9999) AS b UNWIND range(1, 9999) AS c RETURN sum(a % b + c + size(kept))"))
	used := 0.0
	cluster.Eventually(t, "the hog has its memory, and has stopped growing", func() error {
		before := used
		used = metricOf(t, p, "shoal_query_memory_bytes")
		if used < 0.8*limit || used != before {
			return fmt.Errorf("%.0f of %.0f bytes are in use", used, limit)
		}
		return nil
	})
	other.expectRows("other", holding(0.3)+"RETURN size(kept) > 0", `[["true"]]`)
	if got := hog.receive("the hog").String(); !hogRefusal.MatchString(got) {
		t.Errorf("the hog got %s", got)
	}
}

func TestTheSpoolsOfAProcessAreBounded(t *testing.T) {
	c, _ := ends(t, cluster.Start(t, cluster.Single, "--max-spool=32MiB"))
	const megabytes = "WITH string.join([i IN range(1, 1000) | '0123456789']) AS text UNWIND range(1, %d * 100) AS i RETURN text"
	c.expect("-the result is too large: the replies under way may take 32 MiB of disk, which --max-spool sets", "GRAPH.QUERY", "g", fmt.Sprintf(megabytes, 50))
	if rows := c.query("g", fmt.Sprintf(megabytes, 20)).rows(); len(rows.items) != 2000 {
		t.Errorf("a reply that fits has %d rows", len(rows.items))
	}
}
