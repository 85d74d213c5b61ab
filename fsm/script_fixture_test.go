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

func (r *replica) writeScripts(ops []byte) []byte {
	return r.applyEntry(r.rehearse(patientRehearser(r.Store, time.Minute, 0), r.scripted(ops)))[0].RESP
}
