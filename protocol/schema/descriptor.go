package schema

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

// Descriptor is a graph at one version, as its home records it. A published
// descriptor is a reader's ticket. It is immutable once shared.
type Descriptor struct {
	Graph    GraphID
	Version  Version
	Schema   *Schema
	NextNode value.NodeID
	NextEdge value.EdgeID
	Counts   Counts
	// Touched holds, by ShardID, the last version that changed each shard. It is 0 for one that holds nothing.
	Touched []Version
	// Builds are the indexes and constraints that have yet to go through the graph's older nodes.
	Builds  []Build
	Deleted bool
	// Recoveries is how many of the cluster's recoveries from a lost majority the graph has been examined after.
	Recoveries uint64
	// Damaged is set from finding that the shards disagree until they have been mended. Nothing is served meanwhile.
	Damaged bool
	// Generation rises when the graph is renamed or its expiry changes. A request that names an earlier one is stale.
	Generation uint64
	// Writes counts the clients' writes that changed the graph. Unlike Version, it stands still for the writer's own.
	Writes uint64
}

// Build is the progress of an index or a constraint through the nodes that are older than it.
type Build struct {
	// Index is the index being built. It is unused when Constraint is set.
	Index      IndexID
	Constraint *Constraint
	// The nodes in [Next, End) are still to do.
	Next, End value.NodeID
}

// VersionOn returns the version at which a shard must be read.
func (d *Descriptor) VersionOn(shard ShardID) Version {
	if int(shard) < len(d.Touched) {
		return d.Touched[shard]
	}
	return 0
}

// Shards returns the shards that hold data of the graph, ascending.
func (d *Descriptor) Shards() []ShardID {
	var shards []ShardID
	for shard, version := range d.Touched {
		if version != 0 {
			shards = append(shards, ShardID(shard))
		}
	}
	return shards
}

// IndexBuild returns the build of an index that is not ready.
func (d *Descriptor) IndexBuild(index IndexID) (Build, bool) {
	for _, build := range d.Builds {
		if build.Constraint == nil && build.Index == index {
			return build, true
		}
	}
	return Build{}, false
}

// Progress returns how many of its nodes the build of an index has gone through.
func (d *Descriptor) Progress(index IndexID) (done, total int64) {
	build, _ := d.IndexBuild(index)
	return int64(build.Next), int64(build.End)
}

// Same reports whether two constraints demand the same, whatever their status and the order of their keys.
func (c *Constraint) Same(other *Constraint) bool {
	return c.Kind == other.Kind && c.Entity == other.Entity && c.Owner == other.Owner &&
		slices.Equal(slices.Sorted(slices.Values(c.Keys)), slices.Sorted(slices.Values(other.Keys)))
}

// Clone returns counts that share nothing with c.
func (c *Counts) Clone() Counts {
	return Counts{c.Nodes, c.Edges, slices.Clone(c.ByLabel), slices.Clone(c.ByType)}
}
