package importer

import (
	"context"
	"fmt"
	"strings"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// The bits of a full-text field's options in db.indexes().
const (
	noStemming = 1 << 2
	phonetic   = 1 << 3
)

// entry and items give null and nothing for a value of another kind.
func entry(m value.Value, key string) (v value.Value) {
	if m.Kind() == value.KindMap {
		v, _ = m.Map().Get(key)
	}
	return v
}

func items(v value.Value) []value.Value {
	list, _ := v.AsList()
	return list
}

func text(v value.Value) string {
	if v.Kind() != value.KindString {
		return ""
	}
	return v.Str()
}

func entityOf(entityType value.Value) schema.Entity {
	if text(entityType) == "NODE" {
		return schema.Node
	}
	return schema.Edge
}

func (c *copier) copyIndexes(ctx context.Context) error {
	rows, err := c.values(ctx, "CALL db.indexes() YIELD label, properties, types, options, language, stopwords, entitytype, info "+
		"RETURN {label: label, properties: properties, types: types, options: options, language: language, "+
		"stopwords: stopwords, entitytype: entitytype, fields: info.fields}")
	if err != nil {
		return err
	}
	for _, index := range rows {
		// The language and the stop words belong to the label, and are given once.
		shared := labelOptions(index)
		for _, property := range items(entry(index, "properties")) {
			key := text(property)
			for _, kind := range items(entry(entry(index, "types"), key)) {
				word, options := text(kind), []string(nil)
				switch word {
				case "RANGE":
					word = ""
				case "FULLTEXT":
					options, shared = append(fieldOptions(index, key), shared...), nil
				case "VECTOR":
					options = vectorOptions(entry(entry(index, "options"), key))
				default:
					return fmt.Errorf("Shoal has no index of the kind %q", word)
				}
				clause := ""
				if len(options) > 0 {
					clause = "OPTIONS {" + strings.Join(options, ", ") + "}"
				}
				if err := c.draft.createIndex(ctx, word, entityOf(entry(index, "entitytype")), text(entry(index, "label")), key, clause); err != nil {
					return err
				}
				c.summary.Indexes++
			}
		}
	}
	return nil
}

func labelOptions(index value.Value) (options []string) {
	if language := text(entry(index, "language")); language != "" && language != "english" {
		options = append(options, "language: "+quoteText(language))
	}
	var words []string
	for _, word := range items(entry(index, "stopwords")) {
		words = append(words, quoteText(text(word)))
	}
	if len(words) > 0 {
		options = append(options, "stopwords: ["+strings.Join(words, ", ")+"]")
	}
	return options
}

func fieldOptions(index value.Value, key string) (options []string) {
	for _, field := range items(entry(index, "fields")) {
		if text(entry(field, "name")) != key {
			continue
		}
		if weight := entry(field, "textWeight"); weight.IsNumber() && weight.Number() != 1 {
			options = append(options, fmt.Sprintf("weight: %#g", weight.Number()))
		}
		if entry(field, "options").Int()&noStemming != 0 {
			options = append(options, "nostem: true")
		}
		if entry(field, "options").Int()&phonetic != 0 {
			options = append(options, "phonetic: 'dm:en'")
		}
	}
	return options
}

func vectorOptions(given value.Value) []string {
	options := []string{"similarityFunction: " + quoteText(text(entry(given, "similarityFunction")))}
	for _, name := range []string{"dimension", "M", "efConstruction", "efRuntime"} {
		if n := entry(given, name); n.Kind() == value.KindInt {
			options = append(options, fmt.Sprint(name, ": ", n.Int()))
		}
	}
	return options
}

func (c *copier) copyConstraints(ctx context.Context) error {
	rows, err := c.values(ctx, "CALL db.constraints() YIELD type, label, properties, entitytype, status "+
		"RETURN {type: type, label: label, properties: properties, entitytype: entitytype, status: status}")
	if err != nil {
		return err
	}
	for _, row := range rows {
		kind, owner, keys := text(entry(row, "type")), text(entry(row, "label")), items(entry(row, "properties"))
		if text(entry(row, "status")) == "FAILED" {
			c.summary.Details = append(c.summary.Details, fmt.Sprintf("note: a %s constraint on %q had failed, and is left out", strings.ToLower(kind), owner))
			continue
		}
		command := []any{"GRAPH.CONSTRAINT", "CREATE", c.draft.name, kind, text(entry(row, "entitytype")), owner, "PROPERTIES", len(keys)}
		for _, key := range keys {
			command = append(command, text(key))
		}
		if err := c.draft.run(ctx, command...); err != nil {
			return fmt.Errorf("the constraint on %q: %w", owner, err)
		}
		c.summary.Constraints++
	}
	return nil
}
