package procedure

import "github.com/shoal-graph/shoal/protocol/value"

var (
	// The procedures check their settings themselves, since FalkorDB has its own words for each fault.
	settingsArg = []value.Kinds{value.AnyKind}

	scoreColumns = []Column{{"node", value.KindNode}, {"score", value.KindFloat}}
	pathColumns  = []Column{{"path", value.KindPath}, {"pathWeight", value.KindFloat}, {"pathCost", value.KindFloat}}
)

// algorithms are run by shard/exec/algo.
var algorithms = []*Signature{
	{Name: "algo.betweenness", Args: settingsArg, Optional: 1, Columns: scoreColumns},
	{
		Name: "algo.BFS", Args: []value.Kinds{1 << value.KindNode, 1 << value.KindInt, 1 << value.KindString},
		Columns: []Column{{"nodes", value.KindList}, {"edges", value.KindList}},
	},
	{Name: "algo.labelPropagation", Args: settingsArg, Optional: 1, Columns: []Column{{"node", value.KindNode}, {"communityId", value.KindInt}}},
	{Name: "algo.MSF", Args: settingsArg, Optional: 1, Columns: []Column{{"edges", value.KindList}, {"nodes", value.KindList}}},
	{Name: "algo.pageRank", Args: []value.Kinds{1 << value.KindString, 1 << value.KindString}, Columns: scoreColumns},
	{Name: "algo.SPpaths", Args: settingsArg, Columns: pathColumns},
	{Name: "algo.SSpaths", Args: settingsArg, Columns: pathColumns},
	{Name: "algo.WCC", Args: settingsArg, Optional: 1, Columns: []Column{{"node", value.KindNode}, {"componentId", value.KindInt}}},
}
