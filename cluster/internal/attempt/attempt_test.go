package attempt

import (
	"errors"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"hashkeep/internal/batch"
)

func TestFullQueueRejects(t *testing.T) {
	q, ops, rejected := NewQueue(), make([]byte, maxQueuedBytes/8), 0
	for range 10 {
		a := &Attempt{Write: true, Finish: func(o Outcome) {
			if o.Status == Rejected {
				rejected++
			}
		}}
		a.Batch.Ops = ops
		q.Push(a)
	}
	if rejected != 2 || len(q.Take(nil, 512<<10, func([]*Attempt) {})) != 1 {
		t.Fatalf("%d were rejected", rejected)
	}
}

func TestOnlyRaftsRefusalsAreCertain(t *testing.T) {
	for err, want := range map[error]Status{
		raft.ErrNotLeader: Rejected, raft.ErrEnqueueTimeout: Rejected, raft.ErrLeadershipTransferInProgress: Rejected,
		raft.ErrLeadershipLost: Unknown, raft.ErrRaftShutdown: Unknown, errors.New("disk"): Unknown,
	} {
		if got := StatusOf(err); got != want {
			t.Errorf("%v: status %d, want %d", err, got, want)
		}
	}
}

func TestAbandonedAttemptIsUnknownOnlyIfItWasTaken(t *testing.T) {
	for taken, want := range map[bool]Status{false: Rejected, true: Unknown} {
		q, replaced := NewQueue(), make(chan struct{})
		go func() {
			<-q.Wake()
			if taken {
				q.Take(nil, 1, func([]*Attempt) {})
			}
			close(replaced)
		}()
		if o := NewWait(time.Hour).Try(q, replaced, true, &batch.Batch{}); o.Status != want || q.Len() != 0 {
			t.Errorf("taken %v: status %d, %d left in the queue", taken, o.Status, q.Len())
		}
	}
}
