package bench

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

const twoUsers = "MATCH (a:User {id: 7}), (b:User {id: 60}) "

// algorithms return one small row each, so that the time is the algorithm's and not the reply's.
var algorithms = [][2]string{
	{"pageRank", "CALL algo.pageRank('User', 'FRIEND') YIELD score RETURN count(score), round(max(score) * 100000)"},
	{"BFS", twoUsers + "CALL algo.BFS(a, -1, 'FRIEND') YIELD nodes RETURN size(nodes)"},
	{"WCC", "CALL algo.WCC() YIELD componentId RETURN count(componentId), max(componentId)"},
	{"labelPropagation", "CALL algo.labelPropagation() YIELD communityId RETURN sum(communityId)"},
	{"betweenness", "CALL algo.betweenness({samplingSeed: 1}) YIELD score RETURN round(max(score) / 100)"},
	{"MSF", "CALL algo.MSF({weightAttribute: 'since'}) YIELD edges RETURN sum(reduce(total = 0, e IN edges | total + e.since))"},
	{"SPpaths", twoUsers + "CALL algo.SPpaths({sourceNode: a, targetNode: b, weightProp: 'since', maxLen: 4}) YIELD pathWeight RETURN pathWeight"},
	{"SSpaths", twoUsers + "CALL algo.SSpaths({sourceNode: a, weightProp: 'since', maxLen: 3, pathCount: 100}) YIELD pathWeight RETURN sum(pathWeight)"},
}

// BenchmarkAlgorithms times each algo.* procedure on the social graph, on Shoal and on the FalkorDB of -falkordb.
// After a run that checks that the answers agree, the two take turns, and the medians are compared.
func BenchmarkAlgorithms(b *testing.B) {
	const runs = 5
	var servers []*server
	if *subject != "" {
		servers = append(servers, newServer(b, "subject", *users, []string{*subject}, nil))
	} else {
		s := shoalServer(b, startLayout(b), *users)
		s.load(*seed)
		servers = append(servers, s)
	}
	if *falkordb != "" {
		servers = append(servers, newServer(b, "FalkorDB", *users, []string{*falkordb}, nil))
	}
	for _, s := range servers {
		if s.name != "Shoal" && !*loaded {
			s.load(*seed)
		}
	}
	var all ratios
	for _, algorithm := range algorithms {
		name, query := algorithm[0], algorithm[1]
		ours, times := answer(servers[0], query), make([][]time.Duration, len(servers))
		for _, peer := range servers[1:] {
			if theirs := answer(peer, query); len(ours) == 0 || !slices.Equal(ours, theirs) {
				b.Errorf("%s gives %v, and on FalkorDB %v", name, ours, theirs)
			}
		}
		for turn := range runs * len(servers) {
			i, start := turn%len(servers), time.Now()
			servers[i].rows(query)
			times[i] = append(times[i], time.Since(start))
		}
		fmt.Printf("%-16s %9.1f ms", name, 1000*percentile(times[0], 0.5).Seconds())
		for _, theirs := range times[1:] {
			ratio := percentile(theirs, 0.5).Seconds() / percentile(times[0], 0.5).Seconds()
			all.add(name, ratio)
			fmt.Printf("   FalkorDB %9.1f ms   ratio %.2f", 1000*percentile(theirs, 0.5).Seconds(), ratio)
		}
		fmt.Println()
	}
	if len(servers) > 1 {
		fmt.Println(&all)
	}
}
