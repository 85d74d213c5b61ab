package resp

import (
	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/budget"
	"hashkeep/resp/internal/wire"
)

// logged are the flags of the commands that always go through the log.
const logged = command.Write | command.Script

// scriptUse says what a batch or a transaction has to do with scripts. Each
// value includes those before it.
type scriptUse byte

const (
	noScripts scriptUse = iota
	hasScripts
	tracksScripts // the keys that they read go to the client's cache
)

// scriptUse returns the use of one command, which CLIENT CACHING may have marked.
func (s *clientCache) scriptUse(e *entry, marked bool) scriptUse {
	switch {
	case e.Flags&command.Script == 0:
		return noScripts
	case s.tracksReads(marked):
		return tracksScripts
	}
	return hasScripts
}

// runScripts runs a batch that has scripts, and appends its replies to c.out.
// The leader answers as much at a time as it can without holding up other
// clients. On an error, the slots of the commands that have no reply remain.
func (c *conn) runScripts(room int) error {
	b := &c.batch
	var op batch.Op
	slots, local := b.slots, b.local
	defer func() {
		if len(slots) > 0 {
			c.record(b.slots[:len(b.slots)-len(slots)], 0)
			b.slots = slots
		}
	}()
	for ops := b.ops; len(ops) > 0; {
		b.scratch = batch.MarkScripts(c.user.Encoded(), b.scratch[:0], ops, b.scripts == tracksScripts)
		reply, err := c.submitWrite(nil, batch.Request{Client: c.id, MaxReply: uint64(room), Ops: b.scratch})
		if err != nil {
			return err
		}
		c.seenIndex, room = max(c.seenIndex, reply.Index), max(room-len(reply.RESP), 1)
		for replies := reply.RESP; len(slots) > 0 && (len(replies) > 0 || len(ops) == 0 || slots[0].nested); slots = slots[1:] {
			var one []byte
			switch s := slots[0]; {
			case s.nested:
				continue
			case s.local > 0:
				one, local = local[:s.local], local[s.local:]
			default:
				one, replies = wire.Cut(replies)
				_, ops, b.db = op.CutStep(ops)
			}
			c.out.Raw(one)
			c.countIfError(slots[0], one)
		}
		if len(ops) > 0 && c.sock.Lost() {
			return budget.ErrNoRoom
		}
	}
	return nil
}
