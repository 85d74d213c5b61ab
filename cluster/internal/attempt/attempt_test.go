package attempt

import (
	"testing"
	"time"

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
