package batch

import "bytes"

// Outcome says how one op's reply ended.
type Outcome byte

// The outcomes. Those from Failed on are errors.
const (
	OK Outcome = iota
	Null
	Failed
	WrongType
	TooLarge // the reply did not fit Request.MaxReply, so the command did nothing
)

// TooLargeError is the reply of a command whose outcome is TooLarge.
const TooLargeError = "ERR reply would exceed --max-reply-bytes; the command was not applied"

// IsError reports whether the reply is an error.
func (o Outcome) IsError() bool { return o >= Failed }

// OutcomeOf returns the outcome of one reply.
func OutcomeOf(reply []byte) Outcome {
	switch {
	case len(reply) < 2:
		return OK
	case reply[0] == '_' || reply[1] == '-' && (reply[0] == '$' || reply[0] == '*'):
		return Null
	case reply[0] != '-':
		return OK
	case bytes.HasPrefix(reply, []byte("-WRONGTYPE")):
		return WrongType
	case bytes.HasPrefix(reply, []byte("-"+TooLargeError)):
		return TooLarge
	}
	return Failed
}

// End says where one op's reply ends, and how.
type End struct {
	Len     int
	Outcome Outcome
}

// Reply answers a Request, or only its first steps: the others have not run.
type Reply struct {
	RESP  []byte // the ops' replies, in order
	Index uint64 // the log index of the state that they reflect
	// Ends are the state machine's word on each reply. The log, snapshots and the
	// links between nodes keep replies as plain bytes, so those come without, and
	// this file alone reads RESP to find their ends.
	Ends []End
}

// Next takes one op's reply off the front of r.
func (r *Reply) Next() ([]byte, Outcome) { return r.next(false) }

// NextExec is Next for an Exec. If that is OK, it takes only the header of the
// array, and the replies of its commands come next.
func (r *Reply) NextExec() ([]byte, Outcome) { return r.next(true) }

func (r *Reply) next(headerOnly bool) (reply []byte, _ Outcome) {
	var end End
	if len(r.Ends) > 0 {
		end, r.Ends = r.Ends[0], r.Ends[1:]
	} else {
		end = findEnd(r.RESP, headerOnly)
	}
	reply, r.RESP = r.RESP[:end.Len], r.RESP[end.Len:]
	return reply, end.Outcome
}

// findEnd trusts b to be the state machine's output.
func findEnd(b []byte, headerOnly bool) End {
	at := 0
	for open := 1; open > 0 && at < len(b); open-- {
		kind, n := b[at], 0
		for at++; at < len(b) && b[at]-'0' <= 9; at++ {
			n = n*10 + int(b[at]-'0')
		}
		if at == len(b) || b[at] != '\r' { // a line that holds no length
			at += bytes.IndexByte(b[at:], '\n') + 1
			continue
		}
		switch at += len("\r\n"); {
		case headerOnly:
		case kind == '$' || kind == '=':
			at += n + len("\r\n")
		case kind == '*' || kind == '~' || kind == '>':
			open += n
		case kind == '%':
			open += 2 * n
		}
	}
	at = min(at, len(b))
	return End{at, OutcomeOf(b[:at])}
}
