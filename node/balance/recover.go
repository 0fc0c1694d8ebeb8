package balance

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// Rescue is the fate of a group that has lost its majority.
type Rescue struct {
	Group schema.ShardID
	// Survivor is the replica that it starts again from, or "" if there is none and it starts empty.
	Survivor rpc.PeerID
}

// Recover changes m to do without the lost members for good. A group that cannot
// elect a leader without them is left with one replica, the one with the most
// recent log, and grows again from there. Every other member must have reported.
func Recover(m *catalog.Map, o Observations, lost []rpc.PeerID) ([]Rescue, error) {
	for _, member := range m.Members {
		switch named := slices.Contains(lost, member.ID); {
		case named && o.up(member.ID):
			return nil, fmt.Errorf("%s is running, so it is not lost; to take it out, use shoal cluster remove", member.Name)
		case !named && !o.up(member.ID):
			return nil, fmt.Errorf("%s does not answer; start it, since it may hold the newest data, or name it as lost too", member.Name)
		}
	}
	for _, id := range lost {
		m.Expel(id)
	}
	if len(active(m)) == 0 {
		for i := range m.Members {
			m.Members[i].State = catalog.Active
		}
	}
	var rescues []Rescue
	for _, group := range m.Groups() {
		survivor, account := o.freshest(group)
		if survivor != "" && o.majorityUp(account.Voters) {
			continue
		}
		switch {
		case survivor != "":
			*group = catalog.Shard{ID: group.ID, Replicas: []rpc.PeerID{survivor}, Forced: true}
		case group.ID == 0:
			return nil, errors.New("no replica of the catalog survives, so no graph can be found by name: the cluster cannot be recovered")
		default:
			*group = place(m, group.ID, active(m))
		}
		group.Recovered = m.Recoveries + 1
		rescues = append(rescues, Rescue{Group: group.ID, Survivor: survivor})
	}
	if len(rescues) > 0 {
		m.Recoveries++
	}
	return rescues, nil
}

// freshest returns the replica whose log Raft would prefer, or "" if all are empty.
// It has every committed entry that any of the others has.
func (o Observations) freshest(group *catalog.Shard) (node rpc.PeerID, account Replica) {
	for _, id := range group.Replicas {
		r := o.Reports[id].Replicas[group.ID]
		if cmp.Or(cmp.Compare(r.LastTerm, account.LastTerm), cmp.Compare(r.Last, account.Last)) > 0 {
			node, account = id, r
		}
	}
	return node, account
}
