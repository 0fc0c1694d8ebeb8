// Package catalog is the Raft group that knows the cluster: its members, its
// shards and their replicas, its users, and which graph each name means.
//
// The small part, the Map, is copied to every process and kept fresh there by a
// Client. Graph names stay in the group's state, a key each, and are asked for
// one at a time. A Host runs this process's replica of the group, if it has one.
package catalog

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
)

// MaxShards bounds the number of shards. Raft groups never go quiet, so each
// one costs processor time on an idle cluster.
const MaxShards = 1024

// Map says which nodes make up the cluster and what each should hold.
// A Map that came from a Client is shared and must not be changed.
type Map struct {
	// Cluster is the cluster's id, drawn when it formed.
	Cluster string `json:"cluster"`
	// Epoch rises with every change. The map that forms a cluster has epoch 1.
	Epoch uint64 `json:"epoch"`
	// RaisedFormat is absent from a map that release 0.1.0 has written. Read it through Format.
	RaisedFormat Format `json:"format,omitempty"`
	// IDBlock is how many consecutive node ids share a shard.
	IDBlock uint64 `json:"id_block"`
	// Replicas is how many replicas a shard has, given that many members.
	Replicas int `json:"replicas"`
	// Recoveries counts the times that groups were restarted without their majority.
	Recoveries uint64 `json:"recoveries,omitempty"`
	// Settings are the limits on queries.
	Settings Settings `json:"settings,omitzero"`
	// Users are in order of name. UserChanges has the tokens of the latest changes to them.
	Users       []User   `json:"users,omitempty"`
	UserChanges []uint64 `json:"user_changes,omitempty"`

	// Members are the nodes that hold data. Coordinators are known only to gossip.
	Members []Member `json:"members"`
	// Removed are former members. They are refused for ever.
	Removed []rpc.PeerID `json:"removed,omitempty"`

	// Catalog is the catalog's own group. Its ID is 0.
	Catalog Shard `json:"catalog"`
	// Shards are those that may be given data. Shards[i].ID is i+1.
	Shards []Shard `json:"shards"`
	// Forming are added shards that have yet to elect a leader. Their ids follow those of Shards.
	Forming []Shard `json:"forming,omitempty"`
}

// Member is a node that holds replicas.
type Member struct {
	ID   rpc.PeerID `json:"id"`
	Name string     `json:"name"`
	Zone string     `json:"zone,omitempty"`
	// TakesQueries is set for a node of role all. Only status reads it, so it is harmless if an older release drops it.
	TakesQueries bool `json:"takes_queries,omitempty"`
	// Address is the peer address it last registered. Gossip may know a newer one.
	Address string      `json:"address"`
	State   MemberState `json:"state"`
}

// MemberState is what the cluster intends for a member. Whether it is alive is for gossip to say.
type MemberState string

const (
	// Active members take their share of replicas.
	Active MemberState = "active"
	// Draining members give up their replicas and are then removed.
	Draining MemberState = "draining"
)

// Shard is one Raft group and the nodes it is on.
type Shard struct {
	ID schema.ShardID `json:"id"`
	// Replicas is every node that holds the shard or is getting it.
	Replicas []rpc.PeerID `json:"replicas"`
	// Founding is set until the group has had a leader. While it is, Replicas
	// does not change, and is the configuration that each of them starts with.
	Founding bool `json:"founding,omitempty"`
	// Leaving, if set, is the one of Replicas that goes once all the others are voters.
	Leaving rpc.PeerID `json:"leaving,omitempty"`
	// Forced is set from a recovery until the only replica has made itself the only voter.
	Forced bool `json:"forced,omitempty"`
	// Recovered is what Map.Recoveries became when this group was last recovered.
	Recovered uint64 `json:"recovered,omitempty"`
}

// Holds reports whether the node holds the shard or is getting it.
func (s *Shard) Holds(id rpc.PeerID) bool { return slices.Contains(s.Replicas, id) }

// Drop takes a node off the shard.
func (s *Shard) Drop(id rpc.PeerID) {
	s.Replicas = slices.DeleteFunc(s.Replicas, func(r rpc.PeerID) bool { return r == id })
	if s.Leaving == id {
		s.Leaving = ""
	}
}

// GroupName is how messages name a group: "the catalog" or "shard 3".
func GroupName(id schema.ShardID) string {
	if id == 0 {
		return "the catalog"
	}
	return fmt.Sprintf("shard %d", id)
}

// Groups returns the catalog, the shards and the forming shards, so that each is at the index of its id.
func (m *Map) Groups() []*Shard {
	groups := make([]*Shard, 0, 1+len(m.Shards)+len(m.Forming))
	groups = append(groups, &m.Catalog)
	for i := range m.Shards {
		groups = append(groups, &m.Shards[i])
	}
	for i := range m.Forming {
		groups = append(groups, &m.Forming[i])
	}
	return groups
}

// Member returns the member with this id, or nil.
func (m *Map) Member(id rpc.PeerID) *Member {
	if i := slices.IndexFunc(m.Members, func(x Member) bool { return x.ID == id }); i >= 0 {
		return &m.Members[i]
	}
	return nil
}

// WasRemoved reports whether id is that of a former member.
func (m *Map) WasRemoved(id rpc.PeerID) bool { return slices.Contains(m.Removed, id) }

// Held counts the groups that the node holds or is getting, the catalog included.
func (m *Map) Held(id rpc.PeerID) int {
	held := 0
	for _, group := range m.Groups() {
		if group.Holds(id) {
			held++
		}
	}
	return held
}

// Expel makes a member a former member, and takes it off every group.
func (m *Map) Expel(id rpc.PeerID) {
	m.Members = slices.DeleteFunc(m.Members, func(x Member) bool { return x.ID == id })
	m.Removed = append(m.Removed, id)
	for _, group := range m.Groups() {
		group.Drop(id)
	}
}

// Clone returns a copy that shares nothing with m.
func (m *Map) Clone() *Map {
	c := *m
	c.Settings.Inert = maps.Clone(m.Settings.Inert)
	c.Users, c.UserChanges = slices.Clone(m.Users), slices.Clone(m.UserChanges)
	c.Members, c.Removed = slices.Clone(m.Members), slices.Clone(m.Removed)
	c.Shards, c.Forming = slices.Clone(m.Shards), slices.Clone(m.Forming)
	for _, group := range c.Groups() {
		group.Replicas = slices.Clone(group.Replicas)
	}
	return &c
}

// Validate checks what users of a map rely on without looking.
func (m *Map) Validate() error {
	if m.Cluster == "" || m.Epoch == 0 || m.IDBlock == 0 || m.Replicas < 1 || len(m.Shards) == 0 {
		return errors.New("the cluster map lacks its id, its settings or its shards")
	}
	if m.Format() > NewestFormat {
		return fmt.Errorf("the cluster has format %d, which is newer than this release's %d", m.Format(), NewestFormat)
	}
	for i, group := range m.Groups() {
		if int(group.ID) != i || len(group.Replicas) == 0 {
			return fmt.Errorf("the cluster map has %s out of order or on no node", GroupName(group.ID))
		}
		for _, id := range group.Replicas {
			if m.Member(id) == nil {
				return fmt.Errorf("the cluster map has %s on %s, which is not a member", GroupName(group.ID), id)
			}
		}
	}
	return nil
}

func encodeMap(m *Map) []byte {
	data, _ := json.Marshal(m) // strings, numbers and slices of them always marshal
	return data
}

func decodeMap(data []byte) (*Map, error) {
	m := new(Map)
	if err := json.Unmarshal(data, m); err != nil {
		return nil, fmt.Errorf("reading the cluster map: %w", err)
	}
	if err := m.Validate(); err != nil {
		return nil, err
	}
	return m, nil
}
