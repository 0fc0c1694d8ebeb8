package plan

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// A subplan is sent as its number of slots, its Output and its Root. A struct is its exported
// fields in order. An expression is a tag and its fields, and a plan is a count and then each
// operator of its Chain in the same way. A tag is a place in one of the tables below, plus one; 0 is nil.
//
// Processes must agree on these tables and on the fields: a change needs a new format version of the peer protocol.
var (
	opTypes = typesOf[Op](&NodeScan{}, &NodeByID{}, &IndexSeek{}, &Expand{}, &VarExpand{}, &CountEntities{},
		&ProcedureCall{}, &Filter{}, &Project{}, &Unwind{}, &Aggregate{}, &Distinct{}, &Sort{}, &Skip{}, &Limit{},
		&Apply{}, &HashJoin{}, &Union{}, &Gather{}, &Create{}, &Update{}, &Merge{}, &Delete{}, &Foreach{}, &IndexChange{},
		&Fixpoint{}, &RelationScan{}, &LoadCSV{}, &ShortestFit{})
	exprTypes = typesOf[Expr](&Const{}, &Param{}, &Var{}, &Property{}, &HasLabels{}, &Unary{}, &Binary{}, &Slice{},
		&Call{}, &Coalesce{}, &Previous{}, &Case{}, &List{}, &Map{}, &MapProjection{}, &Comprehension{}, &Reduce{},
		&Path{}, &Subquery{}, &Resource{})

	opType    = reflect.TypeFor[Op]()
	exprType  = reflect.TypeFor[Expr]()
	stageType = reflect.TypeFor[Stage]()
	markType  = reflect.TypeFor[isExpr]()
	slotType  = reflect.TypeFor[Slot]()
	valueType = reflect.TypeFor[value.Value]()
)

// Bounds on what Decode accepts, both far above what a query can reach.
const (
	maxSlots   = 1 << 24
	maxNesting = 1 << 17
)

func typesOf[T any](nodes ...T) []reflect.Type {
	types := make([]reflect.Type, len(nodes))
	for i, node := range nodes {
		types[i] = reflect.TypeOf(node).Elem()
	}
	return types
}

// Encode returns the bytes of a subplan. Equal plans give equal bytes. SlotNames and Columns are left out.
func Encode(p *Plan) []byte {
	dst := wire.AppendLen(nil, p.Slots)
	dst = appendField(dst, reflect.ValueOf(p.Output))
	return appendChain(dst, p.Root)
}

func appendChain(dst []byte, root Op) []byte {
	return wire.AppendList(dst, Chain(root), func(dst []byte, op Op) []byte {
		return appendNode(dst, opTypes, reflect.ValueOf(op).Elem())
	})
}

func appendNode(dst []byte, types []reflect.Type, node reflect.Value) []byte {
	return appendField(append(dst, byte(slices.Index(types, node.Type())+1)), node)
}

func appendField(dst []byte, v reflect.Value) []byte {
	switch v.Type() {
	case stageType, markType:
		return dst
	case valueType:
		constant, _ := reflect.TypeAssert[value.Value](v)
		return value.Append(dst, constant)
	case opType:
		root, _ := v.Interface().(Op)
		return appendChain(dst, root)
	case exprType:
		if v.IsNil() {
			return append(dst, 0)
		}
		return appendNode(dst, exprTypes, v.Elem().Elem())
	}
	switch v.Kind() {
	case reflect.Bool:
		return wire.AppendBool(dst, v.Bool())
	case reflect.Int:
		return wire.AppendInt(dst, v.Int())
	case reflect.String:
		return wire.AppendString(dst, v.String())
	case reflect.Slice:
		dst = wire.AppendLen(dst, v.Len())
		for i := range v.Len() {
			dst = appendField(dst, v.Index(i))
		}
		return dst
	case reflect.Struct:
		for i := range v.NumField() {
			dst = appendField(dst, v.Field(i))
		}
		return dst
	default:
		return wire.AppendUint(dst, v.Uint())
	}
}

// Decode reads what Encode wrote. It checks lengths, tags and slots, and keeps no part of encoded.
func Decode(encoded []byte) (*Plan, error) {
	d := decoder{Reader: wire.NewReader(slices.Clone(encoded))}
	if d.slots = d.Uint(); d.slots > maxSlots {
		d.Fail()
	}
	p := &Plan{Slots: int(d.slots)}
	d.field(reflect.ValueOf(&p.Output).Elem())
	p.Root = d.chain()
	if d.More() {
		d.Fail()
	}
	if err := d.Err(); err != nil {
		return nil, fmt.Errorf("decode subplan: %w", err)
	}
	return p, nil
}

type decoder struct {
	*wire.Reader
	slots   uint64
	nesting int
}

func (d *decoder) chain() Op {
	var root Op
	for range d.Len() {
		op, ok := d.node(opTypes).(Op)
		if !ok {
			d.Fail()
			return nil
		}
		SetInput(op, root)
		root = op
	}
	return root
}

// node reads a tag and the fields of that type.
func (d *decoder) node(types []reflect.Type) any {
	tag := int(d.Byte())
	if tag > len(types) || d.nesting == maxNesting {
		d.Fail()
		return nil
	}
	if tag == 0 {
		return nil
	}
	node := reflect.New(types[tag-1])
	d.nesting++
	d.field(node.Elem())
	d.nesting--
	return node.Interface()
}

func (d *decoder) field(v reflect.Value) {
	switch v.Type() {
	case stageType, markType:
	case valueType:
		v.Set(reflect.ValueOf(value.Read(d.Reader)))
	case opType:
		if root := d.chain(); root != nil {
			v.Set(reflect.ValueOf(root))
		}
	case exprType:
		if e := d.node(exprTypes); e != nil {
			v.Set(reflect.ValueOf(e))
		}
	case slotType:
		slot := d.Int()
		if slot < int64(NoSlot) || slot >= int64(d.slots) {
			d.Fail()
		}
		v.SetInt(slot)
	default:
		d.plainField(v)
	}
}

func (d *decoder) plainField(v reflect.Value) {
	switch v.Kind() {
	case reflect.Bool:
		v.SetBool(d.Bool())
	case reflect.Int:
		v.SetInt(d.Int())
	case reflect.String:
		v.SetString(d.Text())
	case reflect.Slice:
		// The slice grows as items arrive, so nested false lengths cannot multiply.
		for i, n := 0, d.Len(); i < n && d.Err() == nil; i++ {
			v.Grow(1)
			v.SetLen(i + 1)
			d.field(v.Index(i))
		}
	case reflect.Struct:
		for i := range v.NumField() {
			d.field(v.Field(i))
		}
	default:
		n := d.Uint()
		if v.OverflowUint(n) {
			d.Fail()
		}
		v.SetUint(n)
	}
}
