package algo

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
	"github.com/shoal-graph/shoal/shard/view"
)

// network is the part of a graph that a search for light paths has come to, with the search's
// settings. It reads a node's edges when the search first leaves that node, and keeps them.
type network struct {
	s          *batch.State
	directions []view.Direction
	types      filter[value.TypeID]
	// weightKey and costKey are noKey if every edge counts 1.
	weightKey, costKey value.KeyID
	maxLength          int
	maxCost            float64
	// count is how many paths are wanted. 0 means all the lightest.
	count int64

	places map[value.NodeID]int32
	stops  []stop
	// waiting are stops that the search may soon leave. They are read together if a read may cross the network.
	waiting []int32
}

const noKey = ^value.KeyID(0)

// stop is a node of the network.
type stop struct {
	id            value.NodeID
	arcs          []arc
	read, waiting bool
	// approach is set if an arc leads from here to the target.
	approach bool
	// search is the number of the search that the rest is about.
	search int
	// first is the best way to the stop so far, and settled the ways by which it has been left.
	first   measure
	settled []measure
}

// arc is an edge as a path may follow it.
type arc struct {
	weight, cost float64
	link         view.Link
	to           int32
	direction    view.Direction
}

// The bytes that a stop and an arc take, with their shares of the network's tables.
const (
	stopBytes = 256
	arcBytes  = 40
)

// newNetwork reads the settings that the two path procedures share. As FalkorDB does, it passes over keys that it does not know.
func newNetwork(s *batch.State, settings value.Value) (n *network, err error) {
	get := func(key, what string, valid func(value.Value) bool) (value.Value, bool) {
		v, given := setting(settings, key)
		if given && !valid(v) && err == nil {
			err = errors.New(key + " " + what)
		}
		return v, given && err == nil
	}
	isInt := func(v value.Value) bool { return v.Kind() == value.KindInt }
	isString := func(v value.Value) bool { return v.Kind() == value.KindString }
	key := func(name string) value.KeyID {
		if v, given := get(name, "must be string", isString); given {
			if id, known := s.View.Schema().Keys.ID(v.Str()); known {
				return id
			}
		}
		return noKey
	}
	directions := map[string][]view.Direction{"outgoing": {view.Outgoing}, "incoming": {view.Incoming}, "both": {view.Outgoing, view.Incoming}}
	isDirection := func(v value.Value) bool { return isString(v) && directions[strings.ToLower(v.Str())] != nil }

	n = &network{s: s, directions: directions["outgoing"], maxLength: math.MaxInt, maxCost: math.Inf(1), count: 1, places: map[value.NodeID]int32{}}
	if v, given := get("relDirection", "values must be 'incoming', 'outgoing' or 'both'", isDirection); given {
		n.directions = directions[strings.ToLower(v.Str())]
	}
	if v, given := get("maxLen", "must be integer", isInt); given {
		n.maxLength = int(max(v.Int(), 0))
	}
	if v, given := get("relTypes", "must be array of strings", isStringList); given {
		n.types, _ = filterOf(&s.View.Schema().Types, v.List())
	}
	n.weightKey, n.costKey = key("weightProp"), key("costProp")
	if v, given := get("maxCost", "must be numeric", value.Value.IsNumber); given {
		n.maxCost = v.Number()
	}
	if v, given := get("pathCount", "must be integer", isInt); given {
		if n.count = v.Int(); n.count < 0 {
			err = errors.New("pathCount must be a non-negative integer")
		}
	}
	return n, err
}

// place returns the stop of a node, which it adds if need be. The caller counts the memory.
func (n *network) place(id value.NodeID) int32 {
	place, known := n.places[id]
	if !known {
		place = int32(len(n.stops))
		n.places[id], n.stops = place, append(n.stops, stop{id: id})
	}
	return place
}

// expect notes that the search may leave a stop.
func (n *network) expect(place int32) {
	if at := &n.stops[place]; n.s.Remote && !at.read && !at.waiting {
		at.waiting, n.waiting = true, append(n.waiting, place)
	}
}

// leave returns the arcs from a stop.
func (n *network) leave(place int32) ([]arc, error) {
	if !n.stops[place].read {
		ahead := min(len(n.waiting), readBatch/4)
		places := append([]int32{place}, n.waiting[:ahead]...)
		n.waiting = n.waiting[ahead:]
		if err := n.read(places); err != nil {
			return nil, err
		}
	}
	// The check is here and not in read, so that what was read ahead makes no difference.
	arcs := n.stops[place].arcs
	for i := range arcs {
		if a := &arcs[i]; !(a.weight >= 0 && a.cost >= 0) {
			return nil, fmt.Errorf("the weights and costs of a path cannot be negative or NaN, but relationship %d has weight %v and cost %v",
				a.link.EdgeID(), a.weight, a.cost)
		}
	}
	return arcs, n.s.Tick(1 + len(arcs))
}

func (n *network) read(places []int32) error {
	var ids []value.NodeID
	for _, place := range places {
		if at := &n.stops[place]; !at.read {
			at.read, ids = true, append(ids, at.id)
		}
	}
	type owned struct {
		arc  *arc
		node value.NodeID
	}
	for _, direction := range n.directions {
		err := eachAdjacency(n.s, ids, direction, n.types, func(i int, links view.Adjacency) error {
			if err := n.s.Scratch(arcBytes * len(links)); err != nil {
				return err
			}
			from, known := n.places[ids[i]], len(n.stops)
			arcs := append(make([]arc, 0, len(n.stops[from].arcs)+len(links)), n.stops[from].arcs...)
			for _, link := range links {
				if link.Neighbour() != ids[i] {
					arcs = append(arcs, arc{1, 1, link, n.place(link.Neighbour()), direction})
				}
			}
			n.stops[from].arcs = arcs
			return n.s.Scratch(stopBytes * (len(n.stops) - known))
		})
		if err != nil {
			return err
		}
	}
	if n.weightKey == noKey && n.costKey == noKey {
		return nil
	}
	var all []owned
	for _, id := range ids {
		arcs := n.stops[n.places[id]].arcs
		for i := range arcs {
			all = append(all, owned{&arcs[i], id})
		}
	}
	edge := func(i int) value.Edge { return all[i].arc.link.Edge(all[i].node, all[i].arc.direction) }
	return eachRecord(n.s, len(all), edge, func(i int, record value.Record) {
		if v := record.Get(n.weightKey); v.IsNumber() {
			all[i].arc.weight = v.Number()
		}
		if v := record.Get(n.costKey); v.IsNumber() {
			all[i].arc.cost = v.Number()
		}
	})
}
