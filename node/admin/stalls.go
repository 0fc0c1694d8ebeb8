package admin

import (
	"context"
	"fmt"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/node/balance"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// maxStallsShown bounds the problems that name a graph. One shard's outage can stall every graph.
const maxStallsShown = 10

// describeStalls returns a problem for each graph that takes no writes.
func (a *Admin) describeStalls(ctx context.Context, m *catalog.Map, o balance.Observations) (problems []string) {
	var stalls []balance.Stall
	for _, member := range m.Members {
		stalls = append(stalls, o.Reports[member.ID].Stalls...)
	}
	if len(stalls) == 0 {
		return nil
	}
	names := a.graphNames(ctx)
	for _, stall := range stalls[:min(len(stalls), maxStallsShown)] {
		what := fmt.Sprintf("the graph with id %d", stall.Graph)
		if name, known := names[stall.Graph]; known {
			what = fmt.Sprintf("graph %.100q of database %d", name.Graph, name.Database)
		}
		problems = append(problems, what+" takes no writes: "+stall.Cause)
	}
	if more := len(stalls) - maxStallsShown; more > 0 {
		problems = append(problems, fmt.Sprintf("more graphs take no writes: %d in all", len(stalls)))
	}
	return problems
}

// graphNames returns the names that the catalog gives in a short time.
func (a *Admin) graphNames(ctx context.Context) map[schema.GraphID]catalog.Name {
	ctx, cancel := context.WithTimeout(ctx, refreshTimeout)
	defer cancel()
	names := map[schema.GraphID]catalog.Name{}
	for database := range coordinator.Database(coordinator.Databases) {
		graphs, err := a.Catalog.List(ctx, database)
		if err != nil {
			break
		}
		for _, g := range graphs {
			names[g.ID] = g.Name
		}
	}
	return names
}
