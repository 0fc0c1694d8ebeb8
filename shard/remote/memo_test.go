package remote

import (
	"testing"

	"github.com/shoal-graph/shoal/shard/view"
)

func TestAMemoTakesOnlyWhatItsBudgetCanSpare(t *testing.T) {
	const limit, frame = 32 << 20, 100 << 10
	var shared, budget view.Budget
	shared.Reset(limit, nil)
	budget.Reset(limit, &shared)
	var m memo[int, string]
	var most int64
	for key := range 100 {
		m.add(&budget, []int{key}, []string{"answer"}, frame)
		if m.items[key] != "answer" || shared.Used() < int64(3*frame*len(m.items)-freeMemo) {
			t.Fatalf("after key %d the memo has %v, and counts %d bytes", key, m.items, shared.Used())
		}
		most = max(most, shared.Used())
	}
	if most < limit/memoShare/2 || most > limit/memoShare {
		t.Errorf("the memo counted up to %d bytes", most)
	}

	if err := shared.Reserve(limit / 2); err != nil {
		t.Fatal(err)
	}
	m.add(&budget, []int{100}, []string{"large"}, frame)
	if len(m.items) != 0 || budget.Used() != 0 {
		t.Errorf("on a crowded node the memo has %v, and counts %d bytes", m.items, budget.Used())
	}
	m.add(&budget, []int{101}, []string{"small"}, 100)
	if m.items[101] != "small" {
		t.Error("on a crowded node the memo drops a small answer")
	}
}
