package importer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/schema"
)

// role is what a column says of its row, besides perhaps a property.
type role uint8

const (
	plain role = iota
	identity
	owner // the labels of a node, or the type of an edge
	source
	target
	ignored
)

// column is one column of a table.
type column struct {
	title string
	role  role
	// key is the property that the column sets, or "".
	key string
	// space is the set of ids that an identity, a source or a target belongs to. "" is the common one.
	space string
	// kind is the name of a type in parsers. It is "" until inferred, unless the header gives it.
	kind     string
	declared bool
	// list is set if a field holds items with semicolons between them.
	list bool
	// mark is the decimal mark of its numbers.
	mark  byte
	tally tally
}

var (
	// annotated matches name:type, with Neo4j's (space) and {options}, Neptune's (single) or (set), and [].
	annotated = regexp.MustCompile(`^(.*):\s*([A-Za-z_0-9]+)(\[\])?(?:\(([^()]*)\))?(\[\])?$`)
	options   = regexp.MustCompile(`\{.*\}$`)
	wholeIDs  = regexp.MustCompile(`(?i)id-type\s*:\s*(int|long)`)

	reserved = map[string]role{
		"~id": identity, "~label": owner, "~from": source, "~to": target,
		":id": identity, ":label": owner, ":type": owner, ":start_id": source, ":end_id": target, ":ignore": ignored,
	}
	kindAliases = map[string]string{
		"integer": "int", "long": "int", "short": "int", "byte": "int", "double": "float", "bool": "boolean", "char": "string",
	}
)

// readColumn reads one title. unknown is a word after a colon that names no type, in which case the whole title is the key.
func readColumn(title string) (c column, unknown string) {
	c = column{title: title, key: title, mark: '.'}
	if r, ok := reserved[strings.ToLower(title)]; ok && title[0] == '~' {
		c.role, c.key, c.declared = r, "", true
		return c, ""
	}
	parts := annotated.FindStringSubmatch(options.ReplaceAllString(title, ""))
	if parts == nil || strings.HasSuffix(parts[1], `\`) {
		c.key = strings.ReplaceAll(title, `\:`, ":")
		return c, ""
	}
	name, word := strings.ReplaceAll(strings.TrimSpace(parts[1]), `\:`, ":"), strings.ToLower(parts[2])
	if alias, ok := kindAliases[word]; ok {
		word = alias
	}
	switch r, isRole := reserved[":"+word]; {
	case r == identity:
		c.role, c.key, c.space, c.kind = r, name, parts[4], "string"
		if wholeIDs.MatchString(title) {
			c.kind = "int"
		}
	case isRole:
		c.role, c.key, c.space = r, "", parts[4]
	case parsers[word] != nil && name != "":
		c.key, c.kind, c.list = name, word, parts[3]+parts[5] != ""
	default:
		return c, parts[2]
	}
	c.declared = true
	return c, ""
}

// readHeader gives each column its role.
func (t *table) readHeader(titles []string) error {
	var unknown error
	for _, title := range titles {
		c, word := readColumn(title)
		if word != "" {
			unknown = fmt.Errorf("the column %q has the unknown type %q; if that is part of its name, write %q", title, word, title+":string")
		}
		t.columns = append(t.columns, c)
	}
	// A plain header may have a colon in a name.
	if unknown != nil && slices.ContainsFunc(t.columns, func(c column) bool { return c.role != plain }) {
		return unknown
	}
	if len(titles) > 1 && titles[0] == "" {
		t.columns[0].role = ignored
		t.note("the first column has no name, and is left out")
	}
	if !slices.ContainsFunc(titles, func(title string) bool { return title != "" && !looksNumeric(title) }) {
		return errors.New("the first row holds only numbers: add a header that names the columns")
	}
	if err := t.assignRoles(); err != nil {
		return err
	}
	for i, c := range t.columns {
		switch {
		case c.title == "" && c.role == plain:
			return fmt.Errorf("column %d has no name", i+1)
		case c.key != "" && slices.Contains(t.keys, c.key):
			return fmt.Errorf("two columns set the property %q", c.key)
		case c.role != plain && c.role != ignored && c.role != owner && t.find(c.role) != i:
			return fmt.Errorf("the columns %q and %q have the same role", t.columns[t.find(c.role)].title, c.title)
		case c.key != "":
			t.keys = append(t.keys, c.key)
		}
	}
	return nil
}

// find returns the first column with a role, or -1.
func (t *table) find(r role) int {
	return slices.IndexFunc(t.columns, func(c column) bool { return c.role == r })
}

// named returns the first column with no role that has the first of these keys, in any case, or -1.
func (t *table) named(keys ...string) int {
	for _, key := range keys {
		if i := slices.IndexFunc(t.columns, func(c column) bool { return c.role == plain && strings.EqualFold(c.key, key) }); i >= 0 {
			return i
		}
	}
	return -1
}

// assign gives a role to a column, which then sets no property.
func (t *table) assign(i int, r role) { t.columns[i].role, t.columns[i].key = r, "" }

func (t *table) assignRoles() error {
	if t.owner == "" && t.find(owner) < 0 {
		names := [...][]string{schema.Node: {"label", "labels"}, schema.Edge: {"type", "label", "relationship"}}[t.entity]
		if i := t.named(names...); i >= 0 {
			t.assign(i, owner)
		} else {
			t.owner = t.parts[0].stem()
		}
	}
	if t.entity == schema.Edge {
		return t.assignEnds()
	}
	if t.find(source) >= 0 || t.find(target) >= 0 {
		return errors.New("this is the header of a file of edges: give it with --edges")
	}
	id := t.find(identity)
	switch {
	case id >= 0 && t.columns[id].title[0] == '~':
		c := &t.columns[id]
		if c.key, c.kind = "id", "string"; t.named("id") >= 0 {
			c.key = "~id"
		}
	case id < 0 && t.find(plain) >= 0:
		// FalkorDB's bulk loader takes the first column, and does not store it if its name starts with an underscore.
		id = t.find(plain)
		if strings.HasPrefix(t.columns[id].key, "_") {
			t.columns[id].key = ""
		} else if i := t.named("id"); i >= 0 {
			id = i
		}
		t.columns[id].role, t.columns[id].space, t.assumedID = identity, t.owner, true
	}
	return nil
}

func (t *table) assignEnds() error {
	if i := t.find(identity); i >= 0 && t.columns[i].key == "" {
		t.note("the column %q is left out, since edges are numbered anew", t.columns[i].title)
	}
	from, to := t.find(source), t.find(target)
	if from < 0 && to < 0 {
		spellings := func(words ...string) (all []string) {
			for _, word := range words {
				all = append(all, word, word+"_id", word+"id", word+" id")
			}
			return all
		}
		from, to = t.named(spellings("source", "src", "from", "start")...), t.named(spellings("target", "dst", "dest", "destination", "to", "end")...)
		// Dates named start and end, or from and to, may follow two other columns that hold the ends.
		if first := t.find(plain); from < 0 || to < 0 || min(from, to) > first+1 && t.named("from", "start") == from {
			if from, to = first, -1; from >= 0 {
				t.assign(from, source)
				to = t.find(plain)
			}
		}
	}
	if from < 0 || to < 0 {
		return errors.New("a file of edges needs two columns for their ends, such as source and target, :START_ID and :END_ID, or ~from and ~to")
	}
	t.assign(from, source)
	t.assign(to, target)
	return nil
}
