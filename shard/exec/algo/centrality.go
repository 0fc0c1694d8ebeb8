package algo

import (
	"math"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	damping = 0.85
	// tolerance is the total change of all scores in one round at which PageRank stops.
	tolerance = 1e-4
	maxRounds = 100
)

// pageRank shares the score of a node with no outgoing edge among all nodes.
// As in FalkorDB, the nodes that lack the label take part as nodes with no edges, and give no rows.
func pageRank(s *batch.State, args []value.Value, emit Emit) error {
	if err := checkKinds(args, value.KindString, value.KindString); err != nil {
		return err
	}
	sch := s.View.Schema()
	types := filterOfOne(&sch.Types, args[1])
	if types.narrow && len(types.ids) == 0 {
		return nil
	}
	g, err := newSubgraph(s, filterOfOne(&sch.Labels, args[0]), types)
	if err != nil || len(g.nodes) == 0 {
		return err
	}
	incoming, err := g.matrix(view.Incoming)
	if err != nil {
		return err
	}
	var scores, shares, degrees []float64
	if err := allocate(s, len(g.nodes), &scores, &shares, &degrees); err != nil {
		return err
	}
	for _, source := range incoming.neighbours {
		degrees[source]++
	}
	all := float64(s.View.Counts().Nodes)
	outsiders, outsiderScore := all-float64(len(g.nodes)), 1/all
	for place := range scores {
		scores[place] = 1 / all
	}
	for round, change := 0, 1.0; round < maxRounds && change > tolerance; round++ {
		stranded := outsiders * outsiderScore
		for place, score := range scores {
			if degrees[place] == 0 {
				stranded += score
			} else {
				shares[place] = damping * score / degrees[place]
			}
		}
		base := (1 - damping + damping*stranded) / all
		change, outsiderScore = outsiders*math.Abs(base-outsiderScore), base
		for place := range scores {
			score, sources := base, incoming.row(place)
			for _, source := range sources {
				score += shares[source]
			}
			change += math.Abs(score - scores[place])
			scores[place] = score
			if err := s.Tick(1 + len(sources)/8); err != nil {
				return err
			}
		}
	}
	return g.emitEach(emit, func(place int) value.Value { return value.Float(scores[place]) })
}

const (
	defaultSamples = 32
	// defaultSeed stands where FalkorDB reads the clock.
	defaultSeed = 0x9E3779B97F4A7C15
)

var betweennessWording = wording{"betweenness", "betweenness", ", unknown label ", ", unknown relationship-type "}

// betweenness is Brandes's algorithm on directed, unweighted edges, summed over a sample of sources.
func betweenness(s *batch.State, args []value.Value, emit Emit) error {
	c := readSettings(s.View.Schema(), args, betweennessWording, "samplingSize", "samplingSeed")
	samples, seed := c.positive("samplingSize", defaultSamples), uint64(c.get("samplingSeed", value.KindInt, "an integer").Int())
	g, err := c.open(s)
	if err != nil {
		return err
	}
	b := &brandes{s: s}
	if b.outgoing, err = g.matrix(view.Outgoing); err != nil {
		return err
	}
	if err := b.allocate(len(g.nodes)); err != nil {
		return err
	}
	draws, err := b.draw(samples, seed)
	if err != nil {
		return err
	}
	for source, times := range draws {
		if times > 0 {
			if err := b.add(int32(source), float64(times)); err != nil {
				return err
			}
		}
	}
	return g.emitEach(emit, func(place int) value.Value { return value.Float(b.scores[place]) })
}

type brandes struct {
	s        *batch.State
	outgoing *matrix
	scores   []float64
	// The rest is for one source. depths counts from 1, and is 0 for a node that has not been reached.
	depths, order []int32
	// paths counts the shortest paths to a node, and credit is what each of them earns a node before it.
	paths, credit []float64
}

func (b *brandes) allocate(n int) error {
	if err := allocate(b.s, n, &b.scores, &b.paths, &b.credit); err != nil {
		return err
	}
	return allocate(b.s, n, &b.depths, &b.order)
}

// draw returns how often each node serves as a source. Without a seed, a sample as large as the graph is every node once.
//
// Otherwise it draws what FalkorDB draws for that seed: the sources of edges, which are
// in order of target and then source, picked with replacement by Marsaglia's 64-bit xorshift.
func (b *brandes) draw(samples int64, seed uint64) (draws []int, err error) {
	n, edges := len(b.scores), b.outgoing.neighbours
	var next []int
	if err := allocate(b.s, n, &draws, &next); err != nil {
		return nil, err
	}
	if seed == 0 && samples >= int64(n) {
		for place := range draws {
			draws[place] = 1
		}
		return draws, nil
	}
	if seed == 0 {
		seed = defaultSeed
	}
	var picks []int32
	if err := allocate(b.s, len(edges), &picks); err != nil {
		return nil, err
	}
	for range min(samples, int64(len(edges))) {
		seed ^= seed << 13
		seed ^= seed >> 7
		seed ^= seed << 17
		picks[seed%uint64(len(edges))]++
	}
	for _, target := range edges {
		next[target]++
	}
	for target, position := 0, 0; target < n; target++ {
		next[target], position = position, position+next[target]
	}
	for source := range draws {
		for _, target := range b.outgoing.row(source) {
			draws[source] += int(picks[next[target]])
			next[target]++
		}
	}
	return draws, nil
}

// add gives each node its share of the shortest paths from one source, so many times.
func (b *brandes) add(source int32, times float64) error {
	depths, paths, credit := b.depths, b.paths, b.credit
	order := append(b.order[:0], source)
	depths[source], paths[source] = 1, 1
	for i := 0; i < len(order); i++ {
		node := order[i]
		below, count, targets := depths[node]+1, paths[node], b.outgoing.row(int(node))
		for _, target := range targets {
			switch depths[target] {
			case 0:
				depths[target], paths[target], order = below, count, append(order, target)
			case below:
				paths[target] += count
			}
		}
		if err := b.s.Tick(1 + len(targets)/4); err != nil {
			return err
		}
	}
	// A level's credit is set only once the whole level is summed. So each sum, taken over
	// all of a node's targets, meets credit only on the level below: edges never skip a level.
	for end := len(order); end > 1; {
		start := end - 1
		for depths[order[start-1]] == depths[order[start]] {
			start--
		}
		for _, node := range order[start:end] {
			sum := 0.0
			for _, target := range b.outgoing.row(int(node)) {
				sum += credit[target]
			}
			b.scores[node] += times * paths[node] * sum
			paths[node] = 1/paths[node] + sum
		}
		for _, node := range order[start:end] {
			credit[node] = paths[node]
		}
		end = start
	}
	for _, node := range order {
		depths[node], credit[node] = 0, 0
	}
	return nil
}
