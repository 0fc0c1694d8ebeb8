package cluster

import (
	"context"
	"fmt"
	"testing"

	"github.com/redis/go-redis/v9"
)

// NewClient returns a RESP2 client that is closed with the test. It never resends a command, which could repeat a write.
func NewClient(t testing.TB, addr string) *redis.Client {
	client := redis.NewClient(&redis.Options{
		Addr:                  addr,
		Protocol:              2,
		MaxRetries:            -1,
		DialerRetries:         1,
		DialTimeout:           Patience,
		ReadTimeout:           Patience,
		WriteTimeout:          Patience,
		PoolSize:              64,
		ContextTimeoutEnabled: true,
		DisableIdentity:       true,
	})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// Query runs GRAPH.QUERY and returns the rows of the verbose reply: integers as int64, other scalars as strings.
func Query(ctx context.Context, client *redis.Client, graph, query string) ([][]any, error) {
	reply, err := client.Do(ctx, "GRAPH.QUERY", graph, query).Slice()
	if err != nil {
		return nil, fmt.Errorf("%.200s: %w", query, err)
	}
	var rows [][]any
	if len(reply) == 3 {
		for _, row := range reply[1].([]any) {
			rows = append(rows, row.([]any))
		}
	}
	return rows, nil
}

// MustQuery is Query, but fails the test on an error.
func MustQuery(t testing.TB, client *redis.Client, graph, query string) [][]any {
	t.Helper()
	rows, err := Query(t.Context(), client, graph, query)
	if err != nil {
		t.Fatal(err)
	}
	return rows
}
