package script

const (
	// A rehearsal begins no later in its millisecond than lastBegin, and starts no step after lastStep.
	lastBegin = 800
	lastStep  = 900
	// maxLead is how far, in milliseconds, a Clock may be ahead of the log's. Beyond that, the log's was set back.
	maxLead = 1000
)

// Clock gives each script that asks a later TIME than the one before it.
//
// The fork's time stands still at a millisecond, from which deadlines count. Scripts
// take its microseconds one by one, and when those run out, the next fork gets the next
// millisecond. Only a transaction of over a hundred such scripts can run past its own.
type Clock struct {
	milli, micro int64 // the next time to tell
	told         bool  // the running script has been told the one before that
}

// Pass skips a millisecond, of which an earlier leader may have told any part.
func (c *Clock) Pass(milli int64) { c.milli, c.micro = milli+1, 0 }

// Begin returns the stamp of a fork, given the present time and the log's clock.
func (c *Clock) Begin(stamp, micro, logClock int64) int64 {
	now := max(stamp, logClock)
	if now > stamp {
		micro = 0
	}
	c.milli, c.micro = c.milli+c.micro/1000, c.micro%1000
	if lead := c.milli - now; lead == 0 {
		c.micro = max(c.micro, micro)
	} else if lead < 0 || lead > maxLead {
		c.milli, c.micro = now, micro
	}
	if c.micro > lastBegin {
		c.Pass(c.milli)
	}
	if c.milli > now {
		return c.milli
	}
	return stamp
}

// Spent reports whether further scripts should wait for the next fork.
func (c *Clock) Spent() bool { return c.micro > lastStep }

// tell returns the microseconds that the running script is past the fork's time.
func (c *Clock) tell() int64 {
	if !c.told {
		c.micro, c.told = c.micro+1, true
	}
	return c.micro - 1
}
