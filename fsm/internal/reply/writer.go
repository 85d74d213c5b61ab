package reply

import (
	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/wire"
)

const (
	// MaxBytes bounds the replies of a read, and of all batches of an entry
	// together, which every replica must build. A batch that comes after others
	// have spent it still gets minBytes.
	MaxBytes = 1 << 30
	minBytes = 64 << 10
	// BulkOverhead is the least that a bulk string takes beside its bytes.
	BulkOverhead = len("$0\r\n\r\n")
)

// ErrTooLarge replaces a reply that does not fit.
const ErrTooLarge = batch.TooLargeError

// Writer writes a request's replies within its limit.
//
// Only Bulk is held to the limit, since all else is bounded by the
// size of the request. A command that overflows has its reply replaced by an
// error, so a write must check for that before it changes anything.
type Writer struct {
	wire.Writer
	Ends []batch.End // Seal adds to it, unless it is nil

	sealed  int    // the length of Buf at the last Seal
	base    int    // the length of Buf before this request
	limit   int    // for len(Buf)
	spent   int    // by the entry so far, retracted replies included
	refusal string // the error that is to replace the running command's reply
	skim    skim
}

// Start begins the replies of a request, which may take maxReply bytes after dst.
func (w *Writer) Start(dst []byte, maxReply uint64) {
	if left := uint64(max(MaxBytes-w.spent, minBytes)); maxReply == 0 || maxReply > left {
		maxReply = left
	}
	w.Buf, w.base, w.sealed, w.limit = dst, len(dst), len(dst), len(dst)+int(maxReply)
}

// Finish returns what Start was given, with the replies appended, and lets go of it.
func (w *Writer) Finish() []byte {
	out := w.Buf
	w.spent, w.Buf = w.spent+len(out)-w.base, nil
	return out
}

// Renew forgets what earlier requests have spent, for a new entry or read.
func (w *Writer) Renew() { w.spent = 0 }

// BeginReply returns where a command's reply starts.
func (w *Writer) BeginReply() int {
	w.Buf, w.skim.floor, w.skim.own = chunked.Spare(w.Buf), 0, 0
	return len(w.Buf)
}

// EndReply ends the reply that began at start, and reports whether it is no error.
func (w *Writer) EndReply(start int) bool {
	if w.refusal != "" {
		w.retract(start)
	}
	return w.Buf[start] != '-'
}

// Seal notes the end of an op's reply, if one was written since the last Seal.
func (w *Writer) Seal() {
	if w.Ends != nil && len(w.Buf) > w.sealed {
		reply := w.Buf[w.sealed:]
		w.Ends, w.sealed = append(w.Ends, batch.End{Len: len(reply), Outcome: batch.OutcomeOf(reply)}), len(w.Buf)
	}
}

// Mark returns the place of what is written next, for Rewind and Prepend.
func (w *Writer) Mark() int { return len(w.Buf) }

// Rewind drops what was written after a Mark.
func (w *Writer) Rewind(mark int) { w.Buf = w.Buf[:mark] }

// Unseal is Rewind for replies that may have been sealed.
func (w *Writer) Unseal(mark int) {
	for w.Rewind(mark); w.sealed > mark; w.Ends = w.Ends[:len(w.Ends)-1] {
		w.sealed -= w.Ends[len(w.Ends)-1].Len
	}
}

// Refuse has an error replace all of the running command's reply.
func (w *Writer) Refuse(text string) { w.refusal = text }

// Refused reports whether the running command's reply is to be replaced.
func (w *Writer) Refused() bool { return w.refusal != "" }

// Fits reports whether size more bytes are within the limit.
func (w *Writer) Fits(size int) bool {
	if size > w.limit-len(w.Buf) {
		w.refusal = ErrTooLarge
	}
	return w.refusal == ""
}

// retract replaces the reply that began at start. The work lost lowers the
// limit, so that a pipeline of such commands is bounded in time too.
func (w *Writer) retract(start int) {
	w.spent += len(w.Buf) - start
	w.limit -= (len(w.Buf) - start - w.skim.own) / 2
	w.skim.omitted -= w.skim.own
	w.Buf = w.Buf[:start]
	w.Fail(w.refusal)
	w.refusal = ""
}

// Prepend moves what write adds in front of everything from start on. It is
// for a header, of at most 64 bytes, that is known only after its elements.
func (w *Writer) Prepend(start int, write func()) {
	end := len(w.Buf)
	write()
	var header [64]byte
	n := copy(header[:], w.Buf[end:])
	copy(w.Buf[start+n:], w.Buf[start:end])
	copy(w.Buf[start:], header[:n])
}

// Room returns the bytes that are left within the limit.
func (w *Writer) Room() int { return w.limit - len(w.Buf) }

// Limit returns the length that Buf may reach.
func (w *Writer) Limit() int { return w.limit }
