package commands

import "hashkeep/fsm/internal/reply"

// A short request can ask for a great deal of work. In a write batch every
// replica would do it, and again at each replay, so not even a restart would
// help. Each read and each entry therefore has a stock of effort. The first
// command always runs, and so do cheap ones.
const (
	visitsInStock = 1 << 24
	cheapVisits   = 100
	// visitsPerAddition is how many members can be scanned in the time it takes to add one.
	visitsPerAddition = 16

	copyBytesInStock = 1 << 30
	cheapCopyBytes   = 1 << 10

	errTooMuchWork = "ERR the commands sent with this one have scanned or copied too much; it was not applied, send it again"
)

// effort is what is left of the stock.
type effort struct {
	matchSteps int
	visits     int64
	copyBytes  int64
	maxCopy    int64 // for one command; 0 for no limit
}

// Renew restores the stock and the room for replies, for a new entry or read.
func (x *Context) Renew() {
	x.Writer.Renew()
	x.effort = effort{matchSteps: matchStepsInStock, visits: visitsInStock, copyBytes: copyBytesInStock}
}

// LimitCopies refuses, up to the next Renew, a command that would copy or make
// more than so many bytes, as if its reply were too large.
func (x *Context) LimitCopies(bytes int) { x.maxCopy = int64(bytes) }

// mayHold refuses a command that would copy or make more than LimitCopies allows.
func (x *Context) mayHold(bytes int64) bool {
	if x.maxCopy > 0 && bytes > x.maxCopy {
		x.Refuse(reply.ErrTooLarge)
		return false
	}
	return true
}

// mayCopy charges for bytes that a command copies or makes.
func (x *Context) mayCopy(bytes int64) bool {
	return x.mayHold(bytes) && x.afford(&x.copyBytes, bytes, cheapCopyBytes)
}

// chargeAdditions charges for members already added to a result, so it can only
// refuse later commands.
func (x *Context) chargeAdditions(count int) { x.visits -= int64(count) * visitsPerAddition }

// afford takes cost from stock, or refuses the command.
func (x *Context) afford(stock *int64, cost, cheap int64) bool {
	if *stock <= 0 && cost > cheap {
		x.Refuse(errTooMuchWork)
		return false
	}
	*stock -= cost
	return true
}

// mayVisit charges for a page of count items out of total.
func (x *Context) mayVisit(count int64, total int) bool {
	return x.afford(&x.visits, min(count, int64(total)), cheapVisits)
}
