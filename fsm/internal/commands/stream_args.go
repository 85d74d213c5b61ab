package commands

import (
	"bytes"
	"math"
	"strconv"

	"hashkeep/fsm/internal/keyspace"
	"hashkeep/fsm/internal/stream"
)

const (
	errStreamID = "ERR Invalid stream ID specified as stream command argument"
	errNoKey    = "ERR no such key"
	maxIDArg    = 127
)

func parseIDPart(text []byte) (uint64, bool) {
	text = bytes.TrimPrefix(bytes.TrimLeft(text, " \t\n\v\f\r"), []byte("+"))
	n, err := strconv.ParseUint(string(text), 10, 64)
	return n, err == nil
}

// parseID reads "ms-seq", or "ms" with seq as its sequence number.
func parseID(arg []byte, seq uint64) (id stream.ID, ok bool) {
	if len(arg) > maxIDArg {
		return id, false
	}
	ms, rest, hasSeq := bytes.Cut(arg, []byte("-"))
	if id.Ms, ok = parseIDPart(ms); ok && hasSeq {
		seq, ok = parseIDPart(rest)
	}
	id.Seq = seq
	return id, ok
}

// idArg is parseID that answers the error.
func (x *Context) idArg(arg []byte, seq uint64) (stream.ID, bool) {
	id, ok := parseID(arg, seq)
	if !ok {
		x.Fail(errStreamID)
	}
	return id, ok
}

func (x *Context) idArgs(args [][]byte) (ids []stream.ID, ok bool) {
	ids = make([]stream.ID, len(args))
	for i, arg := range args {
		if ids[i], ok = x.idArg(arg, 0); !ok {
			return nil, false
		}
	}
	return ids, true
}

// edgeArg is idArg that also takes - and + for the first and last IDs there are.
func (x *Context) edgeArg(arg []byte, seq uint64) (stream.ID, bool) {
	switch string(arg) {
	case "-":
		return stream.ID{}, true
	case "+":
		return stream.MaxID, true
	}
	return x.idArg(arg, seq)
}

// startArg returns the first ID of a range. A bracket before an ID leaves that one out.
func (x *Context) startArg(arg []byte) (stream.ID, bool) {
	if len(arg) < 2 || arg[0] != '(' {
		return x.edgeArg(arg, 0)
	}
	id, ok := x.idArg(arg[1:], 0)
	return id.Next(), ok && x.require(id != stream.MaxID, "ERR invalid start ID for the interval")
}

// endArg returns the last ID of a range.
func (x *Context) endArg(arg []byte) (stream.ID, bool) {
	if len(arg) < 2 || arg[0] != '(' {
		return x.edgeArg(arg, math.MaxUint64)
	}
	id, ok := x.idArg(arg[1:], math.MaxUint64)
	return id.Previous(), ok && x.require(!id.IsZero(), "ERR invalid end ID for the interval")
}

// require answers an error unless a condition holds, which it returns.
func (x *Context) require(holds bool, problem string) bool {
	if !holds {
		x.Fail(problem)
	}
	return holds
}

// intArgFrom is intArg with a least value, and the error for one below it.
func (x *Context) intArgFrom(arg []byte, least int64, problem string) (int64, bool) {
	n, ok := x.intArg(arg)
	return n, ok && x.require(n >= least, problem)
}

// intArgOr is intArg with an error of its own.
func (x *Context) intArgOr(arg []byte, problem string) (int64, bool) {
	n, ok := parseInt(arg)
	return n, x.require(ok, problem)
}

// quoted is a name as Redis puts it in the errors of streams.
func quoted(name []byte) string {
	name, _, _ = bytes.Cut(name, []byte{0})
	return "'" + string(name) + "'"
}

func errNoKeyOrGroup(key, group []byte) string {
	return "NOGROUP No such key " + quoted(key) + " or consumer group " + quoted(group)
}

func errNoGroup(key, group []byte) string {
	return "NOGROUP No such consumer group " + quoted(group) + " for key name " + quoted(key)
}

func errSubcommandSyntax(parent string, sub []byte) string {
	return "ERR unknown subcommand or wrong number of arguments for '" + string(sub) + "'. Try " + parent + " HELP."
}

// findStream reads a stream, which is empty if the key is missing, or answers WRONGTYPE.
func (x *Context) findStream(name []byte) (s stream.Stream, exists, ok bool) {
	var v keyspace.Value
	if exists = x.Find(&v, name); !x.is(&v, keyspace.KindStream) {
		return s, true, false
	}
	return v.Stream(), exists, true
}

func (x *Context) openStream(s *keyspace.Stream, name []byte) bool {
	return x.require(x.OpenStream(s, name), errWrongType)
}

func (x *Context) streamID(id stream.ID) bool {
	var text [stream.MaxIDText]byte
	return x.Bulk(id.Append(text[:0]))
}

func (x *Context) streamEntry(e *stream.Entry) bool {
	x.Meter.Charge(e.Size())
	if x.Array(2); !x.streamID(e.ID) {
		return false
	}
	x.Array(e.Words())
	return e.Each(x.Bulk)
}

// streamEntries answers those from one rank up to, but not including, another.
func (x *Context) streamEntries(s *stream.Stream, from, to int, backward bool) bool {
	x.Array(max(to-from, 0))
	return s.Each(from, to, backward, x.streamEntry)
}

// atMost applies a COUNT, of which 0 stands for no limit.
func atMost(n int, count int64) int {
	if count > 0 && count < int64(n) {
		return int(count)
	}
	return n
}
