package schema

import (
	"reflect"
	"testing"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

func TestWideningMovesNoNodeAndUsesTheNewShards(t *testing.T) {
	for nextNode := range value.NodeID(40) {
		before := NewPlacement(4, 2, 3)
		wider := before.Widen(nextNode, 4)
		after := wider.Widen(nextNode, 5)
		used := map[ShardID]bool{}
		for id := range nextNode + 24 {
			if used[after.Shard(id)] = true; id < max(nextNode, 4) && after.Shard(id) != before.Shard(id) {
				t.Fatalf("with %d nodes, node %d moved", nextNode, id)
			}
		}
		if len(used) != 5 || after.Home() != 2 {
			t.Fatalf("with %d nodes, the home is %d and the shards used are %v", nextNode, after.Home(), used)
		}
	}
}

func TestDescriptorSurvivesEncodingAndACutIsNoticed(t *testing.T) {
	counts := Counts{3, 4, []int64{1, 2}, []int64{4}}
	constraint := Constraint{Mandatory, Edge, 1, []value.KeyID{0, 1}, Failed}
	s := &Schema{
		Version: 9, Indexes: []Index{{ID: 5, Entity: Edge, Owner: 1, Key: 2, Ready: true}, {ID: 3, Role: References, Owner: AnyOwner},
			{ID: 1, Role: FullText, Text: &TextOptions{"german", []string{"der"}, []TextField{{2, 1, 0.5, true, false}}}},
			{ID: 2, Role: Vector, Vector: &VectorOptions{768, true, 16, 200, 10}}}, NextIndex: 6,
		Constraints: []Constraint{constraint}, Placement: NewPlacement(64, 2, 3), Coarse: counts,
	}
	s.Labels.Add("A")
	s.Types.Add("")
	s.Keys.Add("k\x00")
	want := &Descriptor{
		Graph: 1 << 41, Version: 11, Schema: s, NextNode: 12, NextEdge: 13, Counts: counts, Touched: []Version{0, 11, 0, 7},
		Builds: []Build{{Index: 5, Next: 1, End: 2}, {Constraint: &constraint, End: 3}}, Deleted: true, Recoveries: 2, Damaged: true,
	}
	encoded := AppendSchema(AppendDescriptor(nil, want), s)
	for n := range len(encoded) + 1 {
		r := wire.NewReader(encoded[:n])
		got, version := ReadDescriptor(r)
		got.Schema = ReadSchema(r)
		if whole := n == len(encoded); (r.Err() == nil) != whole || whole && (version != 9 || !reflect.DeepEqual(got, want)) {
			t.Fatalf("%d of %d bytes read as %+v, %v", n, len(encoded), got, r.Err())
		}
	}
}
