// Package batch defines the unit of work that travels from a connection,
// through the leader and the log, to the state machine: the commands of one
// pipeline, with the identity that makes resending them safe.
package batch

import (
	"errors"

	"hashkeep/internal/codec"
)

// The failures of a request. Each says whether its writes happened.
var (
	// ErrNoQuorum means that the request was certainly not applied.
	ErrNoQuorum = errors.New("no leader with a quorum is reachable")
	// ErrLoading means that the request was certainly not applied.
	ErrLoading = errors.New("this node is still loading its data")
	// ErrUnknown means that the request may have been applied, or may yet be.
	ErrUnknown = errors.New("the write was not confirmed in time and may or may not have been applied")
)

// MaxBytes bounds Request.Ops. An entry of that size still fits the 64 MiB
// record of the write-ahead log.
const MaxBytes = 60 << 20

// Request is what a connection asks for.
type Request struct {
	Client   uint64 // the connection's ID on its node
	MaxReply uint64 // the bytes that all replies together may take
	Ops      []byte // Ops, one after another
	// InParts lets a write be answered for only its first steps, so that its replies
	// need not all be held at once. It does not leave the node.
	InParts bool
	// OpensWithRead has a write end with ErrLongRead if no entry has room for its
	// first step, which only reads. It does not leave the node.
	OpensWithRead bool
	// Ends, unless nil, is room for Reply.Ends. It does not leave the node.
	Ends []End
	// Asker, unless nil, can stop a long read. It does not leave the node either.
	Asker Asker
	// Question, unless nil, goes along as far as the leader.
	Question *Question
	// Taker, unless nil, gives the receipt for a write's large reply. Nor does it leave the node.
	Taker Taker
}

// Taker passes replies on to a client.
type Taker interface {
	// Owe is called, by the goroutine that writes, before a large reply is returned. The leader
	// rehearses nothing more until receipt is called, which says that there is room for another.
	Owe(receipt func())
}

// Batch is a Request with an identity.
type Batch struct {
	Origin uint64 // the sender: one run of one node, as a random number that is not 0
	Seq    uint64 // unique within Origin, from 1
	Floor  uint64 // the lowest Seq that the sender still waits for; lower ones may be forgotten
	After  uint64 // an index that was committed before the batch was first sent
	Request
}

// Append encodes b at the end of dst.
func (b *Batch) Append(dst []byte) []byte { return codec.AppendBytes(b.AppendHead(dst), b.Ops) }

// AppendHead is Append without the Ops and their length.
func (b *Batch) AppendHead(dst []byte) []byte {
	return codec.AppendUint(dst, b.Origin, b.Seq, b.Floor, b.After, b.Client, b.MaxReply)
}

// Decode reads what Append wrote. Ops aliases r's input and is not checked.
func (b *Batch) Decode(r *codec.Reader) {
	b.Origin, b.Seq, b.Floor, b.After = r.Uint(), r.Uint(), r.Uint(), r.Uint()
	b.Client, b.MaxReply, b.Ops = r.Uint(), r.Uint(), r.Bytes()
}

// Entry is the content of one log entry. One without batches is a tick: it
// moves the clock and reclaims what has expired.
type Entry struct {
	Time      int64  // the leader's wall clock, in Unix milliseconds
	MaxMemory uint64 // the leader's limit on data bytes; 0 for none
	// Level raises the state machine's level before the rest of the entry is
	// applied. 0, or a level that has been reached, changes nothing.
	Level uint64
	// StepBack makes Time the log's clock even if that is ahead, from level 2 on.
	StepBack bool
	// Correction makes Time the log's clock with no time passing, from level 3 on.
	Correction Correction
	// Rehearsed, if not nil, is applied before all else, from level 2 on.
	Rehearsed *Rehearsed
	// Piece takes the place of a Rehearsed that is too large, from level 3 on.
	Piece   *Piece
	Batches []Batch
}

// Result is the outcome of one Batch of an Entry.
type Result struct {
	RESP []byte // never changed afterwards
	// Refused is set if the batch did not run now and there is no reply to
	// give: it is a repeat whose reply is gone, or too old to judge.
	Refused bool
	// Stale is set if the batch was rehearsed on another state. It did nothing,
	// and may be sent again.
	Stale bool
}
