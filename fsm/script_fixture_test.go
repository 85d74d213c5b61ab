package fsm

import (
	"log/slog"
	"time"

	"hashkeep/fsm/internal/commands"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
)

func hasScripts(ops []byte) bool {
	var op batch.Op
	for r := codec.NewReader(ops); r.Len() > 0; {
		if op.Decode(&r); r.Err() != nil {
			break
		}
		if op.Kind != batch.Command {
			continue
		}
		if spec, _ := commands.Resolve(op.Args, MaxLevel); spec != nil && spec.Flags&command.Script != 0 {
			return true
		}
	}
	return false
}

// patientRehearser never cuts a batch short for its time.
func patientRehearser(s *Store, timeout time.Duration, memory int) *Rehearser {
	r := s.NewRehearser(timeout, memory, slog.New(slog.DiscardHandler))
	r.slice = time.Hour
	return r
}

func (r *replica) scripted(ops []byte) batch.Batch {
	r.seq++
	req := batch.Request{Client: 9, MaxReply: r.maxReply, Ops: batch.MarkScripts("", nil, ops, false)}
	return batch.Batch{Origin: 1, Seq: r.seq, Floor: 1, After: r.index, Request: req}
}

func (r *replica) rehearse(with *Rehearser, batches ...batch.Batch) batch.Entry {
	with.Begin(r.now, r.maxMemory)
	for _, b := range batches {
		with.Play(b)
	}
	return batch.Entry{Time: r.now, MaxMemory: r.maxMemory, Rehearsed: with.End()}
}

// entriesOf cuts an entry that has a large rehearsal, as a leader does.
func entriesOf(e batch.Entry) (entries []batch.Entry) {
	for p := range Pieces(e.Rehearsed) {
		entries = append(entries, batch.Entry{Piece: &p})
	}
	if entries != nil {
		e.Rehearsed, e.Piece = nil, entries[len(entries)-1].Piece
		entries = entries[:len(entries)-1]
	}
	return append(entries, e)
}

// commit applies an entry that has a rehearsal, and returns the results as its leader gives them.
func (r *replica) commit(e batch.Entry) (results []batch.Result) {
	for _, next := range entriesOf(e) {
		results = r.applyEntry(next)
	}
	e.Rehearsed.Disclose(results)
	return results
}

func (r *replica) writeScripts(ops []byte) []byte {
	return r.commit(r.rehearse(patientRehearser(r.Store, time.Minute, r.scriptMemory), r.scripted(ops)))[0].RESP
}
