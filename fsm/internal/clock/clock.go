package clock

import (
	"errors"
	"math"
	"slices"

	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
)

const (
	maxStamp = batch.MaxTime
	maxSteps = 8

	// forever is the until of a step that Correct made.
	forever Time = math.MaxUint64
)

// Credible reports whether a stamp can have come from a machine's clock.
func Credible(stamp int64) bool { return stamp > 0 && stamp <= maxStamp }

// Clock is the log's clock. The zero value is at time 0, and a copy is independent.
type Clock struct {
	Now    Time
	Offset Offset // less than Now, unless it is 0
	steps  []step // oldest first, and never changed in place
}

// step is a step back that may yet prove wrong. A leader whose own clock is
// behind cannot tell that from a log that is ahead. When that clock is put right
// the stamps jump forward again, and every deadline would pass at once.
type step struct {
	size  int64
	until Time // when it is forgotten
}

// Unix returns the log's clock in Unix milliseconds.
func (c *Clock) Unix() int64 { return c.Offset.Unix(c.Now) }

// Advance moves the clock up to a stamp. That can undo a step of StepBack's.
func (c *Clock) Advance(stamp int64) {
	c.undo(stamp, forever-1)
	c.pass(stamp)
}

// Correct lets time pass up to believed, and then makes stamp the log's clock
// with no time passing. Nobody has measured the time from measured on, so that
// part may be the undoing of a step. stamp must be credible.
func (c *Clock) Correct(measured, believed, stamp int64) {
	if Credible(measured) && Credible(believed) {
		c.pass(measured)
		c.undo(believed, forever)
		c.pass(believed)
	} else if c.Now == 0 {
		c.pass(stamp)
	}
	if c.undo(stamp, forever); stamp >= c.Unix() {
		c.Offset -= Offset(stamp - c.Unix())
	} else {
		c.stepBack(stamp, forever)
	}
}

// StepBack is how level 2 makes a credible stamp the log's clock. It remembers
// the step only until the clock is back at where it stepped from.
func (c *Clock) StepBack(stamp int64) {
	if size := c.stepTo(stamp); size > 0 {
		c.stepBack(stamp, c.Now+Time(size))
	} else {
		c.Advance(stamp)
	}
}

// stepTo returns the size of a step back to stamp, as far as Offset has room for it.
func (c *Clock) stepTo(stamp int64) int64 {
	return min(c.Unix()-stamp, math.MaxInt64-max(int64(c.Offset), 0))
}

func (c *Clock) stepBack(stamp int64, until Time) {
	size := c.stepTo(stamp)
	if size == 0 {
		return
	}
	c.Offset += Offset(size)
	c.steps = append(slices.Clone(c.steps), step{size, until})
	if s := c.steps; len(s) > maxSteps {
		s[1] = step{s[0].size + min(s[1].size, math.MaxInt64-s[0].size), max(s[0].until, s[1].until)}
		c.steps = s[1:]
	}
}

// undo takes a jump of more than half the last step for its undoing, so that much
// of it does not count as time passing. It stops at a step that is kept beyond through.
func (c *Clock) undo(stamp int64, through Time) {
	for len(c.steps) > 0 && stamp > c.Unix() {
		last, jump := len(c.steps)-1, stamp-c.Unix()
		if jump <= c.steps[last].size/2 || c.steps[last].until > through {
			break
		}
		c.Offset -= Offset(min(jump, c.steps[last].size))
		c.steps = c.steps[:last]
	}
}

func (c *Clock) pass(stamp int64) {
	c.Now = max(c.Now, c.Offset.Stored(stamp))
	if over := func(s step) bool { return s.until <= c.Now }; slices.ContainsFunc(c.steps, over) {
		c.steps = slices.DeleteFunc(slices.Clone(c.steps), over)
	}
}

// NextTick returns when Advance needs a stamp, so that it does not take an idle
// spell for a jump, or 0.
func (c *Clock) NextTick() Time {
	if len(c.steps) == 0 || c.steps[len(c.steps)-1].until == forever {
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
	unix := now - offset
	sound := unix <= math.MaxInt64 && (offset == 0 || now > 0 && unix > 0 && (c.Offset < 0) == (unix > now))
	r := codec.NewReader(steps)
	for sound && r.Len() > 0 {
		size, until := r.Uint(), r.Uint()
		sound = size > 0 && size <= math.MaxInt64 && until >= now && len(c.steps) < maxSteps
		c.steps = append(c.steps, step{int64(size), Time(until)})
	}
	if !sound || r.Err() != nil {
		return Clock{}, errors.New("an impossible clock")
	}
	return c, nil
}
