package importer

import (
	"fmt"
	"regexp"
	"strings"
)

// The decimal marks, by their place in a tally.
const marks = ".,"

const (
	point = iota
	comma
)

// tally is what a column's fields look like. A column has one type, which all its fields must fit.
type tally struct {
	fields, ints, booleans, lists int
	// huge is set by an integer that a float cannot hold.
	huge bool
	// as counts the other fields that are numbers with each decimal mark.
	as [2]reading
	// odd is the first field that is no number, and marked the first number with a point or a comma.
	odd, marked example
}

type reading struct {
	numbers           int
	grouped, fraction bool
}

type example struct {
	text  string
	place place
}

func (e *example) keep(text string, at place) {
	if e.text == "" {
		e.text, e.place = strings.Clone(text[:min(len(text), 200)]), at
	}
}

// paddedItem finds, roughly, a number with a leading zero in a list.
var paddedItem = regexp.MustCompile(`[\[,]\s*-?0\w`)

func (c *column) observe(field string, at place) {
	t := &c.tally
	t.fields++
	if n, ok := plainInt(field); ok {
		t.ints++
		t.huge = t.huge || n > 1<<53 || n < -1<<53
		return
	}
	number := false
	for i := range t.as {
		if n, r := readNumeral(field, marks[i]), &t.as[i]; n.ok && (c.declared || !n.lossy && (n.fraction || n.grouped)) {
			number, *r = true, reading{r.numbers + 1, r.grouped || n.grouped, r.fraction || n.fraction}
		}
	}
	switch {
	case number && strings.ContainsAny(unspace(field, '.'), marks):
		t.marked.keep(field, at)
	case number:
	case strings.EqualFold(field, "true") || strings.EqualFold(field, "false"):
		t.booleans++
	case field[0] == '[' && t.lists == t.fields-1 && !paddedItem.MatchString(field):
		if _, err := parseArray(field, '.'); err == nil {
			t.lists++
		}
	}
	if !number {
		t.odd.keep(field, at)
	}
}

// numeric reports whether the column's type, or its decimal mark, is still to be found.
func (c *column) numeric() bool {
	return c.key != "" && (c.kind == "" || c.kind == "int" || c.kind == "float" || c.kind == "vector")
}

// fits reports whether a decimal mark suits the column. If the header says that it holds
// numbers, the mark that suits more of them does, and the others are bad rows.
func (c *column) fits(mark int) bool {
	t := &c.tally
	if c.declared {
		return t.as[mark].numbers >= t.as[1-mark].numbers
	}
	return t.ints+t.as[mark].numbers == t.fields && (!t.huge || !t.as[mark].fraction)
}

// infer settles each column's type and decimal mark. decimal is the mark that the user gave, or 0.
func (t *table) infer(decimal byte) error {
	// shown holds the marks that some column can only be read with.
	var shown [2]bool
	for _, c := range t.columns {
		for mark := range shown {
			shown[mark] = shown[mark] || c.numeric() && c.fits(mark) && !c.fits(1-mark) && c.tally.as[mark].fraction
		}
	}
	for i := range t.columns {
		c := &t.columns[i]
		if !c.numeric() {
			continue
		}
		mark, err := t.chooseMark(c, decimal, shown)
		if err != nil {
			return err
		}
		if mark >= 0 {
			c.mark = marks[mark]
		}
		if c.kind == "" {
			c.kind = t.inferKind(c, mark)
		}
		if c.mark == ',' && c.tally.as[comma].fraction && decimal == 0 {
			t.note("%q has decimal commas, as in %s", c.key, c.tally.marked.text)
		}
	}
	return nil
}

// chooseMark returns -1 if the column does not hold numbers. It does not guess where a number could be wrong a thousandfold.
func (t *table) chooseMark(c *column, decimal byte, shown [2]bool) (int, error) {
	as, withPoint, withComma := &c.tally.as, c.fits(point), c.fits(comma)
	switch given := strings.IndexByte(marks, decimal); {
	case given >= 0 && (c.declared || c.fits(given)):
		return given, nil
	case given >= 0 || !withPoint && !withComma:
		return -1, nil
	case withPoint && withComma:
		points, commas := as[comma].grouped, as[point].grouped
		switch {
		case !commas && (!points || !shown[comma] && (shown[point] || t.separator != ';')):
			return point, nil
		case !points && !shown[point] && (shown[comma] || t.separator == ';'):
			return comma, nil
		}
	case withPoint && (as[point].fraction || c.declared):
		return point, nil
	case withComma && (as[comma].fraction && t.separator != ',' || c.declared):
		return comma, nil
	case withPoint || !as[comma].fraction: // 100,200,300 may be a list, and 192.168.100.200 an address
		t.note("%q is text; if %s is a number, give --decimal", c.key, c.tally.marked.text)
		return -1, nil
	}
	return 0, fmt.Errorf("%v: %s in the column %q can be read in two ways: give --decimal point or --decimal comma, or name the column %q",
		c.tally.marked.place, c.tally.marked.text, c.title, c.key+":string")
}

func (t *table) inferKind(c *column, mark int) string {
	switch n := &c.tally; {
	case n.fields == 0:
	case n.booleans == n.fields:
		return "boolean"
	case n.lists == n.fields:
		return "array"
	case mark >= 0 && n.as[mark].fraction:
		return "float"
	case mark >= 0:
		return "int"
	case n.odd.text != "" && 2*(n.ints+max(n.as[point].numbers, n.as[comma].numbers)) >= n.fields:
		t.note("%q is text, because of %.40q on line %d", c.key, n.odd.text, n.odd.place.line)
	}
	return "string"
}
