package raftlog

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

func TestDeposedLeaderIsNotConfirmedByItsLearners(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 5, 3)
	a, term := c.leader(testGroup, c.nodes...)
	must(t, errors.Join(a.group().AddLearner(patient(t), "d"), a.group().AddLearner(patient(t), "e")))
	c.converge(c.write("x", 1, 0, a), c.nodes...)
	must(t, a.group().Confirm(patient(t), term))

	c.partition(a, c.nodes[3], c.nodes[4])
	c.elect(c.nodes[1])
	c.write("y", 1, 0, c.nodes[1])
	if _, ok := a.group().Lead(); !ok {
		t.Fatal("the old leader has learnt of the election")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if err := a.group().Confirm(ctx, term); err == nil {
		t.Error("confirmed with no other voter in reach")
	}
	c.heal()
	if err := a.group().Confirm(patient(t), term); !errors.Is(err, ErrNotLeader) {
		t.Errorf("with the voters in reach again: %v", err)
	}
}

func TestWitnessCountsOnlyAsAnotherVoterInTheTerm(t *testing.T) {
	t.Parallel()
	for _, voters := range []int{3, 5} {
		c := newCluster(t, Config{HeartbeatTimeout: frozen}, voters+1, voters)
		a, term := c.leader(testGroup, c.nodes...)
		learner := c.nodes[voters].id
		must(t, a.group().AddLearner(patient(t), learner))
		c.converge(c.write("x", 1, 0, a), c.nodes...)
		// One voter short of a majority is in reach: of five, that is a and b.
		c.partition(c.nodes[:voters/2]...)
		far := c.nodes[2]
		must(t, a.group().ConfirmWith(patient(t), term, far.id, far.group().Term()))
		useless := map[rpc.PeerID]uint64{a.id: term, learner: term, far.id: term - 1, c.nodes[voters/2-1].id: term}
		for witness, witnessTerm := range useless {
			ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
			if err := a.group().ConfirmWith(ctx, term, witness, witnessTerm); err == nil {
				t.Errorf("of %d voters, confirmed by %s in term %d", voters, witness, witnessTerm)
			}
			cancel()
		}
	}
}

// holdTerms makes nodes work out their terms at once, but answer only when the gate opens.
func holdTerms(t *testing.T, nodes ...*node) *gate {
	g := newGate(t)
	for _, n := range nodes {
		n.config.Server.Handle(methodTerms, func(ctx context.Context, request []byte, _ func([]byte) error) ([]byte, error) {
			defer g.pass()
			return n.answerTerms(ctx, request, nil)
		})
	}
	return g
}

func queuedQuestions(n *node) (count int) {
	for _, value := range n.checkers.Range {
		c := value.(*checker)
		c.mu.Lock()
		count += len(c.queued)
		c.mu.Unlock()
	}
	return count
}

func TestConfirmDoesNotShareACheckBegunBeforeIt(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	a, term := c.leader(testGroup, c.nodes...)
	c.converge(c.write("x", 1, 0, a), c.nodes...)
	replies := holdTerms(t, c.nodes[1:]...)
	confirm := func() error { return a.group().Confirm(patient(t), term) }
	early := async(confirm)
	eventually(t, "a reply from the old term is on its way", replies.reached)

	c.partition(a)
	c.elect(c.nodes[1])
	c.write("y", 1, 0, c.nodes[1])
	late := async(confirm)
	eventually(t, "the second check waits", func() bool { return queuedQuestions(a) == 1 })
	c.heal()
	replies.open()
	if err := <-early; err != nil && !errors.Is(err, ErrNotLeader) { // It began before the election, so it may pass.
		t.Error(err)
	}
	if err := <-late; !errors.Is(err, ErrNotLeader) {
		t.Errorf("a check begun after the next leader's write: %v", err)
	}
}

func TestChecksOfAllGroupsShareOneCall(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 3, 3)
	const groups, each = 4, 5
	a := c.nodes[0]
	for id := testGroup + 1; id <= groups; id++ {
		c.found(id, c.nodes)
	}
	confirm := func(id GroupID) <-chan error {
		_, term := c.leader(id, a)
		eventually(t, "all know the term", func() bool {
			return c.nodes[1].Group(id).Status().Term == term && c.nodes[2].Group(id).Status().Term == term
		})
		return async(func() error { return a.Group(id).Confirm(patient(t), term) })
	}
	replies := holdTerms(t, c.nodes[1:]...)
	outcomes := []<-chan error{confirm(testGroup)}
	eventually(t, "one call is out", replies.reached)
	for i := range groups * each {
		outcomes = append(outcomes, confirm(GroupID(1+i%groups)))
	}
	eventually(t, "the rest wait", func() bool { return queuedQuestions(a) == groups*each })
	replies.open()
	for _, outcome := range outcomes {
		must(t, <-outcome)
	}
	if calls := a.config.Client.Traffic()[methodTerms].MessagesSent; calls != 2 {
		t.Errorf("%d checks took %d calls", len(outcomes), calls)
	}
}

func TestConfirmGoesRoundAVoterThatHangs(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: brisk}, 3, 3)
	confirmed := func() bool {
		leader, term := c.leader(testGroup, c.nodes...)
		return leader.group().Confirm(patient(t), term) == nil
	}
	for _, hung := range c.nodes {
		eventually(t, "leadership is confirmed", confirmed)
		replies := holdTerms(t, hung)
		eventually(t, "leadership is confirmed without "+string(hung.id), confirmed)
		replies.open()
	}
}

func TestLeaderStepsDownOnWordOfALaterTerm(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{HeartbeatTimeout: frozen}, 2, 2)
	a, term := c.leader(testGroup, c.nodes...)
	c.nodes[1].config.Server.Handle(methodTerms, func(context.Context, []byte, func([]byte) error) ([]byte, error) {
		return []byte{byte(term + 1)}, nil
	})
	if err := a.group().Confirm(patient(t), term); !errors.Is(err, ErrNotLeader) {
		t.Errorf("got %v", err)
	}
	eventually(t, "it no longer holds a seat that it will not use", func() bool { return a.group().Status().Role == Follower })
}
