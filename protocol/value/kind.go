package value

import (
	"fmt"
	"strings"
)

// TemporalKinds holds the five kinds of instant, and durations.
const TemporalKinds Kinds = 1<<KindDate | 1<<KindLocalTime | 1<<KindTime | 1<<KindLocalDateTime | 1<<KindDateTime | 1<<KindDuration

var kindNames = [...]string{
	KindNull: "Null", KindBool: "Boolean", KindInt: "Integer", KindFloat: "Float", KindString: "String",
	KindList: "List", KindMap: "Map", KindNode: "Node", KindEdge: "Edge", KindPath: "Path",
	KindPoint: "Point", KindVector: "Vectorf32", KindDate: "Date", KindLocalTime: "Time", KindTime: "ZonedTime",
	KindLocalDateTime: "Datetime", KindDateTime: "ZonedDatetime", KindDuration: "Duration",
}

// String returns the name that typeOf() and type errors use.
func (k Kind) String() string {
	if int(k) >= len(kindNames) {
		return "Unknown"
	}
	return kindNames[k]
}

// String lists the kinds as FalkorDB does: "Integer, Float, or Null". "Time" and "Datetime" cover their zoned kinds.
func (s Kinds) String() string {
	if s.Has(KindLocalTime) {
		s &^= 1 << KindTime
	}
	if s.Has(KindLocalDateTime) {
		s &^= 1 << KindDateTime
	}
	var names []string
	for _, k := range [...]Kind{
		KindMap, KindNode, KindEdge, KindList, KindPath, KindLocalDateTime, KindDateTime, KindDate, KindLocalTime,
		KindTime, KindDuration, KindString, KindBool, KindInt, KindFloat, KindNull, KindPoint, KindVector,
	} {
		if s.Has(k) {
			names = append(names, k.String())
		}
	}
	if len(names) <= 2 {
		return strings.Join(names, " or ")
	}
	last := len(names) - 1
	return strings.Join(names[:last], ", ") + ", or " + names[last]
}

// Mismatch returns the error for finding a kind that is not in the set.
func (s Kinds) Mismatch(got Kind) error {
	return fmt.Errorf("Type mismatch: expected %v but was %v", s, got)
}

// Mismatch returns the error for a value that has none of the wanted kinds.
func Mismatch(got Value, want ...Kind) error {
	var set Kinds
	for _, k := range want {
		set |= 1 << k
	}
	return set.Mismatch(got.Kind())
}
