package schema

import (
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// AppendDescriptor appends d. Of the schema it writes only the version: see AppendSchema.
func AppendDescriptor(dst []byte, d *Descriptor) []byte {
	dst = wire.AppendUint(dst, d.Version)
	dst = wire.AppendUint(dst, d.Graph)
	dst = wire.AppendUint(dst, d.Schema.Version)
	dst = wire.AppendUint(dst, d.NextNode)
	dst = wire.AppendUint(dst, d.NextEdge)
	dst = appendCounts(dst, &d.Counts)
	dst = wire.AppendList(dst, d.Touched, wire.AppendUint)
	dst = wire.AppendList(dst, d.Builds, appendBuild)
	dst = wire.AppendUint(wire.AppendUint(dst, d.Generation), d.Writes)
	return wire.AppendBool(wire.AppendUint(wire.AppendBool(dst, d.Deleted), d.Recoveries), d.Damaged)
}

// ReadDescriptor reads what AppendDescriptor wrote. The caller sets the Schema, whose version is returned.
func ReadDescriptor(r *wire.Reader) (d *Descriptor, schemaVersion Version) {
	d = &Descriptor{Version: wire.ReadUint[Version](r), Graph: wire.ReadUint[GraphID](r)}
	schemaVersion = wire.ReadUint[Version](r)
	d.NextNode = wire.ReadUint[value.NodeID](r)
	d.NextEdge = wire.ReadUint[value.EdgeID](r)
	d.Counts = readCounts(r)
	d.Touched = wire.ReadList(r, wire.ReadUint[Version])
	d.Builds = wire.ReadList(r, readBuild)
	d.Generation, d.Writes = r.Uint(), r.Uint()
	d.Deleted, d.Recoveries, d.Damaged = r.Bool(), r.Uint(), r.Bool()
	return d, schemaVersion
}

// AppendSchema appends s.
func AppendSchema(dst []byte, s *Schema) []byte {
	dst = wire.AppendUint(dst, s.Version)
	dst = wire.AppendList(dst, s.Labels.list, wire.AppendString)
	dst = wire.AppendList(dst, s.Types.list, wire.AppendString)
	dst = wire.AppendList(dst, s.Keys.list, wire.AppendString)
	dst = wire.AppendList(dst, s.Indexes, appendIndex)
	dst = wire.AppendUint(dst, s.NextIndex)
	dst = wire.AppendList(dst, s.Constraints, appendConstraint)
	dst = wire.AppendUint(dst, s.Placement.Block)
	dst = wire.AppendList(dst, s.Placement.Stretches, appendStretch)
	return appendCounts(dst, &s.Coarse)
}

// ReadSchema reads what AppendSchema wrote.
func ReadSchema(r *wire.Reader) *Schema {
	s := &Schema{
		Version:     wire.ReadUint[Version](r),
		Labels:      readNames[value.LabelID](r),
		Types:       readNames[value.TypeID](r),
		Keys:        readNames[value.KeyID](r),
		Indexes:     readLarge(r, readIndex),
		NextIndex:   wire.ReadUint[IndexID](r),
		Constraints: readLarge(r, readConstraint),
		Placement:   Placement{Block: r.Uint(), Stretches: readLarge(r, readStretch)},
		Coarse:      readCounts(r),
	}
	if p := &s.Placement; p.Block == 0 || len(p.Stretches) == 0 || p.Stretches[0].FirstBlock != 0 {
		r.Fail()
	}
	return s
}

// AppendConstraintSpec appends c.
func AppendConstraintSpec(dst []byte, c *ConstraintSpec) []byte {
	dst = wire.AppendString(append(dst, byte(c.Kind), byte(c.Entity)), c.Owner)
	return wire.AppendList(dst, c.Keys, wire.AppendString)
}

// ReadConstraintSpec reads what AppendConstraintSpec wrote.
func ReadConstraintSpec(r *wire.Reader) ConstraintSpec {
	return ConstraintSpec{ConstraintKind(r.Byte()), Entity(r.Byte()), r.Text(), wire.ReadList(r, (*wire.Reader).Text)}
}

// readLarge is wire.ReadList for items that take far more memory than a byte. It makes room only for those that it finds.
func readLarge[T any](r *wire.Reader, readItem func(*wire.Reader) T) (items []T) {
	for n := r.Len(); n > 0 && r.Err() == nil; n-- {
		items = append(items, readItem(r))
	}
	return slices.Clip(items)
}

func readNames[ID ~uint32](r *wire.Reader) Names[ID] {
	var names Names[ID]
	for n := r.Len(); n > 0 && r.Err() == nil; n-- {
		if names.Add(r.Text()); len(names.ids) < len(names.list) {
			r.Fail() // a name is repeated
		}
	}
	return names
}

func appendCounts(dst []byte, c *Counts) []byte {
	dst = wire.AppendInt(wire.AppendInt(dst, c.Nodes), c.Edges)
	return wire.AppendList(wire.AppendList(dst, c.ByLabel, wire.AppendInt), c.ByType, wire.AppendInt)
}

func readCounts(r *wire.Reader) Counts {
	return Counts{r.Int(), r.Int(), wire.ReadList(r, (*wire.Reader).Int), wire.ReadList(r, (*wire.Reader).Int)}
}

func appendIndex(dst []byte, x Index) []byte {
	dst = append(wire.AppendUint(dst, x.ID), byte(x.Role)<<1|byte(x.Entity))
	return appendOptions(wire.AppendBool(wire.AppendUint(wire.AppendUint(dst, x.Owner), x.Key), x.Ready), &x)
}

func readIndex(r *wire.Reader) Index {
	id, kind := wire.ReadUint[IndexID](r), r.Byte()
	x := Index{ID: id, Role: Role(kind >> 1), Entity: Entity(kind & 1), Owner: uint32(r.Uint()), Key: wire.ReadUint[value.KeyID](r), Ready: r.Bool()}
	readOptions(r, &x)
	return x
}

func appendConstraint(dst []byte, c Constraint) []byte {
	dst = wire.AppendUint(append(dst, byte(c.Kind), byte(c.Entity)), c.Owner)
	return append(wire.AppendList(dst, c.Keys, wire.AppendUint), byte(c.Status))
}

func readConstraint(r *wire.Reader) Constraint {
	return Constraint{
		ConstraintKind(r.Byte()), Entity(r.Byte()), uint32(r.Uint()),
		wire.ReadList(r, wire.ReadUint[value.KeyID]), ConstraintStatus(r.Byte()),
	}
}

func appendStretch(dst []byte, s Stretch) []byte {
	return wire.AppendList(wire.AppendUint(dst, s.FirstBlock), s.Shards, wire.AppendUint)
}

func readStretch(r *wire.Reader) Stretch {
	s := Stretch{r.Uint(), wire.ReadList(r, wire.ReadUint[ShardID])}
	if len(s.Shards) == 0 {
		r.Fail()
	}
	return s
}

func appendBuild(dst []byte, b Build) []byte {
	dst = wire.AppendUint(wire.AppendUint(wire.AppendUint(dst, b.Index), b.Next), b.End)
	dst = wire.AppendBool(dst, b.Constraint != nil)
	if b.Constraint != nil {
		dst = appendConstraint(dst, *b.Constraint)
	}
	return dst
}

func readBuild(r *wire.Reader) Build {
	b := Build{Index: wire.ReadUint[IndexID](r), Next: wire.ReadUint[value.NodeID](r), End: wire.ReadUint[value.NodeID](r)}
	if r.Bool() {
		constraint := readConstraint(r)
		b.Constraint = &constraint
	}
	return b
}
