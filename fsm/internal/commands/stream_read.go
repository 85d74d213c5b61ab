package commands

import (
	"math"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/meter"
	"hashkeep/fsm/internal/stream"
	"hashkeep/internal/command"
)

const readSyntax = "[COUNT count] [BLOCK timeout] "

// Here these never wait: they check their timeout, and answer a null if there is nothing to read.
var streamReadCommands = []row{
	{"xread", level3, -4, reads | command.AwaitsStream, keyRange{5: 1}, toRead, byReply, xread, readSyntax + "STREAMS key [key ...] id [id ...]", "Reads, or waits for, the entries after an ID in each stream."},
	{
		"xreadgroup", level3, -7, writes | command.AwaitsStream, keyRange{5: 4}, toRead, byReply, xreadgroup,
		"GROUP group consumer " + readSyntax + "[NOACK] STREAMS key [key ...] id [id ...]", "Takes, or waits for, a group's next entries, or reads a consumer's pending ones.",
	},
}

// deliveryWork is the price of making an entry pending: a change to the group's list, and one to the consumer's.
const deliveryWork = 2 * meter.Edit

// streamRead is the arguments of both commands.
type streamRead struct {
	count           int64
	group, consumer []byte
	grouped, noAck  bool
	keys, ids       [][]byte
}

func (x *Context) parseStreamRead(r *streamRead, args [][]byte, inGroup bool) (ok bool) {
	const onlyInGroup = " option is only supported by XREADGROUP. You called XREAD instead."
	for len(args) > 0 && r.keys == nil {
		took := 2
		switch word, rest := args[0], args[1:]; {
		case len(rest) > 0 && isWord(word, "block"):
			ok = x.validBlock(rest[0])
		case len(rest) > 0 && isWord(word, "count"):
			r.count, ok = x.intArg(rest[0])
		case len(rest) > 0 && isWord(word, "streams"):
			r.keys, r.ids = rest[:len(rest)/2], rest[len(rest)/2:]
			if ok = len(rest)%2 == 0; !ok {
				x.Fail(errUnbalanced(inGroup))
			}
		case len(rest) > 1 && isWord(word, "group"):
			r.group, r.consumer, r.grouped, took = rest[0], rest[1], true, 3
			ok = x.require(inGroup, "ERR The GROUP"+onlyInGroup)
		case isWord(word, "noack"):
			r.noAck, took = true, 1
			ok = x.require(inGroup, "ERR The NOACK"+onlyInGroup)
		default:
			ok = x.require(false, errSyntax)
		}
		if !ok {
			return false
		}
		args = args[took:]
	}
	return x.require(r.keys != nil, errSyntax) && x.require(r.grouped == inGroup, "ERR Missing GROUP option for XREADGROUP")
}

func errUnbalanced(inGroup bool) string {
	if inGroup {
		return "ERR Unbalanced 'xreadgroup' list of streams: for each stream key an ID or '>' must be specified."
	}
	return "ERR Unbalanced 'xread' list of streams: for each stream key an ID or '$' must be specified."
}

func (x *Context) validBlock(arg []byte) bool {
	ms, ok := x.intArgOr(arg, "ERR timeout is not an integer or out of range")
	return ok && x.require(ms >= 0, "ERR timeout is negative") && x.require(ms <= math.MaxInt64-x.Now(), errTimeoutRange)
}

// beginSource opens the part of a reply that one stream gives.
func (x *Context) beginSource(name []byte) bool {
	if !x.RESP3 {
		x.Array(2)
	}
	return x.Bulk(name)
}

// endSources puts the header before those parts.
func (x *Context) endSources(start, count int) {
	switch {
	case count == 0:
		x.NullArray()
	case x.RESP3:
		x.Prepend(start, func() { x.Pairs(count) })
	default:
		x.Prepend(start, func() { x.Array(count) })
	}
}

// ReadAfter returns the ID after which an argument of XREAD has it read a stream.
func ReadAfter(s *stream.Stream, arg []byte) (id stream.ID, ok bool) {
	switch string(arg) {
	case "$":
		return s.Last, true
	case "+":
		return s.At(s.Len() - 2), true
	}
	return parseID(arg, 0)
}

func xread(x *Context, args [][]byte) {
	var r streamRead
	if !x.parseStreamRead(&r, args[1:], false) {
		return
	}
	start, sources := x.Mark(), 0
	for i, name := range r.keys { // every error comes before any reply
		var v keyspace.Value
		if x.Peek(&v, name); !x.is(&v, keyspace.KindStream) ||
			!x.require(string(r.ids[i]) != ">", "ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.") {
			return
		}
		if _, ok := ReadAfter(&stream.Stream{}, r.ids[i]); !x.require(ok, errStreamID) {
			return
		}
	}
	for i, name := range r.keys {
		x.Meter.Charge(meter.Lookup)
		s, _, _ := x.findStream(name)
		after, _ := ReadAfter(&s, r.ids[i])
		if from := s.Through(after); from < s.Len() {
			if sources++; !x.beginSource(name) || !x.streamEntries(&s, from, from+atMost(s.Len()-from, r.count), false) {
				return
			}
		}
	}
	x.endSources(start, sources)
}

// groupRead is what XREADGROUP does with one of its streams.
type groupRead struct {
	*membership
	history  bool
	after    stream.ID   // for history
	repeats  []stream.ID // the pending entries that it delivers again
	from, to int         // the ranks of the new entries
}

// xreadgroup changes nothing until all of its reply is made, since that may be stopped or refused.
func xreadgroup(x *Context, args [][]byte) {
	var r streamRead
	if !x.parseStreamRead(&r, args[1:], true) {
		return
	}
	reads, opened, ok := x.openGroupReads(&r)
	if !ok || !x.mayDeliverAll(reads, &r) {
		return
	}
	// A stream that is named twice must show the first read to the second. That is done on a copy.
	repeated := len(opened) < len(reads)
	if repeated {
		x.Freeze()
	}
	start, sources := x.Mark(), 0
	for i := range reads {
		if x.answerGroupRead(&reads[i], &r) {
			sources++
		}
		if x.Refused() {
			return
		}
		if repeated {
			x.applyGroupRead(&reads[i], &r)
		}
	}
	x.endSources(start, sources)
	for i := 0; i < len(reads) && !repeated; i++ {
		x.applyGroupRead(&reads[i], &r)
	}
	for _, m := range opened {
		x.saveGroup(m)
	}
}

// openGroupReads opens each stream once.
func (x *Context) openGroupReads(r *streamRead) (reads []groupRead, opened []*membership, ok bool) {
	byKey := map[string]*membership{}
	for i, name := range r.keys {
		// Each stream compares the names, and may keep the consumer's.
		x.Meter.Charge(meter.Edit + len(r.group) + len(r.consumer))
		x.Meter.Hold(int64(i+1) * int64(storedOverhead+len(r.consumer)))
		read := groupRead{membership: byKey[string(name)]}
		if read.membership == nil {
			read.membership = new(membership)
			if !x.openGroup(read.membership, name, r.group) {
				return nil, nil, false
			}
			byKey[string(name)], opened = read.membership, append(opened, read.membership)
		}
		switch id := string(r.ids[i]); {
		case !read.found:
			x.Fail(errNoKeyOrGroup(name, r.group) + " in XREADGROUP with GROUP option")
			return nil, nil, false
		case id == "$" || id == "+":
			x.Fail("ERR The " + id + " ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by " +
				"specifying a proper ID, or use the > ID to get new messages. The " + id + " ID would just return an empty result set.")
			return nil, nil, false
		case id != ">":
			if read.after, read.history = x.idArg(r.ids[i], 0); !read.history {
				return nil, nil, false
			}
		}
		reads = append(reads, read)
	}
	return reads, opened, true
}

func (x *Context) mayDeliverAll(reads []groupRead, r *streamRead) bool {
	for i := 0; i < len(reads) && x.OutOfMemory(); i++ {
		read, more := &reads[i], 0
		if !read.history && !r.noAck {
			more = atMost(read.Len()-read.Through(read.group.Last), r.count)
		}
		if !x.mayDeliver(read.membership, r.consumer, more) {
			return false
		}
	}
	return true
}

// answerGroupRead reports whether the stream has a part in the reply.
func (x *Context) answerGroupRead(read *groupRead, r *streamRead) bool {
	if read.history {
		if x.beginSource(read.key) {
			x.answerHistory(read, r)
		}
		return true
	}
	read.from = read.Through(read.group.Last)
	count := atMost(read.Len()-read.from, r.count)
	if read.to = read.from + count; count == 0 {
		return false
	}
	if !r.noAck {
		x.Meter.Hold(int64(count) * stream.PendingBytes)
		x.Meter.Charge(count * deliveryWork)
	}
	return x.beginSource(read.key) && x.streamEntries(&read.Stream.Stream, read.from, read.to, false)
}

func (x *Context) answerHistory(read *groupRead, r *streamRead) {
	start, count := x.Mark(), 0
	if c, found := read.group.Consumer(r.consumer); found && read.after != stream.MaxID {
		read.group.EachPending(&c, read.after.Next(), func(id stream.ID, _ stream.Delivery) bool {
			x.Meter.Charge(deliveryWork)
			if rank, exists := read.Find(id); exists {
				read.repeats = append(read.repeats, id)
				read.Each(rank, rank+1, false, x.streamEntry)
			} else {
				x.Array(2)
				x.streamID(id)
				x.NullArray()
			}
			count++
			return !x.Refused() && int64(count) != r.count
		})
	}
	x.Prepend(start, func() { x.Array(count) })
}

func (x *Context) applyGroupRead(read *groupRead, r *streamRead) {
	g, gen, now := &read.group, read.Generation(), x.Moment()
	c := x.attend(read.membership, r.consumer)
	for _, id := range read.repeats {
		x.Meter.Spend(meter.Visit)
		d, _ := g.Delivery(id)
		g.Deliver(gen, &c, id, now, stream.Increment(d.Count))
	}
	if read.from < read.to {
		first := read.First()
		read.Each(read.from, read.to, false, func(e *stream.Entry) bool {
			x.Meter.Spend(meter.Visit)
			if read.Advance(g, e.ID, first); !r.noAck {
				g.Deliver(gen, &c, e.ID, now, 1)
				c.Active = now
			}
			return true
		})
	}
	g.PutConsumer(gen, &c)
}
