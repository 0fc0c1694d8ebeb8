package schema

// Role says what an index is for. The numbers are stored.
type Role uint8

// Users make and see Range, FullText and Vector indexes. A graph has at most one of each other role, which covers all its nodes.
const (
	Range Role = iota
	// Identities finds nodes by their @id. It is added with that key.
	Identities
	// References finds, by its target, each reference that EIGON.LOAD wrote and that still stands. The first load adds it.
	References
	FullText
	Vector
)

// Hidden reports whether indexes of the role are the graph's own, which users do not see.
func (r Role) Hidden() bool { return r == Identities || r == References }

// AnyOwner is the Owner of an index that is not for one label.
const AnyOwner = ^uint32(0)

// Hidden returns the index that has a hidden role, ready or not.
func (s *Schema) Hidden(role Role) (Index, bool) {
	for _, index := range s.Indexes {
		if index.Role == role {
			return index, true
		}
	}
	return Index{}, false
}

// Loaded reports whether the graph has had an EIGON.LOAD. From then on no two nodes have the same string as their @id.
func (s *Schema) Loaded() bool {
	_, loaded := s.Hidden(References)
	return loaded
}
