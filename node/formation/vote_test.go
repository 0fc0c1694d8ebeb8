package formation

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/shoal-graph/shoal/node/membership"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/shard/catalog"
)

func voter(n, expect int, seeds ...rpc.PeerID) reply {
	id := fmt.Sprint("n", n)
	return reply{Peer: membership.Peer{ID: rpc.PeerID(id), Name: id, Role: membership.All}, Expect: expect, Seeds: seeds}
}

// drawVoters gives all nodes the same --join, or has each name one that came before it.
func drawVoters(t *rapid.T, expect int) []reply {
	count := rapid.IntRange(expect, 3*expect).Draw(t, "nodes")
	shared := rapid.Bool().Draw(t, "shared")
	var seeds []rpc.PeerID
	for n := range rapid.IntRange(1, count).Draw(t, "seeds") {
		seeds = append(seeds, voter(n, expect).Peer.ID)
	}
	var voters []reply
	for n := range count {
		switch {
		case shared:
			voters = append(voters, voter(n, expect, seeds...))
		case n == 0:
			voters = append(voters, voter(n, expect))
		default:
			voters = append(voters, voter(n, expect, rapid.SampledFrom(voters).Draw(t, "joins").Peer.ID))
		}
	}
	return voters
}

// Ballots interleave in any order, and each request reaches only some of the voters.
func TestOnlyOneMapIsEverChosen(t *testing.T) {
	formed := 0
	rapid.Check(t, func(t *rapid.T) {
		expect := rapid.IntRange(1, 4).Draw(t, "expect")
		voters := drawVoters(t, expect)
		var pending []request
		var chosen *catalog.Map
		for step := range 40 {
			if len(pending) == 0 || rapid.Bool().Draw(t, "new ballot") {
				pending = append(pending, request{Ballot: ballot{Round: uint64(step + 1), Proposer: "p"}})
			}
			i := rapid.IntRange(0, len(pending)-1).Draw(t, "request")
			r := pending[i]
			pending = slices.Delete(pending, i, i+1)
			var granted []reply
			for n := range voters {
				if rapid.IntRange(0, 2).Draw(t, "reached") > 0 {
					if voters[n].Vote, voters[n].Granted = voters[n].Vote.cast(r); voters[n].Granted {
						granted = append(granted, voters[n])
					}
				}
			}
			quorate, err := quorum(granted, expect)
			switch {
			case err != nil:
			case r.Map == nil:
				if r.Map = lastAccepted(quorate); r.Map == nil {
					r.Map = &catalog.Map{Cluster: fmt.Sprint(step)}
				}
				pending = append(pending, r)
			case chosen != nil && chosen != r.Map:
				t.Fatalf("clusters %s and %s both formed", chosen.Cluster, r.Map.Cluster)
			default:
				chosen = r.Map
				formed++
			}
		}
	})
	if formed == 0 {
		t.Error("no cluster ever formed")
	}
}

func TestQuorum(t *testing.T) {
	coordinator, namesake := voter(3, 0), voter(3, 3)
	coordinator.Peer.Role, namesake.Peer.Name = membership.Coordinator, "n1"
	for name, test := range map[string]struct {
		voters []reply
		want   string
	}{
		"most seeds":      {[]reply{voter(1, 3, "n1", "n2", ""), voter(2, 3, "n1"), voter(3, 3, "n1")}, ""},
		"half the seeds":  {[]reply{voter(1, 3, "n1", ""), voter(2, 3, "n1"), voter(3, 3, "n1")}, "1 of the 2 --join addresses of n1"},
		"one --expect":    {[]reply{voter(1, 0), voter(2, 3), voter(3, 0)}, ""},
		"other --expect":  {[]reply{voter(1, 3), voter(2, 3), voter(3, 5)}, "2 of the 3"},
		"a coordinator":   {[]reply{voter(1, 3), voter(2, 3), coordinator}, "2 of the 3"},
		"a repeated name": {[]reply{voter(1, 3), voter(2, 3), namesake}, "2 of the 3"},
	} {
		_, err := quorum(test.voters, 3)
		if (err == nil) != (test.want == "") || err != nil && !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: want %q, got %v", name, test.want, err)
		}
	}
}
