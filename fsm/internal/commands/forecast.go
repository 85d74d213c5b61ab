package commands

import (
	"math"
	"strings"

	"hashkeep/fsm/internal/index"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/command"
)

const (
	unforeseeable = math.MaxInt32
	// storedOverhead is the most that a key or an element is taken to cost beside its bytes.
	storedOverhead = 256
)

// Forecast bounds the work of a transaction before it begins, since it cannot be
// stopped half-way. What its own size pays for is left out.
type Forecast struct {
	Work int64

	grown     bulk // the most that the commands so far can have added to any key
	dbs       uint16
	rewritten bool // a command so far may have shortened a string
	keys      [][]byte
	load      index.Load // of the hashes and values so far
}

type bulk struct{ bytes, elements int64 }

func (b *bulk) add(more bulk) { b.bytes, b.elements = b.bytes+more.bytes, b.elements+more.elements }

// Reset starts on another transaction.
func (f *Forecast) Reset() {
	clear(f.keys)
	*f = Forecast{keys: f.keys[:0:min(cap(f.keys), 8)]}
}

// Foresee adds the transaction's next command to f.
func (x *Context) Foresee(f *Forecast, args [][]byte) {
	c, _ := resolve(args, x.Level)
	if c == nil || f.Work >= unforeseeable {
		return
	}
	cost, writes := c.loggedCost(args), c.Flags&command.Write != 0
	f.keys, f.dbs = c.AppendKeys(f.keys[:0], args), f.dbs|1<<x.Selected()
	if writes && x.HasIndexes() {
		f.Work += x.indexWork(&f.load, c, f.keys, args)
	}
	// A write with two keys may carry the value of one over to the other.
	carries := writes && len(f.keys) > 1
	var own bulk
	if strings.HasSuffix(c.Name, "float") {
		own.bytes = maxFloatText
	}
	for i := 0; i < len(f.keys) && (carries || cost != command.ByRequest); i++ {
		var v keyspace.Value
		if x.Peek(&v, f.keys[i]) {
			own.add(bulk{v.Size(nil), int64(v.Elements())})
		}
	}
	switch {
	case cost == command.ByRequest:
	case cost == command.ByPrice:
		var v keyspace.Value
		if !f.rewritten {
			x.Peek(&v, f.keys[0])
		}
		work, growth := c.price(args, int64(v.TextLen()))
		f.Work += work
		f.grown.add(bulk{bytes: growth})
	case cost == command.Unbounded || f.dbs&(f.dbs-1) != 0: // what moves between databases is not followed
		f.Work = unforeseeable
	case c.Group == "stream": // a name that is stored once may be in a reply any number of times
		f.Work = unforeseeable
	default:
		price, times := elementWork(c.Group), int64(1)
		if cost == command.ByReply {
			times = int64(max(len(args)-1-len(f.keys), 1)) // each argument may name the same element
		}
		work := own.bytes + own.elements*price + int64(len(f.keys))*min(f.grown.bytes+f.grown.elements*price, unforeseeable)
		f.Work += min(work, unforeseeable) * times
	}
	f.rewritten = f.rewritten || writes && cost != command.ByPrice
	if carries || strings.HasSuffix(c.Name, "float") {
		f.grown.add(own)
	}
	for i := 1; writes && i < len(args); i++ {
		f.grown.add(bulk{int64(len(args[i])), 1})
	}
}

// elementWork is the most that a command of a group does for each element of its keys.
func elementWork(group string) int64 {
	switch group {
	case "string", "bitmap":
		return 0
	case "hash", "list":
		return 2 * meter.Visit
	case "set", "sorted-set":
		return 3 * meter.Edit
	}
	return storedOverhead
}

// loggedCost is CostOf for a command that a replica meets, where a script is only an error.
func (c *definition) loggedCost(args [][]byte) command.Cost {
	if c.Flags&command.Script != 0 {
		return command.ByRequest
	}
	return c.CostOf(args)
}
