package tck

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/shoal-graph/shoal/tests/cluster"
	"github.com/shoal-graph/shoal/tests/reply"
)

const (
	// workers is how many scenarios run at once, each on a graph of its own.
	workers = 16
	// queryTimeout only ends a hang. It is far above what a loaded machine needs.
	queryTimeout = 2 * time.Minute
)

// onEachLayout calls test with the clients of every coordinator of each layout.
func onEachLayout(t *testing.T, test func(t *testing.T, clients []*redis.Client)) {
	t.Helper()
	if addr := os.Getenv("SHOAL_TCK_ADDR"); addr != "" {
		t.Run("external", func(t *testing.T) { test(t, []*redis.Client{connect(t, addr)}) })
		return
	}
	on := func(name string, layout cluster.Layout, flags ...string) {
		t.Run(name, func(t *testing.T) {
			var clients []*redis.Client
			for _, p := range cluster.Start(t, layout, flags...).Coordinators() {
				clients = append(clients, connect(t, p.Addr))
			}
			test(t, clients)
		})
	}
	on("single", cluster.Single)
	on("spread", cluster.Spread, "--id-block", "1")
}

// connect gives a client that never sends a command twice.
func connect(t *testing.T, addr string) *redis.Client {
	t.Helper()
	client := redis.NewClient(&redis.Options{Addr: addr, PoolSize: workers, MaxRetries: -1, ReadTimeout: queryTimeout})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// graph is a graph that one test has to itself. Its queries take turns among the coordinators.
type graph struct {
	ctx     context.Context
	clients []*redis.Client
	name    string
	sent    int
}

func (g *graph) query(text string) (*reply.Result, error) {
	g.sent++
	return reply.Query(g.ctx, g.clients[g.sent%len(g.clients)], g.name, text)
}

// runAll runs a subtest for each name, several at a time, each with an empty graph.
func runAll(t *testing.T, clients []*redis.Client, names []string, test func(t *testing.T, i int, g *graph)) {
	t.Helper()
	var running sync.WaitGroup
	slots := make(chan struct{}, workers)
	for i, name := range names {
		slots <- struct{}{}
		running.Go(func() {
			defer func() { <-slots }()
			t.Run(name, func(t *testing.T) {
				g := &graph{ctx: t.Context(), clients: clients, name: "tck-" + rand.Text(), sent: i}
				test(t, i, g)
				err := clients[0].Do(g.ctx, "GRAPH.DELETE", g.name).Err()
				if err != nil && !t.Failed() {
					t.Errorf("deleting the graph: %v", err)
				}
			})
		})
	}
	running.Wait()
}

// isRefusal reports whether err is the server's verdict on a query, and not a fault of the server or the connection.
func isRefusal(err error) bool {
	var fromServer redis.Error
	if !errors.As(err, &fromServer) {
		return false
	}
	text := strings.ToLower(err.Error())
	for _, fault := range []string{"internal error", "panic", "runtime error", "timed out", "leader", "catalog", "shard "} {
		if strings.Contains(text, fault) {
			return false
		}
	}
	return true
}
