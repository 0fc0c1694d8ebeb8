package dump

import (
	"slices"

	"github.com/shoal-graph/shoal/shard/view"
)

const (
	pageBits = 16
	// pageWords is the length of a page's bitmap, and so the most ids that it lists before it becomes one.
	pageWords = 1 << pageBits / 16
	// pageBytes is what a page costs beyond its words.
	pageBytes = 96
)

// idSet is a set of ids that takes a bit for each where they are dense, and little more than two bytes where they are not.
type idSet struct {
	budget *view.Budget
	// A page of pageWords words is a bitmap. A shorter one lists the low halves of its ids, ascending.
	pages map[uint64][]uint16
}

func (s *idSet) has(id uint64) bool {
	page, low := s.pages[id>>pageBits], uint16(id)
	if len(page) == pageWords {
		return page[low/16]&(1<<(low%16)) != 0
	}
	_, found := slices.BinarySearch(page, low)
	return found
}

// add adds an id that the set does not have.
func (s *idSet) add(id uint64) error {
	page, low := s.pages[id>>pageBits], uint16(id)
	if len(page) == pageWords {
		page[low/16] |= 1 << (low % 16)
		return nil
	}
	if len(page) == cap(page) {
		room, overhead := max(4, 2*len(page)), 0
		if page == nil {
			overhead = pageBytes
		}
		if err := s.budget.Reserve(overhead + 2*(room-len(page))); err != nil {
			return err
		}
		page = append(make([]uint16, 0, room), page...)
	}
	at, _ := slices.BinarySearch(page, low)
	if page = slices.Insert(page, at, low); len(page) == pageWords {
		bitmap := make([]uint16, pageWords)
		for _, low := range page {
			bitmap[low/16] |= 1 << (low % 16)
		}
		page = bitmap
	}
	if s.pages == nil {
		s.pages = map[uint64][]uint16{}
	}
	s.pages[id>>pageBits] = page
	return nil
}
