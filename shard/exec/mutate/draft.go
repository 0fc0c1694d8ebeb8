package mutate

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
)

// manyProperties is the count from which a draft finds keys through a map.
const manyProperties = 32

// draft is an entity's record while one row changes it.
type draft struct {
	entity value.Value
	old    value.Record
	// shown is the record that the entity's own items read. It is old until a map has been assigned.
	shown value.Record
	// assigned is true if a map has been assigned, and shown does not hold it yet.
	assigned bool
	labels   []value.LabelID
	// properties starts with the first kept of those in shown, in place. A removed one is null until settle.
	properties []value.Property
	kept       int
	places     map[value.KeyID]int
}

func (d *draft) open(entity value.Value, old value.Record) {
	*d = draft{entity: entity, old: old, shown: old, labels: d.labels[:0], properties: d.properties[:0], kept: old.PropertyCount()}
	for i := range old.LabelCount() {
		d.labels = append(d.labels, old.Label(i))
	}
	for i := range d.kept {
		d.properties = append(d.properties, old.Property(i))
	}
}

// show takes the record of the settled properties.
func (d *draft) show(record value.Record) {
	d.shown = record
	d.assigned = false
	d.places = nil
	d.kept = record.PropertyCount()
	d.properties = d.properties[:0]
	for i := range d.kept {
		d.properties = append(d.properties, record.Property(i))
	}
}

func (d *draft) clear() { d.properties, d.kept, d.places = d.properties[:0], 0, nil }

func (d *draft) set(key value.KeyID, v value.Value) error {
	if !v.IsNull() {
		if err := value.Storable(v); err != nil {
			return err
		}
	}
	if at, ok := d.find(key); ok {
		d.properties[at].Value = v
		return nil
	}
	if d.places != nil {
		d.places[key] = len(d.properties)
	}
	d.properties = append(d.properties, value.Property{Key: key, Value: v})
	return nil
}

func (d *draft) find(key value.KeyID) (at int, ok bool) {
	if len(d.properties) < manyProperties {
		at = slices.IndexFunc(d.properties, func(p value.Property) bool { return p.Key == key })
		return at, at >= 0
	}
	if d.places == nil {
		d.places = make(map[value.KeyID]int, len(d.properties))
		for i, p := range d.properties {
			d.places[p.Key] = i
		}
	}
	at, ok = d.places[key]
	return at, ok
}

// addLabel and removeLabel return how many labels they changed.
func (d *draft) addLabel(label value.LabelID) int64 {
	at, has := slices.BinarySearch(d.labels, label)
	if has {
		return 0
	}
	d.labels = slices.Insert(d.labels, at, label)
	return 1
}

func (d *draft) removeLabel(label value.LabelID) int64 {
	at, has := slices.BinarySearch(d.labels, label)
	if !has {
		return 0
	}
	d.labels = slices.Delete(d.labels, at, at+1)
	return 1
}

// settle drops the removed properties and counts the changes. An overwrite counts as a removal too.
func (d *draft) settle() (set, removed int64) {
	removed = int64(d.shown.PropertyCount() - d.kept)
	all := d.properties
	d.properties = all[:0]
	for i, p := range all {
		same := i < d.kept && value.Identical(p.Value, d.shown.Property(i).Value)
		if i < d.kept && !same {
			removed++
		}
		if p.Value.IsNull() {
			continue
		}
		if !same {
			set++
		}
		d.properties = append(d.properties, p)
	}
	return set, removed
}
