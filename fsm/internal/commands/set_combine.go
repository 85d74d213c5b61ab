package commands

import (
	"cmp"
	"slices"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
)

var setCombineCommands = []row{
	{"sinter", level2, -2, reads, allKeys, toRead, byKeys, sinter, "key [key ...]", "Lists the members that all the sets have."},
	{"sunion", level2, -2, reads, allKeys, toRead, byKeys, answerSet(unite), "key [key ...]", "Lists the members that any of the sets has."},
	{"sdiff", level2, -2, reads, allKeys, toRead, byKeys, answerSet(subtract), "key [key ...]", "Lists the members that only the first set has."},
	{"sinterstore", level2, -3, grows, allKeys, toStore, unbounded, storeSet(intersect), "destination key [key ...]", "Stores what SINTER would list."},
	{"sunionstore", level2, -3, grows, allKeys, toStore, unbounded, storeSet(unite), "destination key [key ...]", "Stores what SUNION would list."},
	{"sdiffstore", level2, -3, grows, allKeys, toStore, unbounded, storeSet(subtract), "destination key [key ...]", "Stores what SDIFF would list."},
	{"sintercard", level2, -3, reads, counted(1), toRead, byKeys, sintercard, "numkeys key [key ...] [LIMIT limit]", "Counts the members that all the sets have."},
}

// setOperands are the sets that a command names. Each is there once, so that no
// request makes more work than in proportion to the data that is stored.
type setOperands struct {
	sets         []keyspace.Set
	firstRepeats bool
}

func (x *Context) setOperands(names [][]byte) (o setOperands, ok bool) {
	seen := map[string]bool{}
	for _, name := range names {
		s, ok := x.readSet(name)
		switch {
		case !ok:
			return o, false
		case !seen[string(name)]:
			seen[string(name)], o.sets = true, append(o.sets, s)
		case string(name) == string(names[0]):
			o.firstRepeats = true
		}
	}
	return o, true
}

// visitsOf weighs sets by their members, of which long ones count as several.
func visitsOf(sets ...keyspace.Set) (visits int64) {
	for _, s := range sets {
		visits += int64(s.Len()) + s.Bytes()/bytesPerVisit
	}
	return visits
}

func (x *Context) has(s keyspace.Set, member []byte) bool {
	x.Meter.Charge(meter.Lookup + len(member))
	return s.Has(member)
}

func (x *Context) inAny(sets []keyspace.Set, member []byte) bool {
	return slices.ContainsFunc(sets, func(s keyspace.Set) bool { return x.has(s, member) })
}

// collect adds a member to a set that belongs to no key yet.
func (x *Context) collect(result *keyspace.SetEditor, member []byte) {
	x.Meter.Charge(meter.Edit + len(member))
	x.Meter.Hold(result.Set().Bytes() + int64(len(member)))
	result.Add(member)
}

// eachCommon visits the members that all sets have, in the order of the smallest.
func (x *Context) eachCommon(sets []keyspace.Set, visit func(member []byte) bool) {
	slices.SortStableFunc(sets, func(a, b keyspace.Set) int { return cmp.Compare(a.Len(), b.Len()) })
	if !x.afford(&x.visits, visitsOf(sets[0])*int64(len(sets)), cheapVisits) {
		return
	}
	for member := range sets[0].Each {
		x.Meter.Charge(meter.Visit)
		lacks := func(s keyspace.Set) bool { return !x.has(s, member) }
		if !slices.ContainsFunc(sets[1:], lacks) && !visit(member) {
			return
		}
	}
}

// listedBytes is the memory that an element takes in a command's own list or map, beside its name.
const listedBytes = 64

// setOperation fills an empty set, unless it refuses the command.
type setOperation func(x *Context, o setOperands, result *keyspace.SetEditor)

func intersect(x *Context, o setOperands, result *keyspace.SetEditor) {
	var common [][]byte
	allIntegers := true
	x.eachCommon(o.sets, func(member []byte) bool {
		x.Meter.Hold(int64(len(common)) * listedBytes)
		_, isInteger := parseInt(member)
		common, allIntegers = append(common, o.sets[0].Keep(member)), allIntegers && isInteger
		return true
	})
	if !allIntegers {
		result.KeepOrder()
	}
	for _, member := range common {
		x.collect(result, member)
	}
	x.chargeAdditions(len(common))
}

func unite(x *Context, o setOperands, result *keyspace.SetEditor) {
	if !x.afford(&x.visits, visitsOf(o.sets...), cheapVisits) {
		return
	}
	for _, s := range o.sets {
		for member := range s.Each {
			x.collect(result, member)
		}
	}
	x.chargeAdditions(result.Set().Len())
}

// subtract either looks each member up in the other sets, or copies them all
// and then removes the others'. It chooses as Redis does, since that shows in
// the order of a small result.
func subtract(x *Context, o setOperands, result *keyspace.SetEditor) {
	first := o.sets[0]
	others := slices.DeleteFunc(o.sets[1:], func(s keyspace.Set) bool { return s.Len() == 0 })
	lookups, copying := visitsOf(first)*int64(1+len(others)), visitsOf(first)+visitsOf(others...)
	byLookup := lookups/2 <= copying
	if o.firstRepeats || !x.afford(&x.visits, min(lookups, 2*copying), cheapVisits) {
		return
	}
	for member := range first.Each {
		if !byLookup || !x.inAny(others, member) {
			x.collect(result, member)
		}
	}
	x.chargeAdditions(result.Set().Len())
	for i := 0; !byLookup && i < len(others); i++ {
		for member := range others[i].Each {
			x.Meter.Charge(meter.Edit + len(member))
			result.Remove(member)
		}
	}
}

func sinter(x *Context, args [][]byte) {
	if o, ok := x.setOperands(args[1:]); ok {
		start, count := x.Mark(), 0
		x.eachCommon(o.sets, func(member []byte) bool { count++; return x.Bulk(member) })
		x.Prepend(start, func() { x.Members(count) })
	}
}

func answerSet(operation setOperation) handler {
	return func(x *Context, args [][]byte) {
		if o, ok := x.setOperands(args[1:]); ok {
			result := x.NewSet()
			operation(x, o, &result)
			x.replySet(result.Set())
		}
	}
}

func storeSet(operation setOperation) handler {
	return func(x *Context, args [][]byte) {
		o, ok := x.setOperands(args[2:])
		if !ok {
			return
		}
		if x.OutOfMemory() { // inside a transaction too, as for COPY
			x.Fail(ErrOOM)
			return
		}
		result := x.NewSet()
		if operation(x, o, &result); x.Refused() || !x.mayCopy(result.Set().Bytes()) {
			return
		}
		var target keyspace.Key
		count := result.Set().Len()
		if exists := x.Open(&target, args[1]); count > 0 {
			x.Replace(&target, result.Value())
			x.Notify(EventSet, x.spec.Name, args[1])
		} else if exists {
			x.Delete(&target)
			x.Notify(EventGeneric, "del", args[1])
		}
		x.Count(count)
	}
}

func sintercard(x *Context, args [][]byte) {
	keys, ok := parseInt(args[1])
	switch {
	case !ok || keys < 1:
		x.Fail("ERR numkeys should be greater than 0")
		return
	case keys > int64(len(args)-2):
		x.Fail("ERR Number of keys can't be greater than number of args")
		return
	}
	var limit, count int64
	for options := args[2+keys:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !isWord(options[0], "limit") {
			x.Fail(errSyntax)
			return
		}
		if limit, ok = parseInt(options[1]); !ok || limit < 0 {
			x.Fail("ERR LIMIT can't be negative")
			return
		}
	}
	if o, ok := x.setOperands(args[2 : 2+keys]); ok {
		x.eachCommon(o.sets, func([]byte) bool { count++; return count != limit })
		x.Integer(count)
	}
}
