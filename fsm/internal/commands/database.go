package commands

import (
	"fmt"
	"math"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/internal/batch"
)

var moveCommands = []row{
	{"move", level2, 3, writes | fast | wakes, oneKey, toChange, byRequest, moveKey, "key db", "Moves a key to another database, unless its name is taken there."},
}

var swapCommands = []row{
	{"swapdb", level2, 3, writes | fast | wakes | seesAll | dangerous, noKeys, toChange, unbounded, swapdb, "index1 index2", "Exchanges the keys of two databases."},
}

const (
	errNoDatabase = "ERR DB index is out of range"
	errSameObject = "ERR source and destination objects are the same"
)

func isInt32(n int64) bool { return math.MinInt32 <= n && n <= math.MaxInt32 }

func isDatabase(n int64) bool { return 0 <= n && n < batch.Databases }

// databaseArg reads the index of a database, or answers the error.
func (x *Context) databaseArg(arg []byte) (byte, bool) {
	switch n, ok := x.intArg(arg); {
	case !ok:
	case !isInt32(n):
		x.Fail("ERR value is out of range, value must between -2147483648 and 2147483647")
	case !isDatabase(n):
		x.Fail(errNoDatabase)
	default:
		return byte(n), true
	}
	return 0, false
}

func moveKey(x *Context, args [][]byte) {
	from, name := x.Selected(), args[1]
	to, ok := x.databaseArg(args[2])
	if !ok {
		return
	}
	if to == from {
		x.Fail(errSameObject)
		return
	}
	defer x.Select(from)
	var source, target keyspace.Key
	found := x.Open(&source, name)
	if x.Select(to); !found || x.Open(&target, name) {
		x.Flag(false)
		return
	}
	if !x.mayMove(&source.Value, from, name, name) {
		return
	}
	x.Replace(&target, source.Value)
	x.Select(from)
	x.Delete(&source)
	x.Notify(EventGeneric, "move_from", name)
	x.Select(to)
	x.Notify(EventGeneric, "move_to", name)
	x.Flag(true)
}

func swapdb(x *Context, args [][]byte) {
	first, firstOK := parseInt(args[1])
	second, secondOK := parseInt(args[2])
	switch {
	case !firstOK || !isInt32(first):
		x.Fail("ERR invalid first DB index")
	case !secondOK || !isInt32(second):
		x.Fail("ERR invalid second DB index")
	case !isDatabase(first) || !isDatabase(second):
		x.Fail(errNoDatabase)
	case first == second:
		x.OK()
	case x.afford(&x.visits, x.SwapCost(byte(first), byte(second)), cheapVisits):
		x.Meter.Charge(int(x.SwapCost(byte(first), byte(second))) * meter.Lookup)
		x.Swap(byte(first), byte(second))
		x.swept(fmt.Sprintf("SWAPDB %d %d", first, second))
		x.OK()
	}
}
