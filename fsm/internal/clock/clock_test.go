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
				clock.StepBack(stamp)
			} else {
				clock.Advance(stamp)
			}
		}
		if clock.Now-start != c.want || clock.Unix() != stamp {
			t.Errorf("%s: %d ms have passed, want %d; the clock is off by %d", name, clock.Now-start, c.want, clock.Unix()-stamp)
		}
	}
}

func TestACorrectionIsNoTimePassing(t *testing.T) {
	// Each entry is some time that was measured, some more that was only believed, and a jump.
	for name, c := range map[string]struct {
		entries [][3]int64
		want    Time
	}{
		"forward":                           {[][3]int64{{5, 0, year}}, 5},
		"back, after an idle spell":         {[][3]int64{{day, 0, -year}}, day},
		"an outage counts":                  {[][3]int64{{5, day, 0}}, day + 5},
		"a step is not outlived":            {[][3]int64{{0, 0, -day}, {year, 0, 0}, {0, day + 5, 0}}, year + 5},
		"a step is undone once":             {[][3]int64{{0, 0, -day}, {0, 0, day}, {0, day, 0}}, day},
		"a short outage undoes nothing":     {[][3]int64{{0, 0, -day}, {0, 5, 0}, {0, day, 0}}, 5},
		"a small step after a large one":    {[][3]int64{{0, 0, year}, {0, 0, -year}, {0, 0, -day}, {0, day + 5, 0}}, 5},
		"an undoing that falls a bit short": {[][3]int64{{0, 0, -year}, {0, year - day, 0}}, 0},
	} {
		clock := Clock{Now: start}
		for _, e := range c.entries {
			measured := clock.Unix() + e[0]
			if clock.Correct(measured, measured+e[1], measured+e[1]+e[2]); clock.Unix() != measured+e[1]+e[2] || clock.NextTick() != 0 {
				t.Errorf("%s: %+v after %v", name, clock, e)
			}
		}
		if clock.Now-start != c.want {
			t.Errorf("%s: %d ms have passed, want %d", name, clock.Now-start, c.want)
		}
	}
	clock := Clock{Now: start}
	clock.Correct(start, start, start-day)
	if clock.Advance(start + day); clock.Now != start+2*day {
		t.Errorf("an idle spell undid a step: %+v", clock)
	}
}

func TestTicksOutliveAStep(t *testing.T) {
	c, ticks := Clock{Now: start}, 0
	for c.StepBack(start - day); c.NextTick() != 0 && ticks < 10; ticks++ {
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
		switch random.IntN(3) {
		case 0:
			c.StepBack(stamp)
		case 1:
			c.Advance(stamp)
		default:
			c.Correct(1+random.Int64N(stamp), 1+random.Int64N(maxStamp>>random.IntN(40)), stamp)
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
	}{{5, 5, nil}, {5, 9, nil}, {1 << 63, 0, nil}, {0, 1<<64 - 2, nil}, {1 << 62, 1<<63 + 5, nil}, {9, 2, []byte{0, 20}}, {9, 2, []byte{1, 3}}, {9, 2, []byte{1}}} {
		if _, err := Decode(c.now, c.offset, c.steps); err == nil {
			t.Errorf("%v passed", c)
		}
	}
}
