package compat

import (
	"math"
	"strconv"
	"testing"
)

const (
	flights     = "nodeLabels: ['airport'], relationshipTypes: ['route']"
	fromAustin  = "MATCH (a:airport {code: 'AUS'}), (b:airport {code: 'LHR'}), (far:airport {code: 'WLG'}) "
	pathFigures = "}) YIELD path, pathWeight, pathCost RETURN pathWeight, pathCost, length(path) ORDER BY pathWeight, pathCost"
)

// Where two answers are equally right, such as two forests of one weight, these ask only for what the two share.
var algorithmQueries = []string{
	"CALL algo.pageRank(null, null) YIELD node, score RETURN id(node), score",
	"CALL algo.pageRank('airport', 'route') YIELD node, score RETURN id(node), score",
	"CALL algo.WCC() YIELD node, componentId RETURN id(node), componentId",
	"CALL algo.WCC({" + flights + "}) YIELD node, componentId RETURN id(node), componentId",
	"CALL algo.labelPropagation() YIELD node, communityId RETURN id(node), communityId",
	"CALL algo.labelPropagation({maxIterations: 3, " + flights + "}) YIELD node, communityId RETURN id(node), communityId",
	"CALL algo.betweenness({samplingSeed: 5}) YIELD node, score RETURN id(node), score",
	"CALL algo.betweenness({samplingSize: 100, samplingSeed: 42, " + flights + "}) YIELD node, score RETURN id(node), score",
	"CALL algo.MSF({weightAttribute: 'dist', " + flights + "}) YIELD nodes, edges " +
		"RETURN [n IN nodes | id(n)], reduce(sum = 0, e IN edges | sum + e.dist)",
	"CALL algo.MSF({weightAttribute: 'dist', objective: 'maximize', " + flights + "}) YIELD nodes, edges " +
		"RETURN size(nodes), reduce(sum = 0, e IN edges | sum + e.dist)",
	fromAustin + "CALL algo.BFS(a, 2, 'route') YIELD nodes RETURN [n IN nodes | id(n)]",
	fromAustin + "CALL algo.BFS(a, -1, null) YIELD nodes, edges RETURN [n IN nodes | id(n)], [e IN edges | id(endNode(e))]",
	fromAustin + "CALL algo.SPpaths({sourceNode: a, targetNode: b, relTypes: ['route'], weightProp: 'dist', maxLen: 2, pathCount: 20" + pathFigures,
	fromAustin + "CALL algo.SPpaths({sourceNode: a, targetNode: far, relTypes: ['route'], weightProp: 'dist', maxLen: 3, pathCount: 5" + pathFigures,
	fromAustin + "CALL algo.SPpaths({sourceNode: a, targetNode: far, costProp: 'dist', maxCost: 9000, maxLen: 3, pathCount: 0" + pathFigures,
	fromAustin + "CALL algo.SSpaths({sourceNode: a, relTypes: ['route'], weightProp: 'dist', maxLen: 2, pathCount: 50" + pathFigures,
}

// alike reports whether two replies are equal, but for the last digits of floats: FalkorDB's scores have single precision.
func alike(a, b frame) bool {
	if a.mark != b.mark || len(a.items) != len(b.items) {
		return false
	}
	for i := range a.items {
		if !alike(a.items[i], b.items[i]) {
			return false
		}
	}
	x, errA := strconv.ParseFloat(a.text, 64)
	y, errB := strconv.ParseFloat(b.text, 64)
	return a.text == b.text || a.mark == '$' && errA == nil && errB == nil && math.Abs(x-y) <= 1e-5*math.Abs(y)
}

func compareAlgorithms(t *testing.T, single, spread, falkor *conn) {
	for _, query := range algorithmQueries {
		ours, theirs := single.query(airRoutes, query).rows(), falkor.query(airRoutes, query).rows()
		if len(ours.items) == 0 || !alike(ours, theirs) {
			t.Errorf("%s\n   Shoal %.600s\nFalkorDB %.600s", query, ours, theirs)
		}
		if across := spread.query(airRoutes, query).rows(); across.String() != ours.String() {
			t.Errorf("%s\nsingle %.600s\nspread %.600s", query, ours, across)
		}
	}
}
