// Package balance decides where replicas and leaders belong. It does no I/O:
// Next is a pure function from the map and what the nodes report to the next
// moves, so a new catalog leader carries on where the last one stopped.
//
// A replica moves in steps, each safe to repeat or to abandon:
//
//	Assign -> AddLearner -> Promote -> Transfer (if the old one leads) -> Drop
//
// A group has one such move at a time. A node is in the map before it is in a
// group's Raft configuration and until it is out of it, so no voter ever erases
// its replica, and no voter is dropped unless a majority of the rest is up.
package balance

import (
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/shard/catalog"
)

const (
	// maxIncoming bounds the replicas that one node is being sent at a time.
	maxIncoming = 2
	// abandonAfter is how long a group waits for a node that went down while getting a replica.
	abandonAfter = 30 * time.Second
)

// Observations is what the members said just now.
type Observations struct {
	// Reports has an entry for each member that answered.
	Reports map[rpc.PeerID]Report
	// Silent is how long each of the others has not.
	Silent map[rpc.PeerID]time.Duration
}

// Report is a node's account of itself.
type Report struct {
	Uptime time.Duration
	// Unwilling is set by a node that is stopping, short of disk space, or unfit. It is given nothing more.
	Unwilling bool
	// Unfit is set by a node whose disk is hung, or whose network loses many packets.
	Unfit bool
	// Full is set by a node that is short of disk space, and so refuses the writes of the groups that it leads.
	Full     bool
	Replicas map[schema.ShardID]Replica
	// Stalls are the graphs whose writers run on the node, and take no writes.
	Stalls []Stall
}

// Stall is a graph whose commit or delivery does not go on, and the reason in words.
type Stall struct {
	Graph schema.GraphID
	Cause string
}

// Replica is a node's account of one of its replicas.
type Replica struct {
	Leads bool
	Term  uint64
	// Applied, Last and LastTerm are positions in the Raft log.
	Applied, Last, LastTerm uint64
	Voters, Learners        []rpc.PeerID
}

// Leader returns the node that leads a group in the latest term, and its account of the group.
func (o Observations) Leader(group schema.ShardID) (leader rpc.PeerID, account Replica) {
	for id, report := range o.Reports {
		if r := report.Replicas[group]; r.Leads && (leader == "" || r.Term > account.Term) {
			leader, account = id, r
		}
	}
	return leader, account
}

func (o Observations) up(id rpc.PeerID) bool {
	_, answered := o.Reports[id]
	return answered
}

// majorityUp reports whether most of voters answered.
func (o Observations) majorityUp(voters []rpc.PeerID) bool {
	return 2*count(voters, o.up) > len(voters)
}

// planner holds one call of Next.
type planner struct {
	Observations
	m            *catalog.Map // a copy, with the moves chosen so far applied
	replaceAfter time.Duration
	loads        map[rpc.PeerID]int // shard replicas, once the moves under way have ended
	incoming     map[rpc.PeerID]int
	moves        []Move
}

// Next returns the moves to make now, at most one for each group. A node that has
// been silent for replaceAfter loses its replicas to others; with 0, none does.
func Next(m *catalog.Map, o Observations, replaceAfter time.Duration) []Move {
	p := &planner{Observations: o, m: m.Clone(), replaceAfter: replaceAfter, loads: loads(m), incoming: map[rpc.PeerID]int{}}
	var idle []*catalog.Shard
	outage := false
	for _, group := range p.m.Groups() {
		// A leader that has just lost its majority still says that it leads.
		leader, account := o.Leader(group.ID)
		outage = outage || !o.majorityUp(account.Voters)
		if leader != "" && p.advance(group, leader, account) {
			idle = append(idle, group)
		}
	}
	idle = slices.DeleteFunc(idle, p.relieve)
	idle = slices.DeleteFunc(idle, p.repair)
	// Evenness waits out an outage. A home's new leader must finish its deliveries before it
	// serves, so a graph that cannot deliver is readable only while its home keeps its leader.
	idle = slices.DeleteFunc(idle, func(group *catalog.Shard) bool { return outage || !p.sound(group) })
	p.spreadReplicas(idle)
	for _, member := range m.Members {
		if member.State == catalog.Draining && m.Held(member.ID) == 0 {
			p.moves = append(p.moves, Move{Kind: Expel, Node: member.ID})
		}
	}
	if len(p.moves) == 0 {
		p.spreadLeaders(idle)
	}
	return p.moves
}

// Settled reports whether every group has a leader and no move under way, and
// none would begin if the nodes stayed as they are.
func Settled(m *catalog.Map, o Observations) bool {
	steady := Observations{Reports: map[rpc.PeerID]Report{}}
	for id, report := range o.Reports {
		report.Uptime = steadyAfter
		steady.Reports[id] = report
	}
	for _, group := range m.Groups() {
		if leader, account := o.Leader(group.ID); leader == "" || group.Leaving != "" || len(account.Voters) != len(group.Replicas) {
			return false
		}
	}
	return len(Next(m, steady, 0)) == 0
}

// advance takes the next step of a group's move, and reports whether the group has none under way.
func (p *planner) advance(group *catalog.Shard, leader rpc.PeerID, account Replica) (idle bool) {
	if group.Founding || group.Forced {
		if group.Founding || slices.Equal(account.Voters, group.Replicas) {
			p.moves = append(p.moves, Move{Kind: Settle, Group: group.ID})
		}
		return false
	}
	for _, id := range slices.Concat(account.Learners, account.Voters) {
		if !group.Holds(id) && p.drop(group, id, leader, account) {
			return false
		}
	}
	if group.Leaving != "" && !slices.Contains(account.Voters, group.Leaving) {
		p.drop(group, group.Leaving, leader, account)
		return false
	}
	for _, id := range group.Replicas {
		if !slices.Contains(account.Voters, id) {
			p.admit(group, id, leader, account)
			return false
		}
	}
	// Since the move began, nodes may have joined that call for more replicas, or gone down.
	if group.Leaving != "" && (len(group.Replicas) <= wanted(p.m, group.ID) || !p.drop(group, group.Leaving, leader, account)) {
		p.retire(group, "")
		return false
	}
	return group.Leaving == ""
}

// admit takes the next step in making a node a voter.
func (p *planner) admit(group *catalog.Shard, id, leader rpc.PeerID, account Replica) {
	p.incoming[id]++
	_, started := p.Reports[id].Replicas[group.ID]
	switch {
	case p.unwanted(id) || p.Silent[id] >= abandonAfter:
		p.retire(group, id)
	case !started:
	case slices.Contains(account.Learners, id):
		p.moves = append(p.moves, Move{Kind: Promote, Group: group.ID, Node: id, Leader: leader})
	default:
		p.moves = append(p.moves, Move{Kind: AddLearner, Group: group.ID, Node: id, Leader: leader})
	}
}

// drop takes the next step in getting a node out of a group, unless the group needs it.
func (p *planner) drop(group *catalog.Shard, id, leader rpc.PeerID, account Replica) bool {
	rest := without(account.Voters, id)
	switch {
	case !p.majorityUp(rest):
		return false
	case id == leader:
		leads := p.leads()
		heir := best(filter(rest, p.up), func(id rpc.PeerID) []int { return []int{rank(!p.willing(id)), leads[id]} })
		p.moves = append(p.moves, Move{Kind: Transfer, Group: group.ID, Node: heir, Leader: leader})
	default:
		p.moves = append(p.moves, Move{Kind: Drop, Group: group.ID, Node: id, Leader: leader})
	}
	return true
}

// repair starts a move if a group has too many replicas, too few, or one on a node that should have none.
func (p *planner) repair(group *catalog.Shard) bool {
	worst := best(group.Replicas, func(id rpc.PeerID) []int {
		return []int{rank(!p.unwanted(id)), rank(p.up(id)), -zoneMates(p.m, group.Replicas, id), -p.loads[id]}
	})
	var donor rpc.PeerID
	switch want := wanted(p.m, group.ID); {
	case len(group.Replicas) > want:
		if !p.majorityUp(without(group.Replicas, worst)) {
			return false
		}
		p.retire(group, worst)
		return true
	case len(group.Replicas) < want:
	case p.unwanted(worst):
		donor = worst
	default:
		return false
	}
	staying := without(group.Replicas, donor)
	target := best(p.targets(group), func(id rpc.PeerID) []int { return []int{zoneMates(p.m, staying, id), p.loads[id]} })
	// A group waits for its best target to be free, rather than move twice.
	if target != "" && p.incoming[target] < maxIncoming {
		p.assign(group, target, donor)
	}
	return target != ""
}

func (p *planner) assign(group *catalog.Shard, target, donor rpc.PeerID) {
	p.edit(Move{Kind: Assign, Group: group.ID, Node: target, Replaces: donor})
	p.incoming[target]++
}

func (p *planner) retire(group *catalog.Shard, id rpc.PeerID) {
	p.edit(Move{Kind: Retire, Group: group.ID, Node: id})
}

func (p *planner) edit(move Move) {
	p.moves = append(p.moves, move)
	move.Apply(p.m)
	p.loads = loads(p.m)
}

// targets are the nodes that could be given a replica of the group.
func (p *planner) targets(group *catalog.Shard) []rpc.PeerID {
	return filter(active(p.m), func(id rpc.PeerID) bool { return p.willing(id) && !group.Holds(id) })
}

func (p *planner) unwanted(id rpc.PeerID) bool {
	member := p.m.Member(id)
	return member == nil || member.State == catalog.Draining || p.replaceAfter > 0 && p.Silent[id] >= p.replaceAfter
}

func (p *planner) willing(id rpc.PeerID) bool {
	return p.up(id) && !p.Reports[id].Unwilling && !p.unwanted(id)
}

// sound reports whether all of a group's replicas are up. No other is moved just for evenness.
func (p *planner) sound(group *catalog.Shard) bool {
	return count(group.Replicas, p.up) == len(group.Replicas)
}

// wanted is how many replicas a group should have. The catalog, which every
// graph depends on, has five as soon as there are five nodes.
func wanted(m *catalog.Map, group schema.ShardID) int {
	nodes := len(active(m))
	switch {
	case group != 0:
		return max(1, min(m.Replicas, nodes))
	case nodes >= 5:
		return 5
	}
	return max(1, min(3, nodes))
}

func active(m *catalog.Map) []rpc.PeerID {
	var ids []rpc.PeerID
	for _, member := range m.Members {
		if member.State == catalog.Active {
			ids = append(ids, member.ID)
		}
	}
	return ids
}

// loads counts each node's shard replicas as they will be once the moves under way have ended.
func loads(m *catalog.Map) map[rpc.PeerID]int {
	loads := map[rpc.PeerID]int{}
	for _, shard := range m.Groups()[1:] {
		for _, id := range shard.Replicas {
			if id != shard.Leaving {
				loads[id]++
			}
		}
	}
	return loads
}

// zoneMates counts the other nodes among replicas that are in id's zone. Having no zone is one more zone.
func zoneMates(m *catalog.Map, replicas []rpc.PeerID, id rpc.PeerID) int {
	zone := m.Member(id).Zone
	return count(replicas, func(other rpc.PeerID) bool { return other != id && m.Member(other).Zone == zone })
}
