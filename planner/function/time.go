package function

import (
	"time"

	"github.com/shoal-graph/shoal/planner/function/temporal"
	"github.com/shoal-graph/shoal/protocol/value"
)

// instantFamily returns the constructor of one kind of instant, its three clocks, and its truncation.
// A query is one statement and one transaction, so those two clocks are the same.
func instantFamily(name string, kind value.Kind) []*Scalar {
	const sources = tMap | tString | tInstant | tNull
	returns := value.Kinds(1)<<kind | tNull
	construct := func(c *Context, args []value.Value) (value.Value, error) {
		if len(args) == 0 {
			return temporal.Now(kind, c.Now, "Z")
		}
		return temporal.New(kind, args[0], c.Now)
	}
	// A clock takes the name of a zone, as in openCypher, or what the constructor takes, as in FalkorDB.
	clock := func(c *Context, args []value.Value) (value.Value, error) {
		if len(args) == 1 && args[0].Kind() == value.KindString {
			if now, err := temporal.Now(kind, c.Now, args[0].Str()); err == nil {
				return now, nil
			}
		}
		return construct(c, args)
	}
	realClock := func(_ *Context, args []value.Value) (value.Value, error) {
		return clock(&Context{Now: time.Now()}, args)
	}
	truncate := func(c *Context, args []value.Value) (value.Value, error) {
		changes := &value.Map{}
		if len(args) > 2 {
			changes = args[2].Map()
		}
		if len(args) > 1 {
			return temporal.Truncate(kind, args[0].Str(), args[1].Instant(), changes, c.Now)
		}
		now := value.Instant{Kind: value.KindDateTime, Seconds: c.Now.Unix(), Nanos: int32(c.Now.Nanosecond())}
		return temporal.Truncate(kind, args[0].Str(), now, changes, c.Now)
	}
	return []*Scalar{
		scalar(name, construct, returns, sources).arity(0, 1).clock(),
		scalar(name+".transaction", clock, returns, sources).arity(0, 1).clock(),
		scalar(name+".statement", clock, returns, sources).arity(0, 1).clock(),
		scalar(name+".realtime", realClock, returns, sources).arity(0, 1).volatile(),
		scalar(name+".truncate", truncate, returns, tString|tNull, tInstant|tNull, tMap|tNull).arity(1, 3).clock(),
	}
}

func timestamp(c *Context, _ []value.Value) (value.Value, error) {
	return value.Int(c.Now.UnixMilli()), nil
}

func fromEpoch(_ *Context, args []value.Value) (value.Value, error) {
	return temporal.FromEpoch(args[0].Int(), args[1].Int())
}

func fromEpochMillis(_ *Context, args []value.Value) (value.Value, error) {
	t := time.UnixMilli(args[0].Int())
	return temporal.FromEpoch(t.Unix(), int64(t.Nanosecond()))
}

func duration(_ *Context, args []value.Value) (value.Value, error) {
	switch v := args[0]; v.Kind() {
	case value.KindMap:
		return temporal.DurationOf(v.Map())
	case value.KindString:
		return temporal.ParseDuration(v.Str())
	default:
		return v, nil
	}
}

func between(units temporal.Units) body {
	return func(_ *Context, args []value.Value) (value.Value, error) {
		return temporal.Between(args[0].Instant(), args[1].Instant(), units)
	}
}
