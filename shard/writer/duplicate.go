package writer

import (
	"strconv"
	"strings"

	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// maxShownBytes is the most that an error shows of one value.
const maxShownBytes = 200

// duplicate returns the error of a record that breaks a unique constraint. FalkorDB's words come first, since programs look for them.
func duplicate(s *schema.Schema, c *schema.Constraint, record value.Record) violation {
	properties := make([]string, len(c.Keys))
	for i, key := range c.Keys {
		properties[i] = s.Keys.Name(key) + " = " + shown(record.Get(key))
	}
	subject := [...]string{schema.Node: " on node of type ", schema.Edge: ", on edge of relationship-type "}[c.Entity]
	return violation("unique constraint violation" + subject + s.OwnerName(c.Entity, c.Owner) + ": " + strings.Join(properties, ", "))
}

// sharedID returns the error of two nodes with one @id.
func sharedID(iri string) violation {
	return violation("unique constraint violation on property @id: @id = " + shown(value.String(iri)))
}

// shown returns the start of a value's text, on one line.
func shown(v value.Value) string {
	text, rest := string(value.AppendText(nil, v)), ""
	if len(text) > maxShownBytes {
		text = strings.ToValidUTF8(text[:maxShownBytes], "")
		rest = "..."
	}
	if v.Kind() == value.KindString {
		text = strconv.Quote(text)
	}
	return text + rest
}
