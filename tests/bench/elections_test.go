package bench

import (
	"encoding/json"
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/tests/cluster"
)

var loadLength = flag.Duration("load", 10*time.Minute, "how long BenchmarkElections keeps the cluster under load")

// BenchmarkElections counts the elections in a healthy cluster under full load. Each is a false one.
// 64 connections send one class after another, each for a few seconds, and then all classes mixed.
func BenchmarkElections(b *testing.B) {
	c := startLayout(b)
	s := shoalServer(b, c, *users)
	cluster.Eventually(b, "the leaders are balanced", func() error {
		var status admin.Status
		text, err := s.client.Do(b.Context(), "SHOAL", "STATUS").Text()
		if err == nil && (json.Unmarshal([]byte(text), &status) != nil || !status.Settled) {
			err = fmt.Errorf("the status is %s", text)
		}
		return err
	})
	logged := func(text string) (count int) {
		for _, p := range c.Processes() {
			count += strings.Count(p.Log(), text)
		}
		return count
	}
	const elected, relayed = "this node is a group's new leader", "calls to it are relayed"
	before := logged(elected)
	s.load(*seed)
	conns, hangUp := s.connect(64)
	defer hangUp()
	all := []string{pointRead, create, hop2Filter, setScore, scanGroup, mergeEdge, hop1}
	requests := 0
	for began, i := time.Now(), 0; time.Since(began) < *loadLength; i++ {
		texts := all
		if n := i % (len(all) + 1); n < len(all) {
			texts = all[n : n+1]
		}
		r, err := s.run(templates(texts...), conns, uint64(i), after(scenarioLength))
		s.must(err)
		requests += len(r.latencies)
	}
	fmt.Printf("%d elections and %d relayed links, while loading the graph and in %v of %d requests\n", logged(elected)-before, logged(relayed), *loadLength, requests)
}
