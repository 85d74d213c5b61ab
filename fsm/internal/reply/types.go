package reply

import (
	"strconv"
	"strings"

	"github.com/tidwall/redcon"

	"hashkeep/internal/chunked"
)

// Bulk answers a string, and reports whether the reply is still within the limit.
func (w *Writer) Bulk(b []byte) bool {
	if !w.Fits(len(b) + BulkOverhead) {
		return false
	}
	w.out = chunked.AppendBulk(w.out, b)
	return true
}

// BulkOrNull is Bulk, or Null for a string that does not exist.
func (w *Writer) BulkOrNull(b []byte, exists bool) bool {
	if exists {
		return w.Bulk(b)
	}
	w.Null()
	return w.refusal == ""
}

// Fail answers an error. As in Redis, a CR or LF becomes a space, except at the end.
func (w *Writer) Fail(text string) {
	text = strings.TrimRight(text, "\r\n")
	w.out = append(w.out, '-')
	for i := range len(text) {
		c := text[i]
		if c == '\r' || c == '\n' {
			c = ' '
		}
		w.out = append(w.out, c)
	}
	w.out = append(w.out, "\r\n"...)
}

// OK answers +OK.
func (w *Writer) OK() { w.out = redcon.AppendOK(w.out) }

// Status answers a simple string.
func (w *Writer) Status(text string) { w.out = redcon.AppendString(w.out, text) }

// Integer answers a number.
func (w *Writer) Integer(n int64) { w.out = redcon.AppendInt(w.out, n) }

// Count is Integer for an int.
func (w *Writer) Count(n int) { w.Integer(int64(n)) }

// Array opens an array of n elements.
func (w *Writer) Array(n int) { w.out = redcon.AppendArray(w.out, n) }

// Cursor answers a scan's cursor, which is a string that the limit does not apply to.
func (w *Writer) Cursor(next uint64) {
	var digits [20]byte
	w.out = redcon.AppendBulk(w.out, strconv.AppendUint(digits[:0], next, 10))
}

// Flag answers 1 or 0.
func (w *Writer) Flag(set bool) {
	if set {
		w.Integer(1)
	} else {
		w.Integer(0)
	}
}

// Null answers a missing string.
func (w *Writer) Null() {
	if w.RESP3 {
		w.out = append(w.out, "_\r\n"...)
	} else {
		w.out = redcon.AppendNull(w.out)
	}
}

// NullArray answers a missing array.
func (w *Writer) NullArray() {
	if w.RESP3 {
		w.Null()
	} else {
		w.Array(-1)
	}
}

// Members opens a set, which RESP2 has as an array.
func (w *Writer) Members(n int) {
	start := len(w.out)
	if w.Array(n); w.RESP3 {
		w.out[start] = '~'
	}
}

// Pairs opens a map, which RESP2 has as a flat array.
func (w *Writer) Pairs(n int) {
	if !w.RESP3 {
		w.Array(2 * n)
		return
	}
	start := len(w.out)
	w.Array(n)
	w.out[start] = '%'
}
