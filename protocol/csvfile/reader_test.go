package csvfile

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func readAll(source io.Reader, o Options) (rows [][]string, err error) {
	r, err := NewReader(source, o)
	if err != nil {
		return nil, err
	}
	if o.Header {
		rows = append(rows, r.Header)
	}
	for {
		fields, err := r.Next()
		if errors.Is(err, io.EOF) {
			return rows, nil
		} else if err != nil {
			return rows, err
		}
		rows = append(rows, slices.Clone(fields))
	}
}

func encode(e encoding.Encoding, text string) string {
	encoded, _ := e.NewEncoder().String(text)
	return encoded
}

func zip(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

func TestFilesAsPeopleSaveThemReadAlike(t *testing.T) {
	const clean = "id,name,note\n1,Zoë,\n2,\"Ångström, A.\",\"said \"\"hi\"\"\"\n"
	const want = `[["id" "name" "note"] ["1" "Zoë" ""] ["2" "Ångström, A." "said \"hi\""]]`
	separated := func(by string) string { return strings.NewReplacer(", ", ", ", ",", by).Replace(clean) }
	for name, text := range map[string]string{
		"clean":               clean,
		"no last line break":  strings.TrimSpace(clean),
		"CR LF":               strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                  strings.ReplaceAll(clean, "\n", "\r"),
		"DOS ending":          clean + "\x1a",
		"byte-order mark":     "\ufeff" + clean,
		"UTF-16":              encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean),
		"UTF-16, big-endian":  encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean),
		"UTF-16 with no mark": encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
		"UTF-32":              encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
		"gzip":                zip(clean),
		"gzip of UTF-16":      zip(encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), separated("\t"))),
		"semicolons":          separated(";"),
		"bars":                separated("|"),
		"named separator":     "sep=:\r\n" + separated(":"),
		"spaces":              separated(" , "),
		"blank rows":          "\n" + strings.ReplaceAll(clean, "\n", "\n \n,,\n"),
		"empty last column":   strings.ReplaceAll(clean, "\n", ",\n"),
		"title":               "People\n" + clean,
		"padded title":        "People;;\n;;\n" + separated(";"),
		"title with a comma":  "People, by id\n\n" + clean,
		"comment":             "# saved on Monday, by hand\n" + clean,
		"header twice":        strings.Replace(clean, "\n2", "\nid,name,note\n2", 1),
	} {
		if rows, err := readAll(strings.NewReader(text), Options{Header: true}); err != nil || fmt.Sprintf("%q", rows) != want {
			t.Errorf("%s: %q, %v", name, rows, err)
		}
	}
}

func TestOddTablesAreNotTakenForOthers(t *testing.T) {
	for text, want := range map[string]string{
		"name\nAda\nBo\n":           `[["name"] ["Ada"] ["Bo"]]`,
		"name\nname\n":              `[["name"] ["name"]]`,
		"id,tags\n1,a;b;c\n2,d;e;f": `[["id" "tags"] ["1" "a;b;c"] ["2" "d;e;f"]]`,
		"x;y\n1,5;2,5\n3,5;4,5\n":   `[["x" "y"] ["1,5" "2,5"] ["3,5" "4,5"]]`,
		"#id,size\n1,5\" pipe\n":    `[["#id" "size"] ["1" "5\" pipe"]]`,
		"a\tb\tc\n\t\" x \"\t\n":    `[["a" "b" "c"] ["" " x " ""]]`,
	} {
		if rows, err := readAll(strings.NewReader(text), Options{Header: true}); err != nil || fmt.Sprintf("%q", rows) != want {
			t.Errorf("%q gives %q, %v", text, rows, err)
		}
	}
}

func TestFaultsNameTheirLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"\n\n":                     "the file is empty",
		"a,a\n":                    `line 1: the header has two columns named "a"`,
		"a,b\n\"1\r\n1\",2\n\n3\n": "line 5: the header has 2 columns, but this row has 1",
		"a,b\n1,2,3\n":             "line 2: the header has 2 columns, but this row has 3",
		"a,b\n1,2\n3,\"4\n5,6\n":   "line 3: a quote is opened and never closed",
		"a,b\n1,\"x\\\"y\"\n":      "line 2: there is text after a closing quote",
		"a,b\n1,2\n3,Zo\xeb\n":     "line 3: the text is not UTF-8",
		"a,b\n1,\x00\n":            "line 2: there is a zero byte",
		"\xff\xfea\x00\n\x00b":     "line 2: the text is damaged",
		"PK\x03\x04....":           "an Excel workbook",
		zip("a,b\n1,2\n")[:20]:     "the file is cut short",
	} {
		if _, err := readAll(strings.NewReader(text), Options{Header: true}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

func TestOnlyWesternTextLooksWestern(t *testing.T) {
	for text, want := range map[string]bool{
		encode(charmap.Windows1252, "Zoë’s São Paulo, 5 €, Größe"): true,
		encode(charmap.Windows1250, "Wrocław"):                     false,
		encode(charmap.Windows1251, "Москва"):                      false,
		encode(charmap.Macintosh, "Zürich"):                        false,
		encode(charmap.CodePage850, "Zürich"):                      false,
		"Zoë and Zo\xeb":                                           false,
	} {
		if got, err := LooksWestern(strings.NewReader(text)); got != want || err != nil {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
}

// The files span several pieces, which thus end at every kind of place in a row.
func TestReadsWhatTheStandardLibraryWrites(t *testing.T) {
	bits := []string{"a", "é", "𝄞", `"`, ",", "\n", ";", "x y"}
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))
		var file bytes.Buffer
		var want [][]string
		w := csv.NewWriter(&file)
		for w.UseCRLF = seed%2 == 0; file.Len() < 3*pieceBytes; {
			row := []string{"k", "", ""}
			for range random.IntN(12) {
				row[random.IntN(3)] += bits[random.IntN(len(bits))]
			}
			if err := w.Write(row); err != nil {
				t.Fatal(err)
			}
			for i := 0; w.UseCRLF && i < len(row); i++ {
				row[i] = strings.ReplaceAll(row[i], "\n", "\r\n")
			}
			want = append(want, row)
		}
		w.Flush()
		if got, err := readAll(&file, Options{Separator: ','}); err != nil || !slices.EqualFunc(got, want, slices.Equal) {
			t.Fatalf("seed %d: read %d rows of %d: %v", seed, len(got), len(want), err)
		}
	}
}
