package backup

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/shoal-graph/shoal/protocol/wire"
)

type content struct {
	Graph
	chunks []string
}

func sample() []content {
	return []content{
		{Graph{0, "first", 0, 3, 2}, []string{"one", strings.Repeat("two", 1000), "three"}},
		{Graph{15, "\x00\xff\r\n", 1 << 50, 1 << 40, 0}, []string{"four", "four"}},
	}
}

// write returns a backup, and where each of its frames ends.
func write(t *testing.T, graphs []content) (file []byte, ends []int) {
	var b bytes.Buffer
	w := NewWriter(&b, 1234)
	ends = append(ends, b.Len())
	note := func(err error) {
		if ends = append(ends, b.Len()); err != nil {
			t.Fatal(err)
		}
	}
	for _, g := range graphs {
		note(w.Graph(g.Graph))
		for _, chunk := range g.chunks {
			piece, err := Pack([]byte(chunk), 1)
			note(errors.Join(err, w.Piece(piece)))
		}
	}
	note(w.End())
	return b.Bytes(), ends
}

// read returns the graphs whose end it has seen.
func read(from io.Reader) (graphs []content, err error) {
	r, err := NewReader(from, nil)
	for err == nil {
		var g content
		if g.Graph, err = r.Graph(); errors.Is(err, io.EOF) {
			return graphs, nil
		}
		for err == nil {
			var piece Piece
			var chunk []byte
			if piece, err = r.Piece(); err == nil {
				chunk, err = piece.Unpack()
				g.chunks = append(g.chunks, string(chunk))
			}
		}
		if errors.Is(err, io.EOF) {
			graphs, err = append(graphs, g), nil
		}
	}
	return graphs, err
}

func TestABackupReadsAsItWasWritten(t *testing.T) {
	for _, want := range [][]content{nil, sample()} {
		file, _ := write(t, want)
		for _, ending := range []string{"", "\n", "\r\n"} {
			got, err := read(iotest.OneByteReader(strings.NewReader(string(file) + ending)))
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("with %q after it: got %v, %v", ending, got, err)
			}
		}
	}
}

func TestEveryCutAndEveryChangeIsFound(t *testing.T) {
	file, ends := write(t, sample())
	expect := func(what string, at int, changed []byte, kinds ...error) {
		t.Helper()
		got, err := read(bytes.NewReader(changed))
		if !slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) }) {
			t.Errorf("%s at %d gives %v", what, at, err)
		}
		if len(got) > 1 || len(got) == 1 && !reflect.DeepEqual(got[0], sample()[0]) {
			t.Errorf("%s at %d lets through %v", what, at, got)
		}
	}
	for at := range file {
		expect("a cut", at, file[:at], ErrCut)
		expect("a lost byte", at, slices.Delete(slices.Clone(file), at, at+1), ErrDamaged, ErrCut, ErrForeign)
		expect("an added byte", at, slices.Insert(slices.Clone(file), at, 0xAA), ErrDamaged, ErrCut, ErrForeign)
		for bit := range 8 {
			changed := slices.Clone(file)
			changed[at] ^= 1 << bit
			expect("a flipped bit", at, changed, ErrDamaged, ErrCut, ErrForeign)
		}
	}
	for i := 1; i+1 < len(ends); i++ {
		before, frame, next, after := file[:ends[i-1]], file[ends[i-1]:ends[i]], file[ends[i]:ends[i+1]], file[ends[i+1]:]
		expect("a lost frame", i, slices.Concat(before, next, after), ErrDamaged)
		expect("a repeated frame", i, slices.Concat(before, frame, frame, next, after), ErrDamaged)
		expect("two swapped frames", i, slices.Concat(before, next, frame, after), ErrDamaged)
	}
	expect("a second backup", len(file), slices.Concat(file, file), ErrDamaged)
}

func TestWhatIsNotABackupOfThisFormatIsNamed(t *testing.T) {
	framed := func(frames ...string) string {
		var b strings.Builder
		w := &Writer{to: &b}
		w.write([]byte(magic))
		for _, frame := range frames {
			_ = w.frame(frame[0], []byte(frame[1:]), nil)
		}
		return b.String()
	}
	const header, graph = "H\x01\x00", "G\x00\x01g\x00\x00\x00"
	bomb, _ := Pack(make([]byte, 8<<20), 0)
	for file, want := range map[string]string{
		framed("H\x02 and more"):                               "format 2, and this release reads up to format 1",
		"\x07\x81\x82\xb6\xa9\x85\xd6\xadh\x12":                "shoal import --from-falkordb",
		"REDIS0012":                                            "shoal import --from-falkordb",
		"\x1f\x8b\x08\x00":                                     "gzip",
		"\x28\xb5\x2f\xfd\x04":                                 "zstd",
		"age-encryption.org/v1":                                "decrypt it",
		"\xef\xbf\xbdSHOAL\r\n":                                "took it for text",
		"id,name\n":                                            "not a Shoal backup",
		framed("H\x00\x00", "E"):                               "malformed",
		framed(graph, "E"):                                     "malformed",
		framed(header, header, "E"):                            "malformed",
		framed(header, "P\x00\x00", "E"):                       "out of place",
		framed(header, "X", "E"):                               "malformed",
		framed(header, "Emore"):                                "malformed",
		framed(header, "G\x10\x01g\x00\x00\x00"):               "malformed",
		framed(header, "G\x00\x01g\x01\x00\x00"):               "malformed",
		framed(header, graph, "P\x00\x05no zstd"):              "does not unpack",
		framed(header, graph, "P\x00\x7f"+string(bomb.packed)): "does not unpack",
		framed(header, graph, string(wire.AppendLen([]byte("P\x00"), maxChunk+1)), "E"): "malformed",
	} {
		if _, err := read(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gives %v, want %q", file, err, want)
		}
	}
}
