package words

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/protocol/wire"
)

// Form says what a word in an index was made from. The bytes are stored.
type Form byte

// The forms of a word.
const (
	// Present has no text. Every entity in the index has it once.
	Present Form = 'e'
	Written Form = 'w'
	// Stemmed is held only where it differs from the word.
	Stemmed Form = 's'
	Sounded Form = 'p'
)

// A term holds a whole posting, so that an index entry needs no value:
//
//	termClass, form, word, wordEnd, fields, frequency, peak, gaps between positions, 0
//
// The numbers are varints above 0, so only the last byte is 0, which is how the store finds the end of a string's term.
// A word with many positions in one entity takes several terms.
const (
	termClass     = "\x02"
	wordEnd       = "\x01"
	termPositions = 32
)

const (
	// Shorter words have no stem, or no sound.
	minStemmed, minSounded = 4, 3
	// stemWeight is what a stem counts for, against the word.
	stemWeight = 0.2
	// maxWeight keeps frequencies from overflowing.
	maxWeight = 1 << 20
)

// Posting is how a word occurs in one entity.
type Posting struct {
	// Fields has a bit for each of the index's fields that holds the word.
	Fields uint64
	// Frequency counts the occurrences, each by the weight of its field. Peak is the highest of any word in the entity.
	Frequency, Peak uint64
	// Positions ascend. They count words from 1, through all the fields, leaving out stop words.
	Positions []uint32
}

type formed struct {
	form Form
	word string
}

// Terms returns the terms of a record, ascending and distinct.
func Terms(o *schema.TextOptions, record value.Record) []string {
	postings := map[formed]*Posting{}
	stems := map[string]string{}
	var position uint32
	var fields uint64
	peak := uint64(1)
	for i, field := range o.Fields {
		text := record.Get(field.Key)
		if text.Kind() != value.KindString {
			continue
		}
		fields |= 1 << i
		add := func(form Form, word string, weight float64) {
			p := postings[formed{form, word}]
			if p == nil {
				p = new(Posting)
				postings[formed{form, word}] = p
			}
			p.Fields, p.Frequency = p.Fields|1<<i, p.Frequency+uint64(min(max(weight, 1), maxWeight))
			p.Positions, peak = append(p.Positions, position), max(peak, p.Frequency)
		}
		for word := range Split(text.Str()) {
			if IsStopword(o, word) {
				continue
			}
			position++
			add(Written, word, field.Weight)
			if !field.NoStem && len(word) >= minStemmed {
				if stems[word] == "" {
					stems[word] = Stem(o.Language, word)
				}
				if stem := stems[word]; stem != word {
					add(Stemmed, stem, field.Weight*stemWeight)
				}
			}
			if field.Phonetic && len(word) >= minSounded {
				if sound := Sound(word); sound != "" {
					add(Sounded, sound, field.Weight)
				}
			}
		}
	}
	if fields == 0 {
		return nil
	}
	terms := append(make([]string, 0, len(postings)+1), term(formed{form: Present}, Posting{fields, 1, peak, nil}))
	for word, p := range postings {
		for positions := range slices.Chunk(p.Positions, termPositions) {
			terms = append(terms, term(word, Posting{p.Fields, p.Frequency, peak, positions}))
		}
	}
	slices.Sort(terms)
	return terms
}

func term(w formed, p Posting) string {
	b := append(make([]byte, 0, len(w.word)+len(p.Positions)+10), termClass...)
	b = append(append(append(b, byte(w.form)), w.word...), wordEnd...)
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, p.Fields), p.Frequency), p.Peak)
	var last uint32
	for _, position := range p.Positions {
		b, last = wire.AppendUint(b, position-last), position
	}
	return wire.AsString(append(b, 0))
}

// WordOf returns the word of a term, and the start that all terms of that word and form share.
func WordOf(term string) (word, start string) {
	end := strings.Index(term, wordEnd)
	return term[len(termClass)+1 : end], term[:end+1]
}

// Read returns the posting in a term. It appends the positions to room, which it returns too.
func Read(term string, room []uint32) (Posting, []uint32) {
	_, start := WordOf(term)
	rest := wire.AsBytes(term[len(start) : len(term)-1])
	next := func() uint64 {
		n, size := binary.Uvarint(rest)
		rest = rest[max(size, min(1, len(rest))):]
		return n
	}
	p := Posting{Fields: next(), Frequency: next(), Peak: next()}
	first := len(room)
	for position := uint32(0); len(rest) > 0; {
		position += uint32(next())
		room = append(room, position)
	}
	p.Positions = slices.Clip(room[first:])
	return p, room
}
