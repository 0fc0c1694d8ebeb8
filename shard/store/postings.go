package store

import (
	"context"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/wire"
	"github.com/shoal-graph/shoal/shard/index/words"
	"github.com/shoal-graph/shoal/shard/view"
)

const (
	// stepsPerWord is how many entries of an unwanted word are stepped over before a seek is cheaper.
	stepsPerWord = 8
	// postingsRound is how many entries are read before they are handed over.
	postingsRound = 2048
)

// Postings implements view.View.
func (v *View) Postings(ctx context.Context, index *schema.Index, patterns []words.Pattern, visit view.PostingVisitor) error {
	if !index.Ready {
		return view.ScanPostings(ctx, v, index, patterns, visit)
	}
	var r postingReader
	for _, s := range v.shards {
		for i := 0; s.part != nil && i < len(patterns); i++ {
			if err := r.each(ctx, s, index.ID, patterns[i], func(term string, hit view.Hit) error { return visit(i, term, hit) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// postingReader reads entries in rounds. It holds no cursor while it hands them over, since that may wait for a peer.
type postingReader struct {
	// keys holds the round's entries from their terms on, each after its length.
	keys []byte
	// word is the start of the last word's terms, and wanted what the pattern made of it.
	word   []byte
	wanted bool
}

func (r *postingReader) each(ctx context.Context, s Snapshot, index schema.IndexID, p words.Pattern, visit func(string, view.Hit) error) error {
	r.word = r.word[:0]
	for from := []byte(p.Start()); from != nil; {
		c := cursor{Snapshot: s}
		r.keys = r.keys[:0]
		for work := postingsRound; from != nil && work > 0 && c.open(); {
			from = r.read(&c, index, p, from, &work)
		}
		if err := c.close(); err != nil {
			return err
		}
		for keys := wire.NewReader(r.keys); keys.More(); {
			key := keys.Bytes()
			n := view.TermLength(key)
			if err := visit(wire.AsString(key[:n]), readHit(key[n:])); err != nil {
				return err
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// read walks on from a key until the work is used up or a word is worth a seek. It returns where to go on, or nil at the end.
func (r *postingReader) read(c *cursor, index schema.IndexID, p words.Pattern, from []byte, work *int) (next []byte) {
	low, high := c.bounds(kindIndex)
	low, high = append(appendNumber(low, index), from...), successor(append(appendNumber(high, index), p.Start()...))
	steps := 0
	c.walk(low, high, func(key, val []byte, _ schema.Version) bool {
		_, key = readNumber(key)
		if *work--; *work < 0 {
			next = append(from[:0], key...)
			return false
		}
		if word, start := words.WordOf(wire.AsString(key)); start != string(r.word) {
			r.word, r.wanted, steps = append(r.word[:0], start...), p.Accepts(word), 0
		}
		if steps++; !r.wanted && steps > stepsPerWord {
			next = successor(append(from[:0], r.word...))
			return false
		}
		if r.wanted && len(val) != 0 {
			r.keys = wire.AppendString(r.keys, key)
		}
		return true
	})
	return next
}

// successor changes a prefix into the first key above all that start with it. Not all its bytes may be 0xFF.
func successor(prefix []byte) []byte {
	for prefix[len(prefix)-1] == 0xFF {
		prefix = prefix[:len(prefix)-1]
	}
	prefix[len(prefix)-1]++
	return prefix
}
