package commands

import "hashkeep/fsm/internal/keyspace"

var stringPartCommands = []row{
	{"getrange", level2, 4, reads, oneKey, toRead, byReply, getrange, "key start end", "Reads a part of a string."},
	{"substr", level2, 4, reads, oneKey, toRead, byReply, getrange, "key start end", "Reads a part of a string, as GETRANGE does."},
	{"setrange", level2, 4, grows, oneKey, toWrite, unbounded, setrange, "key offset value", "Overwrites a part of a string, and pads it with zeros if need be."},
	{"lcs", level2, -3, reads, twoKeys, toRead, unbounded, lcs, "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]", "Finds the longest common subsequence of two strings."},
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
	switch part, padding := args[3], max(offset-int64(len(k.Text())), 0); {
	case !x.is(&k.Value, keyspace.KindString):
	case len(part) == 0:
		x.Count(len(k.Text()))
	case offset > int64(keyspace.MaxString-len(part)):
		x.Fail(errLongString)
	case padding > cheapCopyBytes && x.OutOfMemory(): // inside a transaction too, as for COPY
		x.Fail(ErrOOM)
	case x.mayCopy(padding):
		x.Overwrite(&k, int(offset), part)
		k.MarkEdited()
		x.Save(&k)
		x.Notify(EventString, "setrange", args[1])
		x.Count(len(k.Text()))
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
		x.Bulk(substring(v.Text(), first, last))
	}
}

// substring includes both ends, and counts a negative one from the back. As in
// Redis, an end that lies before the text stands for its first byte.
func substring(text []byte, first, last int64) []byte {
	if last < first && first < 0 {
		return nil
	}
	size := int64(len(text))
	place := func(i int64) int64 {
		if i < 0 {
			return max(size+i, 0)
		}
		return i
	}
	if first, last = place(first), min(place(last), size-1); first > last {
		return nil
	}
	return text[first : last+1]
}
