package admin

import (
	"context"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
)

// Query is an item of the reply to QUERIES: a query that has not been answered yet.
type Query struct {
	// ID is 0, and User and Address are empty, for a query on a node of release 0.1.0.
	ID      int64  `json:"id"`
	User    string `json:"user"`
	Address string `json:"address"`
	// Client is the id of the query's connection, or 0 for an HTTP request.
	Client   int64     `json:"client"`
	Graph    string    `json:"graph"`
	Text     string    `json:"query"`
	Received time.Time `json:"received"`
	Seconds  float64   `json:"seconds"`
	Waiting  bool      `json:"waiting"`
}

func (a *Admin) queries(ctx context.Context) []Query {
	all := []Query{}
	for _, q := range a.Coordinator.Active(ctx, coordinator.Viewer{Administrator: true}) {
		all = append(all, Query{
			ID: q.ID, User: q.User, Address: q.Address, Client: q.Client, Graph: q.Graph, Text: q.Text,
			Received: q.Received.UTC(), Seconds: q.Age.Seconds(), Waiting: q.Waiting,
		})
	}
	return all
}
