package plan

import "reflect"

// Clone returns a copy of e that shares nothing with it but constants, with every slot but NoSlot passed through rename.
func Clone(e Expr, rename func(Slot) Slot) Expr {
	var clone Expr
	copyField(reflect.ValueOf(&clone).Elem(), reflect.ValueOf(&e).Elem(), rename)
	return clone
}

func copyField(dst, src reflect.Value, rename func(Slot) Slot) {
	switch t := src.Type(); {
	case t == markType || t.Kind() == reflect.Interface && src.IsNil():
	case t == slotType && Slot(src.Int()) != NoSlot:
		dst.SetInt(int64(rename(Slot(src.Int()))))
	case t.Kind() == reflect.Interface:
		node := reflect.New(src.Elem().Type().Elem())
		copyField(node.Elem(), src.Elem().Elem(), rename)
		dst.Set(node)
	case t.Kind() == reflect.Slice && !src.IsNil():
		dst.Set(reflect.MakeSlice(t, src.Len(), src.Len()))
		for i := range src.Len() {
			copyField(dst.Index(i), src.Index(i), rename)
		}
	case t.Kind() == reflect.Struct && t != valueType:
		for i := range src.NumField() {
			copyField(dst.Field(i), src.Field(i), rename)
		}
	default:
		dst.Set(src)
	}
}
