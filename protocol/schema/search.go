package schema

import (
	"math"
	"slices"

	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// MaxTextFields is how many properties one full-text index can cover.
const MaxTextFields = 64

// TextOptions describe a FullText index. A label or type has at most one, since a score depends on all
// its fields. They are immutable: to change them is to replace the index.
type TextOptions struct {
	// Language is empty if none was given, which means English.
	Language string
	// Stopwords ascend.
	Stopwords []string
	Fields    []TextField
}

// TextField is one property in a full-text index.
type TextField struct {
	Key value.KeyID
	// Since is the id of the index that first had the field. It orders the field among other indexes.
	Since            IndexID
	Weight           float64
	NoStem, Phonetic bool
}

// Field returns the place of a property in Fields, or -1.
func (o *TextOptions) Field(key value.KeyID) int {
	return slices.IndexFunc(o.Fields, func(f TextField) bool { return f.Key == key })
}

// VectorOptions describe a Vector index. They are immutable.
type VectorOptions struct {
	Dimension int
	// Cosine is set for the cosine distance, and not for the Euclidean.
	Cosine bool
	// M, EfConstruction and EfRuntime are the parameters of HNSW, as the user gave them.
	M, EfConstruction, EfRuntime int
}

// Index returns the index with an id, or nil.
func (s *Schema) Index(id IndexID) *Index {
	for i := range s.Indexes {
		if s.Indexes[i].ID == id {
			return &s.Indexes[i]
		}
	}
	return nil
}

// TextIndex returns the full-text index of a label or relationship type, ready or not, or nil.
func (s *Schema) TextIndex(entity Entity, owner string) *Index {
	id, known := s.OwnerID(entity, owner)
	for i := 0; known && i < len(s.Indexes); i++ {
		if index := &s.Indexes[i]; index.Role == FullText && index.Entity == entity && index.Owner == id {
			return index
		}
	}
	return nil
}

// appendOptions appends the options that the role of an index calls for, if any.
func appendOptions(dst []byte, x *Index) []byte {
	switch x.Role {
	case FullText:
		dst = wire.AppendList(wire.AppendString(dst, x.Text.Language), x.Text.Stopwords, wire.AppendString)
		return wire.AppendList(dst, x.Text.Fields, appendTextField)
	case Vector:
		dst = wire.AppendBool(wire.AppendLen(dst, x.Vector.Dimension), x.Vector.Cosine)
		return wire.AppendLen(wire.AppendLen(wire.AppendLen(dst, x.Vector.M), x.Vector.EfConstruction), x.Vector.EfRuntime)
	}
	return dst
}

func readOptions(r *wire.Reader, x *Index) {
	text := func(r *wire.Reader) string { return string(r.Bytes()) }
	switch x.Role {
	case FullText:
		x.Text = &TextOptions{text(r), wire.ReadList(r, text), readLarge(r, readTextField)}
	case Vector:
		x.Vector = &VectorOptions{int(r.Uint()), r.Bool(), int(r.Uint()), int(r.Uint()), int(r.Uint())}
	}
}

func appendTextField(dst []byte, f TextField) []byte {
	dst = wire.AppendFixed(wire.AppendUint(wire.AppendUint(dst, f.Key), f.Since), math.Float64bits(f.Weight))
	return wire.AppendBool(wire.AppendBool(dst, f.NoStem), f.Phonetic)
}

func readTextField(r *wire.Reader) TextField {
	return TextField{wire.ReadUint[value.KeyID](r), wire.ReadUint[IndexID](r), math.Float64frombits(r.Fixed()), r.Bool(), r.Bool()}
}
