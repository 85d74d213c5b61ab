package commands

import (
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/command"
)

var stringPartCommands = []row{
	{"getrange", level2, 4, reads, oneKey, toRead, byReply, getrange, "key start end", "Reads a part of a string."},
	{"substr", level2, 4, reads, oneKey, toRead, byReply, getrange, "key start end", "Reads a part of a string, as GETRANGE does."},
	{"setrange", level2, 4, grows | command.CostlyBelowLevel3, oneKey, toWrite, padsTo(setrangeReach), setrange, "key offset value", "Overwrites a part of a string, and pads it with zeros if need be."},
	{"lcs", level2, -3, reads, twoKeys, toRead, unbounded, lcs, "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]", "Finds the longest common subsequence of two strings."},
}

// padsTo is the cost of an edit inside a string: its request, and the zeros
// that it takes to make the string as long as reach says.
func padsTo(reach func(args [][]byte) int64) cost {
	return priced(func(args [][]byte, held int64) (work, growth int64) {
		zeros := max(reach(args)-held, 0)
		return zeros, zeros
	})
}

// mayPad charges for those zeros, or answers why there is no room for them.
func (x *Context) mayPad(k *keyspace.Key, reach int64) bool {
	switch zeros := max(reach-int64(k.TextLen()), 0); {
	case reach > keyspace.MaxString:
		x.Fail(errLongString)
	case zeros > cheapCopyBytes && x.OutOfMemory(): // inside a transaction too, as for COPY
		x.Fail(ErrOOM)
	case x.mayCopy(zeros):
		x.Meter.Hold(zeros)
		x.Meter.Charge(int(zeros))
		return true
	}
	return false
}

func (x *Context) saveEdited(k *keyspace.Key, name []byte, event string) {
	k.MarkEdited()
	x.Save(k)
	x.Notify(EventString, event, name)
}

func setrangeReach(args [][]byte) int64 {
	offset, _ := parseInt(args[2])
	return min(max(offset, 0), keyspace.MaxString)
}

func setrange(x *Context, args [][]byte) {
	offset, ok := x.intArg(args[2])
	if !ok {
		return
	}
	if offset < 0 {
		x.Fail("ERR offset is out of range")
		return
	}
	var k keyspace.Key
	x.Open(&k, args[1])
	switch part := args[3]; {
	case !x.is(&k.Value, keyspace.KindString):
	case len(part) == 0:
		x.Count(k.TextLen())
	case offset > int64(keyspace.MaxString-len(part)):
		x.Fail(errLongString)
	case x.mayPad(&k, offset):
		x.Overwrite(&k, int(offset), part)
		x.saveEdited(&k, args[1], "setrange")
		x.Count(k.TextLen())
	}
}

func getrange(x *Context, args [][]byte) {
	first, ok := x.intArg(args[2])
	if !ok {
		return
	}
	last, ok := x.intArg(args[3])
	if !ok {
		return
	}
	var v keyspace.Value
	if x.Find(&v, args[1]); x.is(&v, keyspace.KindString) {
		from, to := clampRange(first, last, int64(v.TextLen()))
		if last < first && first < 0 {
			to = from
		}
		x.bulkRange(&v, int(from), int(to))
	}
}

// clampRange takes both ends, and counts a negative one from the back. As in
// Redis, an end that lies before the start stands for the first place.
func clampRange(first, last, size int64) (from, to int64) {
	place := func(i int64) int64 {
		if i < 0 {
			return max(size+i, 0)
		}
		return i
	}
	if first, last = place(first), min(place(last), size-1); first > last {
		return 0, 0
	}
	return first, last + 1
}
