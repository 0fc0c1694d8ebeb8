package writer

import (
	"context"
	"maps"
	"slices"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
	"github.com/shoal-graph/shoal/shard/index/words"
	"github.com/shoal-graph/shoal/shard/view"
)

// This file keeps the entries of full-text and vector indexes, and searches them through the overlay.

// textExpansion is about the memory for finding the terms of a text, as a multiple of its length.
const textExpansion = 16

// reindexSearch logs the terms that an entity loses and gains.
func (t *Txn) reindexSearch(index *schema.Index, at view.Hit, old, record value.Record) error {
	textBytes, changed := searchedChange(index, at, old, record)
	if !changed {
		return nil
	}
	if err := t.budget.Reserve(textExpansion * textBytes); err != nil {
		return err
	}
	before, after := view.SearchTerms(index, at, old), view.SearchTerms(index, at, record)
	t.budget.Release(textExpansion * textBytes)
	for len(before)+len(after) > 0 {
		entry := indexEntry{hit: at}
		switch {
		case len(after) == 0 || len(before) > 0 && before[0] < after[0]:
			entry.term, before = before[0], before[1:]
		case len(before) == 0 || after[0] < before[0]:
			entry.term, entry.add, after = after[0], true, after[1:]
		default:
			before, after = before[1:], after[1:]
			continue
		}
		log := t.own.index(index.ID)
		log.entries = append(log.entries, entry)
		if err := t.reserve(len(entry.term)); err != nil {
			return err
		}
	}
	return t.ctx.Err()
}

// searchedChange reports whether two records differ in what an index reads of them, and how much text that is in the larger.
func searchedChange(index *schema.Index, at view.Hit, old, record value.Record) (textBytes int, changed bool) {
	records := [2]value.Record{old, record}
	for i := range records {
		if !view.Belongs(index.Entity, index.Owner, at, records[i]) {
			records[i] = ""
		}
	}
	if records[0] == records[1] {
		return 0, false
	}
	if index.Role == schema.Vector {
		return 0, !value.Identical(records[0].Get(index.Key), records[1].Get(index.Key))
	}
	for _, field := range index.Text.Fields {
		length := 0
		texts := [2]value.Value{records[0].Get(field.Key), records[1].Get(field.Key)}
		for _, text := range texts {
			if text.Kind() == value.KindString {
				length = max(length, len(text.Str()))
			}
		}
		textBytes, changed = textBytes+length, changed || !value.Identical(texts[0], texts[1])
	}
	return textBytes, changed
}

// overlaidEntries gives the overlay's entries of an index, oldest first.
func (t *Txn) overlaidEntries(index schema.IndexID, visit func(indexEntry) error) error {
	for _, l := range t.layers {
		if log := l.indexes[index]; log != nil {
			for _, entry := range log.entries {
				if err := visit(entry); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// readyBelow returns an index as the published version has it, or nil unless it is ready there.
func (t *Txn) readyBelow(index *schema.Index) *schema.Index {
	if published := t.published.Schema.Index(index.ID); published != nil && published.Ready {
		return published
	}
	return nil
}

// Postings implements view.View.
func (t *Txn) Postings(ctx context.Context, index *schema.Index, patterns []words.Pattern, visit view.PostingVisitor) error {
	published := t.readyBelow(index)
	if published == nil {
		return view.ScanPostings(ctx, t, index, patterns, visit)
	}
	type selection struct {
		pattern int
		term    string
		hit     view.Hit
	}
	stands := map[selection]bool{}
	err := t.overlaidEntries(index.ID, func(entry indexEntry) error {
		return view.PostingVisitor(func(pattern int, term string, hit view.Hit) error {
			stands[selection{pattern, term, hit}] = entry.add
			return nil
		}).Selected(ctx, patterns, entry.term, entry.hit)
	})
	if err != nil {
		return err
	}
	for s, added := range stands {
		if added {
			if err := visit(s.pattern, s.term, s.hit); err != nil {
				return err
			}
		}
	}
	return t.base().Postings(ctx, published, patterns, func(pattern int, term string, hit view.Hit) error {
		if _, changed := stands[selection{pattern, term, hit}]; changed {
			return nil
		}
		return visit(pattern, term, hit)
	})
}

// Nearest implements view.View. It asks the published version for as many more as the overlay may have taken from it.
func (t *Txn) Nearest(ctx context.Context, index *schema.Index, vector []float32, k int) ([]view.Near, error) {
	top := view.Top{K: k}
	published := t.readyBelow(index)
	if published == nil {
		err := view.ScanNearest(ctx, t, index, vector, &top)
		return top.Nearest(), err
	}
	changed, removed := map[view.Hit]bool{}, 0
	err := t.overlaidEntries(index.ID, func(entry indexEntry) error {
		if changed[entry.hit] = true; !entry.add {
			removed++
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	below, err := t.base().Nearest(ctx, published, vector, min(k+removed, view.MaxNearest))
	if err != nil {
		return nil, err
	}
	for _, near := range below {
		if !changed[near.Hit] {
			top.Offer(near)
		}
	}
	for entities := range slices.Chunk(slices.Collect(maps.Keys(changed)), checkBatch) {
		records, err := t.records(index.Entity, entities)
		if err != nil {
			return nil, err
		}
		top.OfferRecords(index, vector, entities, records)
	}
	return top.Nearest(), nil
}
