// Package admin answers the SHOAL command, through which the command line looks
// at and changes a cluster. Any process answers it. Every reply is JSON.
package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/node/balance"
	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/node/placement"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

var errUsage = errors.New("SHOAL takes one of: STATUS [graph], GRAPHS, QUERIES, CHECK graph, REPAIR graph, " +
	"REMOVE node, DRAINED id, ADD-SHARDS count, UPGRADE, RECOVER PLAN|APPLY node [node ...]")

var errNoCluster = errors.New("this node has not formed or joined a cluster yet")

// Admin is one process's access to the cluster.
type Admin struct {
	Self        rpc.PeerID
	Gossip      *membership.Gossip
	Catalog     *catalog.Client
	RPC         *rpc.Client
	Coordinator *coordinator.Coordinator
}

// Run answers the words after SHOAL. The graphs that they name are those of a database.
func (a *Admin) Run(ctx context.Context, database coordinator.Database, args []string) (string, error) {
	if len(args) == 0 {
		return "", errUsage
	}
	reply, err := a.dispatch(ctx, database, strings.ToUpper(args[0]), args[1:])
	if err != nil {
		return "", err
	}
	text, err := json.Marshal(reply)
	return string(text), err
}

func (a *Admin) dispatch(ctx context.Context, database coordinator.Database, verb string, args []string) (any, error) {
	switch {
	case verb == "STATUS" && len(args) <= 1:
		return a.status(ctx, database, args)
	case a.Catalog.Map() == nil:
		return nil, errNoCluster
	case verb == "GRAPHS" && len(args) == 0:
		return a.graphs(ctx, database)
	case verb == "QUERIES" && len(args) == 0:
		return a.queries(ctx), nil
	case verb == "CHECK" && len(args) == 1:
		return findings(a.Coordinator.Check(ctx, coordinator.Name{Database: database, Graph: args[0]}))
	case verb == "REPAIR" && len(args) == 1:
		return findings(a.Coordinator.Repair(ctx, coordinator.Name{Database: database, Graph: args[0]}))
	case verb == "REMOVE" && len(args) == 1:
		return a.remove(ctx, args[0])
	case verb == "DRAINED" && len(args) == 1:
		return a.drained(ctx, rpc.PeerID(args[0]))
	case verb == "ADD-SHARDS" && len(args) == 1:
		return a.addShards(ctx, args[0])
	case verb == "UPGRADE" && len(args) == 0:
		return a.upgrade(ctx)
	case verb == "RECOVER" && len(args) >= 2 && (strings.EqualFold(args[0], "PLAN") || strings.EqualFold(args[0], "APPLY")):
		return a.recover(ctx, args[1:], strings.EqualFold(args[0], "APPLY"))
	}
	return nil, errUsage
}

// graphs gives names as bytes, which JSON carries in base64, since a name need not be text.
func (a *Admin) graphs(ctx context.Context, database coordinator.Database) ([][]byte, error) {
	names, err := a.Coordinator.List(ctx, database)
	list := make([][]byte, len(names))
	for i, name := range names {
		list[i] = []byte(name)
	}
	return list, err
}

// Findings is the reply to CHECK and REPAIR.
type Findings struct {
	// Missing is set if there is no such graph.
	Missing bool     `json:"missing,omitempty"`
	Lines   []string `json:"lines,omitempty"`
}

func findings(lines []string, err error) (Findings, error) {
	if errors.Is(err, coordinator.ErrNoGraph) {
		return Findings{Missing: true}, nil
	}
	return Findings{Lines: lines}, err
}

func (a *Admin) survey(ctx context.Context, m *catalog.Map) balance.Observations {
	return placement.Survey(ctx, a.RPC, a.Catalog, m)
}

// named returns the members that have this name or id. A node that came back
// with an empty disk shares its name with its old self until that is removed.
func named(m *catalog.Map, name string) ([]*catalog.Member, error) {
	var members []*catalog.Member
	for i, member := range m.Members {
		if member.Name == name || string(member.ID) == name {
			members = append(members, &m.Members[i])
		}
	}
	if len(members) == 0 {
		return nil, fmt.Errorf("no storage node is named %q; shoal status lists them, and a coordinator only needs stopping", name)
	}
	return members, nil
}
