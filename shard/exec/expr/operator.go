package expr

import (
	"math"
	"strings"

	"github.com/shoal-graph/shoal/planner/function"
	"github.com/shoal-graph/shoal/planner/plan"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/exec/batch"
)

// shortText is the longest string that a quickLoop takes. The general path looks at the deadline.
const shortText = 4096

type binaryFunc func(a, b value.Value) (value.Value, error)

func (c *Compiler) binary(e *plan.Binary) Expr {
	switch e.Op {
	case plan.And, plan.Or:
		return &logic{node: c.node(), decisive: e.Op == plan.Or, left: c.Compile(e.Left), right: c.branch(e.Right)}
	case plan.Index:
		return &subscript{node: c.node(), left: c.entities(e.Left), right: c.Compile(e.Right)}
	default:
	}
	b := &binary{node: c.node(), left: c.Compile(e.Left), right: c.Compile(e.Right)}
	switch e.Op {
	case plan.Xor:
		b.general = xor
	case plan.Equal, plan.NotEqual, plan.Less, plan.LessEqual, plan.Greater, plan.GreaterEqual:
		b.general, b.quick = comparison(e.Op)
	case plan.Add:
		b.general, b.quick = b.add, arithmetic(e.Op)
	case plan.Subtract:
		b.general, b.quick = function.Subtract, arithmetic(e.Op)
	case plan.Multiply:
		b.general, b.quick = function.Multiply, arithmetic(e.Op)
	case plan.Divide:
		b.general, b.quick = function.Divide, arithmetic(e.Op)
	case plan.Modulo:
		b.general, b.quick = function.Modulo, arithmetic(e.Op)
	case plan.Power:
		b.general = function.Power
	case plan.In:
		return &membership{binary: binary{node: b.node, left: b.left, right: b.right, general: function.In}, set: batch.NewKeyTable(c.State, 1)}
	case plan.StartsWith:
		b.general, b.quick = function.StartsWith, textTest(strings.HasPrefix)
	case plan.EndsWith:
		b.general, b.quick = function.EndsWith, textTest(strings.HasSuffix)
	case plan.Contains:
		b.general, b.quick = function.Contains, textTest(strings.Contains)
	case plan.Matches:
		b.general = (&matcher{context: function.Context{Reserve: c.reserve()}}).matches
	default:
		c.Fail("unknown binary operator %d", e.Op)
	}
	return b
}

// binary is an operator that needs both of its operands.
type binary struct {
	node
	left, right Expr
	general     binaryFunc
	quick       quickLoop
}

// quickLoop computes the rows of out from a given one on, for as long as their
// operands are of the common kinds. It returns the first row that it left undone.
type quickLoop func(out, left, right batch.Column, from int) int

func evalBoth(left, right Expr, n int) (a, b batch.Column, err error) {
	if a, err = left.Eval(n); err == nil {
		b, err = right.Eval(n)
	}
	return a, b, err
}

func (e *binary) Eval(n int) (batch.Column, error) {
	left, right, err := evalBoth(e.left, e.right, n)
	if err != nil {
		return nil, err
	}
	out := e.result(max(len(left), len(right)))
	quick := e.quick != nil && !e.s.Plain
	for i := 0; i < len(out); i++ {
		if quick {
			if i = e.quick(out, left, right, i); i == len(out) {
				break
			}
		}
		if out[i], err = e.apply(left.At(i), right.At(i)); err != nil {
			return nil, err
		}
	}
	return out, nil
}

// apply computes one row, and accounts for the work and for a new string or list.
func (e *binary) apply(a, b value.Value) (value.Value, error) {
	v, err := e.general(a, b)
	if err != nil {
		return v, err
	}
	if size := value.Size(v); size > 0 {
		return v, e.s.Scratch(min(size, shallowSize(v)))
	}
	return v, e.s.Tick(1 + (value.Size(a)+value.Size(b))/value.Bytes)
}

// add is +. A map that is joined to a string is written out, and may be far larger as text than it is in memory.
func (e *binary) add(a, b value.Value) (value.Value, error) {
	if a.Kind() == value.KindMap || b.Kind() == value.KindMap {
		if err := e.s.Afford(shallowSize(a) + shallowSize(b)); err != nil {
			return value.Null(), err
		}
	}
	return function.Add(a, b)
}

// shallowSize leaves out what the items of a list point to.
func shallowSize(v value.Value) int {
	if v.Kind() == value.KindList {
		return len(v.List()) * value.Bytes
	}
	return value.Size(v)
}

func comparison(op plan.BinaryOp) (binaryFunc, quickLoop) {
	const below, level, above = 1, 2, 4
	switch op {
	case plan.Equal:
		return func(a, b value.Value) (value.Value, error) { return value.Equal(a, b), nil }, compareLoop(level)
	case plan.NotEqual:
		return func(a, b value.Value) (value.Value, error) { return not(value.Equal(a, b)), nil }, compareLoop(below | above)
	case plan.Less:
		return func(a, b value.Value) (value.Value, error) { return value.Less(a, b), nil }, compareLoop(below)
	case plan.LessEqual:
		return func(a, b value.Value) (value.Value, error) { return value.LessEqual(a, b), nil }, compareLoop(below | level)
	case plan.Greater:
		return func(a, b value.Value) (value.Value, error) { return value.Less(b, a), nil }, compareLoop(above)
	default:
		return func(a, b value.Value) (value.Value, error) { return value.LessEqual(b, a), nil }, compareLoop(above | level)
	}
}

// compareLoop compares numbers and strings. Bits 0, 1 and 2 of accept are the answers for below, level and above.
func compareLoop(accept uint) quickLoop {
	equality := accept&1 == accept>>2
	return func(out, left, right batch.Column, from int) int {
		if len(right) == 1 && right[0].Kind() == value.KindInt {
			from += compareToInt(out[from:], left[from:], right[0].Int(), accept)
		}
		leftMask, rightMask := left.Mask(), right.Mask()
		for i := from; i < len(out); i++ {
			a, b := &left[i&leftMask], &right[i&rightMask]
			var order int
			switch kind := a.Kind(); {
			case kind == b.Kind() && (kind == value.KindInt || kind == value.KindNode && equality):
				order = batch.Bit(a.Int() >= b.Int()) + batch.Bit(a.Int() > b.Int())
			case kind == value.KindString && b.Kind() == kind && len(a.Str()) <= shortText:
				if equality {
					order = batch.Bit(a.Str() == b.Str())
				} else {
					order = strings.Compare(a.Str(), b.Str()) + 1
				}
			case exactAsFloat(a) && exactAsFloat(b):
				x, y := a.Number(), b.Number()
				order = batch.Bit(x >= y) + batch.Bit(x > y)
			default:
				return i
			}
			out[i] = value.Bool(accept>>(order&3)&1 != 0)
		}
		return len(out)
	}
}

// compareToInt compares the integers at the start of left to one bound, and returns how many they are.
func compareToInt(out, left batch.Column, bound int64, accept uint) int {
	out = out[:len(left)]
	for i := range left {
		if left[i].Kind() != value.KindInt {
			return i
		}
		order := batch.Bit(left[i].Int() >= bound) + batch.Bit(left[i].Int() > bound)
		out[i] = value.Bool(accept>>(order&3)&1 != 0)
	}
	return len(left)
}

// exactAsFloat reports whether v is a number that floats compare correctly: not NaN, and not a huge integer.
func exactAsFloat(v *value.Value) bool {
	if v.Kind() == value.KindFloat {
		return !math.IsNaN(v.Float())
	}
	return v.Kind() == value.KindInt && uint64(v.Int()+1<<53) < 1<<54
}

// arithmetic computes on floats, and on integers that are too small to overflow.
func arithmetic(op plan.BinaryOp) quickLoop {
	return func(out, left, right batch.Column, from int) int {
		leftMask, rightMask := left.Mask(), right.Mask()
		for i := from; i < len(out); i++ {
			a, b := &left[i&leftMask], &right[i&rightMask]
			switch {
			case a.Kind() == value.KindInt && b.Kind() == value.KindInt:
				x, y := a.Int(), b.Int()
				if x != int64(int32(x)) || y != int64(int32(y)) || y == 0 && op >= plan.Divide {
					return i
				}
				if op == plan.Modulo {
					out[i] = value.Int(x % y)
				} else {
					out[i] = value.Int(compute(op, x, y))
				}
			case a.IsNumber() && b.IsNumber() && op != plan.Modulo:
				out[i] = value.Float(compute(op, a.Number(), b.Number()))
			default:
				return i
			}
		}
		return len(out)
	}
}

func compute[T int64 | float64](op plan.BinaryOp, x, y T) T {
	switch op {
	case plan.Add:
		return x + y
	case plan.Subtract:
		return x - y
	case plan.Multiply:
		return x * y
	default:
		return x / y
	}
}

func textTest(test func(s, part string) bool) quickLoop {
	return func(out, left, right batch.Column, from int) int {
		leftMask, rightMask := left.Mask(), right.Mask()
		for i := from; i < len(out); i++ {
			a, b := &left[i&leftMask], &right[i&rightMask]
			if a.Kind() != value.KindString || b.Kind() != value.KindString || len(a.Str()) > shortText {
				return i
			}
			out[i] = value.Bool(test(a.Str(), b.Str()))
		}
		return len(out)
	}
}

// matcher is =~. It keeps the last pattern compiled.
type matcher struct {
	context function.Context
	pattern string
	regex   *function.Regex
}

func (m *matcher) matches(text, pattern value.Value) (value.Value, error) {
	if text.Kind() != value.KindString || pattern.Kind() != value.KindString {
		return value.Null(), nil
	}
	if m.regex == nil || m.pattern != pattern.Str() {
		var err error
		m.pattern = strings.Clone(pattern.Str())
		if m.regex, err = function.CompileRegex(m.pattern); err != nil {
			return value.Null(), err
		}
		if err := m.context.Reserve(0); err != nil { // compiling may have been slow
			return value.Null(), err
		}
	}
	found, err := m.regex.Matches(&m.context, text.Str())
	return value.Bool(found), err
}

// membership is IN. A long list that row after row is tested against becomes a hash set.
type membership struct {
	binary
	// list is the last list seen in this run, and tests counts the rows tested against it.
	list    value.Value
	run     uint64
	tests   int
	set     batch.KeyTable
	hashed  bool
	hasNull bool
}

// minSetSize is both the items and the tests from which a hash set pays.
const minSetSize = 8

func (e *membership) Eval(n int) (batch.Column, error) {
	left, right, err := evalBoth(e.left, e.right, n)
	if err != nil {
		return nil, err
	}
	var found []int32
	if len(right) == 1 && right[0].Kind() == value.KindList && len(right[0].List()) >= minSetSize && !e.s.Plain {
		if found, err = e.probe(left, right[0]); err != nil {
			return nil, err
		}
	}
	out := e.result(max(len(left), len(right)))
	for i := range out {
		switch item := left.At(i); {
		case found == nil || !equalWhenSame(item):
			if out[i], err = e.apply(item, right.At(i)); err != nil {
				return nil, err
			}
		case found[i] < 0 && e.hasNull:
			out[i] = value.Null()
		default:
			out[i] = value.Bool(found[i] >= 0)
		}
	}
	return out, nil
}

// equalWhenSame reports whether = on v and any value but null agrees with value.Same.
func equalWhenSame(v value.Value) bool {
	const kinds value.Kinds = 1<<value.KindBool | 1<<value.KindInt | 1<<value.KindString | 1<<value.KindNode | 1<<value.KindEdge
	return kinds.Has(v.Kind()) || v.Kind() == value.KindFloat && !math.IsNaN(v.Float())
}

// probe looks items up in the set of list, or returns nil if that is not worth building yet.
func (e *membership) probe(items batch.Column, list value.Value) ([]int32, error) {
	if e.run != e.s.Run() || e.list != list {
		e.run, e.list, e.tests, e.hashed = e.s.Run(), list, 0, false
	}
	if e.tests += len(items); e.tests < minSetSize {
		return nil, nil
	}
	if !e.hashed {
		e.set.Reset()
		e.hasNull = false
		for rest := list.List(); len(rest) > 0; {
			n := min(len(rest), batch.Size)
			if _, err := e.set.Add([]batch.Column{rest[:n]}, n); err != nil {
				return nil, err
			}
			for _, item := range rest[:n] {
				e.hasNull = e.hasNull || item.IsNull()
			}
			rest = rest[n:]
		}
		e.hashed = true
	}
	return e.set.Find([]batch.Column{items}, len(items))
}

type unary struct {
	node
	op plan.UnaryOp
	of Expr
}

func (e *unary) Eval(n int) (batch.Column, error) {
	in, err := e.of.Eval(n)
	if err != nil {
		return nil, err
	}
	out := e.result(len(in))
	for i, v := range in {
		switch e.op {
		case plan.Not:
			out[i], err = not(v), checkTruth(v)
		case plan.Negate:
			out[i], err = function.Negate(v)
		case plan.Plus:
			out[i], err = function.Plus(v)
		case plan.IsNull, plan.IsNotNull:
			out[i] = value.Bool(v.IsNull() == (e.op == plan.IsNull))
		}
		if err != nil {
			return nil, err
		}
	}
	return out, nil
}

type slice struct {
	node
	args operands
}

func (c *Compiler) slice(e *plan.Slice) Expr {
	args := []plan.Expr{e.Of, e.From, e.To}
	if e.From == nil {
		args[1] = &plan.Const{Value: value.Int(0)}
	}
	if e.To == nil {
		args[2] = &plan.Const{Value: value.Int(math.MaxInt64)}
	}
	return &slice{node: c.node(), args: c.operands(args)}
}

func (e *slice) Eval(n int) (batch.Column, error) {
	n, err := e.args.eval(n)
	if err != nil {
		return nil, err
	}
	out, args := e.result(n), e.args.columns
	for i := range out {
		if out[i], err = function.Slice(args[0].At(i), args[1].At(i), args[2].At(i)); err != nil {
			return nil, err
		}
		if err := e.s.Tick(shallowSize(out[i]) / value.Bytes); err != nil {
			return nil, err
		}
	}
	return out, nil
}
