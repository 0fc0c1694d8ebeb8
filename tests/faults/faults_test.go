package faults

import (
	"errors"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"time"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/tests/cluster"
)

const snapshotInstalled = "installed a snapshot"

// fault is something done to a cluster that is ready. The schedule undoes it afterwards.
type fault struct {
	name   string
	inject func(*schedule)
}

func faults() []fault {
	all := []fault{
		{"kill a process", func(s *schedule) { s.pick(s.members).Kill() }},
		{"kill leaders", (*schedule).killLeaders},
		{"kill all", func(s *schedule) { s.cluster.Kill() }},
		{"stop a process", func(s *schedule) { s.pick(s.members).Stop() }},
		{"freeze a leader", func(s *schedule) { s.someLeader().Pause() }},
		{"split", (*schedule).split},
		{"split one way", (*schedule).splitOneWay},
		{"cut off a leader with a coordinator", func(s *schedule) { s.isolate(blackHole, s.someLeader(), s.pick(s.coordinators())) }},
		{"lose replies", (*schedule).loseReplies},
		{"fall behind the log", (*schedule).fallBehind},
		{"change address", (*schedule).changeAddress},
		{"lose a disk", (*schedule).loseDisk},
		{"join and remove", (*schedule).joinAndRemove},
		{"break a link", (*schedule).breakLink},
		{"lose packets", func(s *schedule) { s.isolate(lossy, s.someLeader()); s.letItBeNoticed() }},
		{"damage a log", (*schedule).damageLog},
	}
	if canHangDisks() {
		all = append(all, fault{"hang a disk", func(s *schedule) { s.hangDisk(s.someLeader()); s.letItBeNoticed() }})
	}
	return all
}

func (s *schedule) pick(among []*cluster.Process) *cluster.Process {
	return among[s.random.IntN(len(among))]
}

// someLeader returns the leader of the home of a graph in use, or of the catalog.
func (s *schedule) someLeader() *cluster.Process {
	graphs := []string{"registers", "registers", "counters", "counters", "bank", "inserts", "merges", "labels", "edges", "indexes", "keyed"}
	var group schema.ShardID
	if i := s.random.IntN(len(graphs) + 1); i < len(graphs) {
		group = s.home(graphs[i])
	}
	return s.leader(group)
}

// killLeaders kills one, and another at about the time when it would take over. That may cost a majority.
func (s *schedule) killLeaders() {
	first, second := s.someLeader(), s.someLeader()
	first.Kill()
	time.Sleep(time.Duration(s.random.IntN(1200)) * time.Millisecond)
	second.Kill()
}

// sides cuts the processes in two at random.
func (s *schedule) sides() (a, b []*cluster.Process) {
	all := slices.Clone(s.members)
	s.random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	cut := 1 + s.random.IntN(len(all)-1)
	return all[:cut], all[cut:]
}

func (s *schedule) split() {
	a, b := s.sides()
	s.network.split(a, b, []damage{refused, blackHole}[s.random.IntN(2)])
}

// splitOneWay lets one side open no connection to the other, or else lets no byte at all go that way.
func (s *schedule) splitOneWay() {
	a, b := s.sides()
	d := []damage{refused, blackHole, requestsHeld}[s.random.IntN(3)]
	s.network.harm(a, b, d)
	if d == requestsHeld {
		s.network.harm(b, a, repliesHeld)
	}
}

// letItBeNoticed draws out a fault that takes a few seconds to detect.
func (s *schedule) letItBeNoticed() { time.Sleep(2 * time.Second) }

// breakLink cuts a leader off from one other process. Every workload must be served while that lasts.
func (s *schedule) breakLink() {
	leader := s.someLeader()
	s.network.split(only(leader), only(s.pick(s.except(leader))), []damage{refused, blackHole}[s.random.IntN(2)])
	s.awaitProgress()
}

// damageLog changes one byte of a dead node's newest Raft log file, and waits until its replicas are whole again.
func (s *schedule) damageLog() {
	s.settle()
	p := s.pick(s.storage())
	p.Kill()
	logs, err := filepath.Glob(filepath.Join(p.Dir, "replicas", "log", "*.log"))
	must(s.t, err)
	spoilFile(s.t, logs[len(logs)-1], rand.New(rand.NewPCG(s.random.Uint64(), 0)))
	s.recover()
	s.settle()
}

// loseReplies lets requests through, and then breaks their connections, so that coordinators resend writes that were applied.
func (s *schedule) loseReplies() {
	for range 4 {
		coordinator := only(s.pick(s.coordinators()))
		for _, d := range []damage{repliesHeld, refused, 0} {
			s.network.harm(coordinator, s.storage(), d)
			time.Sleep(80 * time.Millisecond)
		}
	}
}

// fallBehind keeps a node down while the logs are cut, until it has needed a snapshot.
// It then kills the node again, which may be in the middle of another.
func (s *schedule) fallBehind() {
	p := s.pick(s.storage())
	down := time.Second
	cluster.Eventually(s.t, p.Name+" has installed a snapshot", func() error {
		before := s.logged(snapshotInstalled)
		p.Kill()
		time.Sleep(down)
		down *= 2
		s.start(p)
		for end := time.Now().Add(down); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
			if s.logged(snapshotInstalled) > before {
				return nil
			}
		}
		return errors.New("it has not")
	})
	p.Kill()
}

func (s *schedule) changeAddress() {
	p := s.pick(s.storage())
	p.Kill()
	s.detach[p]()
	p.Peer = cluster.FreeAddr(s.t)
	s.detach[p] = s.network.attach(p)
}

// loseDisk starts a node again with an empty data folder, and waits until its replicas have been made again.
func (s *schedule) loseDisk() {
	s.settle()
	p := s.pick(s.storage())
	p.Kill()
	p.Wipe()
	s.recover()
	s.settle()
}

// joinAndRemove adds a node and drains another. It may kill a third while replicas are moving.
func (s *schedule) joinAndRemove() {
	leaving := s.pick(s.storage())
	joining := s.cluster.Define(leaving.Role)
	joining.Join = s.storage()
	s.enrol(joining)
	s.recover()
	if victim := s.pick(s.except(leaving)); s.random.IntN(2) == 0 {
		victim.Kill()
		s.recover()
	}
	s.members = s.except(leaving)
	for _, p := range s.members {
		p.Join = s.storage()
	}
	cluster.Eventually(s.t, leaving.Name+" is removed", func() error {
		_, err := s.coordinators()[0].CLI("cluster", "remove", leaving.Name)
		return err
	})
	must(s.t, leaving.Wait())
	s.detach[leaving]()
	s.openGates()
}
