package fsm

import (
	"bytes"
	"strings"

	"github.com/tidwall/redcon"

	"hashkeep/internal/chunked"
)

const (
	errSyntax      = "ERR syntax error"
	errWrongType   = "WRONGTYPE Operation against a key holding the wrong kind of value"
	errNotInteger  = "ERR value is not an integer or out of range"
	errNotFloat    = "ERR value is not a valid float"
	errOverflow    = "ERR increment or decrement would overflow"
	errNotFinite   = "ERR increment would produce NaN or Infinity"
	errOOM         = "OOM command not allowed when used memory > 'maxmemory'."
	errTooLarge    = "ERR reply would exceed --max-reply-bytes; the command was not applied"
	errSlowPattern = "ERR the pattern takes too long to match"
	errMalformed   = "ERR malformed request"
	errNotWritable = "ERR a write cannot be served as a read"
)

func errArity(name string) string { return "ERR wrong number of arguments for '" + name + "' command" }

func errExpireTime(name string) string { return "ERR invalid expire time in '" + name + "' command" }

// printable returns as much of a client's text as Redis quotes in an error.
func printable(arg []byte) string {
	arg, _, _ = bytes.Cut(arg[:min(len(arg), 128)], []byte{0})
	return string(arg)
}

const (
	// maxReplyBytes bounds the replies of a read, and of all batches of an entry
	// together, which every replica must build. A batch that comes after others
	// have spent it still gets minReplyBytes.
	maxReplyBytes = 1 << 30
	minReplyBytes = 64 << 10
	// bulkOverhead is the least that a bulk string takes beside its bytes.
	bulkOverhead = len("$0\r\n\r\n")
)

// replier writes a request's replies within its limit.
//
// Only bulk strings are held to the limit, since all else is bounded by the
// size of the request. A command that overflows has its reply replaced by an
// error, so a write must check for that before it changes anything.
type replier struct {
	out     []byte
	limit   int    // for len(out)
	spent   int    // by the entry so far, retracted replies included
	refusal string // the error that is to replace the running command's reply
	resp3   bool
}

func (r *replier) start(dst []byte, maxReply uint64) {
	if left := uint64(max(maxReplyBytes-r.spent, minReplyBytes)); maxReply == 0 || maxReply > left {
		maxReply = left
	}
	r.out, r.limit = dst, len(dst)+int(maxReply)
}

// fits reports whether size more bytes are within the limit.
func (r *replier) fits(size int) bool {
	if size > r.limit-len(r.out) {
		r.refusal = errTooLarge
	}
	return r.refusal == ""
}

// retract replaces the reply that began at start. The work lost lowers the
// limit, so that a pipeline of such commands is bounded in time too.
func (r *replier) retract(start int) {
	r.spent += len(r.out) - start
	r.limit -= (len(r.out) - start) / 2
	r.out = r.out[:start]
	r.fail(r.refusal)
	r.refusal = ""
}

// bulk reports whether the reply is still within the limit.
func (r *replier) bulk(b []byte) bool {
	if !r.fits(len(b) + bulkOverhead) {
		return false
	}
	r.out = chunked.AppendBulk(r.out, b)
	return true
}

func (r *replier) bulkOrNull(b []byte, exists bool) bool {
	if exists {
		return r.bulk(b)
	}
	r.null()
	return r.refusal == ""
}

// fail answers an error. As in Redis, a CR or LF becomes a space, except at the end.
func (r *replier) fail(text string) {
	text = strings.TrimRight(text, "\r\n")
	r.out = append(r.out, '-')
	for i := range len(text) {
		c := text[i]
		if c == '\r' || c == '\n' {
			c = ' '
		}
		r.out = append(r.out, c)
	}
	r.out = append(r.out, "\r\n"...)
}

func (r *replier) ok()                { r.out = redcon.AppendOK(r.out) }
func (r *replier) status(text string) { r.out = redcon.AppendString(r.out, text) }
func (r *replier) integer(n int64)    { r.out = redcon.AppendInt(r.out, n) }
func (r *replier) count(n int)        { r.integer(int64(n)) }
func (r *replier) array(n int)        { r.out = redcon.AppendArray(r.out, n) }

// flag answers 1 or 0.
func (r *replier) flag(set bool) {
	if set {
		r.integer(1)
	} else {
		r.integer(0)
	}
}

func (r *replier) null() {
	if r.resp3 {
		r.out = append(r.out, "_\r\n"...)
	} else {
		r.out = redcon.AppendNull(r.out)
	}
}

func (r *replier) nullArray() {
	if r.resp3 {
		r.null()
	} else {
		r.array(-1)
	}
}

// pairs opens a map, which RESP2 has as a flat array.
func (r *replier) pairs(n int) {
	if !r.resp3 {
		r.array(2 * n)
		return
	}
	start := len(r.out)
	r.array(n)
	r.out[start] = '%'
}

// prepend moves what write adds in front of everything from start on. It is
// for a header, of at most 64 bytes, that is known only after its elements.
func (r *replier) prepend(start int, write func()) {
	end := len(r.out)
	write()
	var header [64]byte
	n := copy(header[:], r.out[end:])
	copy(r.out[start+n:], r.out[start:end])
	copy(r.out[start:], header[:n])
}
