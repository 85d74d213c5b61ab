package budget

import (
	"sync/atomic"
	"time"
)

// The intake is the requests that are arriving or in flight. Once it passes the
// limit, clients with much input are read from one at a time, and the others wait.
type intake struct {
	bytes   atomic.Int64
	waiting atomic.Int64  // clients
	turn    chan struct{} // held for one request
	first   atomic.Int64  // the bytes of the client that has the turn, which are left out
}

// share is one client's part in the intake.
type share struct {
	bytes   int
	waiting atomic.Bool
	idle    atomic.Bool  // the node is waiting for the client
	turnAt  atomic.Int64 // when it got the turn; 0 unless it has it
}

// Receiving sets the bytes of the client's input, before more is read. It
// reports whether the client must AwaitIntake first.
func (a *Account) Receiving(bytes int) (mustWait bool) {
	a.setIntake(bytes, false)
	return a.share.bytes > 0 && a.share.turnAt.Load() == 0 && a.Budget.crowded()
}

// Rest sets the bytes of the input that the client holds until it sends more.
func (a *Account) Rest(bytes int) { a.setIntake(bytes, true) }

func (a *Account) setIntake(bytes int, idle bool) {
	in, s := &a.Budget.intake, &a.share
	if bytes <= freeRequestBytes {
		bytes = 0
	}
	if bytes == 0 && s.bytes == 0 {
		return
	}
	in.bytes.Add(int64(bytes - s.bytes))
	s.bytes = bytes
	if s.idle.Store(idle); bytes == 0 {
		a.Received()
	} else if s.turnAt.Load() != 0 {
		in.first.Store(int64(bytes))
	}
}

func (b *Budget) crowded() bool { return int(b.intake.bytes.Load()-b.intake.first.Load()) > b.limit }

// AwaitIntake waits for room or the turn, while wanted is true. Evict bounds each other client's turn.
func (a *Account) AwaitIntake(wanted func() bool) {
	in, s := &a.Budget.intake, &a.share
	in.waiting.Add(1)
	s.waiting.Store(true)
	for s.turnAt.Load() == 0 && a.Budget.crowded() && !a.Sock.Lost() && wanted() {
		select {
		case in.turn <- struct{}{}:
			s.turnAt.Store(int64(time.Since(epoch)))
			in.first.Store(int64(s.bytes))
		case <-time.After(lookInterval / 5):
		}
	}
	a.heldSince.Store(int64(time.Since(epoch))) // the delay was not the client's doing
	s.waiting.Store(false)
	in.waiting.Add(-1)
}

// Received follows each request that has been dealt with. It gives up the turn.
func (a *Account) Received() {
	if in := &a.Budget.intake; a.share.turnAt.Load() != 0 {
		a.share.turnAt.Store(0)
		in.first.Store(0)
		<-in.turn
	}
}

// judgeIntake reports whether the client's input waits for the node, and
// whether the client keeps others waiting.
func (a *Account) judgeIntake() (excused, blocks bool) {
	s, at := &a.share, time.Duration(a.share.turnAt.Load())
	if at == 0 {
		return s.waiting.Load(), false
	}
	late := time.Since(epoch)-at >= a.Budget.Patience && s.idle.Load()
	return !late, late && a.Budget.intake.waiting.Load() > 0
}
