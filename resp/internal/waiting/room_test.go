package waiting

import (
	"sync"
	"testing"
	"time"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
)

// laggingNode has one list, and a store that shows it only as of the last catchUp.
type laggingNode struct {
	mu                sync.Mutex
	count, shown      int
	index, shownIndex uint64
	pops              int
	stale             chan struct{} // gets a value for each count that was out of date
}

func (n *laggingNode) Available(*command.Spec, byte, string, command.Want) (int, uint64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.shownIndex < n.index {
		select {
		case n.stale <- struct{}{}:
		default:
		}
	}
	return n.shown, n.shownIndex
}

// Write takes each byte of ops for a pop.
func (n *laggingNode) Write(_ uint64, ops []byte, _ uint64, _ func() bool) (batch.Reply, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.index++
	reply := batch.Reply{Index: n.index}
	for range ops {
		text := "*-1\r\n"
		if n.pops++; n.count > 0 {
			n.count, text = n.count-1, "+job\r\n"
		}
		reply.RESP = append(reply.RESP, text...)
	}
	return reply, nil
}

func (n *laggingNode) CatchUp(uint64) bool { return false }

// push adds a job, and brings the store up to date.
func (n *laggingNode) push(r *Room) {
	n.mu.Lock()
	n.count, n.index = n.count+1, n.index+1
	n.shown, n.shownIndex = n.count, n.index
	n.mu.Unlock()
	r.KeyChanged([]byte("q"))
}

func await(t *testing.T, event <-chan struct{}) {
	t.Helper()
	select {
	case <-event:
	case <-time.After(30 * time.Second):
		t.Fatal("gave up waiting")
	}
}

func TestAStoreThatLagsCausesNoPopAndLosesNoWakeUp(t *testing.T) {
	node := &laggingNode{stale: make(chan struct{})}
	r := New(node)
	var waiters []*Waiter
	for client := range uint64(2) {
		w := r.Join(Request{Client: client, Spec: &command.Spec{Group: "list"}, Sources: []string{"q"}, Op: []byte{0},
			Gone: func() bool { return false }, Wake: func() {}})
		r.Park(w)
		waiters = append(waiters, w)
	}
	node.push(r)
	await(t, waiters[0].Done())
	await(t, node.stale)
	await(t, node.stale)
	node.push(r)
	await(t, waiters[1].Done())
	if reply := waiters[1].Outcome().Reply; string(reply) != "+job\r\n" || node.pops != 2 {
		t.Errorf("got %q after %d pops", reply, node.pops)
	}
}

func TestARepeatOfAllChangedVisitsNoLineUntilOneIsNew(t *testing.T) {
	r := New(&laggingNode{})
	r.current = newPass() // No goroutine starts.
	join := func(client uint64, key string) *line {
		return r.Join(Request{Client: client, Spec: &command.Spec{}, Sources: []string{key}}).spots[0].line
	}
	old := join(1, "old")
	r.AllChanged()
	old.marked = false // A visit would set it again.
	if r.AllChanged(); old.marked {
		t.Error("the repeat visited a line")
	}
	added := join(2, "new")
	if r.AllChanged(); !added.marked {
		t.Error("a new line was not marked")
	}
	r.run()
	if r.current = newPass(); added.marked {
		t.Fatal("a pass left its mark")
	}
	if r.AllChanged(); !added.marked {
		t.Error("a line was not marked after a pass")
	}
}
