package pipeline

import (
	"errors"
	"fmt"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/chunked"
	"hashkeep/internal/command"
)

// Flush runs the open batch, appends its replies to Out, and reports whether the
// node answered all of it. last says that no request has arrived behind it.
func (p *Pipeline) Flush(last bool) bool {
	if p.Empty() {
		return true
	}
	b, began := &p.Batch, p.now()
	var err error
	switch {
	case len(b.Ops) > batch.MaxBytes:
		err = fmt.Errorf("a transaction with its watched keys takes at most %d bytes", batch.MaxBytes)
	case b.Writes():
		err = p.write(last)
	default:
		err = p.read(len(b.Ops), last)
	}
	p.Active = p.now()
	took := p.Active - began - p.paced
	if !p.missed {
		p.record(b.slots[:p.answered], took)
	}
	unanswered := b.slots[p.answered:]
	if err == nil {
		p.Client.Answered(b, took)
	}
	*b, p.local = Batch{Ops: b.Ops[:0], slots: b.slots[:0]}, p.local[:0]
	if err != nil {
		p.fail(unanswered, p.Client.Failed(err))
	}
	p.position = position{}
	return err == nil
}

// Try runs a data command alone, while no batch is open, and reports whether it was
// answered. A null is no answer, and leaves no trace. again is as for Node.Read.
func (p *Pipeline) Try(cmd *Command, args [][]byte, caching, again bool) bool {
	p.trial = trial{trying: true, again: again}
	defer func() { p.trial = trial{} }()
	p.Add(cmd, args, caching)
	return !p.Flush(false) || !p.missed
}

// write sends the batch, and then whatever the node has left unanswered. The
// leader answers as much at a time as it can without holding up other clients.
func (p *Pipeline) write(last bool) error {
	b := &p.Batch
	unbounded := b.Unbounded
	for apart := unbounded; ; apart = true {
		var err error
		switch {
		case apart && p.opensWithRead():
			end := p.readsEnd()
			err = p.read(end, last && end == len(b.Ops))
		case unbounded:
			var end int
			end, b.Unbounded = p.writesEnd()
			err = p.writeOps(b.Ops[p.sent:end])
		default:
			err = p.writeOps(b.Ops[p.sent:])
		}
		if err != nil && errors.Is(err, batch.ErrLongRead) {
			continue
		}
		if err != nil || p.sent == len(b.Ops) {
			return err
		}
		if err := p.pace(false); err != nil {
			return err
		}
	}
}

func (p *Pipeline) writeOps(ops []byte) error {
	b := &p.Batch
	room, _ := p.Client.Room()
	req := p.request(ops, room-(len(p.local)-p.spliced))
	if req.InParts, req.OpensWithRead = true, p.opensWithRead(); b.Flags&(command.Script|command.AllKeys) != 0 {
		if req.Ops = p.scratch; b.Flags&command.Script != 0 {
			req.Ops = batch.MarkScripts(p.Rules, req.Ops, nil, b.tracksScripts)
		}
		if signer, ok := p.Client.(Signer); ok { // it may flush, and history must tell who did
			req.Ops = signer.Sign(req.Ops)
		}
		req.Ops = chunked.Append(req.Ops, ops)
		p.scratch = req.Ops[:0]
	}
	reply, err := p.Node.Write(req, b)
	if err != nil {
		return err
	}
	return p.take(reply, false, false)
}

// read runs Ops up to end, which has no writes. A few bytes of reads can ask for any
// amount of replies, so it first gets room for one step only. From the first command
// whose reply did not fit, it is run again, a command or a transaction at a time,
// at the pace at which the client reads.
func (p *Pipeline) read(end int, last bool) error {
	p.takeLocals()
	room, step := p.Client.Room()
	room -= len(p.local) - p.spliced
	err := p.readOps(p.Batch.Ops[p.sent:end], min(room, step), room > step, p.again)
	for err == nil && p.sent < end {
		p.takeLocals()
		p.scratch = nil
		err = p.readStep(last)
	}
	return err
}

func (p *Pipeline) pace(onlyReads bool) error {
	began := p.now()
	err := p.Client.Pace(onlyReads)
	p.paced += p.now() - began
	return err
}

// readStep answers the next slot, which is known to be large if it is the first.
func (p *Pipeline) readStep(last bool) error {
	if p.sent > 0 { // An EXEC that goes alone looks for its reply where it left Out.
		if err := p.pace(last); err != nil {
			return err
		}
	}
	sent, ops := p.sent, p.Batch.Ops[p.sent:][:p.Batch.slots[p.answered].size]
	room, step := p.Client.Room()
	if sent > 0 {
		if err := p.readOps(ops, min(room, step), room > step, true); err != nil || p.sent > sent {
			return err
		}
	}
	if err := p.Client.BeginLarge(); err != nil {
		return err
	}
	return p.readOps(ops, room, false, true)
}

// readOps has the replies written straight to Out, unless local ones come between them.
func (p *Pipeline) readOps(ops []byte, room int, hasMore, again bool) error {
	dst, inPlace := &p.scratch, again || len(p.local) == 0
	if inPlace {
		dst = &p.Out.Buf
	}
	if p.ends == nil {
		p.ends = []batch.End{}
	}
	req := p.request(ops, room)
	req.Ends = p.ends
	reply, err := p.Node.Read(*dst, req, &p.Batch, again)
	if err != nil {
		return err
	}
	*dst, reply.RESP = reply.RESP[:len(*dst)], reply.RESP[len(*dst):]
	return p.take(reply, inPlace, hasMore)
}

func (p *Pipeline) request(ops []byte, room int) batch.Request {
	return batch.Request{Client: p.ID, MaxReply: uint64(max(room, 1)), Ops: ops}
}

// take answers slots as far as reply goes. If the client has more room than the
// request had, it stops at the first reply that was too large. inPlace says that
// the bytes already lie at the end of Out.
func (p *Pipeline) take(reply batch.Reply, inPlace, hasMore bool) error {
	if len(reply.RESP) == 0 {
		return errors.New("the node gave no reply")
	}
	p.ends = append(p.ends[:0], reply.Ends...)
	unwritten, taken := reply.RESP, 0
	write := func() {
		if inPlace {
			p.Out.Buf = p.Out.Buf[:len(p.Out.Buf)+taken]
		} else {
			p.Out.Raw(unwritten[:taken])
		}
		unwritten, taken = unwritten[taken:], 0
	}
	for slots := p.Batch.slots; p.answered < len(slots); {
		s := &slots[p.answered]
		// Local replies behind a part of a write share the fate of the next part.
		if len(reply.RESP) == 0 && (!s.local || p.Batch.Writes() && p.sent < len(p.Batch.Ops)) {
			break
		}
		if s.local {
			write()
			p.takeLocal(s)
			continue
		}
		first, outcome, fits, inner := s.cut(&reply)
		if hasMore && !fits {
			break
		}
		if outcome.IsError() {
			p.countIfError(s, first)
		} else if inner != nil {
			p.reportError(inner)
		}
		if p.missed = p.trying && outcome == batch.Null; !p.missed {
			taken = len(unwritten) - len(reply.RESP)
		}
		p.answered, p.sent = p.answered+1+s.queued, p.sent+s.size
	}
	write()
	return nil
}

// cut takes the reply to s off r. Of an EXEC that ran, it returns only the
// header, and the last error among its commands.
func (s *slot) cut(r *batch.Reply) (reply []byte, outcome batch.Outcome, fits bool, failure []byte) {
	if s.queued == 0 {
		reply, outcome = r.Next()
		return reply, outcome, outcome != batch.TooLarge, nil
	}
	reply, outcome = r.NextExec()
	fits = true
	for i := 0; i < s.queued && outcome == batch.OK; i++ {
		if one, inner := r.Next(); inner.IsError() {
			fits, failure = fits && inner != batch.TooLarge, one
		}
	}
	return reply, outcome, fits, failure
}

func (p *Pipeline) takeLocal(s *slot) {
	reply := p.local[p.spliced:][:s.size]
	p.Out.Raw(reply)
	p.countIfError(s, reply)
	p.answered, p.spliced, p.db = p.answered+1, p.spliced+s.size, s.db
}

// record counts the commands of a batch that took so long.
func (p *Pipeline) record(slots []slot, took time.Duration) {
	for from, to := 0, 0; from < len(slots); from = to {
		for to < len(slots) && slots[to].Command == slots[from].Command && slots[to].rejected == slots[from].rejected {
			to++
		}
		if s := &slots[from]; s.Command != nil && !s.rejected {
			p.Stats.Record(s.ID, to-from, took, took/time.Duration(len(slots)))
		}
	}
}

// fail answers the rest of a batch with an error, and undoes the commands that had run ahead of it.
func (p *Pipeline) fail(slots []slot, message string) {
	for ; len(slots) > 0; slots = slots[1+slots[0].queued:] {
		p.Reject(slots[0].Command, message)
	}
	p.DBInDoubt = p.DBInDoubt || p.DB != p.db
	p.DB, p.watches = p.db, p.watched
	if p.Tx != nil {
		p.Tx = &Transaction{Refused: true}
	}
}
