package resp

import (
	"slices"
	"time"

	"hashkeep/fsm"
	"hashkeep/internal/batch"
	"hashkeep/internal/codec"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/waiting"
)

// PatientNode is a Node that can pursue a write for longer than Write does.
// With one, a blocked pop that is in flight outlives any spell without a leader.
type PatientNode interface {
	// WritePatiently is Write, but while req may have been applied it goes on
	// until it knows, or until giveUp, which it asks now and then, reports true.
	WritePatiently(req batch.Request, giveUp func() bool) (batch.Reply, error)
}

// roomNode is the node as the waiting room sees it.
type roomNode struct{ *Server }

// Stock goes by the log's clock, so that this node's own cannot hide a key from its waiters.
func (n roomNode) Stock(spec *command.Spec, db byte, key string) (int, uint64) {
	return n.store.Stock(spec, db, []byte(key), 0)
}

func (n roomNode) Write(client uint64, ops []byte, maxReply uint64, giveUp func() bool) (batch.Reply, error) {
	req := batch.Request{Client: client, MaxReply: min(maxReply, uint64(n.cfg.MaxReplyBytes)), Ops: ops}
	if patient, ok := n.node.(PatientNode); ok {
		return patient.WritePatiently(req, giveUp)
	}
	return n.node.Write(req)
}

func (n roomNode) CatchUp(index uint64) bool { return n.node.CatchUp(index) }

// roomObserver tells the waiting room of changes, beside another observer.
type roomObserver struct {
	fsm.Observer
	room *waiting.Room
}

func (o roomObserver) KeyChanged(key []byte, origin, client uint64) {
	o.Observer.KeyChanged(key, origin, client)
	o.room.KeyChanged(key)
}

func (o roomObserver) AllChanged() {
	o.Observer.AllChanged()
	o.room.AllChanged()
}

// Redis serves the waiters of a key before it runs the next command. Here their
// pops are writes of their own, so a write that can wake a waiter of this node is
// answered only once those have run, or after settleLimit.
const settleLimit = time.Second

// mayWake reports whether a command can give a key elements.
func mayWake(e *entry) bool { return e != nil && e.Flags&command.Wakes != 0 }

// namesAwaited reports whether a client is blocked on one of a command's keys.
func (s *Server) namesAwaited(e *entry, args [][]byte) bool {
	var room [4][]byte
	return slices.ContainsFunc(e.AppendKeys(room[:0], args), s.room.Awaited)
}

// wakesWaiters reports whether the open batch may give a waiter something to take.
func (c *conn) wakesWaiters() bool {
	s, b := c.srv, &c.batch
	if !b.writes || !s.room.Occupied() || !slices.ContainsFunc(b.slots, func(s slot) bool { return mayWake(s.entry) }) {
		return false
	}
	var op batch.Op
	for ops := codec.NewReader(b.ops); ops.Len() > 0; {
		if op.Decode(&ops); op.Kind != batch.Command {
			continue
		}
		if e := s.table.find(op.Args[0]); mayWake(e) && (!e.HasKeys() || s.namesAwaited(e, op.Args)) {
			return true
		}
	}
	return false
}

// serveWaiters follows the open batch, which has been applied. woke is what
// wakesWaiters said before it ran: since then waiters may have come, or been served.
func (c *conn) serveWaiters(woke bool) {
	if (woke || c.wakesWaiters()) && c.srv.node.CatchUp(c.seenIndex) {
		c.srv.room.Settle(settleLimit)
	}
}

// overtakesWaiters reports whether a command, in the open batch, could see or take
// elements that are meant for waiters. Pushes and repeats still travel together.
func (c *conn) overtakesWaiters(e *entry, args [][]byte) bool {
	b := &c.batch
	if !b.writes || !c.srv.room.Occupied() || e.Flags&command.DenyOOM != 0 || e == b.slots[len(b.slots)-1].entry {
		return false
	}
	return e.Flags&command.AllKeys != 0 || c.srv.namesAwaited(e, args)
}
