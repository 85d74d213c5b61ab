package batch

// MaxTime is the last Unix millisecond that moves the log's clock. It is in the year 4199.
const MaxTime = 1<<46 - 1

// Correction says where the log's clock has got to by itself, when an entry's Time
// is somewhere else. The rest of the way is a jump, in which no time passes. Both
// are Unix milliseconds, and the zero value is no correction.
type Correction struct {
	Measured int64 // by the leader's monotonic clock
	Believed int64 // by wall clocks too, for a spell that the leader did not see
}
