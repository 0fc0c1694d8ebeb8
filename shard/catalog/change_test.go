package catalog

import (
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/shoal-graph/shoal/protocol/schema"
)

func TestAChangeHoldsBothNamesUntilItEnds(t *testing.T) {
	n, disk, ctx := new(network), vfs.NewMem(), t.Context()
	node := n.start(t, "a", firstMap("a"), disk)
	a, b, free := create(t, node, "a"), create(t, node, "b"), Name{Graph: "free"}
	begin := func(want Verdict, c Change, replace bool) *Change {
		t.Helper()
		verdict, recorded, err := node.Begin(ctx, c, replace)
		if err != nil || verdict != want {
			t.Fatalf("%+v has the verdict %d (%v), want %d", c, verdict, err, want)
		}
		return recorded
	}
	begin(Taken, Change{Of: a, To: b.Name}, false)
	change := begin(Begun, Change{Of: a, To: b.Name, Expires: 1}, true)
	node.stop()

	node = n.start(t, "a", firstMap("a"), disk)
	if ahead := begin(Behind, Change{Of: b, To: free}, true); *ahead != *change || change.Replaced != b {
		t.Errorf("%+v is ahead, want %+v", ahead, change)
	}
	must(t, node.Finish(ctx, &Change{Of: b, To: free}))
	if list, err := node.List(ctx, 0); err != nil || !slices.Equal(list, []Graph{a, b}) || len(node.Due(ctx, "a")) != 2 {
		t.Errorf("half way there are %+v, %v, and %v are due", list, err, node.Due(ctx, "a"))
	}
	for range 2 {
		must(t, node.Finish(ctx, change))
	}
	list, err := node.List(ctx, 0)
	if err != nil || len(list) != 1 || list[0].ID != a.ID || list[0].Name != b.Name || list[0].Generation != 1 {
		t.Fatalf("afterwards there are %+v, %v", list, err)
	}
	if gone, err := node.Gone(ctx, []schema.GraphID{a.ID, b.ID}); err != nil || !slices.Equal(gone, []schema.GraphID{b.ID}) {
		t.Errorf("gone are %v, %v", gone, err)
	}
	if due := node.Due(ctx, "a"); !slices.Equal(due, []Name{b.Name}) {
		t.Errorf("%v are due, want the graph that has expired", due)
	}
	begin(Outdated, Change{Of: a, To: free}, true)

	begin(Begun, Change{Of: list[0], To: free}, false)
	if e, err := node.Create(ctx, free, 0); err != nil || e.ID != 0 || e.Change == nil {
		t.Errorf("a name that is held gave %+v, %v", e, err)
	}
	must(t, node.Remove(ctx, a.ID))
	if g, due := create(t, node, "free"), node.Due(ctx, "a"); g.ID == 0 || len(due) > 0 {
		t.Errorf("after the removal the name gave %+v, and %v are due", g, due)
	}
}
