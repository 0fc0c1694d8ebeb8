package importer

import (
	"fmt"
	"strings"

	"github.com/shoal-graph/shoal/protocol/value"
)

// idSpace maps the ids in some files, compared as text, to their nodes.
type idSpace struct {
	name string
	// column is the title of a column that the ids come from.
	column string
	// Most ids are small numbers. small holds those that were not far above the count so far, each as its node plus one.
	small []value.NodeID
	other map[string]value.NodeID
	count int64
}

func (s *idSpace) find(id string) (value.NodeID, bool) {
	if n, ok := plainInt(id); ok && uint64(n) < uint64(len(s.small)) && s.small[n] != 0 {
		return s.small[n] - 1, true
	}
	node, found := s.other[id]
	return node, found
}

// add reports whether the id is new.
func (s *idSpace) add(id string, node value.NodeID) bool {
	if _, found := s.find(id); found {
		return false
	}
	s.count++
	if n, ok := plainInt(id); ok && n >= 0 && n < 4*s.count+1<<20 {
		s.small = append(s.small, make([]value.NodeID, max(int(n)+1-len(s.small), 0))...)
		s.small[n] = node + 1
	} else {
		s.other[strings.Clone(id)] = node
	}
	return true
}

// idSpaces are in order of first use.
type idSpaces []*idSpace

func (all idSpaces) named(name string) *idSpace {
	for _, s := range all {
		if s.name == name {
			return s
		}
	}
	return nil
}

// of returns the space that a column of ids adds to.
func (all *idSpaces) of(c *column) *idSpace {
	if all.named(c.space) == nil {
		*all = append(*all, &idSpace{name: c.space, column: c.title, other: map[string]value.NodeID{}})
	}
	return all.named(c.space)
}

// within returns the spaces in which to look for an end of an edge: the one that its column names, or else all.
func (all idSpaces) within(c *column) (idSpaces, error) {
	if s := all.named(c.space); s != nil && c.space != "" {
		return idSpaces{s}, nil
	}
	if c.space != "" {
		return nil, fmt.Errorf("the column %q names ids of %q, but no file of nodes has that label or id space", c.title, c.space)
	}
	return all, nil
}

// resolve finds the one node that has an id.
func (all idSpaces) resolve(id string, c *column) (node value.NodeID, err error) {
	var holder *idSpace
	for _, s := range all {
		n, found := s.find(id)
		if found && holder != nil {
			title := map[role]string{source: ":START_ID", target: ":END_ID"}[c.role]
			return 0, fmt.Errorf("the id %.60q is in both %q and %q: name the columns of the ends as in %s(%s)", id, holder.name, s.name, title, s.name)
		}
		if found {
			node, holder = n, s
		}
	}
	switch {
	case holder != nil:
		return node, nil
	case id == "":
		return 0, fmt.Errorf("the column %q is empty", c.title)
	case len(all) == 1:
		return 0, fmt.Errorf("the column %q has %.60q, but no node has that %q", c.title, id, all[0].column)
	}
	return 0, fmt.Errorf("the column %q has %.60q, but no node has that id", c.title, id)
}
