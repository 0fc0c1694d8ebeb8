package eigon

import (
	"encoding/hex"
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"
	"pgregory.net/rapid"
)

func written(encoding Encoding, write func(w *Writer)) string {
	w := Writer{Encoding: encoding}
	write(&w)
	return string(w.Bytes)
}

func TestAResourceInBothEncodings(t *testing.T) {
	write := func(w *Writer) {
		w.BeginResource(2)
		writeString(w, ID, "a:b")
		w.Key("a:c")
		w.BeginArray(3)
		w.Int(1)
		w.Float(1.5)
		w.Bool(true)
		w.EndArray()
		w.EndResource()
	}
	if got, want := written(JSON, write), `{"@id":"a:b","a:c":[1,1.5,true]}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if got, want := hex.EncodeToString([]byte(written(CBOR, write))), "a26340696463613a6263613a638301f93e00f5"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestJSONFloatsNeverLookLikeIntegers(t *testing.T) {
	for f, want := range map[float64]string{
		0: "0.0", 3: "3.0", -0.1: "-0.1", 1e15: "1000000000000000.0", 1e16: "1e+16", 1.5e-7: "1.5e-07",
		math.Inf(1): `"Infinity"`, math.Inf(-1): `"-Infinity"`, math.NaN(): `"NaN"`,
	} {
		if got := written(JSON, func(w *Writer) { w.Float(f) }); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestScalarsAgreeWithOtherCodecs(t *testing.T) {
	shortest, err := cbor.CoreDetEncOptions().EncMode()
	if err != nil {
		t.Fatal(err)
	}
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.Int64().Draw(t, "n")
		s := rapid.OneOf(rapid.String(), rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) })).Draw(t, "s")
		f := rapid.OneOf(rapid.Float64(), rapid.Custom(func(t *rapid.T) float64 {
			return math.Ldexp(float64(rapid.Int32().Draw(t, "mantissa")), rapid.IntRange(-160, 130).Draw(t, "exponent"))
		})).Draw(t, "f")
		write := func(w *Writer) {
			w.BeginArray(3)
			w.Int(n)
			w.String(s)
			w.Float(f)
			w.EndArray()
		}
		valid := strings.ToValidUTF8(s, "\uFFFD")
		want, _ := shortest.Marshal([]any{n, valid, f})
		if got := written(CBOR, write); got != string(want) {
			t.Fatalf("CBOR is %x, want %x", got, want)
		}
		var gotN int64
		var gotS string
		var gotF float64
		text := written(JSON, write)
		if err := json.Unmarshal([]byte(text), &[]any{&gotN, &gotS, &gotF}); err != nil || gotN != n || gotS != valid || gotF != f {
			t.Fatalf("%s reads back as %v, %q, %v (%v)", text, gotN, gotS, gotF, err)
		}
	})
}

func TestNamesBecomeIRIs(t *testing.T) {
	for name, want := range map[string]string{
		"a+b.c-1:x": "a+b.c-1:x",
		"A-z_0.~":   "urn:shoal:key:A-z_0.~",
		"@id":       "urn:shoal:key:%40id",
		"größe":     "urn:shoal:key:gr%C3%B6%C3%9Fe",
		"a:b c":     "urn:shoal:key:a%3Ab%20c",
		"1:b":       "urn:shoal:key:1%3Ab",
		"a:":        "urn:shoal:key:a%3A",
		"a:\xff":    "urn:shoal:key:a%3A%FF",
		"[`":        "urn:shoal:key:%5B%60",
	} {
		if got := KeyIRI(name); got != want {
			t.Errorf("%q gives %s, want %s", name, got, want)
		}
	}
}
