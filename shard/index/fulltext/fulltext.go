// Package fulltext runs a query on a full-text index.
//
// The shards only hand over postings. Matching and scoring happen in one place, from
// the whole graph's statistics, so a score does not depend on where the data lies.
package fulltext

import (
	"context"
	"math"
	"slices"
	"strings"
	"unsafe"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/index/words"
	"github.com/shoal-graph/shoal/shard/view"
)

// everything selects one posting of each entity in an index.
var everything = words.Pattern{Form: words.Present}

// Meter is the running query, which a search charges for its memory and its work.
type Meter interface {
	Context() context.Context
	// Scratch counts bytes. It fails if they are too many, or if the query must stop.
	Scratch(bytes int) error
}

// Search gives visit the entities that match a query, in the order of a scan, each with its score.
//
// A word counts its frequency in the entity times its rarity in the graph. The sum is divided
// by the entity's highest frequency, and by how far apart the words that matched are.
func Search(meter Meter, v view.View, index *schema.Index, query string, visit func(view.Hit, float64) error) error {
	root, err := parse(query, v.Schema(), index.Text)
	if root == nil || err != nil {
		return err
	}
	s := &search{meter: meter, options: index.Text, places: map[words.Pattern]int{}}
	if s.entities = v.Counts().Label(value.LabelID(index.Owner)); index.Entity == schema.Edge {
		s.entities = v.Counts().Type(value.TypeID(index.Owner))
	}
	s.prepare(root, allFields, false)
	if err := s.fetch(v, index); err != nil {
		return err
	}
	matches, err := s.evaluate(root)
	for i := 0; i < len(matches) && err == nil; i++ {
		m := &matches[i]
		err = visit(m.hit, m.weight/float64(m.peak)/float64(m.spread))
	}
	return err
}

type search struct {
	meter   Meter
	options *schema.TextOptions
	// entities is how many the label or type has.
	entities int64

	patterns []words.Pattern
	places   map[words.Pattern]int
	// postings holds those of each pattern, ascending by entity and then by word.
	postings [][]posting
}

type posting struct {
	hit  view.Hit
	word *word
	words.Posting
}

type word struct {
	text string
	// entities is how many have the word.
	entities int64
}

// prepare hands fields down, turns each word into its forms, and notes the patterns that are needed.
// A node that is bounded lies beside one that says which entities can match.
func (s *search) prepare(n *node, fields uint64, bounded bool) {
	n.fields &= fields
	switch n.op {
	case opWord:
		n.op, n.children = opAny, s.forms(n.pattern.Text, n.fields)
	case opPattern:
		s.need(n.pattern)
	case opNot, opOptional:
		if !bounded {
			s.need(everything)
		}
	}
	bounded = n.op == opAll && slices.ContainsFunc(n.children, bounds)
	for _, child := range n.children {
		s.prepare(child, n.fields, bounded)
	}
}

func bounds(n *node) bool { return n.op != opNot && n.op != opOptional }

func (s *search) forms(text string, fields uint64) []*node {
	stem := words.Stem(s.options.Language, text)
	forms := []*node{leaf(opPattern, written(text)), leaf(opPattern, words.Pattern{Form: words.Stemmed, Text: stem})}
	if stem != text {
		forms = append(forms, leaf(opPattern, written(stem)))
	}
	for i, field := range s.options.Fields {
		if field.Phonetic && fields&(1<<i) != 0 {
			return append(forms, leaf(opPattern, words.Pattern{Form: words.Sounded, Text: words.Sound(text)}))
		}
	}
	return forms
}

func (s *search) need(p words.Pattern) {
	if _, known := s.places[p]; !known {
		s.places[p], s.patterns = len(s.patterns), append(s.patterns, p)
	}
}

// fetch reads the postings of all patterns with one call.
func (s *search) fetch(v view.View, index *schema.Index) error {
	s.postings = make([][]posting, len(s.patterns))
	known := make([]map[string]*word, len(s.patterns))
	var last *word
	var room []uint32
	lastPattern := -1
	err := v.Postings(s.meter.Context(), index, s.patterns, func(pattern int, term string, hit view.Hit) error {
		// A growing slice holds up to twice its length.
		bytes := 2*int(unsafe.Sizeof(posting{})) + 4*len(term)
		if text, _ := words.WordOf(term); pattern != lastPattern || text != last.text {
			if last, lastPattern = known[pattern][text], pattern; last == nil {
				if known[pattern] == nil {
					known[pattern] = map[string]*word{}
				}
				last = &word{text: strings.Clone(text)}
				known[pattern][last.text] = last
			}
		}
		if cap(room)-len(room) < len(term) {
			room = make([]uint32, 0, max(min(2*cap(room), 1<<14), 256, len(term)))
		}
		p := posting{hit: hit, word: last}
		p.Posting, room = words.Read(term, room)
		s.postings[pattern] = append(s.postings[pattern], p)
		return s.meter.Scratch(bytes)
	})
	for i := 0; i < len(s.postings) && err == nil; i++ {
		s.postings[i], err = ordered(s.postings[i]), s.meter.Context().Err()
	}
	return err
}

// ordered sorts postings, joins those that one word has in one entity, and counts the entities of each word.
func ordered(postings []posting) []posting {
	slices.SortFunc(postings, func(a, b posting) int {
		if a.hit != b.hit {
			return a.hit.Compare(b.hit)
		}
		return strings.Compare(a.word.text, b.word.text)
	})
	joined := postings[:0]
	for len(postings) > 0 {
		p, n := postings[0], 1
		for ; n < len(postings) && postings[n].hit == p.hit && postings[n].word == p.word; n++ {
			p.Positions = append(p.Positions, postings[n].Positions...)
		}
		if n > 1 {
			slices.Sort(p.Positions)
		}
		p.word.entities++
		joined, postings = append(joined, p), postings[n:]
	}
	return joined
}

// rarity is a word's inverse document frequency, in whole bits as FalkorDB has it.
func (s *search) rarity(w *word) float64 {
	return math.Logb(1 + float64(s.entities+1)/float64(w.entities))
}
