package batch

import (
	"errors"

	"hashkeep/internal/chunked"
)

// From level 3 on, the RESP of a Result may end in one of these bytes, as no
// reply does. Being part of the RESP, it is kept and sent on with it.
const (
	// Unfinished follows the replies, if any, of a request's first steps. The
	// other steps have not run, and never will under this batch's identity.
	Unfinished byte = 1
	// Lost stands for the replies of a batch that has run, which were too large to keep.
	Lost byte = 2
)

// ErrLongRead means that nothing has run: see Request.OpensWithRead.
var ErrLongRead = errors.New("the request begins with a read that is too long for a log entry")

// EndsIn reports whether resp ends in Unfinished or Lost, whichever mark is.
func EndsIn(resp []byte, mark byte) bool { return len(resp) > 0 && resp[len(resp)-1] == mark }

// Complete takes an Unfinished reply to req, and has the rest come again as new
// requests, in order. A step that an entry had no room for as a request's first
// goes to the leader's rehearsal, where it always ends. So each second request
// at least gets further.
//
// It returns early with the first replies if req is InParts or has scripts.
// begun tells send that earlier steps have run. If send then fails, the error is ErrUnknown.
func Complete(req Request, reply Reply, send func(rest Request, begun bool) (Reply, error)) (Reply, error) {
	var all []byte
	for ops, marked := req.Ops, req.HasScripts(); ; {
		replies := reply.RESP
		if EndsIn(replies, Unfinished) {
			replies = replies[:len(replies)-1]
		}
		if len(replies) > 0 && (req.InParts || req.HasScripts()) {
			return Reply{RESP: replies, Index: reply.Index}, nil
		}
		if len(all)+len(replies) == 0 && req.OpensWithRead {
			return Reply{}, ErrLongRead
		}
		all, ops = chunked.Append(all, replies), unanswered(ops, replies)
		if len(ops) == 0 || !marked && !EndsIn(reply.RESP, Unfinished) {
			return Reply{RESP: all, Index: reply.Index}, nil
		}
		rest := req
		if rest.Ops, marked = ops, len(replies) == 0; marked && !req.HasScripts() {
			rest.Ops = MarkScripts("", nil, ops, false)
		}
		if req.MaxReply != 0 {
			rest.MaxReply = max(req.MaxReply-min(req.MaxReply, uint64(len(all))), 1)
		}
		var err error
		if reply, err = send(rest, len(all) > 0); err != nil && len(all) > 0 {
			return Reply{}, ErrUnknown
		} else if err != nil {
			return Reply{}, err
		}
	}
}

// unanswered returns the ops behind those that replies answer.
func unanswered(ops, replies []byte) []byte {
	var op Op
	for r := (Reply{RESP: replies}); len(r.RESP) > 0; r.Next() {
		_, ops = op.CutStep(ops)
	}
	return ops
}
