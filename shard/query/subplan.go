package query

import (
	"context"
	"time"

	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/exec"
	"github.com/shoal-graph/shoal/shard/view"
)

// AppendSubplan appends the request to run an encoded subplan of a query whose clock is now.
func AppendSubplan(dst, subplan []byte, params *value.Map, now time.Time, profile bool) []byte {
	dst = wire.AppendBool(wire.AppendInt(wire.AppendString(dst, subplan), now.UnixNano()), profile)
	if params == nil {
		return value.Append(dst, value.Null())
	}
	return value.Append(dst, params.Value())
}

// RunSubplan runs what AppendSubplan wrote. Its leaf reads leaf, and the rest reads whole.
func (e *Engine) RunSubplan(ctx context.Context, r *wire.Reader, leaf, whole view.View, budget *view.Budget, emit func([]byte) error) error {
	encoded := r.Text()
	env := exec.Env{View: whole, Leaf: leaf, Now: time.Unix(0, r.Int()), Budget: budget, Plain: e.plain, Cores: &e.cores}
	if r.Bool() {
		env.Profile = map[plan.Op]plan.Measure{}
	}
	if params := value.Read(r); params.Kind() == value.KindMap {
		env.Params = params.Map()
	}
	if err := r.Err(); err != nil {
		return err
	}
	program, err := e.subplan(encoded)
	if err != nil {
		return err
	}
	return program.RunSubplan(ctx, &env, emit)
}
