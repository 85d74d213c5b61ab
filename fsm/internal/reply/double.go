package reply

import (
	"github.com/tidwall/redcon"

	"hashkeep/fsm/internal/double"
)

// Double answers a float, which RESP2 has as a string that the limit does not apply to.
func (w *Writer) Double(f float64) {
	if w.RESP3 {
		w.out = append(double.Append(append(w.out, ','), f), "\r\n"...)
		return
	}
	var text [double.MaxText]byte
	w.out = redcon.AppendBulk(w.out, double.Append(text[:0], f))
}

// DoubleOrNull is Double, or Null for a float that does not exist.
func (w *Writer) DoubleOrNull(f float64, exists bool) {
	if exists {
		w.Double(f)
	} else {
		w.Null()
	}
}
