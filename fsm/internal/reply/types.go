package reply

import (
	"strconv"
	"strings"

	"hashkeep/internal/double"
)

// Bulk answers a string, and reports whether the reply is still within the limit.
func (w *Writer) Bulk(b []byte) bool {
	if !w.Fits(len(b) + BulkOverhead) {
		return false
	}
	if from := w.skim.from; from > 0 && len(w.Buf)+len(b)+w.skim.omitted > from {
		w.omit(BulkSize(len(b)))
	} else {
		w.Writer.Bulk(b)
	}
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
func (w *Writer) Fail(text string) { w.Error(strings.TrimRight(text, "\r\n")) }

// Integer answers a number.
func (w *Writer) Integer(n int64) { w.Int(n) }

// Members opens a set.
func (w *Writer) Members(n int) { w.Set(n) }

// Pairs opens a map.
func (w *Writer) Pairs(n int) { w.Map(n) }

// Count is Integer for an int.
func (w *Writer) Count(n int) { w.Integer(int64(n)) }

// Cursor answers a scan's cursor, which is a string that the limit does not apply to.
func (w *Writer) Cursor(next uint64) {
	var digits [20]byte
	w.Writer.Bulk(strconv.AppendUint(digits[:0], next, 10))
}

// Flag answers 1 or 0.
func (w *Writer) Flag(set bool) {
	if set {
		w.Integer(1)
	} else {
		w.Integer(0)
	}
}

// Double answers a float, which the limit does not apply to.
func (w *Writer) Double(f float64) {
	var text [double.MaxText]byte
	w.Decimal(double.Append(text[:0], f))
}

// DoubleOrNull is Double, or Null for a float that does not exist.
func (w *Writer) DoubleOrNull(f float64, exists bool) {
	if exists {
		w.Double(f)
	} else {
		w.Null()
	}
}
