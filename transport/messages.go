package transport

import (
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/chunked"
	"hashkeep/internal/codec"
)

// The kinds of frame on the Raft channel.
const (
	kindHeartbeat byte = iota + 1
	kindAppend
	kindPreVote
	kindVote
	kindTimeoutNow
	kindSnapshot
	kindChunk // of a snapshot; an empty one ends it
	kindProceed
	kindAnswer
	kindError
	kindReceipt
)

// request is any Raft RPC. They share most fields, so they share one encoding.
type request struct {
	id, addr []byte // the sender's
	term     uint64
	// index and indexTerm name the entry before entries, a candidate's last
	// entry, or a snapshot's last entry.
	index, indexTerm uint64
	commit           uint64
	transfer         bool
	entries          []*raft.Log

	configuration      []byte
	configurationIndex uint64
	size               uint64
}

func newRequest(h raft.RPCHeader, term, index, indexTerm uint64) request {
	return request{id: h.ID, addr: h.Addr, term: term, index: index, indexTerm: indexTerm}
}

func (q *request) header() raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: q.id, Addr: q.addr}
}

// encode appends q to b, except for the last entry's data, which ends the encoding.
func (q *request) encode(b []byte) (head, tail []byte) {
	b = codec.AppendBytes(codec.AppendBytes(b, q.id), q.addr)
	b = codec.AppendUint(b, q.term, q.index, q.indexTerm, q.commit, q.configurationIndex, q.size)
	b = codec.AppendBytes(codec.AppendBool(b, q.transfer), q.configuration)
	b = codec.AppendUint(b, uint64(len(q.entries)))
	for _, e := range q.entries {
		b = append(codec.AppendUint(chunked.Append(b, tail), e.Term), byte(e.Type))
		b, tail = codec.AppendUint(b, uint64(len(e.Data))), e.Data
	}
	return b, tail
}

// maxEntries is the most that hashicorp/raft can be configured to send at once.
const maxEntries = 1024

// decode lets nothing through on which hashicorp/raft would panic.
func (q *request) decode(payload []byte) error {
	r := codec.NewReader(payload)
	q.id, q.addr = r.Bytes(), r.Bytes()
	q.term, q.index, q.indexTerm, q.commit = r.Uint(), r.Uint(), r.Uint(), r.Uint()
	q.configurationIndex, q.size = r.Uint(), r.Uint()
	q.transfer, q.configuration = r.Bool(), r.Bytes()
	count := r.Count()
	if count > maxEntries || q.index+maxEntries < q.index || len(q.configuration) > 0 && !validConfiguration(q.configuration) {
		return codec.ErrMalformed
	}
	logs := make([]raft.Log, count)
	q.entries = make([]*raft.Log, count)
	for i := range logs {
		e := &logs[i]
		e.Index, e.Term, e.Type, e.Data = q.index+1+uint64(i), r.Uint(), raft.LogType(r.Byte()), r.Bytes()
		if !validEntry(e) {
			return codec.ErrMalformed
		}
		q.entries[i] = e
	}
	return r.End()
}

func validEntry(e *raft.Log) bool {
	if e.Type == raft.LogConfiguration {
		return validConfiguration(e.Data)
	}
	return e.Type == raft.LogCommand || e.Type == raft.LogNoop || e.Type == raft.LogBarrier
}

func validConfiguration(data []byte) (ok bool) {
	defer func() { _ = recover() }() // DecodeConfiguration's only way to fail
	return len(raft.DecodeConfiguration(data).Servers) > 0
}

// answer is the response to any Raft RPC.
type answer struct {
	term      uint64
	ok        bool // appended, granted or installed
	lastIndex uint64
	noBackoff bool
	promise   time.Duration // for how long the sender will elect nobody else
}

func (a *answer) append(b []byte) []byte {
	b = codec.AppendUint(b, a.term, a.lastIndex, uint64(a.promise))
	return codec.AppendBool(codec.AppendBool(b, a.ok), a.noBackoff)
}

// refusal is an error that the peer sent over a sound connection.
type refusal string

func (r refusal) Error() string { return string(r) }

func refused(err error) bool {
	var r refusal
	return errors.As(err, &r)
}

var errProceed = errors.New("the peer asks for a snapshot's content")

func decodeAnswer(kind byte, payload []byte) (answer, error) {
	switch kind {
	case kindError:
		return answer{}, refusal(payload)
	case kindProceed:
		return answer{}, errProceed
	}
	r := codec.NewReader(payload)
	a := answer{term: r.Uint(), lastIndex: r.Uint(), promise: time.Duration(r.Uint()), ok: r.Bool(), noBackoff: r.Bool()}
	if kind != kindAnswer {
		r.Fail()
	}
	return a, r.End()
}
