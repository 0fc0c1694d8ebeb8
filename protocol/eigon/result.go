package eigon

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/protocol/wire"
)

// Column is one column of a result.
type Column struct {
	Name string
	Type DataType
}

// Counter is an integer property of the ResultSet. Its IRI must sort after those under urn:eigenius:query:.
type Counter struct {
	IRI   string
	Count int64
}

// Result is the document that answers a query. It describes itself: one
// Property for each column, the class of the rows, and the ResultSet that
// embeds them. With no columns it is a lone ResultSet, which says whether anything matched.
//
// A document is its head, its rows and its tail. The head holds the number of
// rows, so a caller that streams them writes the head last and puts it in front.
type Result struct {
	// Parents are the classes of which the row class is a subclass.
	Parents []string

	base     string
	columns  []Column
	iris     []string // of the columns
	order    []int    // the columns, by IRI
	rowClass string
}

// NewResult returns the document for a query. Its IRIs depend on the text alone, so caches can key on them.
func NewResult(text string, columns []Column) *Result {
	hash := sha256.Sum256(wire.AsBytes(text))
	r := &Result{base: Generated + hex.EncodeToString(hash[:8]), columns: columns}
	r.rowClass = r.base + ":row_class"
	for i, column := range columns {
		r.iris = append(r.iris, Within(r.base+":row:", column.Name))
		r.order = append(r.order, i)
	}
	slices.SortFunc(r.order, func(a, b int) int { return strings.Compare(r.iris[a], r.iris[b]) })
	return r
}

// WriteRow writes one row. For each column that is present it calls write, which writes the value.
func (r *Result) WriteRow(w *Writer, present func(column int) bool, write func(column int)) {
	keys := 1
	for column := range r.columns {
		if present(column) {
			keys++
		}
	}
	w.BeginResource(keys)
	w.Key(IsA)
	w.Strings(r.rowClass)
	for _, column := range r.order {
		if present(column) {
			w.Key(r.iris[column])
			write(column)
		}
	}
	w.EndResource()
}

// WriteHead writes all that comes before the first row.
func (r *Result) WriteHead(w *Writer, rows int64, counters []Counter) {
	if len(r.columns) == 0 {
		beginTopLevel(w, 2+len(counters), r.base+":result", query+"ResultSet")
		w.Key(query + "matched")
		w.Bool(rows > 0)
		w.Key(query + "row_count")
		w.Int(rows)
		return
	}
	w.BeginArray(len(r.columns) + 2)
	for i, column := range r.columns {
		w.BeginResource(4)
		writeString(w, ID, r.iris[i])
		writeString(w, HasDataType, string(column.Type))
		w.Key(IsA)
		w.Strings(Property)
		writeString(w, ShortName, column.Name)
		w.EndResource()
	}

	beginTopLevel(w, 3+min(len(r.Parents), 1), r.rowClass, Class)
	// The guide to the format names the columns under requires, and its clients read properties.
	for _, key := range [...]string{Core + "properties", Requires} {
		w.Key(key)
		w.Strings(r.iris...)
	}
	writeString(w, ShortName, "ResultRow")
	if len(r.Parents) > 0 {
		w.Key(SubclassOf)
		w.Strings(r.Parents...)
	}
	w.EndResource()

	beginTopLevel(w, 3+len(counters), r.base+":result", query+"ResultSet")
	writeString(w, query+"result_class", r.rowClass)
	w.Key(query + "row_count")
	w.Int(rows)
	w.Key(query + "rows")
	w.BeginArray(int(rows))
}

// WriteTail writes all that comes after the last row. It sorts the counters, which are those given to WriteHead.
func (r *Result) WriteTail(w *Writer, counters []Counter) {
	if len(r.columns) > 0 {
		w.EndArray()
	}
	w.follows = true // w need not be the writer of the head
	slices.SortFunc(counters, func(a, b Counter) int { return strings.Compare(a.IRI, b.IRI) })
	for _, counter := range counters {
		w.Key(counter.IRI)
		w.Int(counter.Count)
	}
	w.EndResource()
	if len(r.columns) > 0 {
		w.EndArray()
	}
}

// beginTopLevel opens a resource of one class, which will have more keys besides.
func beginTopLevel(w *Writer, more int, id, class string) {
	w.BeginResource(2 + more)
	writeString(w, ID, id)
	w.Key(IsA)
	w.Strings(class)
}

func writeString(w *Writer, key, s string) {
	w.Key(key)
	w.String(s)
}
