package batch

import (
	"context"
	"time"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// tickInterval is the work, roughly in rows, between two looks at the context.
	tickInterval = 4096
	// budgetSlack is how far the bytes held may run ahead of the budget. It keeps
	// small queries away from the counter that all queries of a process share.
	budgetSlack = 32 << 10
)

// Inputs is what one run of a query is given.
type Inputs struct {
	View view.View
	// Txn is nil in a read.
	Txn    view.Txn
	Params *value.Map
	Now    time.Time
	Budget *view.Budget
	// Remote says that a read may have to ask another process. Fetching ahead pays only then.
	Remote bool
	// Plain turns the fast paths off.
	Plain bool
	Pacer
}

// Pacer shares the cores among long runs.
type Pacer interface {
	// Pace is called at each Check. It returns when the run may go on, or ctx has ended.
	Pace(ctx context.Context)
	// Pause lets other runs have the core until the next Check. Call it before a wait that may be long.
	Pause()
}

// State is the state of a running query on one goroutine. It is reused from run to run.
type State struct {
	Inputs
	Stats result.Stats

	ctx       context.Context
	params    map[string]value.Value
	schemas   schemas
	registers []register
	copies    int
	run       uint64
	epoch     uint64
	reads     uint64
	work      int
	// held is all the bytes in use, scratch the part of them that lasts for a batch, and reserved what the budget knows of.
	held, scratch, reserved, peak int
	// crest is the most that a Check has found held since the innermost Surge began.
	crest int
	// nodeWatchers are told of each node that a run updates.
	nodeWatchers []func(id value.NodeID, old, record value.Record)

	nodes   []value.NodeID
	edges   []value.Edge
	records []value.Record
	// touched only keeps the compiler from dropping the reads that fill the processor's cache.
	touched uint64
}

type register struct {
	column Column
	// records belong to the column's entities if fetched is the current epoch.
	records     []value.Record
	fetched     uint64
	allEntities bool
}

// NewState returns a state with so many slots.
func NewState(slots int) *State { return &State{registers: make([]register, slots, slots+4)} }

// NewSlot adds a slot that the plan does not know of.
func (s *State) NewSlot() plan.Slot {
	s.registers = append(s.registers, register{})
	return plan.Slot(len(s.registers) - 1)
}

// Copies returns how many columns all the state's carries and tables have.
func (s *State) Copies() int { return s.copies }

// Begin starts a run.
func (s *State) Begin(ctx context.Context, in Inputs) {
	s.Inputs, s.ctx, s.Stats = in, ctx, result.Stats{}
	s.run++
	s.epoch++
	s.work, s.held, s.scratch, s.peak = 0, 0, 0, 0
}

// End gives back the run's memory, and returns the most bytes that it held.
func (s *State) End() (peak int) {
	s.Budget.Release(s.reserved)
	s.Inputs, s.ctx, s.params, s.reserved = Inputs{}, nil, nil, 0
	s.schemas.current = nil
	return max(s.peak, s.held)
}

// Context returns the context of the run.
func (s *State) Context() context.Context { return s.ctx }

// Run returns a number that differs from run to run and is never 0.
func (s *State) Run() uint64 { return s.run }

// Epoch returns a number that changes with the run and with each write, and is never 0.
// What was read from the graph holds while it stays the same.
func (s *State) Epoch() uint64 { return s.epoch }

// Wrote notes that the graph changed.
func (s *State) Wrote() { s.epoch++ }

// WatchNodes has watch called whenever this or a later run updates a node.
func (s *State) WatchNodes(watch func(id value.NodeID, old, record value.Record)) {
	s.nodeWatchers = append(s.nodeWatchers, watch)
}

// UpdateNode replaces the record of a node, and tells those who watch.
func (s *State) UpdateNode(id value.NodeID, old, record value.Record) error {
	for _, watch := range s.nodeWatchers {
		watch(id, old, record)
	}
	return s.Txn.UpdateNode(id, old, record)
}

// Reads returns a number that grows whenever an expression reads the graph.
func (s *State) Reads() uint64 { return s.reads }

// NoteRead notes that an expression read the graph.
func (s *State) NoteRead() { s.reads++ }

// Param returns the value of a parameter.
func (s *State) Param(name string) (value.Value, bool) {
	const few = 32
	if s.Params == nil || len(s.Params.Keys) <= few {
		return s.Params.Get(name)
	}
	if s.params == nil {
		s.params = make(map[string]value.Value, len(s.Params.Keys))
		for i, key := range s.Params.Keys {
			s.params[key] = s.Params.Values[i]
		}
	}
	v, ok := s.params[name]
	return v, ok
}

// Column returns the current column of a slot.
func (s *State) Column(slot plan.Slot) Column { return s.registers[slot].column }

// Set makes c the current column of a slot, unless that is NoSlot.
func (s *State) Set(slot plan.Slot, c Column) {
	if slot != plan.NoSlot {
		r := &s.registers[slot]
		r.column, r.fetched = c, 0
	}
}

// Hold counts bytes, or with a negative number stops counting them. The next Tick reports an excess.
func (s *State) Hold(bytes int) { s.held += bytes }

// Scratch counts bytes until Drop, and fails if they are too many. It may be called before allocating them.
func (s *State) Scratch(bytes int) error {
	if bytes < 0 || bytes > 1<<46 {
		return s.Budget.Exceeded()
	}
	s.held += bytes
	s.scratch += bytes
	return s.Tick(1 + bytes/value.Bytes)
}

// Mark returns the present level of scratch bytes.
func (s *State) Mark() int { return s.scratch }

// Drop stops counting the scratch bytes above a mark.
func (s *State) Drop(mark int) {
	s.held -= s.scratch - mark
	s.scratch = mark
}

// Surge calls run, and returns about how far the bytes held rose meanwhile.
func (s *State) Surge(run func() error) (bytes int, err error) {
	outer, start := s.crest, s.held
	s.crest = start
	err = run()
	bytes = s.crest - start
	s.crest = max(outer, s.crest)
	return bytes, err
}

// Tick notes work, roughly in rows. It fails if the query is cancelled or holds too much. Every long loop calls it.
func (s *State) Tick(work int) error {
	s.work += work
	if s.work < tickInterval && s.held <= s.reserved+budgetSlack {
		return nil
	}
	return s.Check()
}

// Weigh is Tick for the work of comparing or hashing v. A list that was cheap to build may unfold to millions of items.
func (s *State) Weigh(v value.Value) error {
	if v.Kind() <= value.KindFloat {
		return nil
	}
	return s.weigh(v)
}

func (s *State) weigh(v value.Value) error { return s.Tick(value.Size(v) / value.Bytes) }

// Afford fails unless so many more bytes would fit. Ask it before writing values out, which unfolds their shared parts.
func (s *State) Afford(bytes int) error {
	if bytes <= budgetSlack {
		return nil
	}
	return s.afford(bytes)
}

func (s *State) afford(bytes int) error {
	defer s.Drop(s.Mark())
	return s.Scratch(bytes)
}

// Check is a Tick that does not wait for work to add up. A long run may have to wait here for a core, so hold no lock.
func (s *State) Check() error {
	s.work = 0
	s.peak = max(s.peak, s.held)
	s.crest = max(s.crest, s.held)
	switch held := max(s.held, 0); {
	case held > s.reserved+budgetSlack:
		if err := s.Budget.Reserve(held - s.reserved); err != nil {
			return err
		}
		s.reserved = held
	case held < s.reserved-8*budgetSlack:
		s.Budget.Release(s.reserved - held)
		s.reserved = held
	}
	s.Pace(s.ctx)
	if s.Budget.Evicted() {
		return s.Budget.Crowded()
	}
	return s.ctx.Err()
}

// Account counts the bytes of one container, so that it can give them all back. The zero Account is empty.
type Account struct {
	run   uint64
	bytes int
}

// Add counts more bytes.
func (a *Account) Add(s *State, bytes int) {
	if a.run != s.run {
		a.run, a.bytes = s.run, 0
	}
	a.bytes += bytes
	s.held += bytes
}

// Bytes returns the bytes that are counted.
func (a *Account) Bytes(s *State) int {
	if a.run != s.run {
		return 0
	}
	return a.bytes
}

// Clear gives back all the bytes.
func (a *Account) Clear(s *State) {
	if a.run == s.run {
		s.peak = max(s.peak, s.held)
		s.held -= a.bytes
	}
	a.bytes = 0
}
