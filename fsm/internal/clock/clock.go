package clock

import (
	"errors"
	"math"
	"slices"

	"hashkeep/internal/codec"
)

const (
	maxStamp = 1<<46 - 1 // in the year 4199
	maxSteps = 8
)

// Credible reports whether a stamp can have come from a machine's clock.
func Credible(stamp int64) bool { return stamp > 0 && stamp <= maxStamp }

// Clock is the log's clock. The zero value is at time 0, and a copy is independent.
type Clock struct {
	Now    Time
	Offset Offset // less than Now, unless it is 0
	steps  []step // oldest first, and never changed in place; their sizes are part of Offset
}

// step is a step back that may yet prove wrong. A leader whose own clock is
// behind cannot tell that from a log that is ahead. When that clock is put right
// the stamps jump forward again, and every deadline would pass at once.
type step struct {
	size  int64
	until Time // when the log's clock is back at where it stepped from
}

// Unix returns the log's clock in Unix milliseconds.
func (c *Clock) Unix() int64 { return c.Offset.Unix(c.Now) }

// Advance moves the clock up to a stamp. A jump of more than half the last step
// back undoes that step, and that much of the jump does not count as time passing.
func (c *Clock) Advance(stamp int64) {
	for len(c.steps) > 0 && stamp > c.Unix() {
		last, jump := len(c.steps)-1, stamp-c.Unix()
		if jump <= c.steps[last].size/2 {
			break
		}
		c.Offset -= Offset(min(jump, c.steps[last].size))
		c.steps = c.steps[:last]
	}
	c.Now = max(c.Now, c.Offset.Stored(stamp))
	if over := func(s step) bool { return s.until <= c.Now }; slices.ContainsFunc(c.steps, over) {
		c.steps = slices.DeleteFunc(slices.Clone(c.steps), over)
	}
}

// Set makes a credible stamp the log's clock, whichever way that moves it.
func (c *Clock) Set(stamp int64) {
	size := min(c.Unix()-stamp, math.MaxInt64-int64(c.Offset))
	if size <= 0 {
		c.Advance(stamp)
		return
	}
	from := c.Unix()
	c.Offset += Offset(size)
	c.steps = append(slices.Clone(c.steps), step{size, c.Offset.Stored(from)})
	if s := c.steps; len(s) > maxSteps {
		s[1] = step{s[0].size + s[1].size, max(s[0].until, s[1].until)}
		c.steps = s[1:]
	}
}

// NextTick returns when the clock needs a stamp, so that an idle spell is not
// taken for a jump, or 0.
func (c *Clock) NextTick() Time {
	if len(c.steps) == 0 {
		return 0
	}
	last := c.steps[len(c.steps)-1]
	return c.Now + min(Time(last.size/4+1), last.until-c.Now)
}

// AppendSteps encodes the steps that can still be undone.
func (c *Clock) AppendSteps(dst []byte) []byte {
	for _, s := range c.steps {
		dst = codec.AppendUint(dst, uint64(s.size), uint64(s.until))
	}
	return dst
}

// Decode returns the Clock that had this Now and Offset, and gave steps to AppendSteps.
func Decode(now, offset uint64, steps []byte) (Clock, error) {
	c := Clock{Now: Time(now), Offset: Offset(offset)}
	sound := offset <= math.MaxInt64 && now-offset <= math.MaxInt64 && (offset == 0 || offset < now)
	r := codec.NewReader(steps)
	for left := offset; sound && r.Len() > 0; {
		size, until := r.Uint(), r.Uint()
		sound = size > 0 && size <= left && until >= now && len(c.steps) < maxSteps
		c.steps, left = append(c.steps, step{int64(size), Time(until)}), left-size
	}
	if !sound || r.Err() != nil {
		return Clock{}, errors.New("an impossible clock")
	}
	return c, nil
}
