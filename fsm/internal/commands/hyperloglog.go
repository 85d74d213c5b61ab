package commands

import (
	"slices"

	"hashkeep/fsm/internal/hll"
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/command"
)

var hyperLogLogCommands = []row{
	{"pfadd", level3, -2, grows | fast, oneKey, toWrite, priced(priceOfAdding), pfadd, "key [element [element ...]]", "Adds elements to a counter of distinct ones."},
	{"pfcount", level3, -2, reads, allKeys, toRead, priced(priceOfCounting), pfcount, "key [key ...]", "Estimates the distinct elements of some counters together."},
	{"pfmerge", level3, -2, grows, allKeys, command.ToMerge, unbounded, pfmerge, "destination [source [source ...]]", "Adds the elements of other counters to one."},
}

const (
	errNoCounter      = "WRONGTYPE Key is not a valid HyperLogLog string value."
	errDamagedCounter = "INVALIDOBJ Corrupted HLL object detected"

	// registersWork is the price of going through all registers.
	registersWork = 2 * len(hll.Registers{})
)

func priceOfAdding(args [][]byte, _ int64) (work, growth int64) {
	return int64(len(args)-1)*hll.MaxSize + int64(registersWork), hll.DenseSize
}

func priceOfCounting(args [][]byte, _ int64) (work, growth int64) {
	return int64(len(args)) * hll.MaxSize, 0
}

// counterHeader returns the header of an existing key, or answers why it has none.
func (x *Context) counterHeader(v *keyspace.Value) (hll.Counter, bool) {
	if !x.is(v, keyspace.KindString) {
		return nil, false
	}
	header := v.Prefix(hll.HeaderSize)
	if !hll.IsCounter(header, v.TextLen()) {
		x.Fail(errNoCounter)
		return nil, false
	}
	return header, true
}

// counter returns the bytes of a key, which must not be changed, or a new counter for a missing one.
func (x *Context) counter(v *keyspace.Value) (hll.Counter, bool) {
	if !v.Exists() {
		return hll.New(), true
	}
	if _, ok := x.counterHeader(v); !ok {
		return nil, false
	}
	if v.TextLen() > hll.MaxSize {
		x.Fail(errDamagedCounter)
		return nil, false
	}
	x.Meter.Charge(v.TextLen())
	return v.Text(), true
}

// mergeCounter adds the elements of a key to all, and returns its counter.
func (x *Context) mergeCounter(all *hll.Registers, v *keyspace.Value) (hll.Counter, bool) {
	c, ok := x.counter(v)
	if ok && !all.Merge(c) {
		x.Fail(errDamagedCounter)
		return nil, false
	}
	return c, ok
}

// observe is Add that charges, and answers the error.
func (x *Context) observe(c *hll.Counter, o hll.Observation) hll.Outcome {
	wasDense := c.IsDense()
	if !wasDense {
		x.Meter.Charge(len(*c))
	}
	outcome := c.Add(o)
	if outcome == hll.Damaged {
		x.Fail(errDamagedCounter)
	} else if c.IsDense() != wasDense {
		x.Meter.Charge(registersWork)
	}
	return outcome
}

func (x *Context) saveCounter(k *keyspace.Key, name []byte, c hll.Counter) {
	c.MarkStale()
	k.SetText(c)
	x.saveEdited(k, name, "pfadd")
}

func pfadd(x *Context, args [][]byte) {
	var k keyspace.Key
	if x.Open(&k, args[1]) {
		header, ok := x.counterHeader(&k.Value)
		if !ok {
			return
		}
		if header.IsDense() {
			x.Flag(x.addToDense(&k, args[1], slices.Clone(header), args[2:]))
			return
		}
	}
	c, ok := x.counter(&k.Value)
	if !ok {
		return
	}
	c, changed := slices.Clone(c), !k.Exists()
	for _, element := range args[2:] {
		outcome := x.observe(&c, hll.Observe(element))
		if outcome == hll.Damaged {
			return
		}
		changed = changed || outcome == hll.Changed
	}
	if changed {
		x.saveCounter(&k, args[1], c)
	}
	x.Flag(changed)
}

// addToDense touches only the bytes of the elements' registers.
func (x *Context) addToDense(k *keyspace.Key, name []byte, header hll.Counter, elements [][]byte) (changed bool) {
	for _, element := range elements {
		var group [hll.GroupSize]byte
		o := hll.Observe(element)
		if k.ReadText(group[:], o.GroupAt()); o.Raise(group[:]) {
			x.Overwrite(k, o.GroupAt(), group[:])
			changed = true
		}
	}
	if changed {
		header.MarkStale()
		x.Overwrite(k, 0, header)
		x.saveEdited(k, name, "pfadd")
	}
	return changed
}

// pfcount uses a count that Redis has left in the header. It leaves none itself, since it is a read.
func pfcount(x *Context, args [][]byte) {
	var all hll.Registers
	for _, name := range args[1:] {
		var v keyspace.Value
		if x.Find(&v, name) && len(args) == 2 {
			header, ok := x.counterHeader(&v)
			if !ok {
				return
			}
			if count, fresh := header.StoredCount(); fresh {
				x.Integer(count)
				return
			}
		}
		if _, ok := x.mergeCounter(&all, &v); !ok {
			return
		}
	}
	x.Meter.Charge(registersWork)
	x.Integer(all.Count())
}

func pfmerge(x *Context, args [][]byte) {
	var all hll.Registers
	var target hll.Counter
	dense := false
	for _, name := range args[1:] {
		var v keyspace.Value
		x.Find(&v, name)
		c, ok := x.mergeCounter(&all, &v)
		if !ok {
			return
		}
		if dense = dense || c.IsDense(); target == nil {
			target = slices.Clone(c)
		}
	}
	if x.Meter.Charge(2 * registersWork); dense {
		target.MakeDense() // it has been found sound
	}
	for i, rank := range all[:] {
		if rank > 0 {
			x.observe(&target, hll.Observation{Index: i, Rank: rank})
		}
	}
	var k keyspace.Key
	x.Open(&k, args[1])
	x.saveCounter(&k, args[1], target)
	x.OK()
}
