package value

import (
	"encoding/binary"
	"errors"
	"testing"
)

func TestCheckPassesOnlyWhatAppendRecordMakesOfStorableValues(t *testing.T) {
	build := func(labels []LabelID, properties ...Property) Record {
		record, err := AppendRecord(nil, labels, properties)
		if err != nil {
			t.Fatal(err)
		}
		return Record(record)
	}
	holding := func(v Value) Record { return build(nil, Property{0, v}) }
	patched := func(r Record, at int, bytes string) Record { return r[:at] + Record(bytes) + r[at+len(bytes):] }
	nested := func(depth int) Value {
		v := Int(1)
		for range depth {
			v = List([]Value{v})
		}
		return v
	}
	const kindAt, payloadAt = recordHeader + 4, recordHeader + 5
	sound := build([]LabelID{0, 2}, Property{2, String("text")}, Property{0, List([]Value{Bool(true), nested(2), Point(1, 2)})},
		Property{1, Vector([]float32{1, 2})})
	if items, err := sound.Check(3, 3); items != 5 || err != nil {
		t.Errorf("a sound record gives %d items, %v", items, err)
	}
	if _, err := holding(nested(MaxDepth)).Check(0, 1); err != nil {
		t.Errorf("the deepest list gives %v", err)
	}
	for n := range len(sound) {
		if _, err := sound[:n].Check(3, 3); err == nil {
			t.Errorf("its first %d bytes pass", n)
		}
	}
	twoTexts := build(nil, Property{0, String("ab")}, Property{1, String("")})
	for name, test := range map[string]struct {
		record Record
		want   error
	}{
		"deleted":              {sound.Deleted(), errRecordLayout},
		"more after the heap":  {sound + "x", errRecordLayout},
		"texts that overlap":   {patched(twoTexts, payloadAt+propertySize, string(binary.LittleEndian.AppendUint64(nil, 2<<32))), errRecordLayout},
		"an unknown label":     {build([]LabelID{3}), errRecordLabels},
		"a label twice":        {build([]LabelID{1, 1}), errRecordLabels},
		"descending labels":    {build([]LabelID{1, 0}), errRecordLabels},
		"an unknown key":       {build(nil, Property{3, Int(1)}), errRecordKeys},
		"a key twice":          {build(nil, Property{1, Int(1)}, Property{0, Int(1)}, Property{1, Int(2)}), errRecordKeys},
		"null":                 {holding(Null()), errRecordValue},
		"null in a list":       {holding(List([]Value{Null()})), errRecordValue},
		"a map":                {holding((&Map{}).Value()), errRecordValue},
		"a node in a list":     {holding(List([]Value{NodeID(1).Value()})), errRecordValue},
		"too deep":             {holding(nested(MaxDepth + 1)), errRecordValue},
		"a third boolean":      {patched(holding(Bool(true)), payloadAt, "\x02"), errRecordValue},
		"an unknown kind":      {patched(holding(Point(1, 2)), kindAt, "\x63"), errRecordValue},
		"a list as a vector":   {patched(holding(nested(1)), kindAt, string(rune(KindVector))), errRecordValue},
		"a vector of no bytes": {patched(holding(String("")), kindAt, string(rune(KindVector))), errRecordValue},
		"a vector too long":    {patched(holding(Vector([]float32{1})), recordHeader+propertySize+1, "\x02"), errRecordValue},
		"a date with a time":   {holding(Instant{Kind: KindDate, Seconds: 1}.Value()), errRecordValue},
	} {
		if _, err := test.record.Check(3, 3); !errors.Is(err, test.want) {
			t.Errorf("%s gives %v, want %v", name, err, test.want)
		}
	}
}
