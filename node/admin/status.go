package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/node/balance"
	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// refreshTimeout is how long status waits for the catalog before it makes do with the map it has.
const refreshTimeout = time.Second

// Status is the reply to STATUS. Nodes appear in it by name.
type Status struct {
	// Cluster is empty if the answering node is in none yet.
	Cluster string `json:"cluster"`
	// Node is the one that answered.
	Node     string   `json:"node"`
	Epoch    uint64   `json:"epoch"`
	IDBlock  uint64   `json:"id_block"`
	Replicas int      `json:"replicas"`
	Members  []Member `json:"members"`
	Catalog  Group    `json:"catalog"`
	Shards   []Group  `json:"shards"`
	// Format is that of the cluster. shoal cluster upgrade raises it.
	Format catalog.Format `json:"format"`
	// Settled means that every group has a leader and the balancer has nothing to do.
	Settled bool   `json:"settled"`
	Graph   *Graph `json:"graph,omitempty"`
	// Links are those between running processes that are broken or lose packets.
	Links []Link `json:"links,omitempty"`
	// Problems are what an operator should know, in words.
	Problems []string `json:"problems"`
}

// Member is a process.
type Member struct {
	ID      rpc.PeerID      `json:"id"`
	Name    string          `json:"name"`
	Role    membership.Role `json:"role"`
	Zone    string          `json:"zone"`
	Address string          `json:"address"`
	Up      bool            `json:"up"`
	// State is active, draining, or joining for a process that the cluster has not taken in yet.
	State string `json:"state"`
	// Replicas and Leads count shards.
	Replicas int `json:"replicas"`
	Leads    int `json:"leads"`
}

// Group is a shard, or the catalog.
type Group struct {
	ID schema.ShardID `json:"id"`
	// Leader is empty if there is none.
	Leader string `json:"leader"`
	// Forming is set for an added shard that takes no data yet.
	Forming  bool      `json:"forming,omitempty"`
	Replicas []Replica `json:"replicas"`
}

// Replica is one copy of a group.
type Replica struct {
	Node string `json:"node"`
	// State is voter, joining, leaving or down.
	State string `json:"state"`
	// Applied is a position in the group's log, and Lag how many entries that is behind the furthest replica.
	Applied uint64 `json:"applied"`
	Lag     uint64 `json:"lag"`
}

// Graph is where one graph lies.
type Graph struct {
	Name    string         `json:"name"`
	Home    schema.ShardID `json:"home"`
	Version uint64         `json:"version"`
	Nodes   int64          `json:"nodes"`
	Edges   int64          `json:"edges"`
	Shards  []GraphShard   `json:"shards"`
}

// GraphShard is how many of a graph's nodes one shard has.
type GraphShard struct {
	Shard schema.ShardID `json:"shard"`
	Nodes int64          `json:"nodes"`
}

func (a *Admin) status(ctx context.Context, database coordinator.Database, graph []string) (*Status, error) {
	s := &Status{Members: []Member{}, Shards: []Group{}, Problems: []string{}}
	if a.Catalog.Map() == nil {
		s.Problems = append(s.Problems, errNoCluster.Error())
		a.addProcesses(s)
		return s, nil
	}
	refreshCtx, cancel := context.WithTimeout(ctx, refreshTimeout)
	_ = a.Catalog.Refresh(refreshCtx) // a catalog without a leader shows in the survey
	cancel()
	m := a.Catalog.Map()
	observed := a.survey(ctx, m)
	s.describe(m, observed)
	s.Problems = append(s.Problems, a.describeStalls(ctx, m, observed)...)
	a.addProcesses(s)
	a.addLinks(ctx, s)
	if len(graph) > 0 {
		return s, a.addGraph(ctx, s, database, graph[0])
	}
	return s, nil
}

func (s *Status) describe(m *catalog.Map, o balance.Observations) {
	s.Cluster, s.Epoch, s.IDBlock, s.Replicas = m.Cluster, m.Epoch, m.IDBlock, m.Replicas
	s.Format = m.Format()
	for _, member := range m.Members {
		report, up := o.Reports[member.ID]
		row := Member{ID: member.ID, Name: member.Name, Role: membership.Storage, Zone: member.Zone, Address: member.Address, Up: up, State: string(member.State)}
		if member.TakesQueries {
			row.Role = membership.All
		}
		for _, shard := range m.Groups()[1:] {
			if leader, _ := o.Leader(shard.ID); leader == member.ID {
				row.Leads++
			}
			if shard.Holds(member.ID) {
				row.Replicas++
			}
		}
		s.Members = append(s.Members, row)
		if !up {
			s.Problems = append(s.Problems, member.Name+" does not answer")
		} else if report.Unwilling && !report.Unfit {
			s.Problems = append(s.Problems, member.Name+" is stopping, or is short of disk space")
		}
	}
	s.Settled = balance.Settled(m, o)
	s.Catalog = s.group(m, o, &m.Catalog)
	for _, shard := range m.Groups()[1:] {
		s.Shards = append(s.Shards, s.group(m, o, shard))
	}
}

func (s *Status) group(m *catalog.Map, o balance.Observations, shard *catalog.Shard) Group {
	g := Group{ID: shard.ID, Forming: int(shard.ID) > len(m.Shards)}
	leader, account := o.Leader(shard.ID)
	var furthest uint64
	for _, id := range shard.Replicas {
		furthest = max(furthest, o.Reports[id].Replicas[shard.ID].Applied)
	}
	reachable := 0
	for _, id := range shard.Replicas {
		r := Replica{Node: m.Member(id).Name, State: "down"}
		if report, up := o.Reports[id]; up {
			reachable++
			r.State, r.Applied = "voter", report.Replicas[shard.ID].Applied
			r.Lag = furthest - r.Applied
			if id == shard.Leaving {
				r.State = "leaving"
			} else if leader != "" && !slices.Contains(account.Voters, id) {
				r.State = "joining"
			}
		}
		g.Replicas = append(g.Replicas, r)
	}
	if member := m.Member(leader); member != nil {
		g.Leader = member.Name
	} else {
		s.Problems = append(s.Problems, fmt.Sprintf("%s has no leader: %d of its %d replicas can be reached", catalog.GroupName(shard.ID), reachable, len(shard.Replicas)))
	}
	return g
}

// addProcesses adds what only gossip knows: roles, coordinators, and nodes on their way in.
func (a *Admin) addProcesses(s *Status) {
	for _, p := range a.Gossip.Peers() {
		i := slices.IndexFunc(s.Members, func(m Member) bool { return m.ID == p.ID })
		if i < 0 {
			if m := a.Catalog.Map(); m != nil && m.WasRemoved(p.ID) {
				continue
			}
			row := Member{ID: p.ID, Name: p.Name, Zone: p.Zone, Up: true, State: string(catalog.Active)}
			if p.Role.Stores() || p.Cluster == "" {
				row.State, s.Settled = "joining", false
			}
			i, s.Members = len(s.Members), append(s.Members, row)
		}
		s.Members[i].Role, s.Members[i].Address = p.Role, p.Address
		if p.ID == a.Self {
			s.Node = s.Members[i].Name
		}
	}
	a.addTwins(s)
	slices.SortStableFunc(s.Members, func(a, b Member) int { return cmp.Compare(a.Name, b.Name) })
}

// addGraph fails only if there is no such graph. The rest of the status is worth most when a graph cannot be read.
func (a *Admin) addGraph(ctx context.Context, s *Status, database coordinator.Database, name string) error {
	described, err := a.Coordinator.Describe(ctx, coordinator.Name{Database: database, Graph: name})
	if errors.Is(err, coordinator.ErrNoGraph) {
		return fmt.Errorf("there is no graph named %q", name)
	}
	if err != nil {
		s.Problems = append(s.Problems, fmt.Sprintf("graph %q cannot be read: %v", name, err))
		return nil
	}
	s.Graph = &Graph{Name: name, Home: described.Home, Version: uint64(described.Version), Nodes: described.Nodes, Edges: described.Edges, Shards: []GraphShard{}}
	for _, shard := range described.Shards {
		s.Graph.Shards = append(s.Graph.Shards, GraphShard{Shard: shard.Shard, Nodes: shard.Nodes})
	}
	return nil
}
