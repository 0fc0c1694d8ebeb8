package plan

import (
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shoal-graph/shoal/protocol/result"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// filler sets every field of a node to something that is not zero, and gives each slot field a slot of its own.
type filler struct{ slots Slot }

func (f *filler) fill(v reflect.Value) {
	switch v.Type() {
	case stageType, markType:
	case valueType:
		v.Set(reflect.ValueOf(value.Int(7)))
	case slotType:
		v.SetInt(int64(f.next()))
	case exprType:
		v.Set(reflect.ValueOf(&Var{Slot: f.next()}))
	case opType:
		v.Set(reflect.ValueOf(&Distinct{Stage: Stage{Input: &NodeScan{Node: f.next()}}, Keys: []Slot{f.next()}}))
	case reflect.TypeFor[schema.Entity]():
		v.SetUint(uint64(schema.Edge))
	default:
		f.fillPlain(v)
	}
}

func (f *filler) fillPlain(v reflect.Value) {
	switch v.Kind() {
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Int:
		v.SetInt(-3)
	case reflect.String:
		v.SetString("name")
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		f.fill(v.Index(0))
		f.fill(v.Index(1))
	case reflect.Struct:
		for i := range v.NumField() {
			f.fill(v.Field(i))
		}
	default:
		v.SetUint(2)
	}
}

func (f *filler) next() Slot {
	f.slots++
	return f.slots - 1
}

// everything returns a plan with one of each operator and expression.
func everything() *Plan {
	var f filler
	all := &List{}
	for _, t := range exprTypes {
		e := reflect.New(t)
		f.fill(e.Elem())
		expr, _ := reflect.TypeAssert[Expr](e)
		all.Items = append(all.Items, expr)
	}
	var root Op = &Filter{Where: all}
	for _, t := range opTypes {
		node := reflect.New(t)
		f.fill(node.Elem())
		op, _ := reflect.TypeAssert[Op](node)
		SetInput(op, root)
		root = op
	}
	return &Plan{Root: root, Slots: int(f.slots), Output: []Slot{1, 0}}
}

func TestDecodeGivesBackThePlan(t *testing.T) {
	for _, p := range []*Plan{everything(), {}} {
		decoded, err := Decode(Encode(p))
		if err != nil || !reflect.DeepEqual(decoded, p) {
			t.Errorf("got %+v, %v", decoded, err)
		}
	}
}

func TestDecodeRefusesBadBytes(t *testing.T) {
	p := everything()
	encoded := Encode(p)
	for n := range encoded {
		if _, err := Decode(encoded[:n]); err == nil {
			t.Fatalf("the first %d of %d bytes decode", n, len(encoded))
		}
	}
	if _, err := Decode(append(encoded, 0)); err == nil {
		t.Error("a trailing byte decodes")
	}
	p.Slots--
	if _, err := Decode(Encode(p)); err == nil {
		t.Error("a slot out of range decodes")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(Encode(everything()))
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, err := Decode(data); err == nil {
			if _, err := Decode(Encode(p)); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestWalkerMeetsEverySlotOnce(t *testing.T) {
	p := everything()
	met := make([]int, p.Slots)
	meet := func(s Slot) { met[s]++ }
	Walker{Read: meet, Write: meet}.InPlan(p.Root)
	if i := slices.IndexFunc(met, func(n int) bool { return n != 1 }); i >= 0 {
		t.Errorf("slot %d is met %d times", i, met[i])
	}
}

func TestCloneRenamesAndSharesNothing(t *testing.T) {
	original := &Subquery{Plan: everything().Root}
	clone := Clone(original, func(s Slot) Slot { return s + 1 })
	if !reflect.DeepEqual(original.Plan, everything().Root) || reflect.DeepEqual(clone, Expr(original)) {
		t.Error("the original changed, or the clone did not")
	}
	if back := Clone(clone, func(s Slot) Slot { return s - 1 }); !reflect.DeepEqual(back, Expr(original)) {
		t.Error("the clone differs by more than its slots")
	}
}

func TestEachOperatorHasANameOfItsOwn(t *testing.T) {
	p := everything()
	x, named := explainer{plan: p}, map[string]reflect.Type{}
	for _, op := range Chain(p.Root) {
		name, _ := x.describe(op)
		if other := named[name]; name == "" || other != nil && other != reflect.TypeOf(op) {
			t.Errorf("a %T is shown as %q", op, name)
		}
		named[name] = reflect.TypeOf(op)
	}
}

func TestProfileLinesParseWhateverTheNames(t *testing.T) {
	const hostile = "a | b\r\n        c\u2028"
	scan := &NodeScan{Label: hostile}
	expand := &Expand{Stage: Stage{Input: scan}, Step: Step{To: 1, Types: []string{hostile, "T"}}, Edge: NoSlot}
	p := &Plan{Root: expand, Slots: 2, SlotNames: []string{hostile, ""}, Columns: make([]result.Column, 1)}
	lines := p.Explain(map[Op]Measure{expand: {Records: 3, Elapsed: 1500 * time.Microsecond}})
	format := regexp.MustCompile(`^ *[A-Za-z ]+( \| [^|\r\n]+)? \| Records produced: \d+, Execution time: \d+\.\d+ ms$`)
	for depth, line := range lines {
		if !format.MatchString(line) || strings.Count(line, "    ") != depth {
			t.Errorf("line %d: %q", depth, line)
		}
	}
	if len(lines) != 3 || !strings.HasSuffix(lines[1], "Records produced: 3, Execution time: 1.500000 ms") {
		t.Errorf("lines: %q", lines)
	}
}
