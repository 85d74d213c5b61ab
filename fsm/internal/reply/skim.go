package reply

import "strconv"

// skim measures replies instead of building them, once they are long. So one
// that cannot fit takes no memory to refuse, and one that can is built at its
// size, with no buffer outgrown on the way.
//
// What is left out lowers the Writer's limit, so Fits and Room stay true.
type skim struct {
	from    int // the length of Buf from which strings are left out; 0 for never
	omitted int // by all replies that stand
	// Of the running command: where its reply is cut off, or 0, and how much it has left out.
	floor, own int
}

// Skim leaves strings out of replies once Buf has that length; 0 never does.
func (w *Writer) Skim(from int) { w.skim = skim{from: from} }

// Omitted returns the bytes that were left out since Skim. Unless that is 0, the
// replies are good for nothing.
func (w *Writer) Omitted() int { return w.skim.omitted }

// omit counts a bulk string, and whatever was written since the last.
func (w *Writer) omit(size int) {
	s := &w.skim
	if s.floor == 0 {
		w.Buf = append(w.Buf, '$') // a reply is never empty
		s.floor, size = len(w.Buf), size-1
	}
	size += len(w.Buf) - s.floor
	w.Buf, w.limit = w.Buf[:s.floor], w.limit-size
	s.own, s.omitted = s.own+size, s.omitted+size
}

// BulkSize returns the bytes that a string of that length takes in a reply.
func BulkSize(length int) int {
	var digits [20]byte
	return length + BulkOverhead - 1 + len(strconv.AppendInt(digits[:0], int64(length), 10))
}
