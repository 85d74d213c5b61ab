package commands

// Below level 3, an entry has no allowance. It has a stock, a fixed amount, of
// each kind of effort. Its first command always runs, and so do cheap ones. Old entries
// must replay as they did, so nothing here may change, and no new command needs any of it.
const (
	visitsInStock = 1 << 24
	cheapVisits   = 100
	// visitsPerAddition is how many members can be scanned in the time it takes to add one.
	visitsPerAddition = 16

	copyBytesInStock = 1 << 30
	cheapCopyBytes   = 1 << 10

	// Each name tops up the steps of matching by more than a sensible pattern needs.
	matchStepsInStock = 1 << 27
	matchStepsPerByte = 64

	bytesPerVisit    = 256 // of long members
	comparedPerVisit = 128 // bytes of a list's item
	cellsPerVisit    = 16  // of LCS
	bytesPerLookup   = 256 // for each member of a sorted set that is combined

	errTooMuchWork    = "ERR the commands sent with this one have scanned or copied too much; it was not applied, send it again"
	errSlowPattern    = "ERR the pattern takes too long to match"
	errTooManyRepeats = "ERR the command names the same large keys too many times"
)

type stock struct {
	matchSteps int
	visits     int64
	copyBytes  int64
}

// Renew restores the stocks and the room for replies, for a new entry or read.
func (x *Context) Renew() {
	x.Writer.Renew()
	x.stock = stock{matchSteps: matchStepsInStock, visits: visitsInStock, copyBytes: copyBytesInStock}
}

func (x *Context) rationed() bool { return x.Level < level3 && x.Writable }

// afford takes cost from stock, or refuses the command.
func (x *Context) afford(stock *int64, cost, cheap int64) bool {
	if *stock <= 0 && cost > cheap && x.rationed() {
		x.Refuse(errTooMuchWork)
		return false
	}
	*stock -= cost
	return true
}

// mayCopy charges for bytes that a command copies or makes.
func (x *Context) mayCopy(bytes int64) bool { return x.afford(&x.copyBytes, bytes, cheapCopyBytes) }

// mayVisit charges for a page of count items out of total.
func (x *Context) mayVisit(count int64, total int) bool {
	return x.afford(&x.visits, min(count, int64(total)), cheapVisits)
}

// chargeAdditions charges for members already added to a result, so it can only
// refuse later commands.
func (x *Context) chargeAdditions(count int) { x.visits -= int64(count) * visitsPerAddition }

func (x *Context) beginMatch(name []byte) {
	x.matchSteps = max(x.matchSteps, 0) + matchStepsPerByte*(len(name)+1)
}

// mayMatch charges for steps of a match.
func (x *Context) mayMatch(steps int) bool {
	if x.matchSteps -= steps; x.matchSteps < 0 && x.rationed() {
		x.Refuse(errSlowPattern)
		return false
	}
	return true
}

// mayCombine charges for the bytes that c reads. The data's size bounds those,
// except where keys are repeated, so that part has a bound of its own.
func (x *Context) mayCombine(c *combination) bool {
	work := func(o *operand) int64 { return o.bytes + int64(o.len)*bytesPerLookup }
	var total, repeated int64
	for i := range c.operands {
		cost := work(&c.operands[i])
		if c.op != zUnion {
			cost = min(cost, work(&c.operands[0]))
		}
		if total += cost; c.operands[i].repeated {
			repeated += cost
		}
	}
	if repeated > copyBytesInStock && x.rationed() {
		x.Fail(errTooManyRepeats)
		return false
	}
	return x.mayCopy(total)
}
