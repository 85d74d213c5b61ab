package commands

import (
	"bytes"
	"cmp"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/stream"
	"hashkeep/internal/batch"
)

const trimSyntax = "MAXLEN|MINID [=|~] threshold [LIMIT count]"

var streamCommands = []row{
	{"xadd", level3, -5, grows | fast | wakes, oneKey, toWrite, byRequest, xadd, "key [NOMKSTREAM] [" + trimSyntax + "] *|ID field value [field value ...]", "Adds an entry to a stream."},
	{"xtrim", level3, -4, writes, oneKey, toWrite, byRequest, xtrim, "key " + trimSyntax, "Deletes the oldest entries of a stream."},
	{"xdel", level3, -3, writes | fast, oneKey, toWrite, byRequest, xdel, "key id [id ...]", "Deletes entries of a stream."},
	{"xsetid", level3, -3, grows | fast, oneKey, toWrite, byRequest, xsetid, "key last-id [ENTRIESADDED count] [MAXDELETEDID id]", "Sets the last ID of a stream."},
	{"xlen", level3, 2, reads | fast, oneKey, toSee, byRequest, xlen, "key", "Counts the entries of a stream."},
	{"xrange", level3, -4, reads, oneKey, toRead, byReply, xrange(false), "key start end [COUNT count]", "Reads the entries between two IDs."},
	{"xrevrange", level3, -4, reads, oneKey, toRead, byReply, xrange(true), "key end start [COUNT count]", "Reads the entries between two IDs, newest first."},
}

// trimming is the options of XTRIM, which XADD has too.
type trimming struct {
	byLength, byID bool
	length         int64
	minID          stream.ID
	roughly        bool // only whole blocks go
	limit          int64
	hasLimit       bool
}

// trimOption reads one of those options, and returns how many arguments it took. That is 0 for any other word.
func (x *Context) trimOption(t *trimming, args [][]byte) (took int, ok bool) {
	byLength, byID := isWord(args[0], "maxlen"), isWord(args[0], "minid")
	switch {
	case len(args) > 1 && isWord(args[0], "limit"):
		t.hasLimit = true
		t.limit, ok = x.intArgFrom(args[1], 0, "ERR The LIMIT argument must be >= 0.")
		return 2, ok
	case len(args) < 2 || !byLength && !byID:
		return 0, true
	case t.byLength || t.byID:
		x.Fail("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
		return 0, false
	}
	t.byLength, t.byID, took = byLength, byID, 2
	if sign := string(args[1]); len(args) > 2 && (sign == "~" || sign == "=") {
		t.roughly, took = sign == "~", 3
	}
	if byLength {
		t.length, ok = x.intArgFrom(args[took-1], 0, "ERR The MAXLEN argument must be >= 0.")
	} else {
		t.minID, ok = x.idArg(args[took-1], 0)
	}
	return took, ok
}

func (x *Context) validTrimming(t *trimming, optional bool) bool {
	given := t.byLength || t.byID
	return x.require(given || t.limit == 0, "ERR syntax error, LIMIT cannot be used without specifying a trimming strategy") &&
		x.require(given || optional, "ERR syntax error, XTRIM must be called with a trimming strategy") &&
		x.require(t.roughly || !t.hasLimit, "ERR syntax error, LIMIT cannot be used without the special ~ option")
}

// trim returns how many entries it has deleted. Any number takes logarithmic time.
func (x *Context) trim(s *keyspace.Stream, t *trimming) (count int) {
	switch {
	case t.byLength:
		count = int(max(int64(s.Len())-t.length, 0))
	case t.byID && t.roughly:
		count = s.InBlocksBelow(t.minID)
	case t.byID:
		count, _ = s.Find(t.minID)
	}
	if t.roughly {
		limit := t.limit
		if !t.hasLimit { // Redis's default
			limit = min(100*int64(cmp.Or(x.BlockEntries(), 100)), 1_000_000)
		}
		count = s.BlockStart(atMost(count, limit))
	}
	s.Remove(s.Generation(), 0, count)
	return count
}

// addition is the arguments of XADD.
type addition struct {
	trimming
	mustExist     bool
	id            stream.ID
	hasMs, hasSeq bool
	words         [][]byte
}

func (x *Context) parseAddition(a *addition, args [][]byte) bool {
	for len(args) > 0 {
		took, ok := x.trimOption(&a.trimming, args)
		if !ok {
			return false
		}
		if isWord(args[0], "nomkstream") {
			a.mustExist, took = true, 1
		}
		if args = args[took:]; took == 0 {
			break
		}
	}
	if len(args) > 0 && string(args[0]) != "*" {
		text, anySeq := bytes.CutSuffix(args[0], []byte("-*"))
		id, ok := parseID(text, 0)
		if !x.require(ok && (!anySeq || bytes.IndexByte(text, '-') < 0), errStreamID) {
			return false
		}
		a.id, a.hasMs, a.hasSeq = id, true, !anySeq
	}
	a.words = args[min(len(args), 1):]
	return x.validTrimming(&a.trimming, true) && x.require(len(a.words) > 0 && len(a.words)%2 == 0, arityError+"xadd' command") &&
		x.require(!a.hasSeq || !a.id.IsZero(), "ERR The ID specified in XADD must be greater than 0-0")
}

func (a *addition) size() (size int) {
	for _, word := range a.words {
		size += 1 + len(word)
	}
	return size
}

// nextID returns the new entry's ID, which the caller must check against last.
// The log's clock may be set back, but an ID that is chosen here follows last even then.
func (a *addition) nextID(last stream.ID, now int64) stream.ID {
	switch {
	case !a.hasMs && uint64(now) > last.Ms:
		return stream.ID{Ms: uint64(now)}
	case !a.hasMs:
		return last.Next()
	case !a.hasSeq && a.id.Ms == last.Ms:
		return stream.ID{Ms: last.Ms, Seq: last.Seq + 1}
	}
	return a.id
}

func xadd(x *Context, args [][]byte) {
	var a addition
	var s keyspace.Stream
	if !x.parseAddition(&a, args[2:]) || !x.openStream(&s, args[1]) {
		return
	}
	switch id := a.nextID(s.Last, x.Now()); {
	case a.mustExist && !s.Exists():
		x.Null()
	case a.size() > batch.MaxBytes: // only a script can make such an entry, and no snapshot could hold it
		x.Fail("ERR Elements are too large to be stored")
	case s.Last == stream.MaxID:
		x.Fail("ERR The stream has exhausted the last possible ID, unable to add more items")
	case !s.Last.Less(id):
		x.Fail("ERR The ID specified in XADD is equal or smaller than the target stream top item")
	default:
		// Like a number, this reply is bounded by the request, and so is never refused.
		var text [stream.MaxIDText]byte
		x.Writer.Writer.Bulk(id.Append(text[:0]))
		s.Append(s.Generation(), id, a.words, x.BlockEntries())
		s.Last, s.Added = id, stream.Increment(s.Added)
		trimmed := x.trim(&s, &a.trimming)
		s.Save()
		if x.Notify(EventStream, "xadd", args[1]); trimmed > 0 {
			x.Notify(EventStream, "xtrim", args[1])
		}
	}
}

func xtrim(x *Context, args [][]byte) {
	var t trimming
	for options := args[2:]; len(options) > 0; {
		took, ok := x.trimOption(&t, options)
		if !ok || !x.require(took > 0, errSyntax) {
			return
		}
		options = options[took:]
	}
	var s keyspace.Stream
	if x.validTrimming(&t, false) && x.openStream(&s, args[1]) {
		x.endDeletion(&s, args[1], "xtrim", x.trim(&s, &t))
	}
}

func (x *Context) endDeletion(s *keyspace.Stream, name []byte, event string, count int) {
	if count > 0 {
		s.Save()
		x.Notify(EventStream, event, name)
	}
	x.Count(count)
}

func xdel(x *Context, args [][]byte) {
	var s keyspace.Stream
	if !x.openStream(&s, args[1]) {
		return
	}
	if !s.Exists() {
		x.Count(0)
		return
	}
	ids, ok := x.idArgs(args[2:])
	if !ok {
		return
	}
	before := s.Len()
	for _, id := range ids {
		if rank, found := s.Find(id); found {
			if s.Remove(s.Generation(), rank, rank+1); s.MaxDeleted.Less(id) {
				s.MaxDeleted = id
			}
		}
	}
	x.endDeletion(&s, args[1], "xdel", before-s.Len())
}

func xsetid(x *Context, args [][]byte) {
	const smaller = "ERR The ID specified in XSETID is smaller than "
	last, ok := x.idArg(args[2], 0)
	added, deleted := int64(-1), stream.ID{}
	for options := args[3:]; ok && len(options) > 0; options = options[min(2, len(options)):] {
		switch {
		case len(options) > 1 && isWord(options[0], "entriesadded"):
			added, ok = x.intArgFrom(options[1], 0, "ERR entries_added must be positive")
		case len(options) > 1 && isWord(options[0], "maxdeletedid"):
			deleted, ok = x.idArg(options[1], 0)
			ok = ok && x.require(!last.Less(deleted), smaller+"the provided max_deleted_entry_id")
		default:
			ok = x.require(false, errSyntax)
		}
	}
	var s keyspace.Stream
	switch {
	case !ok || !x.openStream(&s, args[1]):
	case !s.Exists():
		x.Fail(errNoKey)
	case last.Less(s.MaxDeleted):
		x.Fail(smaller + "current max_deleted_entry_id")
	case s.Through(last) < s.Len():
		x.Fail(smaller + "the target stream top item")
	case added >= 0 && added < int64(s.Len()):
		x.Fail("ERR The entries_added specified in XSETID is smaller than the target stream length")
	default:
		if s.Last, s.MaxDeleted = last, cmp.Or(deleted, s.MaxDeleted); added >= 0 {
			s.Added = added
		}
		s.Amend()
		x.Notify(EventStream, "xsetid", args[1])
		x.OK()
	}
}

func xlen(x *Context, args [][]byte) {
	if s, _, ok := x.findStream(args[1]); ok {
		x.Count(s.Len())
	}
}

func xrange(backward bool) handler {
	return func(x *Context, args [][]byte) {
		low, high := args[2], args[3]
		if backward {
			low, high = high, low
		}
		start, ok := x.startArg(low)
		if !ok {
			return
		}
		end, ok := x.endArg(high)
		count, counted := int64(0), len(args) > 4
		for options := args[4:]; ok && len(options) > 0; options = options[min(2, len(options)):] {
			if ok = x.require(len(options) > 1 && isWord(options[0], "count"), errSyntax); ok {
				count, ok = x.intArg(options[1])
			}
		}
		if !ok {
			return
		}
		s, exists, ok := x.findStream(args[1])
		from, _ := s.Find(start)
		switch to := s.Through(end); {
		case !ok:
		case exists && counted && count <= 0:
			x.NullArray()
		case backward:
			x.streamEntries(&s, to-atMost(to-from, count), to, true)
		default:
			x.streamEntries(&s, from, from+atMost(to-from, count), false)
		}
	}
}
