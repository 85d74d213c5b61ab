package reply

import "hashkeep/internal/chunked"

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
const ErrTooLarge = "ERR reply would exceed --max-reply-bytes; the command was not applied"

// Writer writes a request's replies within its limit.
//
// Only bulk strings are held to the limit, since all else is bounded by the
// size of the request. A command that overflows has its reply replaced by an
// error, so a write must check for that before it changes anything.
type Writer struct {
	out     []byte
	base    int    // the length of out before this request
	limit   int    // for len(out)
	spent   int    // by the entry so far, retracted replies included
	refusal string // the error that is to replace the running command's reply
	RESP3   bool
}

// Start begins the replies of a request, which may take maxReply bytes after dst.
func (w *Writer) Start(dst []byte, maxReply uint64) {
	if left := uint64(max(MaxBytes-w.spent, minBytes)); maxReply == 0 || maxReply > left {
		maxReply = left
	}
	w.out, w.base, w.limit = dst, len(dst), len(dst)+int(maxReply)
}

// Finish returns what Start was given, with the replies appended, and lets go of it.
func (w *Writer) Finish() []byte {
	out := w.out
	w.spent, w.out = w.spent+len(out)-w.base, nil
	return out
}

// Renew forgets what earlier requests have spent, for a new entry or read.
func (w *Writer) Renew() { w.spent = 0 }

// BeginReply returns where a command's reply starts.
func (w *Writer) BeginReply() int {
	w.out = chunked.Spare(w.out)
	return len(w.out)
}

// EndReply ends the reply that began at start, and reports whether it is no error.
func (w *Writer) EndReply(start int) bool {
	if w.refusal != "" {
		w.retract(start)
	}
	return w.out[start] != '-'
}

// Mark returns the place of what is written next, for Rewind and Prepend.
func (w *Writer) Mark() int { return len(w.out) }

// Rewind drops what was written after a Mark.
func (w *Writer) Rewind(mark int) { w.out = w.out[:mark] }

// Refuse has an error replace all of the running command's reply.
func (w *Writer) Refuse(text string) { w.refusal = text }

// Refused reports whether the running command's reply is to be replaced.
func (w *Writer) Refused() bool { return w.refusal != "" }

// Fits reports whether size more bytes are within the limit.
func (w *Writer) Fits(size int) bool {
	if size > w.limit-len(w.out) {
		w.refusal = ErrTooLarge
	}
	return w.refusal == ""
}

// retract replaces the reply that began at start. The work lost lowers the
// limit, so that a pipeline of such commands is bounded in time too.
func (w *Writer) retract(start int) {
	w.spent += len(w.out) - start
	w.limit -= (len(w.out) - start) / 2
	w.out = w.out[:start]
	w.Fail(w.refusal)
	w.refusal = ""
}

// Prepend moves what write adds in front of everything from start on. It is
// for a header, of at most 64 bytes, that is known only after its elements.
func (w *Writer) Prepend(start int, write func()) {
	end := len(w.out)
	write()
	var header [64]byte
	n := copy(header[:], w.out[end:])
	copy(w.out[start+n:], w.out[start:end])
	copy(w.out[start:], header[:n])
}

// Room returns the bytes that are left within the limit.
func (w *Writer) Room() int { return w.limit - len(w.out) }

// Raw answers a reply that is already encoded, whatever the limit.
func (w *Writer) Raw(reply []byte) { w.out = chunked.Append(w.out, reply) }
