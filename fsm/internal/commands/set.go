package commands

import (
	"bytes"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
)

var setCommands = []row{
	{"sadd", level2, -3, grows | fast, oneKey, toWrite, byRequest, sadd, "key member [member ...]", "Adds members to a set."},
	{"srem", level2, -3, writes | fast, oneKey, toWrite, byRequest, srem, "key member [member ...]", "Removes members, and the key with the last one."},
	{"smove", level2, 4, writes | fast, twoKeys, toMove, byRequest, smove, "source destination member", "Moves a member to another set."},
	{"scard", level2, 2, reads | fast, oneKey, toSee, byRequest, scard, "key", "Counts the members."},
	{"sismember", level2, 3, reads | fast, oneKey, toSee, byRequest, sismember, "key member", "Tells whether a set has a member."},
	{"smismember", level2, -3, reads | fast, oneKey, toRead, byRequest, smismember, "key member [member ...]", "Tells which of some members a set has."},
	{"smembers", level2, 2, reads, oneKey, toRead, byKeys, smembers, "key", "Lists the members."},
	{"sscan", level2, -3, reads, oneKey, toRead, byKeys.unless(option("match"), unbounded), sscan, "key cursor [MATCH pattern] [COUNT count]", "Lists members a page at a time."},
	{"srandmember", level2, -2, reads, oneKey, toRead, byReply.unless(negativeCount, unbounded), srandmember, "key [count]", "Picks members at random."},
	{"spop", level2, -2, writes | fast, oneKey, toChange, byReply, spop, "key [count]", "Removes members at random, and answers them."},
}

// readSet returns a set, which is empty for a missing key, or answers WRONGTYPE.
func (x *Context) readSet(name []byte) (s keyspace.Set, ok bool) {
	var v keyspace.Value
	if x.Find(&v, name); !x.is(&v, keyspace.KindSet) {
		return s, false
	}
	return v.Set(), true
}

// editSet is readSet for a command that may change the set.
func (x *Context) editSet(e *keyspace.SetEditor, name []byte) bool {
	ok := x.OpenSet(e, name)
	if !ok {
		x.Fail(errWrongType)
	}
	return ok
}

// saveSet stores a set that has changed, and tells of the event.
func (x *Context) saveSet(e *keyspace.SetEditor, event string, name []byte) {
	e.Save()
	x.NotifyRemoval(EventSet, event, name)
}

func sadd(x *Context, args [][]byte) {
	var e keyspace.SetEditor
	if !x.editSet(&e, args[1]) {
		return
	}
	added := 0
	e.Expect(args[2], len(args)-2)
	for _, member := range args[2:] {
		if e.Add(member) {
			added++
		}
	}
	if x.Count(added); added > 0 {
		x.saveSet(&e, "sadd", args[1])
	}
}

func srem(x *Context, args [][]byte) {
	var e keyspace.SetEditor
	if !x.editSet(&e, args[1]) {
		return
	}
	removed := 0
	for _, member := range args[2:] {
		if e.Remove(member) {
			removed++
		}
	}
	if x.Count(removed); removed > 0 {
		x.saveSet(&e, "srem", args[1])
	}
}

func smove(x *Context, args [][]byte) {
	var source, target keyspace.SetEditor
	switch member := args[3]; {
	case !x.editSet(&source, args[1]):
	case source.Set().Len() == 0: // Redis does not look at the target then.
		x.Flag(false)
	case !x.editSet(&target, args[2]):
	case bytes.Equal(args[1], args[2]):
		x.Flag(source.Set().Has(member))
	case !source.Remove(member):
		x.Flag(false)
	default:
		if x.saveSet(&source, "srem", args[1]); target.Set().Len() == 0 {
			target.Expect(member, 1)
		}
		if target.Add(member) {
			x.saveSet(&target, "sadd", args[2])
		}
		x.Flag(true)
	}
}

func scard(x *Context, args [][]byte) {
	if s, ok := x.readSet(args[1]); ok {
		x.Count(s.Len())
	}
}

func sismember(x *Context, args [][]byte) {
	if s, ok := x.readSet(args[1]); ok {
		x.Flag(s.Has(args[2]))
	}
}

func smismember(x *Context, args [][]byte) {
	if s, ok := x.readSet(args[1]); ok {
		x.Array(len(args) - 2)
		for _, member := range args[2:] {
			x.Flag(s.Has(member))
		}
	}
}

func smembers(x *Context, args [][]byte) {
	if s, ok := x.readSet(args[1]); ok {
		x.replySet(s)
	}
}

func (x *Context) replySet(s keyspace.Set) {
	x.Members(s.Len())
	s.Each(x.Bulk)
}

func sscan(x *Context, args [][]byte) {
	cursor, ok := x.cursor(args[2])
	if !ok {
		return
	}
	s, ok := x.readSet(args[1])
	var o scanOptions
	if ok && s.Len() > 0 { // Redis does not look at the options otherwise.
		o, ok = x.scanOptions(args[3:], keyspace.KindSet)
	}
	if !ok {
		return
	}
	start, count, next := x.Mark(), 0, uint64(0)
	list := func(member []byte) bool {
		if !x.matches(&o, member) {
			return !x.Refused()
		}
		count++
		return x.Bulk(member)
	}
	if s.Small() {
		s.Each(list)
	} else if x.mayVisit(o.count, s.Len()) {
		next = s.Page(cursor, o.count, list)
	}
	x.endPage(start, count, next)
}

func srandmember(x *Context, args [][]byte) {
	if len(args) > 3 {
		x.Fail(errSyntax)
		return
	}
	var count int64
	if len(args) == 3 {
		var ok bool
		if count, _, ok = x.sampleOptions(args[2:], ""); !ok {
			return
		}
	}
	switch s, ok := x.readSet(args[1]); {
	case !ok:
	case len(args) == 3:
		if n := x.sampleSize(count, s.Len(), s.Each); n > 0 && x.afford(&x.visits, int64(n), cheapVisits) {
			x.Array(n)
			x.SampleSet(s, n, count > 0, x.Bulk)
		}
	case s.Len() == 0:
		x.Null()
	default:
		x.SampleSet(s, 1, false, x.Bulk)
	}
}

func spop(x *Context, args [][]byte) {
	count, ok := int64(1), true
	if len(args) == 3 {
		count, ok = parseInt(args[2])
	}
	var e keyspace.SetEditor
	switch {
	case len(args) > 3:
		x.Fail(errSyntax)
	case !ok || count < 0:
		x.Fail("ERR value is out of range, must be positive")
	case !x.editSet(&e, args[1]):
	case len(args) == 2 && e.Set().Len() == 0:
		x.Null()
	default:
		n := int(min(count, int64(e.Set().Len())))
		if len(args) == 3 {
			x.Members(n)
		}
		if n > 0 && x.popMembers(&e, n) {
			x.saveSet(&e, "spop", args[1])
		}
	}
}

// popMembers answers n members and removes them, if the reply fits.
func (x *Context) popMembers(e *keyspace.SetEditor, n int) bool {
	s := e.Set()
	if n == s.Len() {
		if s.Each(x.Bulk); !x.Refused() {
			e.Clear()
		}
		return !x.Refused()
	}
	var picked [][]byte
	x.SampleSet(s, n, true, func(member []byte) bool {
		x.Meter.Charge(meter.Edit)
		picked = append(picked, s.Keep(member))
		return x.Bulk(member)
	})
	if x.Refused() {
		return false
	}
	for _, member := range picked {
		x.Meter.Spend(meter.Visit)
		e.Remove(member)
	}
	return true
}
