package clock

import (
	"math/rand/v2"
	"slices"
	"testing"
)

const (
	start = 1893456000000
	day   = 24 * 3600 * 1000
	year  = 365 * day
)

func TestTimeThatPasses(t *testing.T) {
	// A negative number is a step back by so much, and any other a stamp so much later.
	for name, c := range map[string]struct {
		moves []int64
		want  Time
	}{
		"a leap counts":                     {[]int64{year}, year},
		"a step does not":                   {[]int64{5, -year, 7}, 12},
		"nor does its undoing":              {[]int64{-year, 7, year + 3}, 10},
		"that falls short":                  {[]int64{-year, year - day, 4}, 4},
		"a step is undone once":             {[]int64{-day, day, day}, day},
		"half a step is time":               {[]int64{-day, day / 2}, day / 2},
		"a small step after a large one":    {[]int64{-year, -day, day + 1}, 1},
		"both undone at once":               {[]int64{-year, -day, year + day + 1}, 1},
		"a step that was outlived is final": {[]int64{-day, day / 2, day / 2, day}, 2 * day},
		"more steps than are told apart":    {append(slices.Repeat([]int64{-day}, 3*maxSteps), 3*maxSteps*day+2), 2},
	} {
		clock, stamp := Clock{Now: start}, int64(start)
		for _, move := range c.moves {
			if stamp += move; move < 0 {
				clock.Set(stamp)
			} else {
				clock.Advance(stamp)
			}
		}
		if clock.Now-start != c.want || clock.Unix() != stamp {
			t.Errorf("%s: %d ms have passed, want %d; the clock is off by %d", name, clock.Now-start, c.want, clock.Unix()-stamp)
		}
	}
}

func TestTicksOutliveAStep(t *testing.T) {
	c, ticks := Clock{Now: start}, 0
	for c.Set(start - day); c.NextTick() != 0 && ticks < 10; ticks++ {
		c.Advance(c.Offset.Unix(c.NextTick()))
	}
	if ticks != 4 || c.Offset != day || c.Unix() != start {
		t.Errorf("after %d ticks: %+v", ticks, c)
	}
}

func TestAnyStampsLeaveASoundClockAndItsCopiesAlone(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var c Clock
	for range 5000 {
		before, steps, stamp := c, c.AppendSteps(nil), 1+random.Int64N(maxStamp>>random.IntN(40))
		if random.IntN(2) == 0 {
			c.Set(stamp)
		} else {
			c.Advance(stamp)
		}
		decoded, err := Decode(uint64(c.Now), uint64(c.Offset), c.AppendSteps(nil))
		if err != nil || !slices.Equal(decoded.steps, c.steps) || c.Now < before.Now || c.Unix() < stamp || !slices.Equal(before.AppendSteps(nil), steps) {
			t.Fatalf("the stamp %d made %+v of %+v (%v)", stamp, c, before, err)
		}
	}
}

func TestImpossibleClocksAreRefused(t *testing.T) {
	for _, c := range []struct {
		now, offset uint64
		steps       []byte
	}{{5, 5, nil}, {5, 9, nil}, {1 << 63, 0, nil}, {9, 2, []byte{3, 20}}, {9, 2, []byte{0, 20}}, {9, 2, []byte{1, 3}}, {9, 2, []byte{1}}} {
		if _, err := Decode(c.now, c.offset, c.steps); err == nil {
			t.Errorf("%v passed", c)
		}
	}
}
