package commands

import (
	"strconv"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/stream"
	"hashkeep/internal/command"
)

var streamInfoCommands = []row{
	{"xpending", level3, -3, reads, oneKey, toRead, byKeys, xpending, "key group [[IDLE min-idle-time] start end count [consumer]]", "Sums up, or lists, the pending entries of a group."},
	{"xinfo", level3, -2, reads | plain, noKeys, toRead, byKeys, nil, "subcommand [argument ...]", "Reports on a stream."},
	{"xinfo|stream", level3, -3, reads, subcommandKey, toRead, byKeys, xinfoStream, "key [FULL [COUNT count]]", "Describes a stream."},
	{"xinfo|groups", level3, 3, reads, subcommandKey, toRead, byKeys, xinfoGroups, "key", "Describes the groups of a stream."},
	{"xinfo|consumers", level3, 4, reads, subcommandKey, toRead, byKeys, xinfoConsumers, "key group", "Describes the consumers of a group."},
	{"xinfo|help", level3, 2, command.Session, noKeys, toRead, byRequest, subcommandHelp, "", "Lists the subcommands of XINFO."},
}

// pendingRange is the arguments of XPENDING's long form.
type pendingRange struct {
	minIdle, count int64
	start, end     stream.ID
	consumer       [][]byte // one or none
}

func (x *Context) parsePendingRange(r *pendingRange, args [][]byte) (ok bool) {
	if !x.require(len(args) >= 3 && len(args) <= 6, errSyntax) {
		return false
	}
	if isWord(args[0], "idle") {
		if r.minIdle, ok = x.intArg(args[1]); !ok || !x.require(len(args) >= 5, errSyntax) {
			return false
		}
		args = args[2:]
	}
	if r.count, ok = x.intArg(args[2]); ok {
		r.start, ok = x.startArg(args[0])
	}
	if ok {
		r.end, ok = x.endArg(args[1])
	}
	r.consumer = args[3:min(4, len(args))]
	return ok
}

func xpending(x *Context, args [][]byte) {
	var r pendingRange
	if len(args) > 3 && !x.parsePendingRange(&r, args[3:]) {
		return
	}
	s, _, ok := x.findStream(args[1])
	switch g, found := s.Group(args[2]); {
	case !ok:
	case !found:
		x.Fail(errNoKeyOrGroup(args[1], args[2]))
	case len(args) == 3:
		x.sumUpPending(&g)
	default:
		x.listPending(&g, &r)
	}
}

func (x *Context) sumUpPending(g *stream.Group) {
	x.Array(4)
	if x.Count(g.Pending()); g.Pending() == 0 {
		x.Null()
		x.Null()
		x.NullArray()
		return
	}
	x.streamID(g.PendingAt(0))
	x.streamID(g.PendingAt(g.Pending() - 1))
	start, count := x.Mark(), 0
	for i := 0; i < g.Consumers() && !x.Refused(); i++ {
		x.Meter.Charge(meter.Lookup)
		if c := g.ConsumerAt(i); c.Pending() > 0 {
			x.Array(2)
			x.Bulk(c.Name())
			x.Bulk(strconv.AppendInt(x.digits[:0], int64(c.Pending()), 10))
			count++
		}
	}
	x.Prepend(start, func() { x.Array(count) })
}

func (x *Context) listPending(g *stream.Group, r *pendingRange) {
	var of *stream.Consumer
	if len(r.consumer) > 0 {
		c, _ := g.Consumer(r.consumer[0]) // an unknown one has nothing pending
		of = &c
	}
	start, count := x.Mark(), 0
	g.EachPending(of, r.start, func(id stream.ID, d stream.Delivery) bool {
		if int64(count) >= r.count || r.end.Less(id) {
			return false
		}
		if x.Meter.Charge(meter.Lookup); x.Age(d.Time) >= r.minIdle {
			owner := g.Owner(d)
			x.Array(4)
			x.streamID(id)
			x.Bulk(owner.Name())
			x.Integer(x.Age(d.Time))
			x.Integer(d.Count)
			count++
		}
		return !x.Refused()
	})
	x.Prepend(start, func() { x.Array(count) })
}

// label answers the name of a field of a report, whose value must follow.
func (x *Context) label(name string) *Context {
	x.Bulk([]byte(name))
	return x
}

func (x *Context) countOrNull(n int64, known bool) {
	if known {
		x.Integer(n)
	} else {
		x.Null()
	}
}

// unixTime returns a moment in Unix milliseconds.
func (x *Context) unixTime(moment keyspace.Moment) int64 { return max(x.Now()-x.Age(moment), 0) }

// reportedStream is findStream that answers an error for a missing key too.
func (x *Context) reportedStream(name []byte) (stream.Stream, bool) {
	s, exists, ok := x.findStream(name)
	return s, ok && x.require(exists, errNoKey)
}

func xinfoConsumers(x *Context, args [][]byte) {
	s, ok := x.reportedStream(args[2])
	g, found := s.Group(args[3])
	if !ok || !x.require(found, errNoGroup(args[2], args[3])) {
		return
	}
	x.Array(g.Consumers())
	for i := 0; i < g.Consumers() && !x.Refused(); i++ {
		c, inactive := g.ConsumerAt(i), int64(-1)
		if c.Active != 0 {
			inactive = x.Age(c.Active)
		}
		x.Pairs(4)
		x.label("name").Bulk(c.Name())
		x.label("pending").Count(c.Pending())
		x.label("idle").Integer(x.Age(c.Seen))
		x.label("inactive").Integer(inactive)
	}
}

func xinfoGroups(x *Context, args [][]byte) {
	s, ok := x.reportedStream(args[2])
	if !ok {
		return
	}
	x.Array(s.Groups())
	for i := 0; i < s.Groups() && !x.Refused(); i++ {
		g := s.GroupAt(i)
		x.Pairs(6)
		x.label("name").Bulk(g.Name())
		x.label("consumers").Count(g.Consumers())
		x.label("pending").Count(g.Pending())
		x.reportProgress(&s, &g)
	}
}

func (x *Context) reportProgress(s *stream.Stream, g *stream.Group) {
	x.label("last-delivered-id").streamID(g.Last)
	x.label("entries-read").countOrNull(g.Read, g.Read != stream.Unknown)
	x.label("lag").countOrNull(s.Lag(g))
}

func xinfoStream(x *Context, args [][]byte) {
	s, ok := x.reportedStream(args[2])
	options, count := args[3:], int64(-1)
	full := len(options) > 0
	switch {
	case !ok:
	case full && !isWord(options[0], "full"), len(options) > 1 && (len(options) != 3 || !isWord(options[1], "count")):
		ok = x.require(false, errSubcommandSyntax("XINFO", args[1]))
	case len(options) == 3:
		count, ok = x.intArg(options[2])
	}
	if !ok {
		return
	}
	if count < 0 {
		count = 10
	}
	if full {
		x.Pairs(9)
	} else {
		x.Pairs(10)
	}
	x.label("length").Count(s.Len())
	x.label("radix-tree-keys").Count(s.Blocks())
	x.label("radix-tree-nodes").Count(s.Blocks() + 1) // the tree's true shape differs between replicas
	x.label("last-generated-id").streamID(s.Last)
	x.label("max-deleted-entry-id").streamID(s.MaxDeleted)
	x.label("entries-added").Integer(s.Added)
	x.label("recorded-first-entry-id").streamID(s.First())
	if !full {
		x.label("groups").Count(s.Groups())
		x.label("first-entry").entryOrNull(&s, 0)
		x.label("last-entry").entryOrNull(&s, s.Len()-1)
		return
	}
	x.label("entries").streamEntries(&s, 0, atMost(s.Len(), count), false)
	x.label("groups").Array(s.Groups())
	for i := 0; i < s.Groups() && !x.Refused(); i++ {
		g := s.GroupAt(i)
		x.reportGroup(&s, &g, count)
	}
}

func (x *Context) entryOrNull(s *stream.Stream, rank int) {
	if s.Len() == 0 {
		x.Null()
	}
	s.Each(rank, rank+1, false, x.streamEntry)
}

func (x *Context) reportGroup(s *stream.Stream, g *stream.Group, count int64) {
	x.Pairs(7)
	x.label("name").Bulk(g.Name())
	x.reportProgress(s, g)
	x.reportPending(g, nil, g.Pending(), count)
	x.label("consumers").Array(g.Consumers())
	for i := 0; i < g.Consumers() && !x.Refused(); i++ {
		c, active := g.ConsumerAt(i), int64(-1)
		if c.Active != 0 {
			active = x.unixTime(c.Active)
		}
		x.Pairs(5)
		x.label("name").Bulk(c.Name())
		x.label("seen-time").Integer(x.unixTime(c.Seen))
		x.label("active-time").Integer(active)
		x.reportPending(g, &c, c.Pending(), count)
	}
}

// reportPending lists a consumer's pending entries or, for nil, the group's with their owners.
func (x *Context) reportPending(g *stream.Group, of *stream.Consumer, total int, count int64) {
	left := atMost(total, count)
	x.label("pel-count").Count(total)
	x.label("pending").Array(left)
	g.EachPending(of, stream.ID{}, func(id stream.ID, d stream.Delivery) bool {
		if x.Meter.Charge(meter.Lookup); of == nil {
			owner := g.Owner(d)
			x.Array(4)
			x.streamID(id)
			x.Bulk(owner.Name())
		} else {
			x.Array(3)
			x.streamID(id)
		}
		x.Integer(x.unixTime(d.Time))
		x.Integer(d.Count)
		left--
		return left > 0 && !x.Refused()
	})
}
