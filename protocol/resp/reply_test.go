package resp

import (
	"math"
	"testing"
)

func TestReplies(t *testing.T) {
	for _, c := range []struct {
		got  []byte
		want string
	}{
		{AppendError([]byte("+a\r\n"), "no 'x\r\n+OK\r\n' here"), "+a\r\n-no 'x  +OK  ' here\r\n"},
		{AppendSimple(nil, "a\nb"), "+a b\r\n"},
		{AppendInt(AppendInt(AppendInt(AppendInt(nil, 9), 10), 99), 100), ":9\r\n:10\r\n:99\r\n:100\r\n"},
		{AppendInt(AppendInt(nil, -1), math.MinInt64), ":-1\r\n:-9223372036854775808\r\n"},
		{AppendBulks(nil, []string{"", "a\r\nb"}), "*2\r\n$0\r\n\r\n$4\r\na\r\nb\r\n"},
		{WrapBulk([]byte(":1\r\n0123456789"), 4), ":1\r\n$10\r\n0123456789\r\n"},
		{AppendNull(AppendMap(nil, 2, false), false), "*4\r\n$-1\r\n"},
		{AppendNull(AppendMap(nil, 2, true), true), "%2\r\n_\r\n"},
		{AppendText(AppendText(nil, "hi", false), "hi", true), "$2\r\nhi\r\n=6\r\ntxt:hi\r\n"},
		{AppendDouble(AppendDouble(nil, 0.5, false), 0.5, true), "$3\r\n0.5\r\n,0.5\r\n"},
	} {
		if string(c.got) != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}

// The texts are those that FalkorDB 4.16.3 sent for these vector elements.
func TestDoublesAreLaidOutAsRedisDoes(t *testing.T) {
	for _, c := range []struct {
		f    float32
		want string
	}{
		{0, "0"},
		{float32(math.Copysign(0, -1)), "-0"},
		{0.1, "0.10000000149011612"},
		{1e-7, "1.0000000116860974e-7"},
		{0.001, "0.0010000000474974513"},
		{0.0001, "9.999999747378752e-5"},
		{0.000244140625, "2.44140625e-4"},
		{100000.5, "100000.5"},
		{4e18, "3999999937226997760"},
		{5e18, "4999999990253224000"},
		{1e22, "9999999778196308000000"},
		{1e30, "1.0000000150474662e+30"},
		{float32(math.Inf(-1)), "-inf"},
		{float32(math.NaN()), "nan"},
	} {
		if got := string(appendDigits(nil, float64(c.f))); got != c.want {
			t.Errorf("%v gives %s, want %s", c.f, got, c.want)
		}
	}
}

func TestParseIntIsStrict(t *testing.T) {
	for text, want := range map[string]int64{"0": 0, "-7": -7, "9223372036854775807": math.MaxInt64} {
		if got, ok := ParseInt([]byte(text)); !ok || got != want {
			t.Errorf("%q gives %d, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", "-", "-0", "01", "+1", " 1", "1.5", "/", "9223372036854775808", "18446744073709551617"} {
		if got, ok := ParseInt([]byte(text)); ok {
			t.Errorf("%q gives %d", text, got)
		}
	}
}
