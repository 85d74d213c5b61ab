package hll

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

func TestCountsAreNearTheTruth(t *testing.T) {
	c := New()
	for n, check := 0, 0; n < 300_000; n++ {
		if n == check {
			var r Registers
			if !r.Merge(c) || math.Abs(float64(r.Count()-int64(n))) > 0.03*float64(n) || n < 1000 && c.IsDense() || n > 3000 && !c.IsDense() {
				t.Fatalf("%d elements count as %d, in %d bytes", n, r.Count(), len(c))
			}
			check += 1 + check/3
		}
		c.Add(Observe([]byte(strconv.Itoa(n))))
	}
}

// Neighbours of one rank, which real hashes seldom give, split and join the runs.
func TestCrowdedRegistersKeepTheirRanks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 40 {
		var want Registers
		c := New()
		for range 100 {
			o := Observation{(registers - 15 + random.IntN(30)) % registers, byte(1 + random.IntN(1+round))}
			if changed := c.Add(o) == Changed; changed != (o.Rank > want[o.Index]) {
				t.Fatalf("%v over %d: changed is %v", o, want[o.Index], changed)
			}
			want[o.Index] = max(want[o.Index], o.Rank)
		}
		if got := new(Registers); !got.Merge(c) || *got != want {
			t.Fatalf("round %d ended in %x", round, c)
		}
	}
}

func TestTheHighestRanksHaveACount(t *testing.T) {
	for _, rank := range []byte{rankBits, rankBits + 1, 63} {
		if r := Registers(slices.Repeat([]byte{rank}, registers)); r.Count() != math.MaxInt64 {
			t.Errorf("rank %d counts %d", rank, r.Count())
		}
	}
}

func FuzzAnyRuns(f *testing.F) {
	for _, runs := range []string{"", "\x7f", "\x7f\xff", "\x7f\xffhello", "\x7f\xfb\x83", "\x7f\xfd\x83", "\x80\x80\x80\x00\x7f\xfb"} {
		f.Add([]byte(runs), uint16(registers-1), byte(0))
		f.Add([]byte(runs), uint16(3), byte(40))
	}
	f.Fuzz(func(t *testing.T, runs []byte, index uint16, rank byte) {
		var want, got Registers
		c, o := slices.Concat(New()[:HeaderSize], runs), Observation{int(index % registers), 1 + rank%(rankBits+1)}
		sound := want.Merge(c)
		outcome := c.Add(o)
		want[o.Index] = max(want[o.Index], o.Rank)
		if got.Merge(c) != sound || sound && (outcome == Damaged || got != want || got.Count() < 1) {
			t.Errorf("%v made %x of a counter whose soundness was %v", o, c, sound)
		}
	})
}
