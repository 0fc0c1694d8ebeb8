package value

import (
	"testing"

	"pgregory.net/rapid"
)

func TestRecordsGiveBackTheirProperties(t *testing.T) {
	const keyCount = 3
	values := rapid.SampledFrom([]Value{Bool(true), Int(-1), Float(0.5), String(""), String("text"), list(Int(1), Point(1, 2))})
	rapid.Check(t, func(t *rapid.T) {
		records := make([]Record, rapid.IntRange(0, 30).Draw(t, "records"))
		want := make([][keyCount]Value, len(records))
		for i := range records {
			if rapid.IntRange(0, 9).Draw(t, "missing") == 9 {
				continue
			}
			var properties []Property
			for _, key := range rapid.SliceOfDistinct(rapid.IntRange(0, keyCount-1), rapid.ID).Draw(t, "keys") {
				want[i][key] = values.Draw(t, "value")
				properties = append(properties, Property{KeyID(key), want[i][key]})
			}
			bytes, err := AppendRecord(nil, []LabelID{1, 2}[:rapid.IntRange(0, 2).Draw(t, "labels")], properties)
			if err != nil {
				t.Fatal(err)
			}
			if records[i] = Record(bytes); rapid.Bool().Draw(t, "deleted") {
				records[i] = records[i].Deleted()
			}
		}
		column := make([]Value, len(records))
		for key := range KeyID(keyCount) {
			GetEach(records, key, column)
			for i, r := range records {
				if !Identical(r.Get(key), want[i][key]) || !Identical(column[i], want[i][key]) {
					t.Fatalf("record %d, key %d: Get gave %s and GetEach %s, want %s", i, key, text(r.Get(key)), text(column[i]), text(want[i][key]))
				}
			}
		}
	})
}
