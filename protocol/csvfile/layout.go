package csvfile

import (
	"slices"
	"strconv"
	"strings"
)

const (
	separators = ",;\t|"
	// sampleRows is how many rows show a file's layout, and maxTitleRows how many may stand above its header.
	sampleRows   = 100
	maxTitleRows = 10
)

// layout is how the start of a file reads with one separator.
type layout struct {
	// titleRows is the number of rows, blank ones aside, above the table, and width the number of its columns.
	titleRows, width int
	// regular is set if nearly all the table's rows are as wide as its first.
	regular bool
}

type sampleRow struct {
	fields []string
	// apart is set if a blank row follows.
	apart bool
}

func survey(s splitter) layout {
	var rows []sampleRow
	for len(rows) < sampleRows {
		fields, err := s.row(nil)
		if err != nil && len(rows) == 0 {
			return layout{}
		}
		if fields == nil {
			break
		}
		if filled(fields) > 0 {
			rows = append(rows, sampleRow{fields: fields})
		} else if len(rows) > 0 {
			rows[len(rows)-1].apart = true
		}
	}
	if len(rows) == 0 {
		return layout{}
	}
	title := 0
	for title < min(len(rows)-1, maxTitleRows) && isTitle(rows[title], rows[len(rows)-1].fields) {
		title++
	}
	if below := measure(rows[title:]); title > 0 && below.regular && isHeader(rows[title].fields) {
		below.titleRows = title
		return below
	}
	return measure(rows)
}

func measure(rows []sampleRow) layout {
	width, fitting := len(rows[0].fields), 0
	for _, row := range rows {
		if len(row.fields) >= width && filled(row.fields[width:]) == 0 {
			fitting++
		}
	}
	return layout{width: width, regular: 5*fitting >= 4*len(rows)}
}

// isTitle reports whether a row is a heading or a comment, given a row of the table.
func isTitle(row sampleRow, table []string) bool {
	cells := filled(row.fields)
	return cells == 1 || strings.HasPrefix(row.fields[0], "#") && len(row.fields) != len(table) || row.apart && cells < filled(table)
}

func isHeader(fields []string) bool {
	return filled(fields) > 1 && !slices.ContainsFunc(fields, func(field string) bool {
		_, err := strconv.ParseFloat(field, 64)
		return err == nil && strings.ContainsAny(field, "0123456789")
	})
}

// likeliest returns the separator that makes the best table of some text. Values may hold the other
// separators, and a header seldom does, so only a header can outbid a comma that makes a regular table.
func likeliest(s splitter, header bool) byte {
	separator, best := byte(','), []int{0, 0, 0}
	for _, s.separator = range []byte(separators) {
		var score []int
		switch l := survey(s); {
		case l.width < 2:
		case l.regular && header:
			score = []int{1, -l.titleRows, l.width}
		case l.regular:
			score = []int{1, -l.titleRows, 0}
		case header:
			score = []int{0, 0, l.width}
		}
		if slices.Compare(score, best) > 0 {
			separator, best = s.separator, score
		}
	}
	return separator
}

// declared takes the line sep=; with which a file may name its separator, as Excel reads it.
func (s *splitter) declared() (separator byte, found bool) {
	const prefix = "sep="
	rest, found := strings.CutPrefix(s.text, prefix)
	if !found || len(rest) < 2 || rest[1] != '\n' && rest[1] != '\r' {
		return 0, false
	}
	s.text = rest[1:] // what is left of the line is a blank row
	return rest[0], true
}
