package function

import (
	"crypto/rand"
	"fmt"

	"github.com/shoal-graph/shoal/protocol/value"
)

func exists(_ *Context, args []value.Value) (value.Value, error) {
	return value.Bool(!args[0].IsNull()), nil
}

func isEmpty(_ *Context, args []value.Value) (value.Value, error) {
	switch v := args[0]; v.Kind() {
	case value.KindMap:
		return value.Bool(len(v.Map().Keys) == 0), nil
	case value.KindList:
		return value.Bool(len(v.List()) == 0), nil
	default:
		return value.Bool(v.Str() == ""), nil
	}
}

func nullIf(_ *Context, args []value.Value) (value.Value, error) {
	if equal := value.Equal(args[0], args[1]); !equal.IsNull() && equal.Bool() {
		return value.Null(), nil
	}
	return args[0], nil
}

func typeOf(_ *Context, args []value.Value) (value.Value, error) {
	return value.String(args[0].Kind().String()), nil
}

// intern is a hint about storage in FalkorDB, and changes no result.
func intern(_ *Context, args []value.Value) (value.Value, error) { return args[0], nil }

// randomUUID gives a UUID of version 4.
func randomUUID(*Context, []value.Value) (value.Value, error) {
	var id [16]byte
	if _, err := rand.Read(id[:]); err != nil {
		return value.Null(), err
	}
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80
	return value.String(fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])), nil
}
