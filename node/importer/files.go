package importer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/shoal-graph/shoal/protocol/bulk"
	"github.com/shoal-graph/shoal/protocol/schema"
	"github.com/shoal-graph/shoal/protocol/value"
)

// maxBadRows is how many bad rows are reported before an import gives up looking for more.
const maxBadRows = 20

// Files says what to make a graph from.
type Files struct {
	// Nodes and Edges are each [LABEL=]FILE or [TYPE=]FILE. Further files may follow after commas, without a header.
	Nodes, Edges []string
	// Indexes are each LABEL:PROPERTY or TYPE:PROPERTY.
	Indexes []string
	// Separator and Decimal are found from each file if they are 0, and Encoding if it is nil.
	Separator, Decimal byte
	Encoding           encoding.Encoding
	// Nulls are the texts that mean no value, besides the empty one.
	Nulls []string
}

// FromFiles makes a graph from CSV files. Its nodes are numbered in the order of the files and their rows, and so are its edges.
func (im *Importer) FromFiles(ctx context.Context, graph string, f *Files) (*Summary, error) {
	l := &loader{Importer: im, files: f, summary: &Summary{Graph: graph}, owners: map[string]schema.Entity{}}
	defer func() {
		for _, t := range l.tables {
			t.close()
		}
	}()
	if err := im.checkFree(ctx, graph); err != nil {
		return nil, err
	}
	if err := l.survey(ctx); err != nil {
		return nil, err
	}
	counts, err := im.build(ctx, graph, func(d *draft) error { return l.load(ctx, d) })
	l.summary.Nodes, l.summary.Edges = counts[schema.Node], counts[schema.Edge]
	return l.summary, err
}

// loader is one import from files.
type loader struct {
	*Importer
	files   *Files
	tables  []*table
	bytes   int64
	summary *Summary

	ids idSpaces
	// owners has the labels and types that have been met. A name that is both counts as a label.
	owners map[string]schema.Entity
	// badRows are the faults so far. After the first, rows are only checked.
	badRows []error
}

func (l *loader) survey(ctx context.Context) error {
	for entity, arguments := range [...][]string{schema.Node: l.files.Nodes, schema.Edge: l.files.Edges} {
		for _, argument := range arguments {
			t := &table{entity: schema.Entity(entity), separator: l.files.Separator}
			l.tables = append(l.tables, t)
			if err := t.open(argument, l.files.Encoding); err != nil {
				return err
			}
			for _, p := range t.parts {
				l.bytes += p.size
			}
		}
	}
	l.Progress.Begin("Reading", l.bytes)
	for _, t := range l.tables {
		if err := t.survey(ctx, l.Progress, l.files); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) load(ctx context.Context, d *draft) error {
	l.Progress.Begin("Loading", l.bytes)
	for i, t := range l.tables {
		// The edges of a bad node would only hide the cause.
		if t.entity == schema.Edge && len(l.badRows) > 0 && l.tables[i-1].entity == schema.Node {
			break
		}
		if err := l.loadTable(ctx, d, t); err != nil {
			return errors.Join(append(l.badRows, err)...)
		}
	}
	if len(l.badRows) > 0 {
		return errors.Join(l.badRows...)
	}
	return l.createIndexes(ctx, d)
}

func (l *loader) bad(at place, err error) error {
	if len(l.badRows) == maxBadRows {
		return fmt.Errorf("there are more bad rows than these %d", maxBadRows)
	}
	l.badRows = append(l.badRows, fmt.Errorf("%v: %w", at, err))
	return nil
}

// rowLoader turns the rows of one table into records.
type rowLoader struct {
	*loader
	*table
	draft *draft
	// parsers has, for each column that sets a property, how to read it.
	parsers []parser
	// space is where a node's id goes, if it is needed. ends are where the ends of an edge are found.
	space        *idSpace
	ends         [2]idSpaces
	idAt         int
	endsAt       [2]int
	ownersAt     []int
	record       []byte
	ownersText   []byte
	currentText  string
	currentCount *int64
	// counts holds the rows of each type, or set of labels.
	counts map[string]*int64
}

func (l *loader) loadTable(ctx context.Context, d *draft, t *table) (err error) {
	r := &rowLoader{loader: l, table: t, draft: d, parsers: make([]parser, len(t.columns)), idAt: t.find(identity), counts: map[string]*int64{}}
	for i := range t.columns {
		if c := &t.columns[i]; c.key != "" {
			r.parsers[i] = c.parser()
		} else if c.role == owner {
			r.ownersAt = append(r.ownersAt, i)
		}
	}
	if t.entity == schema.Edge {
		r.endsAt = [2]int{t.find(source), t.find(target)}
		for i, at := range r.endsAt {
			if r.ends[i], err = l.ids.within(&t.columns[at]); err != nil {
				return &partError{t.parts[0], err}
			}
		}
	} else if r.idAt >= 0 && (!t.assumedID || len(l.files.Edges) > 0) {
		r.space = l.ids.of(&t.columns[r.idAt])
	}
	err = t.each(ctx, l.Progress, func(fields []string, at place) error {
		switch err := r.encode(fields); {
		case err != nil:
			return l.bad(at, err)
		case len(l.badRows) > 0:
			return nil
		}
		*r.currentCount++
		return d.add(ctx, r.record)
	}, l.bad)
	r.describe()
	return err
}

// encode makes a row's record, and gives the draft its shape.
func (r *rowLoader) encode(fields []string) error {
	r.record = r.record[:0]
	if r.entity == schema.Edge {
		var ends [2]value.NodeID
		for i, at := range r.endsAt {
			var err error
			if ends[i], err = r.ends[i].resolve(fields[at], &r.columns[at]); err != nil {
				return err
			}
		}
		r.record = bulk.AppendEnds(r.record, ends[0], ends[1])
	} else if r.space != nil {
		switch id, title := fields[r.idAt], r.columns[r.idAt].title; {
		case id == "":
			return fmt.Errorf("the column %q, which identifies the node, is empty", title)
		case !r.space.add(id, value.NodeID(r.draft.counts[schema.Node])):
			return fmt.Errorf("an earlier node also has %.60q in the column %q, which identifies it", id, title)
		}
	}
	for i, parse := range r.parsers {
		if parse == nil {
			continue
		}
		var v value.Value
		if field := fields[i]; field != "" && !slices.Contains(r.files.Nulls, field) {
			var err error
			if v, err = parse(field, r.columns[i].mark); err != nil {
				return fmt.Errorf("the column %q has %.60q, which is not %w", r.columns[i].title, field, err)
			}
		}
		r.record = bulk.AppendValue(r.record, v)
	}
	return r.reshape(fields)
}

// reshape starts a new blob if the row's labels or type differ from those of the row before.
func (r *rowLoader) reshape(fields []string) error {
	r.ownersText = r.ownersText[:0]
	for i, at := range r.ownersAt {
		if i > 0 {
			r.ownersText = append(r.ownersText, ';')
		}
		r.ownersText = append(r.ownersText, fields[at]...)
	}
	if r.currentCount != nil && string(r.ownersText) == r.currentText {
		return nil
	}
	text := string(r.ownersText)
	names, name := []string{text}, text
	switch {
	case r.entity == schema.Node:
		names = slices.DeleteFunc(slices.Concat(strings.Split(r.owner, ":"), splitItems(text)), func(label string) bool { return label == "" })
		name = bulk.JoinLabels(names)
	case text == "" && r.owner == "":
		return fmt.Errorf("the column %q, which gives the type, is empty", r.columns[r.ownersAt[0]].title)
	case text == "":
		names, name = []string{r.owner}, r.owner
	}
	r.draft.shape(r.entity, name, r.keys)
	shown := strings.Join(names, ":")
	if r.counts[shown] == nil {
		r.counts[shown] = new(int64)
		for _, name := range names {
			if _, met := r.owners[name]; !met {
				r.owners[name] = r.entity
			}
		}
	}
	r.currentText, r.currentCount = text, r.counts[shown]
	return nil
}

// describe adds what the table held to the summary.
func (r *rowLoader) describe() {
	const maxShown = 12
	var owners, columns []string
	for _, name := range slices.Sorted(maps.Keys(r.counts)) {
		if name == "" {
			owners = append(owners, fmt.Sprintf("%d without a label", *r.counts[name]))
		} else {
			owners = append(owners, fmt.Sprintf("%d %s", *r.counts[name], printable(name)))
		}
	}
	if len(owners) > maxShown {
		owners = append(owners[:maxShown], "and others")
	} else if len(owners) == 0 {
		owners = []string{"no rows"}
	}
	for _, c := range r.columns {
		if c.list {
			c.kind += "[]"
		}
		if c.key != "" {
			columns = append(columns, printable(c.key)+":"+c.kind)
		}
	}
	lines := []string{r.parts[0].name + ": " + strings.Join(owners, ", ")}
	if r.entity == schema.Edge && !r.columns[r.endsAt[0]].declared {
		lines = append(lines, fmt.Sprintf("  from %q to %q", r.columns[r.endsAt[0]].title, r.columns[r.endsAt[1]].title))
	}
	if len(columns) > 0 {
		lines = append(lines, "  "+strings.Join(columns, ", "))
	}
	for _, note := range r.notes {
		lines = append(lines, "  note: "+note)
	}
	r.summary.Details = append(r.summary.Details, lines...)
}

// printable quotes a name if it could disturb a terminal.
func printable(name string) string {
	if quoted := fmt.Sprintf("%q", name); len(quoted) != len(name)+2 {
		return quoted
	}
	return name
}

// createIndexes comes last, since only the rows tell a label from a type. It waits until they are built.
func (l *loader) createIndexes(ctx context.Context, d *draft) error {
	for _, index := range slices.Compact(slices.Sorted(slices.Values(l.files.Indexes))) {
		cut := strings.LastIndexByte(index, ':')
		name, key := index[:max(cut, 0)], index[cut+1:]
		entity, met := l.owners[name]
		if !met || !slices.ContainsFunc(l.tables, func(t *table) bool { return slices.Contains(t.keys, key) }) {
			return fmt.Errorf("--index takes LABEL:PROPERTY or TYPE:PROPERTY, and the files have no %q", index)
		}
		if err := d.createIndex(ctx, "", entity, name, key, ""); err != nil {
			return err
		}
		l.summary.Indexes++
	}
	return d.awaitBuilds(ctx)
}
