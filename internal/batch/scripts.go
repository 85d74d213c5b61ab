package batch

import (
	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// A request with scripts begins with a byte that begins no op, so that the
// leader can tell it from others without reading it.
const (
	scriptsMark = 0x70
	tracksBit   = 1
	rulesBit    = 2 // the user's rules follow, behind their length
)

// MarkScripts appends to dst the Ops of a request that the leader is to
// rehearse, as it must one that has scripts. If tracked,
// the sender's node hears of each key that they read.
//
// Such a request may be answered in part: its Reply is for one or more of its
// first steps, and the others have not run.
//
// rules are the user's, as package acl encodes them.
func MarkScripts(rules string, dst, ops []byte, tracked bool) []byte {
	if dst = append(dst, scriptsMark); tracked {
		dst[len(dst)-1] |= tracksBit
	}
	if rules != "" {
		dst[len(dst)-1] |= rulesBit
		dst = codec.AppendBytes(dst, rules)
	}
	return chunked.Append(dst, ops)
}

// HasScripts reports whether Ops came from MarkScripts.
func (r *Request) HasScripts() bool {
	return len(r.Ops) > 0 && r.Ops[0]&^(tracksBit|rulesBit) == scriptsMark
}

// Scripts returns what MarkScripts was given.
func (r *Request) Scripts() (ops []byte, tracked bool) {
	_, ops = r.cutRules()
	return ops, r.Ops[0]&tracksBit != 0
}

// ScriptRules returns the rules that MarkScripts was given.
func (r *Request) ScriptRules() []byte {
	rules, _ := r.cutRules()
	return rules
}

// cutRules leaves no ops if the rules are malformed.
func (r *Request) cutRules() (rules, ops []byte) {
	rest := codec.NewReader(r.Ops[1:])
	if r.Ops[0]&rulesBit != 0 {
		rules = rest.Bytes()
	}
	return rules, r.Ops[len(r.Ops)-rest.Len():]
}

// CutStep splits a step off ops: those that have the first reply. Malformed ops
// are one step. op is its scratch space.
func (op *Op) CutStep(ops []byte) (step, rest []byte) {
	r := codec.NewReader(ops)
	for op.Decode(&r); (op.Kind == Guard || op.Kind == Signature) && r.Err() == nil; {
		op.Decode(&r)
	}
	for n := op.N; n > 0 && r.Err() == nil; n-- { // the commands of an Exec
		op.Decode(&r)
	}
	if r.Err() != nil {
		return ops, nil
	}
	return ops[:len(ops)-r.Len()], ops[len(ops)-r.Len():]
}

// Rehearsed is the part of an Entry that the leader has already run, on a
// private fork of the state, because it has scripts or fits no allowance.
type Rehearsed struct {
	Base    uint64 // the index of that state; on any other, nothing here is applied
	Time    int64  // the leader's stamp for the fork
	Batches []Played
}

// Played is a batch that was rehearsed. Its Ops are replaced by their effects.
type Played struct {
	Batch
	RESP []byte
	// Withheld, if not nil, is the true reply, which the leader alone has. RESP is
	// then what a repeat of the batch gets: Unfinished or Lost.
	Withheld []byte
}

// Disclose puts the withheld replies among the results of r's entry.
func (r *Rehearsed) Disclose(results []Result) {
	for i := range r.Batches {
		if reply := r.Batches[i].Withheld; reply != nil && !results[i].Stale {
			results[i].RESP = reply
		}
	}
}

// Piece is some of the bytes of a Rehearsed that is too large for one entry.
type Piece struct {
	Base, Batches uint64 // of the whole
	Offset, Total uint64
	Data          []byte
}

// Last reports whether p completes the whole.
func (p *Piece) Last() bool { return p.Offset+uint64(len(p.Data)) == p.Total }
