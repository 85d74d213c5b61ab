// Package wire writes replies in RESP2 and RESP3, for the state machine and the server alike.
// The RESP2 types are redcon's; it has no RESP3.
package wire

import (
	"strconv"

	"github.com/tidwall/redcon"

	"hashkeep/internal/chunked"
)

// Writer appends replies to Buf. In RESP2 it falls back as Redis does.
type Writer struct {
	Buf   []byte
	RESP3 bool
	Guard Guard // may be nil
}

// Guard is asked before each bulk string whether Buf may grow to size. If not,
// the string is left out, and the Guard's owner must replace the reply.
type Guard interface{ Admits(size int) bool }

// Admits reports whether n more bytes may be written.
func (w *Writer) Admits(n int) bool { return w.Guard == nil || w.Guard.Admits(len(w.Buf)+n) }

// OK appends +OK.
func (w *Writer) OK() { w.Buf = redcon.AppendOK(w.Buf) }

// Status appends a simple string.
func (w *Writer) Status(s string) { w.Buf = redcon.AppendString(w.Buf, s) }

// Error appends an error, whose text begins with its code. Line breaks become spaces.
func (w *Writer) Error(s string) { w.Buf = redcon.AppendError(w.Buf, s) }

// Int appends an integer.
func (w *Writer) Int(n int64) { w.Buf = redcon.AppendInt(w.Buf, n) }

// Bulk appends a bulk string.
func (w *Writer) Bulk(b []byte) {
	if w.Admits(len(b)) {
		w.Buf = chunked.AppendBulk(w.Buf, b)
	}
}

// BulkHeader opens a bulk string. Its n bytes and a line's end must follow.
func (w *Writer) BulkHeader(n int) { w.header('$', n) }

// String appends each of its arguments as a bulk string.
func (w *Writer) String(strings ...string) {
	for _, s := range strings {
		if w.Admits(len(s)) {
			w.Buf = redcon.AppendBulkString(w.Buf, s)
		}
	}
}

// Raw appends replies that are already encoded.
func (w *Writer) Raw(b []byte) { w.Buf = chunked.Append(w.Buf, b) }

// Array opens an array of n elements.
func (w *Writer) Array(n int) { w.Buf = redcon.AppendArray(w.Buf, n) }

// Map opens a map of n pairs.
func (w *Writer) Map(n int) { w.aggregate('%', n, 2*n) }

// Set opens a set of n elements.
func (w *Writer) Set(n int) { w.aggregate('~', n, n) }

// Push opens an out-of-band message of n elements.
func (w *Writer) Push(n int) { w.aggregate('>', n, n) }

// Null appends a missing string.
func (w *Writer) Null() { w.null("$-1\r\n") }

// NullArray appends a missing array.
func (w *Writer) NullArray() { w.null("*-1\r\n") }

// Decimal appends the text of a float, which RESP2 has as a string.
func (w *Writer) Decimal(text []byte) {
	if w.RESP3 {
		w.Buf = append(append(append(w.Buf, ','), text...), "\r\n"...)
	} else {
		w.Bulk(text)
	}
}

// Text appends a string that is meant for people.
func (w *Writer) Text(s string) {
	if !w.RESP3 {
		w.String(s)
	} else if w.Admits(len(s)) {
		w.header('=', len("txt:")+len(s))
		w.Buf = append(append(append(w.Buf, "txt:"...), s...), "\r\n"...)
	}
}

func (w *Writer) null(resp2 string) {
	if w.RESP3 {
		w.Buf = append(w.Buf, "_\r\n"...)
	} else {
		w.Buf = append(w.Buf, resp2...)
	}
}

func (w *Writer) aggregate(kind byte, n, elements int) {
	if w.RESP3 {
		w.header(kind, n)
	} else {
		w.Array(elements)
	}
}

func (w *Writer) header(kind byte, n int) {
	w.Buf = append(strconv.AppendInt(append(w.Buf, kind), int64(n), 10), "\r\n"...)
}
