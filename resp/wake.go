package resp

import (
	"slices"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/resp/internal/pipeline"
)

// roomNode is the node as the waiting room sees it.
type roomNode struct {
	*backend
	patient PatientNode // nil if the node is none
}

// Available goes by the log's clock, so that this node's own cannot hide a key from its waiters.
// Only a read goes by the latter, since it would otherwise be woken again and again for a key that it cannot see.
func (n roomNode) Available(spec *command.Spec, db byte, key string, want command.Want) (int, uint64) {
	switch {
	case spec.Flags&command.AwaitsStream == 0:
		return n.store.Stock(spec, db, []byte(key), 0)
	case spec.Flags&command.Write != 0:
		return n.store.StreamStock(spec, want, db, []byte(key), 0)
	}
	return n.store.StreamStock(spec, want, db, []byte(key), n.cfg.Clock.Now().UnixMilli())
}

func (n roomNode) Write(client uint64, ops []byte, maxReply uint64, giveUp func() bool) (batch.Reply, error) {
	req := batch.Request{Client: client, MaxReply: min(maxReply, uint64(n.cfg.MaxReplyBytes)), Ops: ops}
	if n.patient != nil {
		return n.patient.WritePatiently(req, giveUp)
	}
	return n.node.Write(req)
}

func (n roomNode) CatchUp(index uint64) bool { return n.node.CatchUp(index) }

// Redis serves the waiters of a key before it runs the next command. Here their
// pops are writes of their own, so a write that can wake a waiter of this node is
// answered only once those have run, or after settleLimit.
const settleLimit = time.Second

// namesAwaited reports whether a client is blocked on one of a command's keys.
func (s *backend) namesAwaited(spec *command.Spec, args [][]byte) bool {
	var room [4][]byte
	return slices.ContainsFunc(spec.AppendKeys(room[:0], args), s.room.Awaited)
}

// wakesWaiters reports whether a batch may give a waiter something to take.
func (s *backend) wakesWaiters(b *pipeline.Batch) bool {
	return b.Flags&command.Wakes != 0 && b.Writes() && s.room.Occupied() && b.Any(func(spec *command.Spec, args [][]byte) bool {
		return spec.Flags&command.Wakes != 0 && (!spec.HasKeys() || s.namesAwaited(spec, args))
	})
}

// overtakesWaiters reports whether a command, in the open batch b, could see or take
// elements that are meant for waiters. Pushes and repeats still travel together.
func (s *backend) overtakesWaiters(b *pipeline.Batch, cmd *pipeline.Command, args [][]byte) bool {
	if !b.Writes() || !s.room.Occupied() || cmd.Flags&command.DenyOOM != 0 || cmd == b.Last() {
		return false
	}
	return cmd.Flags&command.AllKeys != 0 || s.namesAwaited(cmd.Spec, args)
}
