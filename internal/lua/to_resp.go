package lua

import (
	"math"
	"strconv"
	"strings"

	"hashkeep/internal/chunked"
	"hashkeep/internal/lua/number"
	"hashkeep/internal/lua/vm"
)

// MaxReplyDepth is how many arrays, maps or sets a reply may have one inside
// the other. Redis's error stands in the place of what lies deeper.
const MaxReplyDepth = 1000

// bulkFraming is about what a bulk string takes beside its bytes.
const bulkFraming = len("$1000\r\n\r\n")

// A replyWriter turns what a script returned into RESP. It uses no
// metamethods, so no more of the script runs.
type replyWriter struct {
	*engine
	t     *vm.Thread
	out   []byte
	start int // of the reply in out
}

func (w *replyWriter) add(text string) {
	if len(w.out)-w.start+len(text) > w.call.Budget.Reply {
		panic(replyTooLong)
	}
	w.t.Spend(2 + len(text)/16)
	w.out = chunked.Append(chunked.DoubleWithin(w.out, len(text), w.start+w.call.Budget.Reply), text)
}

func (w *replyWriter) line(kind, text string) {
	w.add(kind)
	w.add(text)
	w.add("\r\n")
}

func (w *replyWriter) count(kind string, n int) { w.line(kind, strconv.Itoa(n)) }

func (w *replyWriter) bulk(text string) {
	w.count("$", len(text))
	w.line("", text)
}

// typed writes a line of a type that only RESP3 has, or else a bulk string.
func (w *replyWriter) typed(kind, text string) {
	if w.call.RESP3 {
		w.line(kind, text)
	} else {
		w.bulk(text)
	}
}

func (w *replyWriter) either(resp2, resp3 string) string {
	if w.call.RESP3 {
		return resp3
	}
	return resp2
}

func (w *replyWriter) value(v vm.Value, depth int) {
	if s, ok := v.Str(); ok {
		w.bulk(s)
	} else if f, ok := v.Number(); ok {
		w.line(":", strconv.FormatInt(number.Int(f), 10))
	} else if table := v.Table(); table != nil {
		if !w.scalar(table) {
			w.aggregate(table, depth)
		}
	} else {
		w.add(w.constant(v))
	}
}

func (w *replyWriter) constant(v vm.Value) string {
	switch boolean := v.Type() == "boolean"; {
	case boolean && v.Truthy() && w.resp3:
		return w.either(":1\r\n", "#t\r\n")
	case boolean && v.Truthy():
		return ":1\r\n"
	case boolean && w.resp3:
		return w.either(":0\r\n", "#f\r\n")
	}
	return w.either("$-1\r\n", "_\r\n")
}

// scalar writes a table that stands for a single value, and reports whether it is one.
func (w *replyWriter) scalar(table *vm.Table) bool {
	if text, ok := table.Get(w.t, errField).Str(); ok {
		w.line("-", oneLine(strings.TrimRight(clip(text), "\r\n")))
	} else if text, ok := table.Get(w.t, okField).Str(); ok {
		w.line("+", oneLine(clip(text)))
	} else if f, ok := table.Get(w.t, doubleField).Number(); ok {
		if f == 0 && math.Signbit(f) {
			w.typed(",", "-0")
		} else {
			w.typed(",", string(appendArgument(nil, f)))
		}
	} else if text, ok := table.Get(w.t, bigNumberField).Str(); ok {
		if len(text) > maxLine {
			w.line("-", "ERR big_number is longer than "+size(maxLine))
		} else {
			w.typed("(", oneLine(text))
		}
	} else {
		return w.verbatim(table.Get(w.t, verbatimField).Table())
	}
	return true
}

func (w *replyWriter) verbatim(table *vm.Table) bool {
	if table == nil {
		return false
	}
	format, hasFormat := table.Get(w.t, formatField).Str()
	text, hasText := table.Get(w.t, stringField).Str()
	switch {
	case !hasFormat || !hasText:
		return false
	case w.call.RESP3:
		w.count("=", len("txt:")+len(text))
		w.line((clip(format[:min(len(format), 3)]) + "   ")[:3]+":", text)
	default:
		w.bulk(text)
	}
	return true
}

func (w *replyWriter) aggregate(table *vm.Table, depth int) {
	if depth++; depth > MaxReplyDepth {
		w.line("-", "ERR reached lua stack limit")
	} else if pairs := table.Get(w.t, mapField).Table(); pairs != nil {
		if w.call.RESP3 {
			w.count("%", w.size(pairs))
		} else {
			w.count("*", 2*w.size(pairs))
		}
		for key, value := range pairs.All(w.t) {
			w.value(key, depth)
			w.value(value, depth)
		}
	} else if members := table.Get(w.t, setField).Table(); members != nil {
		w.count(w.either("*", "~"), w.size(members))
		for member := range members.All(w.t) {
			w.value(member, depth)
		}
	} else {
		n, bytes := 0, 0
		for ; !table.At(w.t, n+1).IsNil(); n++ {
			w.t.Spend(1)
			text, _ := table.At(w.t, n+1).Str()
			bytes += len(text) + bulkFraming
		}
		if depth == 1 && bytes <= w.call.Budget.Reply { // growing step by step would take most of a large reply's time
			w.out = chunked.Grow(w.out, bytes)
		}
		w.count("*", n)
		for i := range n {
			w.value(table.At(w.t, i+1), depth)
		}
	}
}

func (w *replyWriter) size(table *vm.Table) (n int) {
	for range table.All(w.t) {
		n++
	}
	return n
}
