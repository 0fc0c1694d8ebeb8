package faults

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/shoal-graph/shoal/tests/cluster"
)

const registerCount = 4

// registers checks strict serializability. The registers lie on different shards, and the
// model is all of them together: a read gives every one, and a write swaps a value into two.
type registers struct {
	started time.Time
	values  atomic.Int64

	mu      sync.Mutex
	history []porcupine.Operation
}

type registerState [registerCount]int64

// swap puts a value that is never used again into two registers. Its output is what they held, or nil if that is not known.
type swap struct {
	a, b  int
	value int64
}

func (r *registers) prepare(t *testing.T, p *cluster.Process) {
	r.started = time.Now()
	query(t, p, "registers", fmt.Sprintf("UNWIND range(0, %d) AS k CREATE (:Register {key: k, value: 0})-[:PAD]->()", registerCount-1))
}

const readRegisters = "MATCH (r:Register) RETURN r.value ORDER BY r.key"

func (r *registers) step(c *client) {
	op := porcupine.Operation{ClientId: c.id, Call: r.now()}
	if c.random.IntN(2) == 0 {
		if rows, ok := c.read("registers", readRegisters); ok {
			op.Output, op.Return = column(rows), r.now()
			r.record(op)
		}
		return
	}
	keys := c.random.Perm(registerCount)
	s := swap{keys[0], keys[1], r.values.Add(1)}
	rows, f := c.write("registers", fmt.Sprintf(`CYPHER a=%d b=%d v=%d MATCH (a:Register {key: $a}), (b:Register {key: $b})
		WITH a, b, [a.value, b.value] AS old SET a.value = $v, b.value = $v WITH old UNWIND old AS value RETURN value`, s.a, s.b, s.value))
	op.Input, op.Return = s, math.MaxInt64
	if f == acknowledged {
		op.Output, op.Return = column(rows), r.now()
	}
	if f != notApplied {
		r.record(op)
	}
}

func (r *registers) now() int64 { return int64(time.Since(r.started)) }

func (r *registers) record(op porcupine.Operation) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.history = append(r.history, op)
}

func (r *registers) verify(t *testing.T, coordinators []*cluster.Process) {
	for _, p := range coordinators {
		r.record(porcupine.Operation{Call: r.now(), Output: column(query(t, p, "registers", readRegisters)), Return: r.now()})
	}
	history := closeOpenSwaps(r.history)
	if result := porcupine.CheckOperationsTimeout(registerModel(), history, cluster.Patience); result != porcupine.Ok {
		t.Errorf("violation: the history of the registers, of %d operations, is not shown to be linearizable: %s", len(history), result)
	}
	t.Logf("operations checked by porcupine: %d", len(history))
}

// closeOpenSwaps bounds the swaps that got no answer, each of which would double the search. One
// whose value was seen took effect before that. Any other can be left out: nothing depends on it.
func closeOpenSwaps(history []porcupine.Operation) (closed []porcupine.Operation) {
	firstSeen := map[int64]int64{}
	for _, op := range history {
		values, _ := op.Output.([]int64)
		for _, value := range values {
			if at, seen := firstSeen[value]; !seen || op.Return < at {
				firstSeen[value] = op.Return
			}
		}
	}
	for _, op := range history {
		if op.Output == nil {
			at, seen := firstSeen[op.Input.(swap).value]
			if !seen {
				continue
			}
			op.Return = max(at, op.Call)
		}
		closed = append(closed, op)
	}
	return closed
}

func registerModel() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return registerState{} },
		Step: func(before, input, output any) (bool, any) {
			state := before.(registerState)
			seen, answered := output.([]int64)
			s, writes := input.(swap)
			if !writes {
				return slices.Equal(seen, state[:]), state
			}
			legal := !answered || slices.Equal(seen, []int64{state[s.a], state[s.b]})
			state[s.a], state[s.b] = s.value, s.value
			return legal, state
		},
	}
}

// column returns the first integer of each row, with -1 for anything else.
func column(rows [][]any) []int64 {
	values := make([]int64, len(rows))
	for i, row := range rows {
		value, ok := row[0].(int64)
		if values[i] = value; !ok {
			values[i] = -1
		}
	}
	return values
}

func TestRegisterCheckerRejectsAnomalies(t *testing.T) {
	write := porcupine.Operation{Input: swap{0, 1, 7}, Output: []int64{0, 0}, Call: 1, Return: 2}
	open := porcupine.Operation{Input: swap{0, 1, 7}, Call: 1, Return: math.MaxInt64}
	read := func(at int64, values ...int64) porcupine.Operation {
		return porcupine.Operation{Output: values, Call: at, Return: at + 1}
	}
	for name, c := range map[string]struct {
		history []porcupine.Operation
		legal   bool
	}{
		"a fresh read":                  {[]porcupine.Operation{write, read(3, 7, 7, 0, 0)}, true},
		"a stale read":                  {[]porcupine.Operation{write, read(3, 0, 0, 0, 0)}, false},
		"half of a write":               {[]porcupine.Operation{open, read(3, 7, 0, 0, 0)}, false},
		"an open write that lands late": {[]porcupine.Operation{open, read(3, 0, 0, 0, 0), read(5, 7, 7, 0, 0)}, true},
		"an open write that is undone":  {[]porcupine.Operation{open, read(3, 7, 7, 0, 0), read(5, 0, 0, 0, 0)}, false},
		"a write that was not applied":  {[]porcupine.Operation{read(3, 7, 7, 0, 0)}, false},
	} {
		if got := porcupine.CheckOperations(registerModel(), closeOpenSwaps(c.history)); got != c.legal {
			t.Errorf("%s: legal is %v", name, got)
		}
	}
}
