package value

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/shoal-graph/shoal/protocol/wire"
)

func list(items ...Value) Value { return List(items) }

func entries(keys string, values ...Value) Value {
	m := &Map{Values: values}
	for _, key := range keys {
		m.Keys = append(m.Keys, string(key))
	}
	return m.Value()
}

func text(v Value) string { return string(AppendText(nil, v)) }

// ladder returns groups of values in ascending order. The values of a group are the Same.
func ladder() [][]Value {
	edge := Edge{ID: IDLimit - 1, Source: IDLimit - 2, Target: 3, Type: math.MaxUint32}
	negativeZero := math.Copysign(0, -1)
	return [][]Value{
		{entries("")},
		{entries("a", Int(1)), entries("a", Float(1))},
		{entries("a", Null())},
		{entries("ab", Int(1), Int(2)), entries("ba", Int(2), Int(1))},
		{NodeID(0).Value()},
		{NodeID(IDLimit - 1).Value()},
		{edge.Value()},
		{list()},
		{list(String("a"))},
		{list(Int(1)), list(Float(1))},
		{list(Int(1), Null())},
		{list(Null())},
		{(&Path{Nodes: []NodeID{3}}).Value()},
		{(&Path{Nodes: []NodeID{3, IDLimit - 2}, Edges: []Edge{edge}, Hops: true}).Value()},
		{Vector([]float32{0}), Vector([]float32{float32(negativeZero)})},
		{Vector([]float32{-1, 2})},
		{Point(5, -1)},
		{Point(0, 0), Point(float32(negativeZero), 0)},
		{Instant{Kind: KindDateTime, Seconds: 3599, Offset: 3600}.Value()},
		{Instant{Kind: KindDateTime}.Value()},
		{Instant{Kind: KindDateTime, Zone: "UTC"}.Value(), Instant{Kind: KindDateTime, Zone: string([]byte("UTC"))}.Value()},
		{Instant{Kind: KindDateTime, Seconds: 3600, Offset: 3600}.Value()},
		{Instant{Kind: KindLocalDateTime, Seconds: maxWallSeconds, Nanos: NanosPerSecond - 1}.Value()},
		{Instant{Kind: KindDate, Seconds: minWallSeconds}.Value()},
		{Instant{Kind: KindDate}.Value()},
		{Instant{Kind: KindTime, Seconds: 100, Offset: MaxOffset}.Value()},
		{Instant{Kind: KindTime, Offset: -MaxOffset}.Value()},
		{Instant{Kind: KindLocalTime, Nanos: 1}.Value()},
		{Duration{Months: -120_000_000_000, Days: -3_660_000_000_000, Seconds: -1, Nanos: NanosPerSecond - 1}.Value()},
		{Duration{Seconds: SecondsPerDay}.Value()},
		{Duration{Days: 1}.Value()},
		{Duration{Months: 1}.Value()},
		{Duration{Days: 31}.Value()},
		{String("")},
		{String("a")},
		{String("a long string"), String(string([]byte("a long string")))},
		{Bool(false)},
		{Bool(true)},
		{Float(math.Inf(-1))},
		{Int(math.MinInt64), Float(math.MinInt64)},
		{Int(math.MinInt64 + 1)},
		{Int(0), Float(0), Float(negativeZero)},
		{Float(0.5)},
		{Int(1 << 53), Float(1 << 53)},
		{Int(1<<53 + 1)},
		{Int(math.MaxInt64)},
		{Float(1 << 63)},
		{Float(math.Inf(1))},
		{Float(math.NaN()), Float(-math.NaN())},
		{Null()},
	}
}

func TestOrderSamenessAndHashAgree(t *testing.T) {
	groups := ladder()
	for i, as := range groups {
		for j, bs := range groups {
			for _, a := range as {
				for _, b := range bs {
					if Order(a, b) != cmp.Compare(i, j) || Same(a, b) != (i == j) || (Hash(a) == Hash(b)) != (i == j) {
						t.Errorf("%s and %s: Order %d, Same %v, hashes %x and %x", text(a), text(b), Order(a, b), Same(a, b), Hash(a), Hash(b))
					}
					if i != j && Equal(a, b).Bool() || i >= j && Less(a, b).Bool() || i > j && LessEqual(a, b).Bool() {
						t.Errorf("the operators disagree with the order of %s and %s", text(a), text(b))
					}
					if i < j && a.Kind() == b.Kind() && TemporalKinds.Has(a.Kind()) && a.TemporalOrder() > b.TemporalOrder() {
						t.Errorf("the index key of %s is above that of %s", text(a), text(b))
					}
				}
			}
		}
	}
}

func TestIdenticalTellsEqualValuesApart(t *testing.T) {
	for _, pair := range [][2]Value{
		{Int(1), Float(1)},
		{Float(0), Float(math.Copysign(0, -1))},
		{list(Int(1)), list(Float(1))},
		{entries("ab", Int(1), Int(1)), entries("ba", Int(1), Int(1))},
	} {
		if !Equal(pair[0], pair[1]).Bool() || Identical(pair[0], pair[1]) {
			t.Errorf("%s and %s should be equal but not identical", text(pair[0]), text(pair[1]))
		}
	}
}

func everyKind() Value {
	var all []Value
	for _, group := range ladder() {
		all = append(all, group...)
	}
	return List(all)
}

func TestEveryValueReadsBackAndNoPrefixDoes(t *testing.T) {
	for _, v := range everyKind().List() {
		encoded := Append(nil, v)
		r := wire.NewReader(encoded)
		if got := Read(r); r.Err() != nil || r.More() || !Identical(got, v) || !bytes.Equal(Append(nil, got), encoded) {
			t.Errorf("%s reads back as %s, %v", text(v), text(got), r.Err())
		}
		for n := range encoded {
			r := wire.NewReader(encoded[:n])
			if Read(r); r.Err() == nil {
				t.Errorf("%d bytes of %s were accepted", n, text(v))
			}
		}
	}
}

func TestStoredFormsDoNotChange(t *testing.T) {
	v := list(Int(-2), String("a string!"), Float(1.5), Instant{Kind: KindTime, Seconds: 1, Nanos: 2, Offset: 3}.Value(), Duration{1, 2, 3, 4}.Value())
	if got, want := hex.EncodeToString(Append(nil, v)), "0505"+"0203"+"04096120737472696e6721"+"03000000000000f83f"+"0e02020600"+"1102040604"; got != want {
		t.Errorf("encoded as %s, want %s", got, want)
	}
	if got := Hash(v); got != 0x709aaa33e7c106cb {
		t.Errorf("the hash is %#x", got)
	}
}

func TestDurationPartsSurvivePacking(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := Duration{
			Months: rapid.Int64Range(-12e10, 12e10).Draw(t, "months"), Days: rapid.Int64Range(-366e10, 366e10).Draw(t, "days"),
			Seconds: rapid.Int64Range(-3e17, 3e17).Draw(t, "seconds"), Nanos: rapid.Int32Range(0, NanosPerSecond-1).Draw(t, "nanos"),
		}
		if v := d.Value(); !d.Valid() || v.Kind() != KindDuration || v.Duration() != d {
			t.Fatalf("%v became %v", d, v.Duration())
		}
	})
}

func TestLimitsCatchDepthAndSharedHalves(t *testing.T) {
	deep := list()
	for depth := 2; depth <= MaxDepth; depth++ {
		if deep = list(deep); depth%2 == 0 {
			deep = entries("k", deep.List()...)
		}
	}
	if CheckLimits(deep) != nil || CheckLimits(list(Int(1), deep)) == nil {
		t.Error("the limit on depth is not at MaxDepth")
	}
	doubled := list(Int(1))
	for range 200 {
		doubled = list(doubled, doubled)
	}
	if CheckLimits(doubled) == nil || Storable(doubled) == nil {
		t.Error("a list of 2^200 items was accepted")
	}
	r := wire.NewReader(append(bytes.Repeat([]byte{byte(KindList), 1}, 1<<20), byte(KindNull)))
	if Read(r); r.Err() == nil {
		t.Error("a message nested a million deep was accepted")
	}
}

func TestStorable(t *testing.T) {
	if err := Storable(list(Int(1), list(String("a"), Point(1, 2)), Vector(nil), Duration{}.Value())); err != nil {
		t.Error(err)
	}
	for _, v := range []Value{Null(), entries(""), NodeID(1).Value(), list(list(Null()))} {
		if Storable(v) == nil {
			t.Errorf("%s is storable", text(v))
		}
	}
}

func TestDoublesHaveFifteenDigits(t *testing.T) {
	for f, want := range map[float64]string{
		1: "1", -3: "-3", 0.30000000000000004: "0.3", 1.0 / 3: "0.333333333333333", 1e14: "100000000000000", 1e15: "1e+15",
		0.0001: "0.0001", 1e-5: "1e-05", math.Copysign(0, -1): "-0", math.Inf(-1): "-inf", -math.NaN(): "-nan",
	} {
		if got := string(AppendDouble(nil, f)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestTemporalValuesOnTheWire(t *testing.T) {
	for _, test := range []struct {
		v       Value
		text    string
		fits    bool
		seconds int64
	}{
		{Instant{Kind: KindLocalDateTime, Seconds: 1709618828}.Value(), "2024-03-05T06:07:08", true, 1709618828},
		{Instant{Kind: KindLocalTime, Seconds: 22020}.Value(), "06:07:00", true, -2208966780},
		{Duration{Months: 14, Days: 3, Seconds: 14706}.Value(), "P1Y2M3DT4H5M6S", true, 36907506},
		{Duration{Months: -1}.Value(), "P-1M", true, -31 * SecondsPerDay},
		{Duration{Months: 12 * 8030}.Value(), "P8030Y", false, 0},
		{Duration{Seconds: -1, Nanos: 5e8}.Value(), "PT-0.5S", false, 0},
		{Instant{Kind: KindTime, Seconds: 22020}.Value(), "06:07Z", false, 0},
		{Instant{Kind: KindDate, Seconds: minWallSeconds}.Value(), "-999999999-01-01", false, 0},
		{Instant{Kind: KindLocalDateTime, Seconds: maxWallSeconds}.Value(), "+999999999-12-31T23:59:59", false, 0},
	} {
		if seconds, fits := test.v.WireSeconds(); text(test.v) != test.text || fits != test.fits || fits && seconds != test.seconds {
			t.Errorf("%s: got %s, %d, %v", test.text, text(test.v), seconds, fits)
		}
	}
}

// FuzzRead checks that whatever is accepted can be printed, and is the same after another trip.
func FuzzRead(f *testing.F) {
	f.Add(Append(nil, everyKind()))
	f.Fuzz(func(t *testing.T, message []byte) {
		r := wire.NewReader(message)
		v := Read(r)
		if r.Err() != nil {
			return
		}
		if again := Read(wire.NewReader(Append(nil, v))); !Identical(v, again) || Hash(v) != Hash(again) || text(v) != text(again) {
			t.Errorf("%s became %s", text(v), text(again))
		}
	})
}

func TestShortDecimalsPrintAsTheGeneralMethodPrintsThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 50_000 {
		f := float64(random.Int64N(1<<(1+random.IntN(53)))) / math.Pow10(random.IntN(7)) * float64(1-2*random.IntN(2))
		for _, f := range []float64{f, math.Nextafter(f, 0)} {
			if got, want := string(AppendDouble(nil, f)), strconv.FormatFloat(f, 'g', 15, 64); got != want {
				t.Fatalf("got %s, want %s", got, want)
			}
		}
	}
}
