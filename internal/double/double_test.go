package double

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func TestScoresReadAndPrintAsInRedis(t *testing.T) {
	for _, pair := range strings.Fields(`
		0=0 -0=-0 -0.0e5=-0 0x0p9=0 +1=1 5.=5 -.5=-0.5 inf=inf +INF=inf -Infinity=-inf 0x10=16 -0X.8=-0.5 0x1p-2=0.25 0x1e=30
		0.1=0.1 3.3=3.3 0.30000000000000004=0.30000000000000004 1700000000.123456=1700000000.123456
		1700000000.1234567=1.7000000001234567e+9 1234.1234567=1234.1234567 12345.1234567=1.23451234567e+4
		0.000001=0.000001 0.0000001=1e-7 0.0000015=1.5e-6 0.0012345678=0.0012345678 0.00012345678=1.2345678e-4
		1e17=100000000000000000 4611686018427387904=4611686018427387904 5e18=5e+18 9223372036854775807=9223372036854776000
		1e22=1e+22 1e23=99999999999999990000000 1e100=1e+100 1.7976931348623157e308=1.7976931348623157e+308 5e-324=5e-324
		nan= -nan= 1e= .= 0x= 0x1p= 1_0= 0x1_0= --1= 1e309= 1e-400= 0x1p-2000= infi= 1x= =`) {
		text, want, _ := strings.Cut(pair, "=")
		got := ""
		if f, ok := Parse([]byte(text)); ok {
			got = string(Append(nil, f))
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestBoundsAreLenient(t *testing.T) {
	for text, want := range map[string]float64{"": 0, "\v\t1.5e0": 1.5, "2\x00x": 2, "-1e999": math.Inf(-1), "1e-999": 0} {
		_, isScore := Parse([]byte(text))
		if got, ok := ParseBound([]byte(text)); !ok || got != want || isScore {
			t.Errorf("%q: got %v, %v; as a score %v", text, got, ok, isScore)
		}
	}
	for _, text := range []string{" ", "1 ", "nan", "x"} {
		if _, ok := ParseBound([]byte(text)); ok {
			t.Errorf("%q is taken", text)
		}
	}
}

func TestEveryFloatReadsBackAndNearlyAllAreShortest(t *testing.T) {
	const samples = 50000
	random, longer := rand.New(rand.NewPCG(1, 0)), 0
	for i := range uint64(samples) {
		f := math.Float64frombits(random.Uint64N(0x7ff << 52))
		if i < 0x7fe {
			f = math.Float64frombits((i + 1) << 52)
		}
		text := Append(nil, -f)
		if back, ok := Parse(text); !ok || back != -f || len(text) > MaxText {
			t.Fatalf("%g is printed as %s", -f, text)
		}
		n, _ := decimal(f)
		shortest, _, _ := strings.Cut(strconv.FormatFloat(f, 'e', -1, 64), "e")
		if len(strconv.FormatUint(n, 10)) > len(strings.Replace(shortest, ".", "", 1)) {
			longer++
		}
	}
	if longer > samples/500 {
		t.Errorf("%d of %d have more digits than they need", longer, samples)
	}
}
